cimport cython
from libc.stdint cimport uint64_t

from .lines cimport Lines, Vector
from .markowitz cimport Markowitz


@cython.final
cdef class Inverse:
    # Vectors are indexed by position. A row keeps the position that it was factorised in. A basic
    # variable has that of its pivot: an update retires one position and opens the next.
    cdef Markowitz order
    cdef Py_ssize_t m, count, room      # positions: at first, now, and at most
    cdef Lines lower_columns, lower_rows, upper_columns, upper_rows
    cdef double[::1] reciprocal         # of U's diagonal; 0 in a retired position
    cdef double[::1] ones               # L's diagonal
    cdef int[::1] row_at                # the row in each of the first m positions
    cdef uint64_t[::1] marks            # a bit for each position that may be nonzero
    cdef Vector spike, eta              # packed: the halfway results that an update needs
    cdef object halfway

    cdef long long work                 # in all solves
    cdef long long fresh, added         # entries from the factorisation and from updates
    cdef long long counted              # the work at the last update
    cdef double waste                   # the part of the work that updates have caused

    cdef int factorise(self, const signed char* status) except -1 nogil
    cdef void solve(self, Vector* vector, bint entering) noexcept nogil
    cdef void solve_transposed(self, Vector* vector, bint leaving) noexcept nogil
    cdef int update(self, Py_ssize_t position, double pivot) except -1 nogil
    cdef bint is_worn(self, long long overhead) noexcept nogil
    cdef void expect_leaving(self, Vector* unit) noexcept nogil
    cdef void _sweep(
        self, Vector* vector, Lines* up, const double* up_scale, Lines* down,
        const double* down_scale, Vector* halfway, Py_ssize_t wanted,
    ) noexcept nogil
    cdef int _append(
        self, Lines* along, Lines* across, Vector* entries, double sign
    ) except -1 nogil
