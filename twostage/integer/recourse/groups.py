"""Bounds and plans from groups of scenarios, each of which chooses an x of its own.

Groups of one give the wait-and-see bound. Larger ones give a higher bound and better plans, and
as SCIP stops at the root of each, they take hardly longer for each scenario.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...checks.original import Original
from ...checks.plan import violations
from ...presolve.switches import Switches
from ...problem import Problem
from ...support.types import Floats
from ..program import Effort, Programs, solve_each
from .plans import Plans

#: A shortage usually costs more than a surplus, so one plan is this quantile of the groups'.
_QUANTILE = 0.9


def solve_groups(problem: Problem, switches: Switches, size: int, plans: Plans) -> bool:
    """All ranks: offer the bound of groups of this size, and some plans. False if one has none."""
    programs, run = Programs(problem, switches), plans.run
    count, total = -(-problem.k // size), float(run.team.sum(problem.p.sum()))
    bounds, points = np.zeros(count), np.full((count, problem.n), np.nan)
    seconds = run.limits.seconds_left * run.threads.count / (3 * max(count, run.threads.count))
    slack = run.best.gap * abs(run.best.bound or 0.0) / 2

    def solve(group: int) -> None:
        ids = np.arange(group, problem.k, count)
        if share := float(problem.p[ids].sum()) / total:
            program = programs.of(ids, problem.p[ids] / share)
            found = program.solve(Effort(slack, nodes=1, seconds=seconds), run)
            bounds[group] = share * found.bound
            points[group] = np.nan if found.point is None else found.point[: problem.n]

    with run.progress.timing("groups"):
        solve_each(count, solve, run)
    run.limits.agree()
    if run.team.max((bounds == np.inf).any()):
        return False
    run.best.offer_bound(run.best.sign * float(run.team.sum(bounds.sum())) + problem.constant)
    run.progress.log(f"groups of {size:,}: the bound is {run.best.bound:.10g}")
    original, points = Original(problem, run.team), run.team.all_gather(points)
    points = points[~np.isnan(points).any(axis=1)]
    for x in _proposals(points, plans) if len(points) else ():
        if not run.best.gap_is_closed and not violations(original, x, run.options.tolerance):
            plans.cost(x)
    return True


def _proposals(points: Floats, plans: Plans) -> Iterator[Floats]:
    """The most central of the groups' x, a high one, and for want of any plan the highest."""
    central = points[np.abs(points - np.median(points, axis=0)).sum(axis=1).argmin()]
    yield central
    if ((high := np.quantile(points, _QUANTILE, axis=0, method="higher")) != central).any():
        yield high
    if plans.run.best.plan is None:
        yield points.max(axis=0)
