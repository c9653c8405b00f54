cimport cython

from ..watch cimport Watch


@cython.final
cdef class Cholesky:
    # Fronts come after their children. The last is the root: no pivots, and the border's rows.
    cdef Py_ssize_t count
    cdef const int[::1] first                # each front's first pivot
    cdef const signed char[::1] sign         # of its pivots
    cdef const long long[::1] row_start      # where its part of the next two begins
    cdef const int[::1] rows                 # the nodes below its pivots
    cdef const int[::1] places               # their places among its parent's rows
    cdef const int[::1] run                  # from this one on, the places follow each other
    cdef const int[::1] child_start, children
    cdef const long long[::1] factor_start   # where its columns lie in a factor
    cdef const long long[::1] update_start   # where its update lies on the stack
    cdef const int[::1] entry_start          # the matrix's entries are numbered front by front
    cdef const long long[::1] entry_place    # each one's place in its front's columns
    cdef const int[::1] diagonal             # the entry on each node's diagonal

    cdef double[::1] stack, gathered
    cdef Watch watch

    cdef const double* factorise(self, const double* entries, double* factor) noexcept nogil
    cdef void _add_children(self, Py_ssize_t s, double* target, bint to_pivots) noexcept nogil
    cdef void solve_forward(self, const double* factor, double* v) noexcept nogil
    cdef void solve_backward(self, const double* factor, double* v) noexcept nogil
