"""Rows and columns that Newton's system can do without, and the way back to them.

All of a rank's scenarios share each reduction, so that they keep one pattern.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....support.types import Floats
from .columns import fix_columns, merge_duplicates, substitute_free_columns
from .program import SPREAD, Program, Undo, others, spread

#: What one round of substitutions has made possible goes in the next, of this many.
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Reduced:
    """A variable that is still fixed in a scenario is left for the other scenarios' sake."""

    program: Program
    steps: list[Undo]

    def lift(self, values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        for undo in reversed(self.steps):
            values, duals = undo(values, duals)
        return values, duals


def reduce_scenarios(program: Program, x_lower: Floats, x_upper: Floats) -> Reduced:
    program, unfold = _fold_rows(program, x_lower, x_upper)
    reduced = reduce_columns(program)
    return replace(reduced, steps=[unfold, *reduced.steps])


def reduce_columns(program: Program) -> Reduced:
    steps = []
    for reduce, rounds in (
        (fix_columns, 1),
        (merge_duplicates, 1),
        (substitute_free_columns, _ROUNDS),
    ):
        for _ in range(rounds):
            if (found := reduce(program)) is None:
                break
            program = found[0]
            steps.append(found[1])
    return Reduced(program, steps)


def _fold_rows(given: Program, x_lower: Floats, x_upper: Floats) -> tuple[Program, Undo]:
    """An inequality in one y and at most one x becomes a bound that moves with that x."""
    n, height, slacks = given.n, given.height, given.width - given.height
    is_x, is_y = given.column < n, (given.column >= n) & (given.column < slacks)
    count_x, count_y = (np.bincount(given.row[kind], minlength=height) for kind in (is_x, is_y))
    at_x, at_y = np.zeros((2, height), dtype=np.int64)
    at_x[given.row[is_x]], at_y[given.row[is_y]] = np.flatnonzero(is_x), np.flatnonzero(is_y)
    open_below, open_above = np.asarray(np.isinf(given.bounds[:, :, slacks:]).all(axis=1))
    rows = np.flatnonzero((count_y == 1) & (count_x <= 1) & (open_below != open_above))
    a = given.value[:, at_y[rows]]
    sound = (np.abs(np.log(np.abs(a) + 1e-300)) < np.log(SPREAD)) & (a * a[:1] > 0)
    rows, a = rows[sound.all(axis=0)], a[:, sound.all(axis=0)]

    column, linked = given.column[at_y[rows]], count_x[rows] > 0
    owner = np.where(linked, given.column[at_x[rows]], n)
    side = ((a > 0).all(axis=0) == open_above[rows]).astype(np.int64)
    slack = given.bounds[open_below[rows].astype(np.int64), :, slacks + rows].T
    bound, slope = (given.rhs[:, rows] - slack) / a, -given.value[:, at_x[rows]] * linked / a
    # The row replaces the variable's own bound, so it must be the tighter one for every x.
    way, low, high = 2 * side - 1, np.append(x_lower, 0.0)[owner], np.append(x_upper, 0.0)[owner]
    loosest = bound + slope * np.where(slope == 0, 0.0, np.where(way * slope > 0, high, low))
    tighter = (way * loosest <= way * given.bounds[side, :, column].T).all(axis=0)
    steady = low == high
    bound, slope = np.where(steady, loosest, bound), np.where(steady, 0.0, slope)
    owners, holder = given.owner.copy(), np.full((2, given.width), -1)
    owners[column[tighter & ~steady]] = owner[tighter & ~steady]
    fit = np.flatnonzero(tighter & (steady | (owners[column] == owner)))
    holder[side[fit], column[fit]] = fit
    chosen = holder[holder >= 0]
    rows, a, column, side = rows[chosen], a[:, chosen], column[chosen], side[chosen]
    kept_rows, kept = others(height, rows), others(given.width, slacks + rows)
    folded = replace(given, owner=owners).part(kept_rows, kept)
    folded.bounds[side, :, column] = bound.take(chosen, axis=1).T
    folded.slopes[side, :, column] = slope.take(chosen, axis=1).T

    def undo(values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        values, duals = spread(values, kept), spread(duals, kept_rows)
        values[:, slacks + rows] = (given.rhs - given.times(values))[:, rows]
        reduced = (given.cost - given.priced(duals))[:, column]
        duals[:, rows] = np.where((reduced < 0) == side, reduced, 0.0) / a
        return values, duals

    return folded, undo
