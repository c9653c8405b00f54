"""The plan of a solve that has stopped, solved and checked in every scenario."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..basis import Basis
from ..checks.optimum import Totals, judge_first_stage
from ..parallel.alignment import align_shares
from ..parallel.team import Team
from ..parallel.threads import Threads
from ..problem import Problem
from ..result import Incumbent
from ..support.types import Floats
from .check import clean_plan
from .control import Control, Stop
from .form import Form, build_form
from .recourse import checked_costs
from .shard import Shard


def mean_cost(costs: Floats, p: Floats, team: Team) -> float:
    return float(team.sum((costs * p).sum()))


@dataclass(frozen=True, eq=False)
class Appraisal:
    """The problem in which a plan is costed, and what its scenarios' costs come to.

    Its variables and rows are the first of those in the problem that is solved.
    """

    problem: Problem
    measure: Callable[[Floats, Floats, Team], float] = mean_cost


def best_plan(
    appraisal: Appraisal, basis: Basis, form: Form | None, control: Control, threads: Threads
) -> Incumbent | None:
    """The best point of any whole pass, else the last one, if it passes the check in time.

    `form` is that of the appraisal's problem, if there is one yet.
    """
    with control.overtime() as in_time, suppress(Stop):
        return _best_plan(appraisal, basis, form, control, threads) if in_time else None
    return None


def _best_plan(
    appraisal: Appraisal, basis: Basis, form: Form | None, control: Control, threads: Threads
) -> Incumbent | None:
    team = control.team
    problem = align_shares(appraisal.problem, team) if team.size > 1 else appraisal.problem
    if form is None:
        form = build_form(problem, team)
    shard = Shard(form, problem.values, problem.p, control, threads)
    n0, m0, slacks = problem.n0, problem.m0, basis.shape[2]
    shard.status[:, :n0], shard.known[:] = basis.status[:, :n0], basis.known
    shard.status[:, n0 : n0 + m0] = basis.status[:, slacks : slacks + m0]
    for x in [basis.x] if control.plan is None else [control.plan, basis.x]:
        found = _checked(replace(appraisal, problem=problem), shard, x[: problem.n])
        if found is not None:
            return found
    return None


def _checked(appraisal: Appraisal, shard: Shard, x: Floats) -> Incumbent | None:
    problem, form, control = appraisal.problem, shard.form, shard.control
    shard.move_to(clean_plan(form, x / form.x_unit, control.options.tolerance))
    x, nothing = shard.x.original + 0.0, Totals.of(np.zeros((1, Totals.width(problem.n))))
    own = judge_first_stage(form.original, x, np.zeros(problem.m), nothing)
    if not own.residuals.primal <= control.options.tolerance:
        return None
    try:
        with control.alone():
            costs = checked_costs(shard, np.random.default_rng(control.options.seed))
    except Stop:
        costs = np.full(problem.k, np.nan)
    control.agree()
    if control.team.sum(np.count_nonzero(~np.isfinite(costs))) > 0:
        return None
    total = own.objective + appraisal.measure(costs, problem.p, control.team)
    return Incumbent(x, form.sign * total + problem.constant, problem.x_names)
