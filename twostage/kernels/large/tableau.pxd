cimport cython

from .inverse cimport Inverse
from .lines cimport Vector
from .matrix cimport Matrix


cdef struct Basic:  # the variable in one position
    double value, lower, upper
    double weight       # the squared length of its row of B⁻¹


@cython.final
cdef class Tableau:
    cdef Matrix matrix
    cdef Inverse inverse
    cdef Py_ssize_t n, m, size

    # By variable, and the right-hand side by row. These are what the pivots work on, which may
    # be perturbed costs or the bounds of phase I.
    cdef double[::1] cost, lower, upper, rhs
    cdef signed char[::1] status
    cdef double[::1] reduced
    cdef float[::1] weight           # of the basic variables between factorisations; 0 if unknown

    cdef int[::1] heading            # the variable in each position, or -1 in a retired one
    cdef Basic* basic
    cdef double largest              # of the basic values, when they were last computed

    cdef Vector leaving              # the pivot row of B⁻¹
    cdef Vector entering             # B⁻¹ times the pivot column
    cdef Vector other, whole         # scratch, for sparse and for dense results
    cdef int[::1] support            # the variables in the pivot row of B⁻¹(A I)
    cdef Py_ssize_t support_size
    cdef double[::1] row             # its entries, by variable; zero outside the support
    cdef object arrays

    cdef int factorise(self) except -1 nogil
    cdef void save_weights(self) noexcept nogil
    cdef void compute_reduced_costs(self) noexcept nogil
    cdef void compute_values(self) noexcept nogil
    cdef Py_ssize_t choose_sides(self, double tolerance, bint flipping) noexcept nogil
    cdef double resting_value(self, Py_ssize_t j) noexcept nogil
    cdef void add_column(self, Vector* vector, Py_ssize_t j, double multiple) noexcept nogil
    cdef void solve_column(self, Py_ssize_t j) noexcept nogil
    cdef double solve_row(self, Py_ssize_t position) noexcept nogil
    cdef void expect_leaving(self, Py_ssize_t position) noexcept nogil
    cdef void multiply_row(self) noexcept nogil
    cdef int exchange(
        self, Py_ssize_t position, Py_ssize_t j, double move, double step, bint to_lower
    ) except -1 nogil
    cdef bint is_worn(self) noexcept nogil
    cdef void write_solution(self, double* out) noexcept nogil
