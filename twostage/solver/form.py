"""A problem as the kernels read it: a minimisation in flat arrays, scaled and as given."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..parallel.team import Team
from ..presolve.scaling import scale_factors
from ..problem import Problem
from ..structure import Core, Entries, Kind
from ..support.types import Bytes, Floats, Ints

Indices = NDArray[np.intc]

#: The sizes of random entries are judged from about this many scenarios.
_SAMPLED = 256
#: In a tie, a slack is preferred to a column whose pivot is up to this many times as large.
_DENSE = 10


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


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The scaled first stage. Its variables are x, then the activity of each row of A."""

    cost: Floats
    lower: Floats
    upper: Floats
    fixed: Bytes
    unit: Floats  #: the user's size of one scaled unit of each variable
    by_rows: tuple[Indices, Indices, Floats]
    by_columns: tuple[Indices, Indices, Floats]


@dataclass(frozen=True, eq=False)
class Form:
    """Everything but the scenarios' own values, which stay in the user's scale."""

    core: Core
    entries: Entries
    sign: float  #: -1 turns a maximisation into the minimisation that is solved
    first: FirstStage
    scaled: Layout
    original: Layout
    unit: Floats  #: the user's size of one scaled unit of each y and slack
    objective_unit: float

    @property
    def n(self) -> int:
        return self.scaled.n

    @property
    def x_unit(self) -> Floats:
        return self.first.unit[: self.n]

    @property
    def cost_unit(self) -> Floats:
        return self.objective_unit / self.unit

    @property
    def width(self) -> int:
        """Bytes of statuses for each scenario."""
        return max(self.scaled.n0 + self.scaled.m0, 1)

    @property
    def fixed_recourse(self) -> bool:
        """Whether all scenarios share q and W, so that one's duals are feasible for all."""
        return not (self.scaled.cost_varies or self.scaled.matrix_varies)

    def user_objective(self, scaled: float) -> float:
        return self.sign * scaled * self.objective_unit + self.core.constant


def build_form(problem: Problem, team: Team) -> Form:
    """Scale the problem and lay it out. All members of the team get the same form."""
    core, entries = problem.core, problem.entries
    n, m, n0, m0 = problem.n, problem.m, problem.n0, problem.m0
    first, second = core.first, core.second
    a = _Pattern(first.matrix, entries, None)
    link, recourse = _Pattern(core.T, entries, Kind.T), _Pattern(second.matrix, entries, Kind.W)
    typical = _typical_sizes(problem, team)
    rhs, cost = np.abs(second.rhs), np.abs(second.cost)
    rhs[entries.row[entries.where(Kind.H)]] = typical[entries.where(Kind.H)]
    cost[entries.column[entries.where(Kind.Q)]] = typical[entries.where(Kind.Q)]
    row_unit, column_unit, objective_unit = scale_factors(
        np.concatenate([a.row, m + link.row, m + recourse.row]),
        np.concatenate([a.column, link.column, n + recourse.column]),
        np.concatenate([part.sizes(typical) for part in (a, link, recourse)]),
        np.concatenate([np.abs(first.rhs), rhs]),
        np.concatenate([np.abs(first.cost), cost]),
        np.concatenate([_bound_sizes(stage.lower, stage.upper) for stage in (first, second)]),
        *_other_limits(core, entries, typical),
    )
    sign = -1.0 if core.maximize else 1.0
    x_unit, unit = column_unit[:n], np.concatenate([column_unit[n:], row_unit[m:]])
    first_unit = np.concatenate([x_unit, row_unit[:m]])
    lower = np.concatenate([first.lower, first.rhs + first.below]) / first_unit
    upper = np.concatenate([first.upper, first.rhs + first.above]) / first_unit
    value = a.value * x_unit[a.column] / row_unit[a.row]
    order = np.argsort(a.column, kind="stable")
    first_stage = FirstStage(
        sign * first.cost * x_unit / objective_unit,
        lower,
        upper,
        (lower == upper).astype(np.int8),
        first_unit,
        (_starts(a.row, m), _indices(a.column), value),
        (_starts(a.column, n), _indices(a.row[order]), value[order]),
    )

    original = _lay_out(core, entries, link, recourse, sign)
    row_unit = row_unit[m:]
    columns = np.repeat(np.arange(n0 + m0), np.diff(original.column_start))
    rows = np.repeat(np.arange(m0), np.diff(original.row_start))
    scale = np.concatenate(
        [
            1 / row_unit,
            unit / objective_unit,
            1 / unit,
            1 / unit,
            unit[columns] / row_unit[original.column_row],
            unit[original.row_column] / row_unit[rows],
            x_unit[link.column] / row_unit[link.row],
        ]
    )
    scaled = replace(
        original, numbers=original.numbers * scale, factor=original.factor * scale[original.target]
    )
    return Form(core, entries, sign, first_stage, scaled, original, unit, objective_unit)


