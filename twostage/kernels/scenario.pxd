cimport cython

from .common cimport Margin


@cython.final
cdef class Scenario:
    # A block reads W y + s = h - T x. Its variables are the n0 of y, then the m0 slacks.
    cdef Py_ssize_t n, n0, m0, size
    cdef Py_ssize_t work               # the rough cost of one pass over the block

    # The selected scenario's numbers. The views below are slices of `numbers`.
    cdef double[::1] numbers
    cdef double[::1] rhs, cost, true_lower, true_upper
    cdef double[::1] column_value, row_value, link_value
    cdef double cost_factor            # 0 in a scenario of probability 0, else 1

    cdef const int[::1] column_start, column_row  # (W I) by columns
    cdef const int[::1] row_start, row_column     # (W I) by rows
    cdef const int[::1] link_row, link_column     # T, entry by entry
    cdef const double[::1] sparsity               # of each column, in (0, 1]

    # Selecting a scenario sets numbers[target] = values[source] * factor.
    cdef const int[::1] source, target
    cdef const double[::1] factor
    cdef bint cost_varies, matrix_varies, link_varies, bounds_vary
    cdef double cutoff                 # a smaller random coefficient is taken as zero
    cdef double horizon                # a larger random bound is taken as infinite
    cdef Py_ssize_t first_coefficient  # where the coefficients begin among the numbers

    # A problem that is infeasible within the tolerance is solved with its rows eased.
    cdef double easing
    cdef const double[::1] row_floor, least_x
    cdef double[::1] ease

    cdef int mode
    cdef double[::1] lower, upper      # the bounds in this mode
    cdef const int[::1] random_bounds  # the variables whose bounds vary
    cdef const int[::1] offset_bounds  # the variables that may rest at a nonzero bound

    cdef const double[::1] x
    cdef double[::1] link_product      # T x
    cdef bint link_product_stale
    cdef Margin margin

    cdef void select(self, const double* values, double cost_factor) noexcept nogil
    cdef void set_mode(self, int mode) noexcept nogil
    cdef void _show_bounds(self, Py_ssize_t j) noexcept nogil
    cdef Py_ssize_t _write_coefficients(self, const double* values) noexcept nogil
    cdef void _ease_rows(self) noexcept nogil
    cdef void multiply_link(self) noexcept nogil
    cdef void remainder(self, double* out) noexcept nogil
    cdef void add_link_gradient(self, const double* rows, double weight, double* out) noexcept nogil
    cdef void add_link_terms(self, const double* rows, double weight, double* out) noexcept nogil
