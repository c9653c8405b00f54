"""Rows that cut a fractional point off each scenario, and hold wherever the binary x are whole.

In a row, each y becomes its distance from a bound, which may be u·x for a binary x. Mixed-integer
rounding (Marchand and Wolsey) then gives a cut with each scenario's own numbers.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.sparse import csr_array, vstack

from ..kernels.layout import Pattern, starts
from ..parallel.team import Team
from ..problem import Problem, restated
from ..structure import Entries, Kind
from ..support.types import Flags, Floats, Ints

#: A y is measured from its upper bound if it is within one of these shares of it, and an x from 1
#: if it is above one of these. All are tried, with the coefficients of so many x as divisors.
_NEAR, _HIGH, _DIVISORS = (1e-6, 0.1, 0.3, 0.6), (0.01, 0.5, 0.99), 8
#: An x is fractional if it is this far from whole.
_FRACTIONAL = 1e-3
#: Beside its row's largest coefficient of an x: the least violation, and the least one in a cut.
_VIOLATED, _SMALL = 1e-3, 1e-6
#: The rows that are rounded may have this many entries in all of a rank's scenarios.
_MOST_ENTRIES = 2**21


@dataclass(frozen=True, eq=False)
class _Rows:
    """Rows over x and y. The numbers have a line for each scenario, and a column for each entry."""

    start: Ints
    row: Ints
    value: Floats
    limits: tuple[Floats, Floats]  #: these have a column for each row
    #: The entry's variable is at `point`, and between `lower` and `upper` + `slope`·`switch`.
    point: Floats
    lower: Floats
    upper: Floats
    slope: Floats
    switch: Floats
    binary: Flags  #: such a variable is its own switch

    def sums(self, terms: Floats) -> Floats:
        return np.asarray(np.add.reduceat(terms, self.start, axis=1))


class Rounding:
    """Rounds the rows of one problem. All ranks make the same calls."""

    def __init__(self, problem: Problem, binary: Flags, team: Team) -> None:
        core, entries, n, m0 = problem.core, problem.entries, problem.n, problem.m0
        self.problem, self.team = problem, team
        T, W = Pattern(core.T, entries, Kind.T), Pattern(core.second.matrix, entries, Kind.W)
        row, column = np.append(T.row, W.row), np.append(T.column, n + W.column)
        source = np.full(len(row), -1)  # of each entry among the random values
        source[np.append(T.place, len(T.row) + W.place)] = np.append(T.random, W.random)
        value = np.append(T.value, W.value)
        order = np.argsort(row, kind="stable")
        order = order[((value != 0) | (source >= 0))[order]]
        self._row, self._column = row, column = row[order], column[order]
        self._value, self._source = value[order], source[order]
        self._binary = np.append(binary, np.zeros(problem.n0, dtype=bool))

        # A switching row has a binary x, and then a y that it limits from above.
        at = starts(row, m0)[:-1][np.bincount(row, minlength=m0) == 2]
        at = at[self._binary[column[at]] & (column[at + 1] >= n) & (self._source[at + 1] < 0)]
        stage, rising = core.second, self._value[at + 1] > 0
        at = at[np.isfinite(np.where(rising, stage.above[row[at]], stage.below[row[at]]))]
        self._switching = at = at[np.unique(column[at + 1], return_index=True)[1]]
        self._switch = np.where(self._binary, np.arange(n + problem.n0), -1)
        self._switch[column[at + 1]] = column[at]
        switched = (column >= n) & (self._switch[column] >= 0)
        self._useful = self._any(switched) & (np.bincount(row[column >= n], minlength=m0) > 1)

        self._random = self._any(self._source >= 0)
        self._random[entries.row[np.isin(entries.kind, (Kind.H, Kind.BELOW, Kind.ABOVE))]] = True
        moving = np.zeros(n + problem.n0, dtype=bool)
        moving[n + entries.column[np.isin(entries.kind, (Kind.LOWER, Kind.UPPER))]] = True
        moving[column[at + 1]] |= self._random[row[at]]
        self._random |= self._any(moving[column])
        size = np.count_nonzero((self._useful & self._random)[row]) + problem.n0 + m0
        self.applies = bool(self._useful.any() and team.max(problem.k) * size <= _MOST_ENTRIES)

    def _any(self, entries: Flags) -> Flags:
        return np.bincount(self._row[entries], minlength=self.problem.m0) > 0

    def cut_off(self, x: Floats, y: Floats, target: Problem) -> Problem:
        """The target with cuts after its own rows, or the target itself if none is violated.

        A row with the same numbers in all scenarios gets one cut for all, at the highest y.
        """
        problem, team = self.problem, self.team
        fractional = np.append(np.abs(x - x.round()) > _FRACTIONAL, False)
        rows = self._useful & self._any(fractional[self._switch[self._column]])
        if (rows & ~self._random).any():
            values = team.max(problem.values.max(axis=0, initial=-np.inf))[np.newaxis]
            one = Problem.from_entries(problem.core, problem.entries, values, partial=True)
            highest = team.max(y.max(axis=0, initial=-np.inf))[np.newaxis]
            target = self._add(one, rows & ~self._random, x, highest, target)
        if (rows & self._random).any():
            target = self._add(problem, rows & self._random, x, y, target)
        return target

    def _add(self, own: Problem, chosen: Flags, x: Floats, y: Floats, target: Problem) -> Problem:
        at, width = np.flatnonzero(chosen[self._row]), own.n + own.n0 + 1
        rows, column = self._rows(own, at, x, y), self._column[at]
        size = np.maximum.reduceat(np.abs(rows.value * rows.slope), rows.start, axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            kept, switches, least = _best_cuts(rows, size)
        line, ends = rows.row * width, width * np.arange(1, len(rows.start) + 1) - 1
        places = line + column, line + self._switch[column].clip(0), ends
        keys, place = np.unique(np.concatenate(places), return_inverse=True)
        values = np.zeros((len(keys), own.k))
        np.add.at(values, place, np.hstack([kept, switches, least]).T)
        row, column = np.divmod(keys, width)
        small = np.abs(values) < _SMALL * size.T[row]
        dropped = small & np.append(self._binary, False)[column, np.newaxis]
        limit = np.flatnonzero(column == width - 1)
        np.subtract.at(values, limit[row], values.clip(0) * dropped)
        values[dropped] = 0.0
        values[limit] *= np.abs(values[limit]) > _SMALL**2 * size.T
        return _with_rows(target, row, column, values.T, self.team)

    def _rows(self, own: Problem, at: Ints, x: Floats, y: Floats) -> _Rows:
        def entries(places: Ints) -> Floats:
            values, source = np.tile(self._value[places], (own.k, 1)), self._source[places]
            values[:, source >= 0] = own.values[:, source[source >= 0]]
            return values

        def both(of_x: Floats, of_y: Floats) -> Floats:
            return np.hstack([np.tile(of_x, (own.k, 1)), of_y])

        first, switching, column = own.core.first, self._switching, self._column[at]
        low, high = (own.table(Kind.H) + own.table(side) for side in (Kind.BELOW, Kind.ABOVE))
        lower, upper = (
            both(first.lower, own.table(Kind.LOWER)),
            both(first.upper, own.table(Kind.UPPER)),
        )
        slope = np.zeros_like(upper)
        upper[:, self._binary], slope[:, self._binary] = 0.0, 1.0
        r, j, a = self._row[switching], self._column[switching + 1], self._value[switching + 1]
        upper[:, j] = np.where(a > 0, high[:, r], low[:, r]) / a
        slope[:, j] = -entries(switching) / a
        ids, start, row = np.unique(self._row[at], return_index=True, return_inverse=True)
        point, lower, upper, slope = (z[:, column] for z in (both(x, y), lower, upper, slope))
        switch = np.append(x, 0.0)[self._switch[column]]
        limits, binary = (low[:, ids], high[:, ids]), self._binary[column]
        return _Rows(start, row, entries(at), limits, point, lower, upper, slope, switch, binary)


def _best_cuts(rows: _Rows, size: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's most violated cut or zeros: the variables' and switches' entries, and a limit."""
    row, x = rows.row, rows.switch
    top = rows.upper + rows.slope * x
    doubt = np.minimum(x, 1 - x)
    order, ends = np.lexsort((-doubt, row)), np.append(rows.start[1:], len(row)) - 1
    count = min(np.bincount(row[doubt > _FRACTIONAL]).max(), _DIVISORS)
    steps = np.abs(rows.value * rows.slope)
    divisors = [steps[:, order[np.minimum(rows.start + i, ends)]] for i in range(count)]
    best, cut = _VIOLATED * size, (np.zeros_like(top), np.zeros_like(top), np.zeros_like(size))
    for (sign, limit), near in product(zip((1, -1), rows.limits, strict=True), _NEAR):
        if not np.isfinite(limit).any():
            continue
        close = top - rows.point <= near * (top - rows.lower)
        up = rows.binary | (np.isfinite(top) & (close | np.isinf(rows.lower)))
        value, slope = sign * rows.value, up * rows.slope
        constant = np.where(value == 0, 0.0, value * np.where(up, rows.upper, rows.lower))
        # A distance from a bound stays in the cut only if it helps to meet the row.
        stays = ~rows.binary & (up == (value < 0))
        kept, terms = value * stays, value * slope
        distances = rows.sums(stays * (value * rows.point - terms * x - constant))
        # Beside a far bound, the cut's own numbers would be lost in rounding.
        far = _SMALL * (rows.sums(np.abs(constant)) + np.abs(limit)) > size
        for high in _HIGH:
            flipped = x > high
            a, z = np.where(flipped, -terms, terms), np.where(flipped, 1 - x, x)
            b = sign * limit - rows.sums(constant + terms * flipped)
            for divisor in (*divisors, 2 * (size + np.abs(b))):
                rounded, least = _rounded(a, b, divisor, row)
                violation = least - rows.sums(rounded * z) - distances
                if (better := (violation > best) & ~far).any():
                    best = np.where(better, violation, best)
                    least += rows.sums(stays * constant - rounded * flipped)
                    switches = np.where(flipped, -rounded, rounded) - stays * terms
                    np.copyto(cut[0], kept, where=better[:, row])
                    np.copyto(cut[1], switches, where=better[:, row])
                    np.copyto(cut[2], least, where=better)
    return cut


