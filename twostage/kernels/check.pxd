cimport cython

from .common cimport Margin
from .scenario cimport Scenario


@cython.final
cdef class Checker:
    cdef Scenario data                # unscaled
    cdef const double[::1] row_floor, column_floor, row_cut, column_cut, link_cut
    cdef double objective_floor

    cdef double[::1] y, duals         # the answer under test
    cdef double[::1] given            # T x, and the terms of W y whose y is a switch
    cdef double[::1] activity         # the rest of W y
    cdef double[::1] link_terms       # |T| |x|
    cdef double[::1] rough_terms      # the part of that whose x is no switch
    cdef double[::1] reduced
    # For the first stage, what the scenarios add to each column: T'w, |T|'|w|, and residue's part.
    cdef const double[::1] outside, outside_terms, outside_residue

    # What `measure` found.
    cdef double primal, dual
    cdef double cost                  # q'y
    cdef double largest               # of |y|
    cdef double cost_size             # |q|'|y|
    cdef double complementarity       # by how much `cost` exceeds the duals' bound on it
    cdef double overrun               # the rows' violations at their duals' prices

    cdef double[::1] dual_sum, dual_sizes  # weighted, since the last `finish`
    cdef Margin margin

    cdef int measure(self, double tolerance, const double* totals) noexcept nogil
    cdef void add(self, double weight, double* totals) noexcept nogil
    cdef void finish(self, double* totals) noexcept nogil
    cdef void _measure_rows(self, double known) noexcept nogil
    cdef void _measure_columns(self, double known) noexcept nogil
    cdef void _multiply(self, bint linked) noexcept nogil
    cdef void _find_link_terms(self) noexcept nogil
    cdef double _residual(self, Py_ssize_t r, double low, double high) noexcept nogil
    cdef double _row_size(self, Py_ssize_t r, double left) noexcept nogil
    cdef double _column_terms(self, Py_ssize_t j) noexcept nogil
    cdef void _price(self, double cost_factor) noexcept nogil
    cdef void _combine(self, double* sums) noexcept nogil
    cdef void _follow(self, double weight, bint linked, double* sums) noexcept nogil
    cdef bint proves_infeasible(self, double tolerance) noexcept nogil
    cdef bint proves_unbounded(self) noexcept nogil
