"""A block's numbers in the flat arrays that the kernels read."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from ..structure import Entries, Kind, Stage
from ..support.types import Flags, Floats, Ints
from .arrange import arrange

Indices = NDArray[np.intc]
Number = TypeVar("Number", bound=np.generic)


class Pattern:
    """A matrix's entries in row order, with places for the random ones that the core lacks."""

    def __init__(self, matrix: csr_array, entries: Entries, kind: Kind | None) -> None:
        self.shape = height, width = matrix.shape
        width = max(width, 1)
        self.row: Ints = np.arange(height).repeat(matrix.indptr[1:] - matrix.indptr[:-1])
        self.column: Ints = matrix.indices.astype(np.int64)
        self.value: Floats = matrix.data.astype(np.float64)
        #: The random entries of this matrix, and the place of each.
        self.random: Ints = np.zeros(0, dtype=np.int64) if kind is None else entries.where(kind)
        self.place: Ints = self.random
        if len(self.random) or not matrix.has_canonical_format:
            keys = self.row * width + self.column
            random_keys = entries.row[self.random] * width + entries.column[self.random]
            joint, place = np.unique(np.concatenate([keys, random_keys]), return_inverse=True)
            self.row, self.column = np.divmod(joint, width)
            self.value = np.bincount(place[: len(keys)], matrix.data, len(joint)).astype(np.float64)
            self.place = place[len(keys) :]

    def sizes(self, random_sizes: Floats) -> Floats:
        """The absolute values, given those of all random entries."""
        sizes = np.abs(self.value)
        if len(self.place):
            sizes[self.place] = random_sizes[self.random]
        return sizes

    def times(self, values: Floats, by: Floats) -> Floats:
        """Each scenario's matrix times its line of `by`. `values` has their random values."""
        return self._product(values, by, self.column, self.row, self.shape[::-1], np.positive)

    def priced(self, values: Floats, duals: Floats, *, absolute: bool = False) -> Floats:
        """The same with the transposes, and on request in absolute values."""
        size = np.abs if absolute else np.positive
        return self._product(values, size(duals), self.row, self.column, self.shape, size)

    def _product(
        self,
        values: Floats,
        by: Floats,
        source: Ints,
        target: Ints,
        shape: tuple[int, int],
        size: np.ufunc,
    ) -> Floats:
        shared = size(self.value)
        shared[self.place] = 0.0
        sums: Floats = np.asarray(by @ coo_array((shared, (source, target)), shape))
        own = size(values[:, self.random]) * by[:, source[self.place]]
        np.add.at(sums.T, target[self.place], own.T)
        return sums

    def without(self, dropped: Flags) -> Pattern:
        """The same less some entries. Random ones stay."""
        kept = ~dropped
        kept[self.place] = True
        other = copy(self)
        other.row, other.column, other.value = self.row[kept], self.column[kept], self.value[kept]
        other.place = (np.cumsum(kept) - 1)[self.place]
        return other