def _rounded(a: Floats, b: Floats, divisor: Floats, row: Ints) -> tuple[Floats, Floats]:
    """a'z + s ≥ b, with whole z ≥ 0 and any s ≥ 0, implies the same with these for a and b."""
    times = np.floor(b / divisor)
    rest = b - times * divisor
    each, part = divisor[:, row], rest[:, row]
    whole = np.floor(a / each)
    return whole * part + np.minimum(a - whole * each, part), rest * (times + 1)


def _with_rows(problem: Problem, row: Ints, column: Ints, values: Floats, team: Team) -> Problem:
    """Add rows over x and y, whose lower limits are in one more column. Empty ones are left out."""
    core, stage, old, n = problem.core, problem.core.second, problem.entries, problem.n
    most = team.max(values.max(axis=0, initial=-np.inf))
    random = most != -team.max(-values.min(axis=0, initial=np.inf))
    if not (used := random | (most != 0)).any():
        return problem
    ids, row = np.unique(row[used], return_inverse=True)
    column, random, count, last = column[used], random[used], len(ids), n + problem.n0
    shared = csr_array((most[used][~random], (row[~random], column[~random])), (count, last + 1))
    second = replace(
        stage,
        matrix=csr_array(vstack([stage.matrix, shared[:, n:last]], format="csr")),
        rhs=np.append(stage.rhs, shared[:, [last]].toarray()),
        below=np.append(stage.below, np.zeros(count)),
        above=np.append(stage.above, np.full(count, np.inf)),
        row_names=stage.row_names + tuple(f"rounded {problem.m0 + i}" for i in range(count)),
    )
    linking = csr_array(vstack([core.T, shared[:, :n]], format="csr"))
    column, parts = column[random], [column[random] < n, column[random] < last]
    entries = Entries(
        np.append(old.kind, np.select(parts, [Kind.T, Kind.W], Kind.H)),
        np.append(old.row, problem.m0 + row[random]),
        np.append(old.column, np.select(parts, [column, column - n], -1)),
    )
    if random.any():
        values = np.hstack([problem.values, values[:, used][:, random]])
    else:
        values = problem.values
    return restated(problem, replace(core, second=second, T=linking), entries, values)
