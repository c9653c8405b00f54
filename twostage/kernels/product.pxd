cimport cython

from .factors cimport Factors
from .lu cimport Factoriser
from .reach cimport SparseSolver
from .scenario cimport Scenario
from .vectors cimport Shelf, Vector


@cython.final
cdef class ProductForm:
    cdef Py_ssize_t n
    cdef int[::1] pin_of

    # The LU. Its matrix has a column for each pin, then a slack for each xⱼ.
    cdef Scenario matrix
    cdef int[::1] column_start, column_row
    cdef signed char[::1] status
    cdef Factoriser factoriser
    cdef Factors factors
    cdef SparseSolver solver
    cdef int[::1] pin_at, row_of    # the pin that pivots on each row, and the way back
    cdef Vector rows                # scratch

    # The updates.
    cdef Shelf edges, gradients
    cdef double[::1] pivots
    cdef int[::1] replaced
    cdef double[::1] taken          # scratch: each one's share in a solve
    cdef Py_ssize_t updates
    cdef Py_ssize_t credit          # the work of factorising, less what the updates have cost since

    cdef int factorise(self, Shelf equations, Py_ssize_t entries) noexcept nogil
    cdef int _make_room(self, Py_ssize_t entries) noexcept
    cdef void _solve_rows(self, bint transposed, double noise) noexcept nogil
    cdef void solve(self, Vector gradient, Vector direction, double noise) noexcept nogil
    cdef void find_edge(self, Vector shift, Vector edge, double noise) noexcept nogil
    cdef int update(
        self, Vector gradient, Vector edge, double pivot, Py_ssize_t replaced
    ) noexcept nogil
    cdef bint is_worn(self) noexcept nogil
