# A better first basis than the slacks.

from libc.math cimport INFINITY, fabs

from ..common cimport BASIC, LOWER, larger
from .tableau cimport Tableau


cdef inline void stand_in_for_slacks(Tableau lp) noexcept nogil:
    """In the basis of all slacks, give each equation a variable of its own that is in effect free.

    Such a variable is basic at some optimum, so its cost is the row's dual from the start.
    """
    cdef Py_ssize_t r, j
    for r in range(lp.m):
        if lp.status[lp.n + r] != BASIC:
            return
    for r in range(lp.m):
        j = free_singleton(lp, r) if lp.lower[lp.n + r] == lp.upper[lp.n + r] else -1
        if j >= 0:
            lp.status[j], lp.status[lp.n + r] = BASIC, LOWER


cdef inline Py_ssize_t free_singleton(Tableau lp, Py_ssize_t r) noexcept nogil:
    """A variable that is only in this equation, which keeps it within its bounds; or -1."""
    cdef const int* start = &lp.matrix.column_start[0]
    cdef Py_ssize_t e, j, side
    cdef double a, largest = 0.0, rest = lp.rhs[r] - lp.lower[lp.n + r]
    cdef double[2] finite = [0.0, 0.0], term
    cdef int[2] endless = [0, 0]
    cdef bint kept
    for e in range(lp.matrix.row_start[r], lp.matrix.row_start[r + 1]):
        largest = larger(largest, fabs(lp.matrix.row_value[e]))
        extremes(lp, e, term)
        for side in range(2):
            endless[side] += term[side] == INFINITY
            finite[side] += 0.0 if term[side] == INFINITY else term[side]
    for e in range(lp.matrix.row_start[r], lp.matrix.row_start[r + 1]):
        j, a = lp.matrix.row_column[e], lp.matrix.row_value[e]
        kept = start[j + 1] - start[j] == 1 and 100 * fabs(a) > largest
        extremes(lp, e, term)
        for side in range(2):
            # The most that the others can leave for this term must be within its own extreme.
            kept &= term[side] == INFINITY or (
                endless[1 - side] == (term[1 - side] == INFINITY)
                and (2 * side - 1) * rest + finite[1 - side]
                - (0.0 if term[1 - side] == INFINITY else term[1 - side]) <= term[side]
            )
        if kept:
            return j
    return -1


cdef inline void extremes(Tableau lp, Py_ssize_t e, double* term) noexcept nogil:
    """How far below zero, and how far above, the term of a row's entry can go."""
    cdef Py_ssize_t j = lp.matrix.row_column[e]
    cdef double a = lp.matrix.row_value[e]
    term[0] = -a * (lp.lower[j] if a > 0 else lp.upper[j]) if a != 0 else 0.0
    term[1] = a * (lp.upper[j] if a > 0 else lp.lower[j]) if a != 0 else 0.0
