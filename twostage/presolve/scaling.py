"""Powers of two that bring coefficients, right-hand sides and costs near 1."""

from __future__ import annotations

import numpy as np

from ..support.types import Floats, Ints

#: Costs and limits steer only the rows and columns that the matrix leaves undecided, because they
#: are often big-M stand-ins for infinity.
_BORDER_WEIGHT = 0.03
_MOST_PASSES = 40
_SETTLED_BITS = 0.15


def scale_factors(
    row: Ints,
    column: Ints,
    size: Floats,
    row_limits: Floats,
    costs: Floats,
    column_limits: Floats,
    least_ranges: Floats,
    least_bounds: Floats,
) -> tuple[Floats, Floats, float]:
    """The user's size of one scaled unit of each row, of each column, and of the objective.

    The arguments are absolute values: the matrix by entries, and the typical right-hand side, cost
    and bound, and the smallest range and bound, with 0 for none.
    Scaling by powers of two rounds nothing.
    """
    kept = size > 0
    row, column, bits = row[kept], column[kept], np.log2(size[kept])
    limit, cost, bound = (_Border(values) for values in (row_limits, costs, column_limits))
    rows, columns = len(row_limits), len(costs)
    row_count = np.bincount(row, minlength=rows) + limit.weight + 1e-9
    column_count = np.bincount(column, minlength=columns) + cost.weight + bound.weight + 1e-9

    # Least squares in the logarithms, by rows and columns in turn.
    row_unit: Floats = np.zeros(rows)
    column_unit: Floats = np.zeros(columns)
    for _ in range(_MOST_PASSES):
        before = column_unit
        level = limit.mean(limit.bits - row_unit)
        total = np.bincount(row, bits + column_unit[column], rows)
        row_unit = (total + limit.weight * (limit.bits - level)) / row_count
        price = cost.mean(cost.bits + column_unit)
        total = np.bincount(column, row_unit[row] - bits, columns)
        total = total + cost.weight * (price - cost.bits) + bound.weight * (bound.bits - level)
        column_unit = total / column_count
        if columns == 0 or np.ptp(column_unit - before) < _SETTLED_BITS:  # a common drift is void
            break
    column_unit = np.round(column_unit - (np.median(column_unit) if columns else 0))
    largest = np.full(rows, -np.inf)
    np.maximum.at(largest, row, bits + column_unit[column])
    filled = largest > -np.inf
    shift = np.mean(largest[filled] - row_unit[filled]) if filled.any() else 0.0
    row_unit = np.where(filled, largest, row_unit + shift).round()

    sizes = _Border(least_ranges).of(-row_unit), _Border(least_bounds).of(-column_unit)
    level = _overall(np.concatenate([limit.of(-row_unit), *sizes]))
    price = _overall(cost.of(column_unit))
    return _power(row_unit + level), _power(column_unit + level), float(_power(price + level))


class _Border:
    """A vector beside the matrix, in bits, of which only the nonzero finite entries count."""

    def __init__(self, values: Floats) -> None:
        self.present = (values > 0) & (values < np.inf)
        self.bits = np.log2(np.where(self.present, values, 1.0))
        self.weight = _BORDER_WEIGHT * self.present
        self._share = self.present / max(self.present.sum(), 1)

    def mean(self, values: Floats) -> float:
        return float(np.add.reduce(self._share * values))

    def of(self, shift: Floats) -> Floats:
        return np.asarray((self.bits + shift)[self.present])


def _overall(bits: Floats) -> float:
    """One unit for a whole vector, at its small end: a large one would hide small violations."""
    if len(bits) == 0:
        return 0.0
    bits = np.sort(bits)
    small, middle = bits[0], bits[len(bits) // 2]
    return float(np.round(max(small, min(middle, 0.0))))


def _power(bits: Floats | float) -> Floats:
    return np.asarray(np.exp2(np.clip(bits, -300, 300)))
