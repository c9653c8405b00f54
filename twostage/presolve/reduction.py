"""The same problem with fewer rows, which all scenarios and all ranks share.

The columns stay, so x and y need no way back. Nothing rests on a reduction being right: what the
smaller problem gives is lifted to the user's rows, and judged there.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from ..parallel.team import Team
from ..problem import Problem, restated
from ..structure import Entries, Kind, Stage
from ..support.types import Flags, Floats, Ints
from .row_bounds import Limits, RowBounds
from .rows import cannot_bind, repeats, single_entries

#: Tables of whole scenarios are built for about this many numbers at a time.
_CHUNK = 2**19
_ROW_LIMITS = Kind.H, Kind.BELOW, Kind.ABOVE


@dataclass(frozen=True, eq=False)
class Reduction:
    """`problem` is `original` with the rows `kept` and `first_kept`."""

    original: Problem
    problem: Problem
    kept: Ints
    bounds: RowBounds
    varies: bool  #: whether any of those bounds differs between scenarios
    moved: Ints  #: rows that say the same of x alone in every scenario; they follow those of A
    first_limits: Limits
    first_kept: Ints
    first_bounds: RowBounds

    def limits(self, ids: Ints) -> Limits:
        """Those of the original's scenarios, or one line that serves them all."""
        return limits_of(self.original, ids if self.varies else ids[:1])


