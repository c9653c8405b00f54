"""Rows y ≤ u·x that change no whole plan's cost, and bring the relaxation much nearer to it.

A row Σ a·y ≤ capacity·x switches its y off with a yes-or-no x. Where one of those y need never
exceed some u, it is at most u·x. The engine holds such a row as a bound, so it costs little.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from ..kernels.layout import Pattern
from ..parallel.team import Team
from ..problem import Problem, restated
from ..structure import Entries, Kind, sign_of
from ..support.types import Flags, Floats, Ints

#: The new rows' random coefficients may be this many on a rank.
_MOST_VALUES = 2**26
#: A new row has to cut the y's share of the capacity to this much.
_WORTHWHILE = 0.9


@dataclass(frozen=True, eq=False)
class _Block:
    """The second stage as a minimisation, with the extremes of what varies between scenarios."""

    W: Pattern
    T: Pattern
    least: Floats  #: of each entry of W
    most: Floats
    capped: Flags  #: whether a row has an upper limit in any scenario
    floored: Flags
    equation: Flags
    plain: Flags  #: rows in which only h varies, and whose y all have the lower bound 0
    cheapest: Floats

    def count(self, entries: Flags) -> Ints:
        """For each row, how many of these entries of W it has."""
        return np.bincount(self.W.row[entries], minlength=len(self.plain))


def tightened(problem: Problem, binary: Flags, team: Team) -> Problem:
    """The problem with the new rows after its own, or the problem itself if there are none."""
    block = _block(problem, team)
    y, x, share = _switched(problem, block, binary, team)
    row, coefficient = _needs(block, problem.n0)
    has_limit = (row[y] >= 0) | (problem.core.second.upper[y] < np.inf)
    y, x, share = y[has_limit], x[has_limit], share[has_limit]
    if len(y) == 0 or team.max(problem.k) * (len(y) + problem.m0 + problem.n0) > _MOST_VALUES:
        return problem
    limits = problem.table(Kind.UPPER)[:, y]
    at = np.flatnonzero(row[y] >= 0)
    rows, a = row[y[at]], coefficient[y[at]]
    stage = problem.core.second
    asked = problem.table(Kind.H)[:, rows] + np.where(a > 0, stage.below[rows], stage.above[rows])
    limits[:, at] = np.minimum(limits[:, at], np.maximum(asked / a, 0.0))
    limits = np.where(problem.y_integrality[y], np.ceil(limits), limits)
    useful = team.max((limits < _WORTHWHILE * share).any(axis=0)) > 0
    useful &= team.max(np.isinf(limits).any(axis=0)) == 0
    return _with_rows(problem, y[useful], x[useful], limits[:, useful]) if useful.any() else problem


def _block(problem: Problem, team: Team) -> _Block:
    core, entries, stage = problem.core, problem.entries, problem.core.second
    highest = team.max(problem.values.max(axis=0, initial=-np.inf))
    lowest = -team.max(-problem.values.min(axis=0, initial=np.inf))
    W, T = Pattern(stage.matrix, entries, Kind.W), Pattern(core.T, entries, Kind.T)
    least, most = W.value.copy(), W.value.copy()
    least[W.place], most[W.place] = lowest[W.random], highest[W.random]
    from_zero = stage.lower == 0
    from_zero[entries.column[entries.where(Kind.LOWER)]] = False
    offsets = entries.row[np.isin(entries.kind, (Kind.BELOW, Kind.ABOVE))]
    capped, floored, plain = stage.above < np.inf, stage.below > -np.inf, np.ones(problem.m0, bool)
    capped[offsets] = floored[offsets] = True
    plain[np.concatenate([offsets, W.row[W.place], W.row[~from_zero[W.column]]])] = False
    sign, at = sign_of(core), entries.where(Kind.Q)
    cheapest = sign * stage.cost
    cheapest[entries.column[at]] = np.minimum(sign * lowest[at], sign * highest[at])
    return _Block(W, T, least, most, capped, floored, stage.below == stage.above, plain, cheapest)


def _switched(
    problem: Problem, block: _Block, binary: Flags, team: Team
) -> tuple[Ints, Ints, Floats]:
    """Each y that is 0 where an x is, that x, and what the row alone allows y at x = 1."""
    W, T, stage, m0 = block.W, block.T, problem.core.second, problem.m0
    rising, falling = block.count(W.value > 0), block.count(W.value < 0)
    limit = stage.rhs + np.where(falling == 0, stage.above, stage.below)
    switch, capacity = np.zeros(m0, dtype=np.int64), np.zeros(m0)
    size = T.sizes(team.max(np.abs(problem.values).max(axis=0, initial=0)))
    switch[T.row], capacity[T.row] = T.column, size
    rows = block.plain & (rising * falling == 0) & (limit == 0) & binary[switch]
    rows &= np.bincount(T.row, minlength=m0) == 1
    rows[problem.entries.row[problem.entries.where(Kind.H)]] = False
    at = np.flatnonzero(rows[W.row] & (W.value != 0))
    return W.column[at], switch[W.row[at]], capacity[W.row[at]] / np.abs(W.value[at])


def _needs(block: _Block, n0: int) -> tuple[Ints, Floats]:
    """For each y, a row that asks no more of it than its limit over the coefficient, or -1.

    Either the row allows no more, as an equation does. Or it is the only row that a smaller y could
    break, y alone would satisfy it from there on, and a smaller y costs no more.
    """
    W = block.W
    up, down = block.most > 0, block.least < 0
    simple = block.plain & (block.count(up) * block.count(down) == 0)
    simple[block.T.row] = False
    needed = (up & block.floored[W.row]) | (down & block.capped[W.row])
    alone = (np.bincount(W.column[needed], minlength=n0) == 1) & (block.cheapest >= 0)
    at = np.flatnonzero(simple[W.row] & needed & (alone[W.column] | block.equation[W.row]))
    row, coefficient = np.full(n0, -1), np.ones(n0)
    row[W.column[at]], coefficient[W.column[at]] = W.row[at], W.value[at]
    return row, coefficient


def _with_rows(problem: Problem, y: Ints, x: Ints, limits: Floats) -> Problem:
    core, stage, old, count = problem.core, problem.core.second, problem.entries, len(y)
    starts, new = np.arange(count + 1), problem.m0 + np.arange(count)
    ones = csr_array((np.ones(count), y, starts), shape=(count, problem.n0))
    second = replace(
        stage,
        matrix=csr_array(vstack([stage.matrix, ones], format="csr")),
        rhs=np.append(stage.rhs, np.zeros(count)),
        below=np.append(stage.below, np.full(count, -np.inf)),
        above=np.append(stage.above, np.zeros(count)),
        row_names=stage.row_names + tuple(f"{stage.column_names[j]} switched" for j in y),
    )
    linking = csr_array(vstack([core.T, csr_array((count, problem.n))], format="csr"))
    entries = Entries(
        np.append(old.kind, np.full(count, int(Kind.T))),
        np.append(old.row, new),
        np.append(old.column, x),
    )
    values = np.hstack([problem.values, -limits])
    return restated(problem, replace(core, second=second, T=linking), entries, values)
