"""A block's proof of infeasibility as a feasibility cut on x."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from .common cimport larger

# A coefficient below this share of the largest multiplier could not be a pivot, and counts as zero.
cdef double NEGLIGIBLE = 2e-9


cdef void offer_conflict(
    Scenario data, const double* rows, double sign, double* scratch, double* best
) noexcept nogil:
    """Keep in `best` the cut that the multipliers `sign`·`rows` give, if it is the deepest so far.

    Any plan z must have  shortfall − slope'(z − x) ≤ 0.  `best` holds the slope, scaled to a
    largest entry of 1, and then the shortfall. `scratch` has room for a block and for x.
    """
    cdef Py_ssize_t r, e, j, n = data.n
    cdef double entry, bound, size = 0.0, shortfall = 0.0, steepest = 0.0
    data.remainder(scratch)
    for r in range(data.m0):
        shortfall += sign * rows[r] * scratch[r]
        size = larger(size, fabs(rows[r]))
    memset(scratch, 0, data.size * sizeof(double))
    for r in range(data.m0):
        if rows[r] != 0:
            for e in range(data.row_start[r], data.row_start[r + 1]):
                scratch[data.row_column[e]] += sign * rows[r] * data.row_value[e]
    for j in range(data.size):
        entry = scratch[j]
        if entry != 0:
            bound = data.upper[j] if entry > 0 else data.lower[j]
            if fabs(bound) < INFINITY or fabs(entry) > NEGLIGIBLE * size:
                shortfall -= entry * bound
    memset(scratch, 0, n * sizeof(double))
    data.add_link_gradient(rows, sign, scratch)
    for j in range(n):
        steepest = larger(steepest, fabs(scratch[j]))
    steepest = larger(steepest, 1e-9 * size)
    if shortfall > best[n] * steepest:
        for j in range(n):
            scratch[j] /= steepest
        memcpy(best, scratch, n * sizeof(double))
        best[n] = shortfall / steepest
