"""The plan of a solve that has stopped, solved and checked in every scenario."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basis import Basis
from ...checks.judge import Measure, mean_cost
from ...checks.optimum import Totals
from ...checks.original import Original
from ...checks.plan import violations
from ...kernels.layout import with_a_column
from ...parallel.team import Team
from ...problem import Problem
from ...result import Incumbent
from ...structure import Kind, sign_of
from ...support.types import Floats, Ints
from ..incumbent import Plan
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


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A `result.SecondStage` of y that are feasible but not optimal, and so have no prices."""

    y: Floats
    known_costs: Floats
    rows: int

    def solutions(self, scenarios: Ints) -> tuple[Floats, Floats, Floats]:
        duals = np.full((len(scenarios), self.rows), np.nan)
        return self.y[scenarios], self.known_costs[scenarios], duals

    def reduced_costs(self, scenarios: Ints) -> Floats:
        return np.full((len(scenarios), self.y.shape[1]), np.nan)

    def costs(self) -> Floats:
        return self.known_costs


def costs_if_feasible(original: Original, x: Floats, y: Floats, run: Run) -> Dispatch | None:
    """The y, put within their bounds, if they and x pass the check on all ranks."""
    problem, tolerance = original.problem, run.options.tolerance
    y = np.clip(y, problem.table(Kind.LOWER), problem.table(Kind.UPPER))
    values = with_a_column(problem.values)
    duals, totals = np.broadcast_to(0.0, (problem.k, problem.m0)), np.zeros(Totals.width(problem.n))
    costs, _, residuals = (
        original.second_checker(x).judge_all(values, problem.p, y, duals, totals).T
    )
    passes = (residuals <= tolerance).all() and not violations(original, x, tolerance)
    return None if run.team.max(not passes) else Dispatch(y, original.sign * costs, problem.m0)


def best_plan(appraisal: Appraisal, last: Basis, run: Run) -> Incumbent | None:
    """The best plan of any pass, however long its check takes. Else the last x, if time allows."""
    kept = [(plan, True) for plan in run.best.plans]
    for plan, endless in [*kept, (Plan(last.x, np.nan), False)]:
        try:
            with run.progress.uncounted("plan"), run.limits.overtime(endless=endless) as in_time:
                found = _checked(appraisal, plan, plan.bases or last, run) if in_time else None
        except Stop:
            return None
        if found is not None:
            return found
    return None


def _checked(appraisal: Appraisal, plan: Plan, start: Basis, run: Run) -> Incumbent | None:
    problem, sign = appraisal.problem, sign_of(appraisal.problem.core)
    x = np.clip(plan.x[: problem.n], problem.core.first.lower, problem.core.first.upper) + 0.0
    found: Dispatch | Recourse | None
    if plan.y is None:
        found = _solved(problem, x, start, run)
    else:
        found = costs_if_feasible(Original(problem, run.team), x, plan.y[:, : problem.n0], run)
    if found is None:
        return None
    second = sign * appraisal.measure(sign * found.costs(), problem.p, run.team)
    if not np.isfinite(second):
        return None
    return Incumbent(x, float(problem.c @ x) + second + problem.constant, problem.x_names, found)


def _solved(problem: Problem, x: Floats, start: Basis, run: Run) -> Recourse | None:
    found = None
    if run.team.max(bool(violations(Original(problem, Team()), x, run.options.tolerance))):
        return None
    with run.limits.alone():
        found = solve_scenarios(problem, x, run, start)
    run.limits.agree()
    none = sign_of(problem.core) * np.inf
    feasible = isinstance(found, Recourse) and (found.costs() != none).all()
    return found if not run.team.max(not feasible) and isinstance(found, Recourse) else None
