"""A problem as the kernels read it: a minimisation in flat arrays, scaled and as given."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..checks.original import Original
from ..kernels.large.fold import Fold, fold_of
from ..kernels.layout import Indices, Layout, cap_penalties, indices, lay_out, open_up, starts
from ..parallel.team import Team
from ..presolve.scaling import Scaling, Way, choose_scaling
from ..presolve.sizes import typical_sizes
from ..problem import Problem
from ..structure import Core, Entries
from ..support.types import Bytes, Floats

#: With this many rows, or multiply-adds in a visit, a block is solved faster by `kernels.large`.
LARGE_ROWS, LARGE_WORK = 600, 8_000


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
    original: Original
    scaling: Scaling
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

    @cached_property
    def fold(self) -> Fold | None:
        """The block without its one-entry rows, if it is large."""
        large = self.scaled.m0 >= LARGE_ROWS or self.scaled.work >= LARGE_WORK
        return fold_of(self.scaled) if large and self.scaling.folds else None

    def user_objective(self, scaled: float) -> float:
        return self.sign * scaled * self.objective_unit + self.core.constant


def build_form(problem: Problem, team: Team, way: Way = Way.ROBUST) -> Form:
    """Scale the problem and lay it out. All members of the team get the same form."""
    original = Original(problem, team)
    return scaled_form(original, choose_scaling(typical_sizes(original, team), way))


def scaled_form(original: Original, scaling: Scaling, x: Floats | None = None) -> Form:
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
    )
