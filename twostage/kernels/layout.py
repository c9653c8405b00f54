"""A block's numbers in the flat arrays that the kernels read."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..structure import Entries, Kind, Stage
from ..support.types import Flags, Floats, Ints

Indices = NDArray[np.intc]

#: In a tie, a slack is preferred to a column whose pivot is up to this many times as large.
_DENSE = 10


class Pattern:
    """A matrix's entries in row order, with places for the random ones that the core lacks."""

    def __init__(self, matrix: csr_array, entries: Entries, kind: Kind | None) -> None:
        height, width = matrix.shape
        width = max(width, 1)
        self.row: Ints = np.repeat(np.arange(height), np.diff(matrix.indptr))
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
        sizes[self.place] = random_sizes[self.random]
        return sizes

    def without(self, dropped: Flags) -> Pattern:
        """The same less some entries. Random ones stay."""
        kept = ~dropped
        kept[self.place] = True
        other = Pattern.__new__(Pattern)
        other.row, other.column, other.value = self.row[kept], self.column[kept], self.value[kept]
        other.random, other.place = self.random, (np.cumsum(kept) - 1)[self.place]
        return other


@dataclass(frozen=True, eq=False)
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


def lay_out(
    stage: Stage, entries: Entries, n: int, link: Pattern, recourse: Pattern, sign: float
) -> Layout:
    """A stage as a block that minimises, in the user's scale. `link` has n columns."""
    n0, m0 = len(stage.cost), len(stage.rhs)
    row = np.concatenate([recourse.row, np.arange(m0)])
    column = np.concatenate([recourse.column, n0 + np.arange(m0)])
    value = np.concatenate([recourse.value, np.ones(m0)])
    by_column, by_row = np.argsort(column, kind="stable"), np.argsort(row, kind="stable")
    at = {kind: entries.where(kind) if len(entries) else entries.kind for kind in Kind}
    rhs, below, above = _anchored(
        stage, entries.row[np.concatenate([at[Kind.H], at[Kind.BELOW], at[Kind.ABOVE]])]
    )
    lower, upper = np.concatenate([stage.lower, -above]), np.concatenate([stage.upper, -below])
    cost = np.concatenate([sign * stage.cost, np.zeros(m0)])
    pieces = [rhs, cost, lower, upper, value[by_column], value[by_row], link.value]
    start = np.cumsum([0] + [len(piece) for piece in pieces]).tolist()

    floors = [entries.column[at[Kind.LOWER]], n0 + entries.row[at[Kind.ABOVE]]]
    ceilings = [entries.column[at[Kind.UPPER]], n0 + entries.row[at[Kind.BELOW]]]
    writes = [
        (Kind.H, start[0] + entries.row[at[Kind.H]], 1.0),
        (Kind.Q, start[1] + entries.column[at[Kind.Q]], sign),
        (Kind.LOWER, start[2] + floors[0], 1.0),
        (Kind.ABOVE, start[2] + floors[1], -1.0),
        (Kind.UPPER, start[3] + ceilings[0], 1.0),
        (Kind.BELOW, start[3] + ceilings[1], -1.0),
        (Kind.W, start[4] + _inverse(by_column)[recourse.place], 1.0),
        (Kind.W, start[5] + _inverse(by_row)[recourse.place], 1.0),
        (Kind.T, start[6] + link.place, 1.0),
    ]
    counts = np.bincount(recourse.column, minlength=n0)
    random = np.zeros(n0 + m0, dtype=bool)
    random[np.concatenate(floors + ceilings)] = True
    return Layout(
        n=n,
        n0=n0,
        m0=m0,
        work=len(value) + len(link.value) + 2 * m0 + n0 + 20,
        numbers=np.concatenate(pieces),
        parts=tuple(slice(start[i], start[i + 1]) for i in range(len(pieces))),
        column_start=starts(column, n0 + m0),
        column_row=indices(row[by_column]),
        row_start=starts(row, m0),
        row_column=indices(column[by_row]),
        link_row=indices(link.row),
        link_column=indices(link.column),
        sparsity=np.append(1 / np.minimum(1 + counts, _DENSE), np.ones(m0)),
        source=indices(np.concatenate([at[kind] for kind, _, _ in writes])),
        target=indices(np.concatenate([target for _, target, _ in writes])),
        factor=np.repeat([factor for *_, factor in writes], [len(to) for _, to, _ in writes]),
        cost_varies=len(at[Kind.Q]) > 0,
        matrix_varies=len(at[Kind.W]) > 0,
        link_varies=len(at[Kind.T]) > 0,
        random_bounds=indices(np.flatnonzero(random)),
        offset_bounds=indices(np.flatnonzero(random | (largest_finite(lower, upper) > 0))),
    )


def _anchored(stage: Stage, random_rows: Ints) -> tuple[Floats, Floats, Floats]:
    """Each range measured from its smaller limit, whose digits a huge other one would swamp."""
    low, high = stage.rhs + stage.below, stage.rhs + stage.above
    rhs = np.where(np.abs(low) < np.abs(high), low, high)
    moved = 1e3 * np.abs(rhs) < np.abs(stage.rhs)
    moved[random_rows] = False
    if not moved.any():
        return stage.rhs, stage.below, stage.above
    rhs = np.where(moved, rhs, stage.rhs)
    return rhs, np.where(moved, low - rhs, stage.below), np.where(moved, high - rhs, stage.above)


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
    return indices(np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=count))]))


def _inverse(order: Ints) -> Ints:
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return place
