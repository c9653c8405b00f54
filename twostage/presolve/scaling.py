"""Powers of two that bring coefficients, right-hand sides and costs near 1.

Scaling by powers of two rounds nothing. The work is done in bits, that is, in binary logarithms.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy.sparse import coo_array

from ..checks.original import RESIDUE
from ..kernels.products import products
from ..support.types import Flags, Floats, Ints
from .sizes import SUSPECT, Sizes

#: Costs and limits steer only the rows and columns that the matrix leaves undecided, because they
#: are often big-M stand-ins for infinity.
_BORDER_WEIGHT = 0.03
_MOST_PASSES = 40
_SETTLED_BITS = 0.15
#: If an entry misses the fit by more than the first, none pulls harder than one that misses by the
#: second (Huber's loss).
_OUTLIER_BITS, _HUBER_BITS = 8.0, 2.0
#: A suspect entry that scales to more than the first counts in full; below the second it goes.
_CLEARED, _DROPPED = 1e-6, 1e-8
#: A variable that rests at a bound beyond this many scaled units, and this many times the usual
#: right-hand side, swamps the others' digits. Such a bound is nearly always a stand-in for none.
_HORIZON, _BEYOND_USUAL = 1e7, 1e4
#: No unit that people choose makes a coefficient smaller than this.
_SMALLEST_MEANT = 1e-15
#: In balancing, an entry with the first share of its line counts half. One that ends below the
#: second is suspect, even if it was meant, until it scales to more than the first.
_FAINT, _BALANCED_SUSPECT = 1e-3, 1e-4
#: More would let a line whose true entries cannot balance drift until its residue does.
_BALANCING_PASSES = 3


class Rule(Enum):
    """The scalings that a solve tries in turn, until the answer passes the check."""

    ROBUST = auto()  #: residue steers nothing and is dropped, as big-M bounds are
    BALANCED = auto()  #: the same, but residue is told apart without regard to the user's units
    LITERAL = auto()  #: the first units, with every entry and bound kept
    INCLUSIVE = auto()  #: small entries steer as all others do
    PLAIN = auto()  #: the user's own units of x and y


@dataclass(frozen=True, eq=False)
class Scaling:
    """The user's size of one scaled unit of each row and column of [[A, 0], [T, W]]."""

    row: Floats
    column: Floats
    objective: float
    dropped: Ints  #: the entries that are taken as zero
    cutoff: float = 0.0  #: so is a random entry that scales to less
    horizon: float = np.inf  #: a scaled bound beyond this is taken as infinite
    easing: float = 0.0  #: each row's limits move apart by this share of its least size
    cap: float = np.inf  #: a scaled penalty above this is lowered to it
    wary: bool = True  #: whether an optimum that residue may have decided is refused
    folds: bool = True  #: whether large blocks take their own simplex


def choose_scaling(sizes: Sizes, rule: Rule) -> Scaling:
    """Units that a few extreme numbers cannot steer, unless the rule says otherwise."""
    if not len(sizes.switches):
        return _scaling(sizes, rule)
    scaling = _scaling(sizes.without_switches(), rule)
    # A switch that is on has its own size, and one that is off a unit that makes its M harmless.
    largest = np.zeros(len(sizes.cost))
    np.maximum.at(largest, sizes.column, sizes.entry / scaling.row[sizes.row])
    size = np.where(sizes.settings != 0, np.abs(sizes.settings), 1 / largest[sizes.switches])
    column = scaling.column.copy()
    column[sizes.switches] = _power(np.rint(np.log2(size)))
    return replace(scaling, column=column)


