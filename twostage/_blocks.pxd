cimport cython

from .kernels.factors cimport Factors
from .kernels.lu cimport Factoriser
from .kernels.reach cimport SparseSolver
from .kernels.scenario cimport Scenario


@cython.final
cdef class Bases:
    # Factorised bases Bᵢ, one to a slot. A block at rest is its statuses alone.
    cdef Py_ssize_t size             # variables in a block
    cdef signed char[:, ::1] status  # of each variable
    cdef int[:, ::1] heading         # the basic variable of each row
    cdef double[:, ::1] reduced      # reduced costs, unweighted: the basic solution (26) of (5)
    cdef double[:, ::1] weight       # each row's edge weight
    cdef Factors factors

    cdef int copy(
        self, Py_ssize_t slot, Bases source, Py_ssize_t original, bint priced
    ) noexcept nogil
    cdef void _begin(self, Py_ssize_t slot, const signed char* status) noexcept nogil


@cython.final
cdef class Block:
    cdef Scenario data
    cdef Bases bases
    cdef Factoriser factoriser
    cdef SparseSolver sparse

    cdef double[::1] values          # of the basic variables, by row
    cdef double[::1] duals           # q_B' B⁻¹
    cdef int[::1] suspects           # the rows that may be out of bounds
    cdef Py_ssize_t suspect_count
    cdef double violation            # from the most violated variable to its bound
    cdef double[::1] inverse_row     # minus the pivot row of B⁻¹
    cdef int[::1] inverse_rows       # where it is nonzero
    cdef Py_ssize_t inverse_size
    cdef int[::1] support            # the nonbasic variables that the pivot row depends on
    cdef double[::1] slope           # its derivative by each of them
    cdef Py_ssize_t support_size
    cdef double[::1] column          # B⁻¹ times the pivot column
    cdef int[::1] column_rows        # where it is nonzero
    cdef Py_ssize_t column_size
    cdef double[::1] by_variable     # scratch
    cdef double[::1] sums            # scratch, zero between calls
    cdef int[::1] met                # scratch, zero between calls

    cdef int load(self, Py_ssize_t slot, const signed char* status) noexcept nogil
    cdef int refactorise(self, Py_ssize_t slot) noexcept nogil
    cdef void compute_duals(self, Py_ssize_t slot) noexcept nogil
    cdef void compute_reduced_costs(self, Py_ssize_t slot) noexcept nogil
    cdef bint choose_sides(self, Py_ssize_t slot, double tolerance) noexcept nogil
    cdef double resting_value(self, Py_ssize_t slot, Py_ssize_t j) noexcept nogil
    cdef signed char side_for(self, Py_ssize_t j, double violation) noexcept nogil
    cdef void compute_values(self, Py_ssize_t slot) noexcept nogil
    cdef Py_ssize_t most_violated(self, Py_ssize_t slot, double tolerance) noexcept nogil
    cdef void suspect_column(self) noexcept nogil
    cdef Py_ssize_t most_violated_suspect(self, Py_ssize_t slot, double tolerance) noexcept nogil
    cdef double objective(self, Py_ssize_t slot) noexcept nogil
    cdef void write_solution(self, Py_ssize_t slot, double* y) noexcept nogil
    cdef void compute_row(self, Py_ssize_t slot, Py_ssize_t row) noexcept nogil
    cdef void clear_rows(self) noexcept nogil
    cdef void add_row(self, Py_ssize_t row, double multiple) noexcept nogil
    cdef void solve_rows(self, Py_ssize_t slot) noexcept nogil
    cdef void compute_slopes(self, Py_ssize_t slot) noexcept nogil
    cdef void _dense_slopes(self, Py_ssize_t slot) noexcept nogil
    cdef void compute_column(self, Py_ssize_t slot, Py_ssize_t j) noexcept nogil
    cdef void move_values(
        self, Py_ssize_t slot, Py_ssize_t row, Py_ssize_t j, double move
    ) noexcept nogil
    cdef void exchange(
        self, Py_ssize_t slot, Py_ssize_t row, Py_ssize_t j, signed char side
    ) noexcept nogil


cdef int confirm_pivot(double by_row, double by_column, bint fresh) noexcept nogil