def chunks(problem: Problem) -> Iterator[Ints]:
    """The scenarios, so few at a time that their tables are small."""
    step = max(_CHUNK // (problem.n0 + problem.m0 + 1), 1)
    return (np.arange(at, min(at + step, problem.k)) for at in range(0, problem.k, step))


def limits_of(problem: Problem, ids: Ints) -> Limits:
    lower, upper, h, below, above = (
        problem.table(kind, ids) for kind in (Kind.LOWER, Kind.UPPER, *_ROW_LIMITS)
    )
    return Limits(lower, upper, h + below, h + above)


def reduce_rows(
    problem: Problem, team: Team, *, least_share: float, random_bounds: bool
) -> Reduction | None:
    """The reduction, if it takes out this share of the rows. Random limits may become bounds."""
    core, entries, m0 = problem.core, problem.entries, problem.m0
    W, T = _without_zeros(core.second.matrix), _without_zeros(core.T)
    steady = ~_flags(m0, entries.row[np.isin(entries.kind, (Kind.T, Kind.W))])
    certain = ~_flags(m0, entries.row[np.isin(entries.kind, _ROW_LIMITS)])
    linked, used = np.diff(T.indptr) > 0, np.diff(W.indptr) > 0
    bounds = single_entries(W, steady & ~linked & (certain | random_bounds))
    moved = steady & certain & linked & ~used
    loosest = _loosest(problem, bounds[certain[bounds.rows]], team)
    idle = steady & cannot_bind(
        csr_array(hstack([T, W], format="csr")),
        np.append(core.first.lower, loosest.lower),
        np.append(core.first.upper, loosest.upper),
        loosest.low,
        loosest.high,
    )
    idle[bounds.rows] = False
    moved &= ~idle
    first_limits, first_kept, first_bounds, first = _first_stage(problem, T, np.flatnonzero(moved))
    gone = len(bounds.rows) + np.count_nonzero(idle | moved)
    first_gone = max(problem.m - len(first_kept), 0)
    if gone + first_gone < max(least_share * (m0 + problem.m), 1):
        return None

    random = _flags(problem.n0, entries.column[np.isin(entries.kind, (Kind.LOWER, Kind.UPPER))])
    random[bounds.columns[~certain[bounds.rows]]] = True
    lower, upper = _bounds_of(problem, bounds, random)
    sometimes = np.asarray((lower[1] > upper[1]).any(axis=0))
    crossed = team.max(_spread(lower[0] > upper[0], random, sometimes)) > 0
    if crossed.any():  # the rows are left to show how far from feasible that is
        bounds = bounds[~crossed[bounds.columns]]
        lower, upper = _bounds_of(problem, bounds, random)
    kept = np.flatnonzero(~(idle | moved | _flags(m0, bounds.rows)))
    second = _with_rows(core.second, kept, lower[0], upper[0])
    smaller = replace(core, first=first, second=second, T=csr_array(core.T[kept]))
    reduced = restated(problem, smaller, *_entries(problem, kept, random, lower[1], upper[1], team))
    varies = bool(random[bounds.columns].any())
    return Reduction(
        problem,
        reduced,
        kept,
        bounds,
        varies,
        np.flatnonzero(moved),
        first_limits,
        first_kept,
        first_bounds,
    )


def _first_stage(
    problem: Problem, T: csr_array, moved: Ints
) -> tuple[Limits, Ints, RowBounds, Stage]:
    """The first stage with the moved rows, less all that can go."""
    first, second = problem.core.first, problem.core.second
    longer = replace(
        first,
        matrix=csr_array(vstack([_without_zeros(first.matrix), T[moved]], format="csr")),
        rhs=np.append(first.rhs, second.rhs[moved]),
        below=np.append(first.below, second.below[moved]),
        above=np.append(first.above, second.above[moved]),
        row_names=first.row_names + tuple(second.row_names[r] for r in moved),
    )
    low, high = longer.rhs + longer.below, longer.rhs + longer.above
    limits = Limits(*(line[np.newaxis] for line in (first.lower, first.upper, low, high)))
    bounds = single_entries(longer.matrix, np.ones(len(low), dtype=bool))
    bounds = bounds[np.less_equal(*bounds.tighten(limits))[0, bounds.columns]]
    lower, upper = (line[0] for line in bounds.tighten(limits))
    gone = cannot_bind(longer.matrix, lower, upper, low, high) | repeats(longer.matrix, low, high)
    gone[bounds.rows] = True
    kept = np.flatnonzero(~gone)
    return limits, kept, bounds, _with_rows(longer, kept, lower, upper)


def _loosest(problem: Problem, bounds: RowBounds, team: Team) -> Limits:
    """The widest bounds and the narrowest limits of any scenario, as single vectors."""
    entries, values = problem.entries, problem.values
    most = team.max(values.max(axis=0, initial=-np.inf))
    least = -team.max(-values.min(axis=0, initial=np.inf))

    def extreme(kind: Kind, nominal: Floats, random: Floats) -> Floats:
        line, at = nominal.copy(), entries.where(kind)
        line[(entries.row if kind in _ROW_LIMITS else entries.column)[at]] = random[at]
        return line

    stage = problem.core.second
    low = extreme(Kind.H, stage.rhs, most) + extreme(Kind.BELOW, stage.below, most)
    high = extreme(Kind.H, stage.rhs, least) + extreme(Kind.ABOVE, stage.above, least)
    lower, upper = extreme(Kind.LOWER, stage.lower, least), extreme(Kind.UPPER, stage.upper, most)
    tight = bounds.tighten(Limits(*(line[np.newaxis] for line in (lower, upper, low, high))))
    return Limits(tight[0][0], tight[1][0], low, high)


def _bounds_of(
    problem: Problem, bounds: RowBounds, random: Flags
) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """The lower and the upper bounds: the core's, and a table that overrides the `random` ones."""
    stage = problem.core.second
    lines = stage.lower, stage.upper, stage.rhs + stage.below, stage.rhs + stage.above
    nominal = bounds.tighten(Limits(*(line[np.newaxis] for line in lines)))
    tables = np.empty((2, problem.k, np.count_nonzero(random)))
    for ids in chunks(problem) if random.any() else ():
        tables[:, ids] = [side[:, random] for side in bounds.tighten(limits_of(problem, ids))]
    lower = np.where(random, stage.lower, nominal[0][0])
    return (lower, tables[0]), (np.where(random, stage.upper, nominal[1][0]), tables[1])


def _entries(
    problem: Problem, kept: Ints, random: Flags, lower: Floats, upper: Floats, team: Team
) -> tuple[Entries, Floats]:
    """The random entries of the kept rows and the costs, and then the bounds that differ."""
    old, place = problem.entries, np.full(problem.m0 + 1, -1)
    place[kept] = np.arange(len(kept))
    stays = (place[old.row] >= 0) | (old.kind == Kind.Q)
    parts = [(old.kind[stays], place[old.row[stays]], old.column[stays], problem.values[:, stays])]
    stage = problem.core.second
    for kind, table, own in (Kind.LOWER, lower, stage.lower), (Kind.UPPER, upper, stage.upper):
        differs = team.max((table != own[random]).any(axis=0)) > 0
        column = np.flatnonzero(random)[differs]
        parts.append((0 * column + int(kind), 0 * column - 1, column, table[:, differs]))
    kinds, rows, columns, values = (
        np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)
    )
    return Entries(kinds, rows, columns), values


def _with_rows(stage: Stage, kept: Ints, lower: Floats, upper: Floats) -> Stage:
    return replace(
        stage,
        lower=lower,
        upper=upper,
        matrix=csr_array(stage.matrix[kept]),
        rhs=stage.rhs[kept],
        below=stage.below[kept],
        above=stage.above[kept],
        row_names=tuple(map(stage.row_names.__getitem__, kept.tolist())),
    )


def _without_zeros(matrix: csr_array) -> csr_array:
    clean = csr_array(matrix, copy=True)
    clean.sum_duplicates()
    clean.eliminate_zeros()
    return clean


def _flags(size: int, where: Ints) -> Flags:
    flags = np.zeros(size, dtype=bool)
    flags[where] = True
    return flags


def _spread(whole: Flags, where: Flags, part: Flags) -> Flags:
    whole[where] = part
    return whole