@dataclass(eq=False)  # freezing so many fields would show in a tiny solve
class Layout:
    """The shared numbers of a block W y + s = h - T x, and where random values overwrite them.

    `scenario.pxd` describes the fields. `parts` cuts `numbers` into h, the costs, the lower and
    the upper bounds, (W I) by columns, (W I) by rows, and T.
    """

    n: int
    n0: int
    m0: int
    work: int
    numbers: Floats
    parts: tuple[slice, ...]
    column_start: Indices
    column_row: Indices
    row_start: Indices
    row_column: Indices
    link_row: Indices
    link_column: Indices
    sparsity: Floats
    source: Indices
    target: Indices
    factor: Floats
    cost_varies: bool
    matrix_varies: bool
    link_varies: bool
    random_bounds: Indices
    offset_bounds: Indices
    cutoff: float = 0.0
    horizon: float = np.inf
    easing: float = 0.0
    row_floor: Floats = field(default_factory=lambda: np.zeros(0))
    least_x: Floats = field(default_factory=lambda: np.zeros(0))

    def in_units(self, x_unit: Floats, unit: Floats, objective_unit: float) -> Layout:
        """The same block, scaled. `unit` is the size of one unit of each y and each slack."""
        row_unit = unit[self.n0 :]
        columns = np.repeat(np.arange(len(unit)), np.diff(self.column_start))
        rows = np.repeat(np.arange(self.m0), np.diff(self.row_start))
        scale = np.concatenate(
            [
                1 / row_unit,
                unit / objective_unit,
                1 / unit,
                1 / unit,
                unit[columns] / row_unit[self.column_row],
                unit[self.row_column] / row_unit[rows],
                x_unit[self.link_column] / row_unit[self.link_row],
            ]
        )
        return replace(self, numbers=self.numbers * scale, factor=self.factor * scale[self.target])

    def without_extremes(self, cutoff: float, horizon: float) -> Layout:
        """The same without bounds beyond the horizon and random coefficients below the cutoff."""
        numbers = self.numbers.copy()
        rhs, lower, upper = (numbers[self.parts[at]] for at in (0, 2, 3))
        low, high = rhs - upper[self.n0 :], rhs - lower[self.n0 :]
        # A big-M in T may cancel a limit that is as large.
        reach = np.ones(self.m0)
        np.maximum.at(reach, self.link_row, np.abs(numbers[self.parts[6]]))
        random = self.target[self.target >= self.parts[6].start] - self.parts[6].start
        reach[self.link_row[random]] = np.inf
        far = (low < -horizon * reach) & (high > horizon * reach)
        far[self.target[self.target < self.m0]] = False
        far[self.random_bounds[self.random_bounds >= self.n0] - self.n0] = False
        rhs[far], lower[self.n0 :][far], upper[self.n0 :][far] = 0.0, -np.inf, np.inf
        open_up(lower, upper, horizon)
        return replace(self, numbers=numbers, cutoff=cutoff, horizon=horizon)

    def with_capped_penalties(self, cap: float) -> Layout:
        """The same with no fixed penalty above the cap."""
        numbers = self.numbers.copy()
        cost, lower, upper = (numbers[self.parts[at]] for at in (1, 2, 3))
        capped = cap_penalties(cost, lower, upper, cap)
        capped[self.random_bounds] = cost[self.random_bounds]
        cost[:] = capped
        return replace(self, numbers=numbers)

    def eased(self, easing: float, row_floor: Floats, least_x: Floats) -> Layout:
        """The same block with each row's limits further apart by this share of its least size."""
        slacks = np.arange(self.n0, self.n0 + self.m0)
        numbers = self.numbers.copy()
        numbers[self.parts[2]][slacks] -= np.finfo(np.float64).tiny  # no slack stays fixed
        return replace(
            self,
            numbers=numbers,
            easing=easing,
            row_floor=row_floor,
            least_x=least_x,
            random_bounds=indices(np.union1d(self.random_bounds, slacks)),
            offset_bounds=indices(np.union1d(self.offset_bounds, slacks)),
        )


def cap_penalties(cost: Floats, lower: Floats, upper: Floats, cap: float) -> Floats:
    """Cap the costs that can only add to the objective, so that a bound on it stays one."""
    return np.clip(cost, np.where(upper <= 0, -cap, -np.inf), np.where(lower >= 0, cap, np.inf))


def visit_work(entries: int, m0: int, n0: int) -> int:
    """`Layout.work` of a block with so many entries in T and W."""
    return entries + 3 * m0 + n0 + 20


def with_a_column(table: NDArray[Number]) -> NDArray[Number]:
    """A table with at least one column, as the kernels take the address of each line."""
    return table if table.shape[1] else np.zeros((len(table), 1), table.dtype)


def lay_out(
    stage: Stage, entries: Entries, n: int, link: Pattern, recourse: Pattern, sign: float
) -> Layout:
    """A stage as a block that minimises, in the user's scale. `link` has n columns."""
    n0, m0 = len(stage.cost), len(stage.rhs)
    work = visit_work(len(recourse.value) + len(link.value), m0, n0)
    arrays = arrange(stage, entries, link, recourse, sign)
    link_row, link_column = indices(link.row), indices(link.column)
    return Layout(n, n0, m0, work, link_row=link_row, link_column=link_column, **arrays)


def open_up(lower: Floats, upper: Floats, horizon: float) -> None:
    """Make the bounds beyond the horizon infinite."""
    lower[lower < -horizon], upper[upper > horizon] = -np.inf, np.inf


def largest_finite(*vectors: Floats) -> Floats:
    """For each place, the largest finite absolute value among the vectors, or 0."""
    sizes = np.abs(vectors)
    return np.asarray(np.where(sizes < np.inf, sizes, 0.0).max(axis=0))


def indices(values: Ints | Indices) -> Indices:
    return values.astype(np.intc)


def starts(owner: Ints | Indices, count: int) -> Indices:
    """Where each owner's entries begin once they are sorted by owner."""
    start = np.zeros(count + 1, dtype=np.intc)
    start[1:] = np.bincount(owner, minlength=count).cumsum()
    return start