def _scaling(sizes: Sizes, rule: Rule) -> Scaling:
    fit = _Fit(sizes, rule)
    in_row = np.zeros(len(sizes.rhs))
    np.maximum.at(in_row, sizes.row, sizes.entry)
    beside = in_row[sizes.row]
    if rule is Rule.INCLUSIVE:
        suspect = sizes.entry <= _SMALLEST_MEANT**2
    elif rule is Rule.BALANCED:
        suspect = (_balanced(sizes) <= _BALANCED_SUSPECT) | (beside <= RESIDUE)
    else:
        suspect = (sizes.entry <= SUSPECT * np.minimum(beside, 1.0)) | (beside <= RESIDUE)
    steering = ~suspect
    suspect &= sizes.entry > 0
    if rule is not Rule.PLAIN:
        fit.improve(steering)
    rows, columns, objective = fit.units(steering)
    if suspect.any() and rule in (Rule.ROBUST, Rule.BALANCED, Rule.LITERAL):
        fit.place_parts(steering, suspect)
        rows, columns, objective = fit.units(steering)
        least = _FAINT if rule is Rule.BALANCED else _CLEARED
        cleared = suspect & (sizes.entry * columns[sizes.column] > least * rows[sizes.row])
        if cleared.any():
            steering, suspect = steering | cleared, suspect & ~cleared
            fit.improve(steering)
            rows, columns, objective = fit.units(steering)
    dropped = suspect & (sizes.entry * columns[sizes.column] < _DROPPED * rows[sizes.row])
    if rule not in (Rule.ROBUST, Rule.BALANCED):
        return Scaling(rows, columns, objective, np.zeros(0, dtype=np.int64))
    limits = np.sort((sizes.rhs / rows)[fit.rhs.present])
    usual = limits[(len(limits) - 1) // 2] if len(limits) else 0.0
    horizon = max(_HORIZON, _BEYOND_USUAL * float(usual))
    return Scaling(rows, columns, objective, np.flatnonzero(dropped), SUSPECT, horizon)


def _in_column(sizes: Sizes) -> Floats:
    largest = np.zeros(len(sizes.cost))
    np.maximum.at(largest, sizes.column, sizes.entry)
    return largest


def _balanced(sizes: Sizes) -> Floats:
    """The entries, with rows and columns scaled so that those which are not tiny average 1.

    Sinkhorn's iteration, in which an entry counts the less the smaller it has become. Unlike a fit
    of logarithms, it is moved no further by 1e-300 than by zero.
    """
    entry = np.where(_in_column(sizes)[sizes.column] > _SMALLEST_MEANT, sizes.entry, 0.0)
    entry[entry < _SMALLEST_MEANT**2] = 0.0
    for _ in range(_BALANCING_PASSES):
        for line in sizes.column, sizes.row:
            share = entry / (_sums(line, entry) + 1e-300)
            entry = share * _sums(line, share / (share + _FAINT))
    return entry


def _sums(line: Ints, values: Floats) -> Floats:
    """For each entry, the sum over its row or column."""
    return np.asarray(np.bincount(line, values)[line], dtype=np.float64)


class _Border:
    """A vector beside the matrix, in bits, of which only the entries above residue count."""

    def __init__(self, values: Floats, floor: Floats | float) -> None:
        self.present = values > SUSPECT * floor
        self.bits = np.log2(np.where(self.present, values, 1.0))
        self.weight = _BORDER_WEIGHT * self.present
        self._share = self.present / max(int(self.present.sum()), 1)

    def mean(self, values: Floats) -> float:
        return float(np.add.reduce(self._share * values))

    def of(self, shift: Floats) -> Floats:
        return np.asarray((self.bits + shift)[self.present])


class _Fit:
    """Bits for the rows and columns, such that row[r] − column[j] is near entry (r, j)."""

    def __init__(self, sizes: Sizes, rule: Rule) -> None:
        self.sizes = sizes
        self.row, self.column = np.zeros(len(sizes.rhs)), np.zeros(len(sizes.cost))
        self.bits = np.log2(np.maximum(sizes.entry, 1e-300))
        # A big-M bound would make a column of residue look like one in very small units.
        largest = np.maximum(_in_column(sizes), sizes.cost)
        void = (largest > 0) & (largest <= _SMALLEST_MEANT) & (rule is not Rule.INCLUSIVE)
        limits = sizes.rhs, sizes.least_range, np.where(void, 0.0, sizes.bound), sizes.least_bound
        limit, price = (_meant(vectors, rule) for vectors in (limits, (sizes.cost,)))
        self.rhs, self.range = (_Border(part, limit * sizes.row_floor) for part in limits[:2])
        floor = limit * float(sizes.row_floor.max(initial=1e-300))
        self.bound, self.least_bound = (_Border(part, floor) for part in limits[2:])
        self.cost = _Border(sizes.cost, price * sizes.column_floor)

    def improve(self, steering: Flags) -> None:
        """Least squares by rows and columns in turn, then Huber's loss if there are outliers."""
        row, column = self.sizes.row[steering], self.sizes.column[steering]
        bits, weight = self.bits[steering], np.ones(len(row))
        self._sweep(row, column, bits, weight)
        if np.abs(bits + self.column[column] - self.row[row]).max(initial=0) > _OUTLIER_BITS:
            self._sweep(row, column, bits, None)

    def _sweep(self, row: Ints, column: Ints, bits: Floats, fixed: Floats | None) -> None:
        limit, cost, bound = self.rhs, self.cost, self.bound
        rows, columns = len(self.row), len(self.column)
        for turn in range(_MOST_PASSES):
            if fixed is None or turn == 0:
                weight = self._huber_weights(row, column, bits) if fixed is None else fixed
                # The trace of a weight keeps a row or column that nothing steers where it is.
                row_count = np.bincount(row, weight, rows) + limit.weight + 1e-9
                column_count = np.bincount(column, weight, columns) + cost.weight + bound.weight
                row_bits = np.bincount(row, weight * bits, rows)
                column_bits = np.bincount(column, weight * bits, columns)
            before, weights = self.column, weight[np.newaxis]
            level = limit.mean(limit.bits - self.row)
            total = row_bits + products(row, column, weights, before[np.newaxis], rows)[0]
            self.row = (total + 1e-9 * self.row + limit.weight * (limit.bits - level)) / row_count
            price = cost.mean(cost.bits + self.column)
            total = products(column, row, weights, self.row[np.newaxis], columns)[0] - column_bits
            total += 1e-9 * before + cost.weight * (price - cost.bits)
            total += bound.weight * (bound.bits - level)
            self.column = total / (column_count + 1e-9)
            change = self.column - before
            if (
                columns == 0 or change.max() - change.min() < _SETTLED_BITS
            ):  # a common drift is void
                break

    def _huber_weights(self, row: Ints, column: Ints, bits: Floats) -> Floats:
        miss = np.abs(bits + self.column[column] - self.row[row])
        return np.asarray(_HUBER_BITS / np.maximum(miss, _HUBER_BITS))

    def place_parts(self, steering: Flags, suspect: Flags) -> None:
        """Shift each part that only suspect entries tie to the largest one.

        Its limits, its costs and the user's own units each have a vote. A part with neither limits
        nor costs follows its suspect entries, unless they are too small to have been meant.
        """
        from scipy.sparse.csgraph import connected_components

        sizes, rows, nodes = self.sizes, len(self.row), len(self.row) + len(self.column)
        ends = sizes.row[steering], rows + sizes.column[steering]
        graph = coo_array((np.ones(len(ends[0])), ends), shape=(nodes, nodes))
        count, labels = connected_components(graph, directed=False)
        part = labels.astype(np.int64)
        of_row, of_column = part[:rows], part[rows:]
        limits = _medians(
            np.concatenate([of_row[self.rhs.present], of_column[self.bound.present]]),
            np.concatenate([self.rhs.of(-self.row), self.bound.of(-self.column)]),
            count,
        )
        costs = _medians(of_column[self.cost.present], self.cost.of(self.column), count)
        own = _medians(of_column, self.column, count)
        known = 2.0 * ~np.isnan(limits) + ~np.isnan(costs) + 4.0 * ~np.isnan(own)
        main = np.argmax(known * nodes + np.bincount(part))
        level = -own[main] if np.isnan(limits[main]) else limits[main]
        price = own[main] if np.isnan(costs[main]) else costs[main]
        votes = np.array([limits - level, price - costs, own[main] - own])
        shift = np.where(np.isnan(votes[0]), votes[1], votes[0])
        shift = np.where(np.isnan(votes).any(axis=0), shift, np.sort(votes, axis=0)[1])
        undecided = np.isnan(shift)
        shift = np.nan_to_num(np.where(undecided, votes[2], shift))
        self.row, self.column = self.row + shift[of_row], self.column + shift[of_column]

        row, column = sizes.row, sizes.column
        ties = suspect & (sizes.entry > 10 * _SMALLEST_MEANT) & undecided[of_column[column]]
        ties &= ~undecided[of_row[row]]
        lift = np.full(count, np.inf)
        np.minimum.at(
            lift, of_column[column[ties]], (self.row[row] - self.column[column] - self.bits)[ties]
        )
        lift[lift == np.inf] = 0.0
        self.row, self.column = self.row + lift[of_row], self.column + lift[of_column]

    def units(self, steering: Flags) -> tuple[Floats, Floats, float]:
        """Whole bits, with 1 as each row's largest entry and as a small limit and a small cost."""
        row, column = self.sizes.row[steering], self.sizes.column[steering]
        middle = np.sort(self.column)[(len(self.column) - 1) // 2 :][: 2 - len(self.column) % 2]
        columns = np.rint(self.column - (float(middle.mean()) if len(middle) else 0.0))
        rows: Floats = np.full(len(self.row), -np.inf)
        np.maximum.at(rows, row, self.bits[steering] + columns[column])
        filled = rows > -np.inf
        rows = np.rint(np.where(filled, rows, 0.0))
        limits = [self.rhs.of(-rows)[filled[self.rhs.present]]]
        limits += [self.range.of(-rows)[filled[self.range.present]], self.least_bound.of(-columns)]
        level = _overall(np.concatenate(limits))
        price = _overall(self.cost.of(columns))
        # A row without entries has its limit for a unit, or else one that makes residue vanish.
        bare = np.where(self.rhs.present, self.rhs.bits, np.log2(1e2 * self.sizes.row_floor))
        rows = np.where(filled, rows + level, bare.round())
        return _power(rows), _power(columns + level), float(_power(price + level))


def _meant(vectors: tuple[Floats, ...], rule: Rule) -> float:
    """Limits or costs that are all as small as residue count as meant, but for the last rule."""
    largest = max(float(vector.max(initial=0)) for vector in vectors)
    return largest if 0 < largest <= RESIDUE and rule is not Rule.PLAIN else 1.0


def _medians(group: Ints, values: Floats, count: int) -> Floats:
    """The lower median of each group's values, and NaN where it has none."""
    members = np.bincount(group, minlength=count)
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    return ordered[np.where(members > 0, np.cumsum(members) - members // 2 - 1, -1)]


def _overall(bits: Floats) -> float:
    """One unit for a whole vector, at its small end: a large one would hide small violations."""
    if len(bits) == 0:
        return 0.0
    bits = np.sort(bits)
    small, middle = bits[0], bits[len(bits) // 2]
    return float(np.round(max(small, min(middle, 0.0))))


def _power(bits: Floats | float) -> Floats:
    return np.asarray(np.exp2(np.clip(bits, -300, 300)))
