"""What counts as small in each row and column of the user's own numbers."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from .common cimport larger, smaller

import numpy as np

#: Sums, inverses and exponentials leave up to this share of their operands where zero was meant.
RESIDUE = 1e-11
# A column has no absolute scale, so only below this are all of its numbers taken for residue.
cdef double VOID_COLUMN = 1e-15
# Likewise a whole row's coefficients beside its limit, or a whole column's beside its cost.
cdef double DWARFED = 1e-14


def floors_of(
    const int64_t[::1] row, const int64_t[::1] column, const double[::1] size,
    const double[::1] rhs, const double[::1] cost, double largest_limit,
):
    """From absolute values: the floors and cuts of rows, those of columns, and two levels.

    The levels are of the limits and of the costs. `original.Floors` explains the rest.
    """
    rows, columns = np.zeros((2, rhs.shape[0])), np.zeros((2, cost.shape[0]))
    cdef double[:, ::1] of_row = rows, of_column = columns
    cdef double largest, residue = RESIDUE, limit = level(largest_limit, residue), price = 0.0
    cdef Py_ssize_t t
    cdef bint is_void
    for t in range(size.shape[0]):
        of_row[0, row[t]] = larger(of_row[0, row[t]], size[t])
        of_column[0, column[t]] = larger(of_column[0, column[t]], size[t])
    for t in range(cost.shape[0]):
        price = larger(price, cost[t])
    price = level(price, residue)
    for t in range(rhs.shape[0]):
        largest = of_row[0, t]
        is_void = largest <= (DWARFED * smaller(rhs[t], 1.0) if rhs[t] > 100 * residue else residue)
        of_row[0, t] = limit * level(largest, residue)
        of_row[1, t] = INFINITY if is_void else residue * largest
    for t in range(cost.shape[0]):
        largest = of_column[0, t]
        is_void = larger(largest, cost[t]) <= VOID_COLUMN
        is_void |= largest <= DWARFED * smaller(cost[t], 1.0)
        of_column[0, t] = price * level(larger(largest, cost[t]), VOID_COLUMN)
        of_column[1, t] = INFINITY if is_void else residue * largest
    return rows, columns, limit, price


cdef inline double level(double size, double least) noexcept:
    """The size, but at most 1; and 1 where it is only residue, which tells nothing of the units."""
    return smaller(size, 1.0) if size > least else 1.0
