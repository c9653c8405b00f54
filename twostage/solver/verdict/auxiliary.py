"""Two problems that always have an optimum, whose vertices settle a problem that has none.

An interior method diverges on such a problem, and pivots need long to find a ray in large blocks.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack

from ...checks.original import Original
from ...kernels.layout import Pattern
from ...parallel.team import Team
from ...problem import Problem, restated
from ...result import FarkasRay, Result, UnboundedRay
from ...structure import Entries, Kind, Stage
from ...support.types import Flags, Floats
from ..blocks.form import Form
from ..blocks.shard import Shard
from .attempts import Failure
from .certificates import Conflict, cone, descent_ray, farkas_ray, on_all_ranks
from .plans import costs_if_feasible
from .recourse import Recourse

#: A miss below this share of its row's limit is rounding.
_ROUNDING = 1e-13


def settle(
    shard: Shard, solve: Callable[[Problem], Result | Failure]
) -> FarkasRay | UnboundedRay | None:
    """A checked proof that there is no optimum, if the two problems give one."""
    form, run = shard.form, shard.run
    problem, n = form.original.problem, form.n
    nearest = solve(least_miss(form.original, run.team, run.scenarios))
    if isinstance(nearest, Failure) or not isinstance(found := nearest.second_stage, Recourse):
        return None
    assert nearest.x is not None and nearest.first_duals is not None
    if nearest.x[n] > 0:
        ids = found.pinned.ids
        second = found.solutions(ids)[2] * form.unit[problem.n0 :] / run.scenarios
        first = nearest.first_duals * form.first.unit[n:]
        conflict = farkas_ray(problem, shard, Conflict(first, ids, second, np.zeros(n)))
        if isinstance(conflict, FarkasRay):
            return conflict
    origin, everyone = nearest.x[:n], np.arange(problem.k)
    dispatch = costs_if_feasible(form.original, origin, found.solutions(everyone)[0], run)
    steepest = dispatch and solve(steepest_descent(form))
    if not isinstance(steepest, Result) or steepest.x is None or steepest.second_stage is None:
        return None
    y = steepest.second_stage.solutions(everyone)[0]
    ray = descent_ray(shard, steepest.x / form.x_unit, everyone, y)
    return ray and on_all_ranks(ray, origin, dispatch, problem, run.team)


def least_miss(original: Original, team: Team, scenarios: int) -> Problem:
    """The rows are eased by a share of what one point misses them by. That share is minimised.

    It is one more x. If it stays above zero, the duals are a conflict: the worst one alone, where
    a penalty on each row would give them all at once.
    """
    problem, T, W = original.problem, original.T, original.W
    first, second, values = problem.core.first, problem.core.second, problem.values
    x = np.clip(0.0, first.lower, first.upper)
    rest = problem.table(Kind.H) - T.times(values, np.tile(x, (problem.k, 1)))
    low, high = rest + problem.table(Kind.BELOW), rest + problem.table(Kind.ABOVE)
    misses = _misses(W.times(values, _least_y(problem, W, low, high)), low, high)
    own = _misses(first.matrix @ x, first.rhs + first.below, first.rhs + first.above)
    rows = np.flatnonzero(team.max(misses.any(axis=0)))
    old, kept = problem.entries, problem.entries.kind != Kind.Q
    entries = Entries(
        np.append(old.kind[kept], np.full(len(rows), int(Kind.T))),
        np.append(old.row[kept], rows),
        np.append(old.column[kept], np.full(len(rows), problem.n)),
    )
    first = replace(
        first,
        cost=np.append(np.zeros(problem.n), 1.0),
        lower=np.append(first.lower, 0.0),
        upper=np.append(first.upper, np.inf),
        matrix=_with_column(first.matrix, own),
        column_names=(*first.column_names, "miss"),
    )
    core = replace(
        problem.core,
        first=first,
        second=replace(second, cost=np.zeros(problem.n0)),
        T=_with_column(problem.core.T, np.zeros(problem.m0)),
        maximize=False,
        constant=0.0,
    )
    values, p = np.hstack([values[:, kept], misses[:, rows]]), np.full(problem.k, 1 / scenarios)
    return Problem.from_entries(core, entries, values, p, partial=True)


def steepest_descent(form: Form) -> Problem:
    """Every finite limit is zero, and a variable that pays for going on stops after one unit."""
    problem = form.original.problem
    core, entries, values = problem.core, problem.entries, problem.values.copy()
    limits = ~np.isin(entries.kind, (Kind.Q, Kind.T, Kind.W))
    values[:, limits] = cone(values[:, limits])
    costs, unit = form.sign * core.second.cost, form.unit[: problem.n0]
    random = np.isin(np.arange(problem.n0), entries.column[entries.where(Kind.Q)])
    reach = _reach(costs, random, unit)
    for kind, side, nearer in (Kind.LOWER, 0, np.maximum), (Kind.UPPER, 1, np.minimum):
        at = entries.where(kind)
        values[:, at] = nearer(values[:, at], reach[side, entries.column[at]])
    first = _within(core.first, _reach(form.sign * core.first.cost, False, form.x_unit))
    core = replace(core, first=first, second=_within(core.second, reach), constant=0.0)
    return restated(problem, core, entries, values)


def _least_y(problem: Problem, W: Pattern, low: Floats, high: Floats) -> Floats:
    """The y nearest zero that keep the rows of one y, which can then still count as bounds."""
    lower, upper = problem.table(Kind.LOWER), problem.table(Kind.UPPER)
    a = W.times(problem.values, np.ones(lower.shape))
    alone = np.flatnonzero(np.bincount(W.row, minlength=problem.m0)[W.row] == 1)
    alone = alone[(a[:, W.row[alone]] != 0).all(axis=0)]
    rows, y = W.row[alone], np.zeros(lower.shape)
    ends = np.sort([low[:, rows] / a[:, rows], high[:, rows] / a[:, rows]], axis=0)
    np.maximum.at(y.T, W.column[alone], ends[0].T)
    np.minimum.at(y.T, W.column[alone], ends[1].T)
    return np.clip(y, lower, upper)


def _misses(activity: Floats, low: Floats, high: Floats) -> Floats:
    nearest = np.clip(activity, low, high)
    return np.where(np.abs(nearest - activity) > _ROUNDING * np.abs(nearest), nearest - activity, 0)


def _with_column(matrix: csr_array, column: Floats) -> csr_array:
    return csr_array(hstack([matrix, csr_array(column[:, np.newaxis])], format="csr"))


def _reach(cost: Floats, random: Flags | bool, unit: Floats) -> Floats:
    return np.array(
        [np.where(random | (cost > 0), -unit, -np.inf), np.where(random | (cost < 0), unit, np.inf)]
    )


def _within(stage: Stage, reach: Floats) -> Stage:
    return replace(
        stage,
        lower=np.maximum(cone(stage.lower), reach[0]),
        upper=np.minimum(cone(stage.upper), reach[1]),
        rhs=np.zeros(len(stage.rhs)),
        below=cone(stage.below),
        above=cone(stage.above),
    )