class _Pattern:
    """A matrix's entries in row order, with places for the random ones that the core lacks."""

    def __init__(self, matrix: csr_array, entries: Entries, kind: Kind | None) -> None:
        height, width = matrix.shape
        width = max(width, 1)
        keys = np.repeat(np.arange(height), np.diff(matrix.indptr)) * width + matrix.indices
        self.random = np.zeros(0, dtype=np.int64) if kind is None else entries.where(kind)
        random_keys = entries.row[self.random] * width + entries.column[self.random]
        joint, place = np.unique(np.concatenate([keys, random_keys]), return_inverse=True)
        self.row, self.column = np.divmod(joint, width)
        self.value = np.bincount(place[: len(keys)], matrix.data, len(joint)).astype(np.float64)
        self.place = place[len(keys) :]

    def sizes(self, typical: Floats) -> Floats:
        sizes = np.abs(self.value)
        sizes[self.place] = typical[self.random]
        return sizes


def _lay_out(
    core: Core, entries: Entries, link: _Pattern, recourse: _Pattern, sign: float
) -> Layout:
    stage = core.second
    n0, m0 = len(stage.cost), len(stage.rhs)
    row = np.concatenate([recourse.row, np.arange(m0)])
    column = np.concatenate([recourse.column, n0 + np.arange(m0)])
    value = np.concatenate([recourse.value, np.ones(m0)])
    by_column, by_row = np.argsort(column, kind="stable"), np.argsort(row, kind="stable")
    lower = np.concatenate([stage.lower, -stage.above])
    upper = np.concatenate([stage.upper, -stage.below])
    cost = np.concatenate([sign * stage.cost, np.zeros(m0)])
    pieces = [stage.rhs, cost, lower, upper, value[by_column], value[by_row], link.value]
    start = np.cumsum([0] + [len(piece) for piece in pieces]).tolist()

    at = {kind: entries.where(kind) for kind in Kind}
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
        n=len(core.first.cost),
        n0=n0,
        m0=m0,
        work=len(value) + len(link.value) + 2 * m0 + n0 + 20,
        numbers=np.concatenate(pieces),
        parts=tuple(slice(start[i], start[i + 1]) for i in range(len(pieces))),
        column_start=_starts(column, n0 + m0),
        column_row=_indices(row[by_column]),
        row_start=_starts(row, m0),
        row_column=_indices(column[by_row]),
        link_row=_indices(link.row),
        link_column=_indices(link.column),
        sparsity=np.append(1 / np.minimum(1 + counts, _DENSE), np.ones(m0)),
        source=_indices(np.concatenate([at[kind] for kind, _, _ in writes])),
        target=_indices(np.concatenate([target for _, target, _ in writes])),
        factor=np.concatenate([np.full(len(target), factor) for _, target, factor in writes]),
        cost_varies=len(at[Kind.Q]) > 0,
        matrix_varies=len(at[Kind.W]) > 0,
        link_varies=len(at[Kind.T]) > 0,
        random_bounds=_indices(np.flatnonzero(random)),
        offset_bounds=_indices(np.flatnonzero(random | (_bound_sizes(lower, upper) > 0))),
    )


def _typical_sizes(problem: Problem, team: Team) -> Floats:
    """The mean nonzero size of each random entry."""
    sizes = np.abs(problem.values[:: problem.k // _SAMPLED | 1].copy())
    sizes[sizes == np.inf] = 0
    total, count = team.sum([sizes.sum(axis=0), (sizes > 0).sum(axis=0)])
    return np.asarray(total / np.maximum(count, 1))


def _other_limits(core: Core, entries: Entries, typical: Floats) -> tuple[Floats, Floats]:
    """For each row its smallest range, and for each column its smallest bound, random or not."""
    first, second = core.first, core.second

    def smallest(kinds: tuple[Kind, Kind], places: Ints, *sides: Floats) -> Floats:
        sizes = np.abs(np.concatenate([np.array(sides[:2]), np.array(sides[2:])], axis=1))
        for size, kind in zip(sizes, kinds, strict=True):
            size[len(sides[0]) + places[entries.where(kind)]] = typical[entries.where(kind)]
        return np.asarray(np.where(sizes > 0, sizes, np.inf).min(axis=0))

    ranges = first.below, first.above, second.below, second.above
    bounds = first.lower, first.upper, second.lower, second.upper
    return (
        smallest((Kind.BELOW, Kind.ABOVE), entries.row, *ranges),
        smallest((Kind.LOWER, Kind.UPPER), entries.column, *bounds),
    )


def _bound_sizes(lower: Floats, upper: Floats) -> Floats:
    sizes = np.abs([lower, upper])
    return np.asarray(np.where(sizes < np.inf, sizes, 0.0).max(axis=0))


def _inverse(order: Ints) -> Ints:
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return place


def _indices(values: Ints) -> Indices:
    return values.astype(np.intc)


def _starts(owner: Ints, count: int) -> Indices:
    return _indices(np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=count))]))
