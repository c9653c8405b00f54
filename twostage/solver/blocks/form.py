"""A problem as the kernels read it: a minimisation in flat arrays, scaled and as given."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...checks.original import Original
from ...kernels.large.fold import Fold, fold_of
from ...kernels.layout import Indices, Layout, cap_penalties, indices, lay_out, open_up, starts
from ...presolve.scaling import Scaling
from ...presolve.sizes import BIG_M
from ...structure import Core, Entries
from ...support.types import Bytes, Floats
from ..strategy import Thresholds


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

    def times(self, x: Floats, *, absolute: bool = False) -> Floats:
        """A x, or |A| x."""
        start, column, value = self.by_rows
        row = np.repeat(np.arange(len(start) - 1), np.diff(start))
        terms = (np.abs(value) if absolute else value) * x[column]
        return np.bincount(row, terms, len(start) - 1).astype(np.float64)

    def allows(self, x: Floats, tolerance: float) -> bool:
        """Whether x keeps the rows."""
        rows, n = self.times(x), len(x)
        excess = np.maximum(self.lower[n:] - rows, rows - self.upper[n:])
        return bool((excess <= tolerance * (1 + np.abs(rows))).all())


@dataclass(frozen=True, eq=False)
class Form:
    """Everything but the scenarios' own values, which stay in the user's scale."""

    core: Core
    entries: Entries
    sign: float  #: -1 turns a maximisation into the minimisation that is solved
    first: FirstStage
    scaled: Layout
    original: Original
    scaling: Scaling
    unit: Floats  #: the user's size of one scaled unit of each y and slack
    objective_unit: float
    thresholds: Thresholds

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

    @cached_property
    def fold(self) -> Fold | None:
        """The block without its one-entry rows, if it is large."""
        large = self.scaling.folds and self.thresholds.is_large(self.scaled)
        return fold_of(self.scaled) if large else None

    def user_objective(self, scaled: float) -> float:
        return self.sign * scaled * self.objective_unit + self.core.constant

    def scaled_objective(self, value: float) -> float:
        return self.sign * (value - self.core.constant) / self.objective_unit


def unscaled_first_stage(original: Original) -> FirstStage:
    stage, a, columns = original.problem.core.first, original.A, original.first
    n, count = len(stage.cost), len(a.value)
    lower = np.concatenate([stage.lower, stage.rhs + stage.below])
    upper = np.concatenate([stage.upper, stage.rhs + stage.above])
    return FirstStage(
        original.sign * stage.cost,
        lower,
        upper,
        (lower == upper).view(np.int8),
        np.ones(len(lower)),
        (starts(a.row, columns.m0), indices(a.column), a.value),
        (
            columns.column_start[: n + 1],
            columns.column_row[:count],
            columns.numbers[columns.parts[4]][:count],
        ),
    )


def scaled_form(
    original: Original, scaling: Scaling, thresholds: Thresholds, x: Floats | None = None
) -> Form:
    """The form in the given units. An `x` says that the first stage stays there."""
    problem = original.problem
    core, n, m = problem.core, problem.n, problem.m
    patterns, layout = [original.A, original.T, original.W], original.second
    if len(scaling.dropped):
        dropped = np.zeros(len(original.row), dtype=bool)
        dropped[scaling.dropped] = True
        parts = np.split(dropped, np.cumsum([len(each.row) for each in patterns[:2]]))
        patterns = [each.without(part) for each, part in zip(patterns, parts, strict=True)]
        layout = lay_out(core.second, problem.entries, n, patterns[1], patterns[2], original.sign)
    first, a = core.first, patterns[0]
    x_unit, row_unit = scaling.column[:n], scaling.row[:m]
    unit = np.concatenate([scaling.column[n:], scaling.row[m:]])
    layout = layout.in_units(x_unit, unit, scaling.objective)
    layout = layout.without_extremes(scaling.cutoff, scaling.horizon)
    if scaling.cap < np.inf:
        layout = layout.with_capped_penalties(scaling.cap)
    low, high = first.rhs + first.below, first.rhs + first.above
    if scaling.easing:
        least = np.abs(np.clip(0.0, first.lower, first.upper) if x is None else x)
        size = abs(first.matrix) @ least + original.first_floors.row
        low = low - scaling.easing * (size + np.abs(low))
        high = high + scaling.easing * (size + np.abs(high))
        floors = original.second_floors.row / scaling.row[m:]
        layout = layout.eased(scaling.easing, floors, least / x_unit)
    big = np.abs(a.value) * x_unit[a.column] > BIG_M * row_unit[a.row]
    if (fixed := big & (first.lower == first.upper)[a.column]).any():
        # Put in, a switch that is fixed cannot swamp the digits of the others in its rows.
        given = np.bincount(a.row[fixed], a.value[fixed] * first.lower[a.column[fixed]], m)
        a, low, high = a.without(fixed), low - given, high - given
    first_unit = np.concatenate([x_unit, row_unit])
    lower = np.concatenate([first.lower, low]) / first_unit
    upper = np.concatenate([first.upper, high]) / first_unit
    open_up(lower, upper, scaling.horizon)
    value = a.value * x_unit[a.column] / row_unit[a.row]
    order = np.argsort(a.column, kind="stable")
    cost = original.sign * first.cost * x_unit / scaling.objective
    stage = FirstStage(
        cap_penalties(cost, first.lower, first.upper, scaling.cap),
        lower,
        upper,
        (lower == upper).astype(np.int8),
        first_unit,
        (starts(a.row, m), indices(a.column), value),
        (starts(a.column, n), indices(a.row[order]), value[order]),
    )
    return Form(
        core,
        problem.entries,
        original.sign,
        stage,
        layout,
        original,
        scaling,
        unit,
        scaling.objective,
        thresholds,
    )
