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


def _fold_rows(whole: Program, x_lower: Floats, x_upper: Floats) -> tuple[Program, Undo]:
    """An inequality in one y and at most one x becomes a bound that moves with that x."""
    n, height, slacks = whole.n, whole.height, whole.width - whole.height
    is_x, is_y = whole.column < n, (whole.column >= n) & (whole.column < slacks)
    count_x, count_y = (np.bincount(whole.row[kind], minlength=height) for kind in (is_x, is_y))
    at_x, at_y = np.zeros((2, height), dtype=np.int64)
    at_x[whole.row[is_x]], at_y[whole.row[is_y]] = np.flatnonzero(is_x), np.flatnonzero(is_y)
    open_below, open_above = np.asarray(np.isinf(whole.bounds[:, :, slacks:]).all(axis=1))
    rows = np.flatnonzero((count_y == 1) & (count_x <= 1) & (open_below != open_above))
    a = whole.value[:, at_y[rows]]
    sound = (np.abs(np.log(np.abs(a) + 1e-300)) < np.log(_SPREAD)) & (a * a[:1] > 0)
    rows, a = rows[sound.all(axis=0)], a[:, sound.all(axis=0)]

    column, linked = whole.column[at_y[rows]], count_x[rows] > 0
    owner = np.where(linked, whole.column[at_x[rows]], n)
    side = ((a > 0).all(axis=0) == open_above[rows]).astype(np.int64)
    slack = whole.bounds[open_below[rows].astype(np.int64), :, slacks + rows].T
    bound, slope = (whole.rhs[:, rows] - slack) / a, -whole.value[:, at_x[rows]] * linked / a
    # The row replaces the variable's own bound, so it must be the tighter one for every x.
    way, low, high = 2 * side - 1, np.append(x_lower, 0.0)[owner], np.append(x_upper, 0.0)[owner]
    loosest = bound + slope * np.where(slope == 0, 0.0, np.where(way * slope > 0, high, low))
    tighter = (way * loosest <= way * whole.bounds[side, :, column].T).all(axis=0)
    steady = low == high
    bound, slope = np.where(steady, loosest, bound), np.where(steady, 0.0, slope)
    owners, holder = whole.owner.copy(), np.full((2, whole.width), -1)
    owners[column[tighter & ~steady]] = owner[tighter & ~steady]
    fit = np.flatnonzero(tighter & (steady | (owners[column] == owner)))
    holder[side[fit], column[fit]] = fit
    chosen = holder[holder >= 0]
    rows, a, column, side = rows[chosen], a[:, chosen], column[chosen], side[chosen]
    bounds, slopes = whole.bounds.copy(), np.zeros(whole.bounds.shape)
    bounds[side, :, column], slopes[side, :, column] = bound[:, chosen].T, slope[:, chosen].T
    kept_rows, kept = _others(height, rows), _others(whole.width, slacks + rows)
    folded = _part(replace(whole, bounds=bounds, slopes=slopes, owner=owners), kept_rows, kept)

    def undo(values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        values, duals = _spread(values, kept), _spread(duals, kept_rows)
        values[:, slacks + rows] = (whole.rhs - whole.times(values))[:, rows]
        reduced = (whole.cost - whole.priced(duals))[:, column]
        duals[:, rows] = np.where((reduced < 0) == side, reduced, 0.0) / a
        return values, duals

    return folded, undo


def _is_fixed(program: Program) -> Flags:
    (lower, upper), (low, high) = program.bounds, program.slopes
    return np.asarray((np.abs(upper - lower) <= _PINCHED) & (low == 0) & (high == 0))


def _fix_columns(whole: Program) -> tuple[Program, Undo]:
    """Fixed variables move to the right-hand side, and leave if they are fixed everywhere."""
    fixed = _is_fixed(whole)
    rest, kept = np.where(fixed, whole.bounds[0], 0.0), np.asarray(~fixed.all(axis=0))
    kept[: whole.n] = True
    shifted = replace(
        whole,
        rhs=whole.rhs - whole.times(rest),
        constant=whole.constant + (whole.cost * rest).sum(axis=1),
    )

    def undo(values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        return np.where(fixed, rest, _spread(values, kept)), duals

    return _part(shifted, np.ones(whole.height, dtype=bool), kept), undo


def _substitute_free_columns(whole: Program) -> tuple[Program, Undo] | None:
    """A free variable in one or two rows goes with the shorter, which is added to the other."""
    counts = np.bincount(whole.column, minlength=whole.width)
    free = np.isinf(whole.bounds).all(axis=(0, 1)) & (counts <= 2)
    free[: whole.n] = False
    at = np.flatnonzero(free[whole.column])
    size = np.abs(whole.value[:, at])
    free[whole.column[at[((size < 1 / _SPREAD) | (size > _SPREAD)).any(axis=0)]]] = False
    at, lengths = at[free[whole.column[at]]], np.bincount(whole.row, minlength=whole.height)
    at = at[np.lexsort((lengths[whole.row[at]], whole.column[at]))]
    first = np.unique(whole.column[at], return_index=True)[1]
    pivot, other = at[first], at[first + counts[whole.column[at[first]]] - 1]
    # No row may be the pivot of one variable and hold another.
    alone = np.bincount(whole.row[at], minlength=whole.height)[whole.row[pivot]] == 1
    if not alone.any():
        return None
    pivot, other = pivot[alone], other[alone]
    rows, columns, a = whole.row[pivot], whole.column[pivot], whole.value[:, pivot]

    prices = np.zeros(whole.rhs.shape)
    prices[:, rows] = whole.cost[:, columns] / a
    target, factor = np.arange(whole.height), np.ones(whole.rhs.shape)
    target[rows], factor[:, rows] = whole.row[other], -whole.value[:, other] / a
    keys, entry = np.unique(whole.column * whole.height + target[whole.row], return_inverse=True)
    column, row = np.divmod(keys, max(whole.height, 1))
    merged = replace(
        whole,
        row=row,
        column=column,
        value=totals(entry, whole.value * factor[:, whole.row], len(keys)),
        rhs=totals(target, whole.rhs * factor, whole.height),
        cost=whole.cost - whole.priced(prices),
        constant=whole.constant + (prices * whole.rhs).sum(axis=1),
    )
    kept_rows, kept = _others(whole.height, rows), _others(whole.width, columns)

    def undo(values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        values = _spread(values, kept)
        values[:, columns] = (whole.rhs - whole.times(values))[:, rows] / a
        return values, prices + factor * _spread(duals, kept_rows)[:, target]

    return _part(merged, kept_rows, kept), undo


def _part(whole: Program, rows: Flags, columns: Flags) -> Program:
    entries = rows[whole.row] & columns[whole.column]
    return replace(
        whole,
        row=(np.cumsum(rows) - 1)[whole.row[entries]],
        column=(np.cumsum(columns) - 1)[whole.column[entries]],
        value=whole.value.compress(entries, axis=1),
        rhs=whole.rhs.compress(rows, axis=1),
        cost=whole.cost.compress(columns, axis=1),
        bounds=whole.bounds.compress(columns, axis=2),
        slopes=whole.slopes.compress(columns, axis=2),
        owner=whole.owner[columns],
    )


def _others(size: int, gone: Ints) -> Flags:
    kept = np.ones(size, dtype=bool)
    kept[gone] = False
    return kept


def _spread(table: Floats, kept: Flags) -> Floats:
    whole, places = np.zeros((len(table), len(kept))), np.flatnonzero(kept)
    whole[:, places] = table
    return whole
