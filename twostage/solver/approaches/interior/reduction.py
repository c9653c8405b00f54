"""Rows and columns that Newton's system can do without, and the way back to them.

All of a rank's scenarios share each reduction, so that they keep one pattern.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....support.types import Flags, Floats, Ints
from .program import Program, totals

#: A scaled coefficient further from 1 is not divided by.
_SPREAD = 1e3
#: Bounds closer than this leave no interior to work in.
_PINCHED = 1e-11
#: Free columns that a round of substitutions has shortened go in the next, of this many.
_ROUNDS = 3

#: Completes the values and the duals of a smaller program to those of the one it came from.
Undo = Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Reduced:
    """`fixed` marks the variables that are left only for other scenarios' sake."""

    program: Program
    fixed: Flags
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
    program, unfix = _fix_columns(program)
    steps = [unfix]
    while len(steps) <= _ROUNDS and (found := _substitute_free_columns(program)):
        program = found[0]
        steps.append(found[1])
    return Reduced(program, _is_fixed(program), steps)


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
    sound = (np.abs(np.log(np.abs(a) + 1e-300)) < np.log(_SPREAD)) & (a * a[:1] > 0)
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
    bounds, slopes = given.bounds.copy(), np.zeros(given.bounds.shape)
    bounds[side, :, column], slopes[side, :, column] = bound[:, chosen].T, slope[:, chosen].T
    kept_rows, kept = _others(height, rows), _others(given.width, slacks + rows)
    folded = _part(replace(given, bounds=bounds, slopes=slopes, owner=owners), kept_rows, kept)

    def undo(values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        values, duals = _spread(values, kept), _spread(duals, kept_rows)
        values[:, slacks + rows] = (given.rhs - given.times(values))[:, rows]
        reduced = (given.cost - given.priced(duals))[:, column]
        duals[:, rows] = np.where((reduced < 0) == side, reduced, 0.0) / a
        return values, duals

    return folded, undo


def _is_fixed(program: Program) -> Flags:
    (lower, upper), (low, high) = program.bounds, program.slopes
    return np.asarray((np.abs(upper - lower) <= _PINCHED) & (low == 0) & (high == 0))


def _fix_columns(given: Program) -> tuple[Program, Undo]:
    """Fixed variables move to the right-hand side, and leave if they are fixed everywhere."""
    fixed = _is_fixed(given)
    rest, kept = np.where(fixed, given.bounds[0], 0.0), np.asarray(~fixed.all(axis=0))
    kept[: given.n] = True
    shifted = replace(
        given,
        rhs=given.rhs - given.times(rest),
        constant=given.constant + (given.cost * rest).sum(axis=1),
    )

    def undo(values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        return np.where(fixed, rest, _spread(values, kept)), duals

    return _part(shifted, np.ones(given.height, dtype=bool), kept), undo


def _substitute_free_columns(given: Program) -> tuple[Program, Undo] | None:
    """A free variable in one or two rows goes with the shorter, which is added to the other."""
    counts = np.bincount(given.column, minlength=given.width)
    free = np.isinf(given.bounds).all(axis=(0, 1)) & (counts <= 2)
    free[: given.n] = False
    at = np.flatnonzero(free[given.column])
    size = np.abs(given.value[:, at])
    free[given.column[at[((size < 1 / _SPREAD) | (size > _SPREAD)).any(axis=0)]]] = False
    at, lengths = at[free[given.column[at]]], np.bincount(given.row, minlength=given.height)
    at = at[np.lexsort((lengths[given.row[at]], given.column[at]))]
    first = np.unique(given.column[at], return_index=True)[1]
    pivot, other = at[first], at[first + counts[given.column[at[first]]] - 1]
    # No row may be the pivot of one variable and hold another.
    alone = np.bincount(given.row[at], minlength=given.height)[given.row[pivot]] == 1
    if not alone.any():
        return None
    pivot, other = pivot[alone], other[alone]
    rows, columns, a = given.row[pivot], given.column[pivot], given.value[:, pivot]

    prices = np.zeros(given.rhs.shape)
    prices[:, rows] = given.cost[:, columns] / a
    target, factor = np.arange(given.height), np.ones(given.rhs.shape)
    target[rows], factor[:, rows] = given.row[other], -given.value[:, other] / a
    keys, entry = np.unique(given.column * given.height + target[given.row], return_inverse=True)
    column, row = np.divmod(keys, max(given.height, 1))
    merged = replace(
        given,
        row=row,
        column=column,
        value=totals(entry, given.value * factor[:, given.row], len(keys)),
        rhs=totals(target, given.rhs * factor, given.height),
        cost=given.cost - given.priced(prices),
        constant=given.constant + (prices * given.rhs).sum(axis=1),
    )
    kept_rows, kept = _others(given.height, rows), _others(given.width, columns)

    def undo(values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        values = _spread(values, kept)
        values[:, columns] = (given.rhs - given.times(values))[:, rows] / a
        return values, prices + factor * _spread(duals, kept_rows)[:, target]

    return _part(merged, kept_rows, kept), undo


def _part(given: Program, rows: Flags, columns: Flags) -> Program:
    entries = rows[given.row] & columns[given.column]
    return replace(
        given,
        row=(np.cumsum(rows) - 1)[given.row[entries]],
        column=(np.cumsum(columns) - 1)[given.column[entries]],
        value=given.value.compress(entries, axis=1),
        rhs=given.rhs.compress(rows, axis=1),
        cost=given.cost.compress(columns, axis=1),
        bounds=given.bounds.compress(columns, axis=2),
        slopes=given.slopes.compress(columns, axis=2),
        owner=given.owner[columns],
    )


def _others(size: int, gone: Ints) -> Flags:
    kept = np.ones(size, dtype=bool)
    kept[gone] = False
    return kept


def _spread(table: Floats, kept: Flags) -> Floats:
    wider, places = np.zeros((len(table), len(kept))), np.flatnonzero(kept)
    wider[:, places] = table
    return wider
