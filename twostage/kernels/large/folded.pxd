cimport cython
from libc.stdint cimport uint64_t

from ..scenario cimport Scenario
from .simplex cimport Simplex
from .tableau cimport Tableau


@cython.final
cdef class FoldedBlock:
    cdef Scenario data
    cdef Simplex simplex
    cdef Tableau lp
    cdef const int[::1] rows, columns, kept, column_places, row_places  # see `fold.Fold`
    cdef const double[::1] coefficients
    cdef double[::1] remainder       # h − T x
    cdef int[:, ::1] source          # the fold that gives each y's lower and upper bound, or -1
    cdef double[::1] overlap         # by how much a lower bound lay above the upper one
    cdef Py_ssize_t crossed          # the y with the largest overlap beyond the tolerance, or -1

    # The results, in the block's own rows.
    cdef double cost
    cdef double[::1] duals
    cdef double[::1] conflict        # after INFEASIBLE: multipliers that ask too much of the rows

    cdef int solve(
        self, const signed char* start, signed char* status, float* weight, uint64_t seed
    ) except -1 nogil
    cdef void _load(self, const signed char* start) noexcept nogil
    cdef void _fold_rows(self, const signed char* start) noexcept nogil
    cdef void _unfold(self, signed char* status) noexcept nogil
    cdef void _explain(self, bint by_simplex) noexcept nogil
