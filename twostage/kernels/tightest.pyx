"""The bounds that rows of one entry put on their variables, in many scenarios."""

from libc.stdint cimport int64_t

from .common cimport larger, smaller

import numpy as np


def tightest(bounds, limits):
    """The lower and the upper bounds from a `RowBounds` and its `Limits`, and their holders.

    A holder is the first of the rows that gives the bound, or -1 if the variable's own is as tight.
    """
    cdef const int64_t[:] rows = bounds.rows, columns = bounds.columns
    cdef const double[:] coefficients = bounds.coefficients
    cdef const double[:, :] low = limits.low, high = limits.high
    tight = np.array([limits.lower, limits.upper])
    holders = np.full(tight.shape, -1, dtype=np.intc)
    cdef double[:, :, :] side = tight
    cdef int[:, :, :] holder = holders
    cdef Py_ssize_t i, t, j
    cdef double one, other
    with nogil:
        for i in range(low.shape[0]):
            for t in range(rows.shape[0]):
                one, other = low[i, rows[t]] / coefficients[t], high[i, rows[t]] / coefficients[t]
                j = columns[t]
                if smaller(one, other) > side[0, i, j]:
                    side[0, i, j], holder[0, i, j] = smaller(one, other), <int> t
                if larger(one, other) < side[1, i, j]:
                    side[1, i, j], holder[1, i, j] = larger(one, other), <int> t
    return tight, holders
