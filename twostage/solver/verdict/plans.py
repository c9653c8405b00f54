"""The plan of a solve that has stopped, solved and checked in every scenario."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basis import Basis
from ...checks.judge import Measure, mean_cost
from ...checks.original import Original
from ...checks.plan import violations
from ...parallel.team import Team
from ...problem import Problem
from ...result import Incumbent
from ...structure import sign_of
from ...support.types import Floats
from ..limits import Stop
from ..run import Run
from .recourse import Recourse, solve_scenarios


@dataclass(frozen=True, eq=False)
class Appraisal:
    """The problem in which a plan is costed, and what its scenarios' costs come to.

    Its variables and rows are the first of those in the problem that is solved.
    """

    problem: Problem
    measure: Measure = mean_cost


def best_plan(appraisal: Appraisal, last: Basis, run: Run) -> Incumbent | None:
    """The best plan of any pass, however long its check takes. Else the last x, if time allows."""
    kept = [(plan.x, plan.bases or last, True) for plan in run.best.plans]
    for x, start, endless in [*kept, (last.x, last, False)]:
        try:
            with run.progress.uncounted("plan"), run.limits.overtime(endless=endless) as in_time:
                found = (
                    _checked(appraisal, x[: appraisal.problem.n], start, run) if in_time else None
                )
        except Stop:
            return None
        if found is not None:
            return found
    return None


def _checked(appraisal: Appraisal, x: Floats, start: Basis, run: Run) -> Incumbent | None:
    problem, sign, found = appraisal.problem, sign_of(appraisal.problem.core), None
    x = np.clip(x, problem.core.first.lower, problem.core.first.upper) + 0.0
    if run.team.max(bool(violations(Original(problem, Team()), x, run.options.tolerance))):
        return None
    with run.limits.alone():
        found = solve_scenarios(problem, x, run, start)
    run.limits.agree()
    feasible = isinstance(found, Recourse) and np.isfinite(found.costs()).all()
    if run.team.max(not feasible) or not isinstance(found, Recourse):
        return None
    second = sign * appraisal.measure(sign * found.costs(), problem.p, run.team)
    return Incumbent(x, float(problem.c @ x) + second + problem.constant, problem.x_names, found)
