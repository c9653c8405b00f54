cimport cython

from .common cimport Margin
from .scenario cimport Scenario


@cython.final
cdef class Checker:
    cdef Scenario data                # unscaled
    cdef const double[::1] unit       # the user's size of one scaled unit of each variable
    cdef const double[::1] cost_unit  # and of its reduced cost
    cdef double x_size                # the largest scaled |x|
    cdef double[::1] y, duals         # the solution under test, in the user's scale
    cdef double[::1] slack, reduced   # recomputed from them
    cdef double[::1] link_terms       # |T| |x|
    cdef double cost                  # q'y
    cdef double cost_size             # |q|'|y|
    cdef double complementarity       # by how much `cost` exceeds the duals' bound on it
    cdef double[::1] dual_sum         # weighted, since the last `finish`
    cdef Margin margin

    cdef void take(self, const double* scaled_y, const double* scaled_duals) noexcept nogil
    cdef int judge(self, double weight, double tolerance, double* totals) noexcept nogil
    cdef void finish(self, double* totals) noexcept nogil
    cdef double primal_residual(self, double known) noexcept nogil
    cdef double dual_residual(self, double known) noexcept nogil
    cdef double _row_terms(self, Py_ssize_t r) noexcept nogil
    cdef double _column_terms(self, Py_ssize_t j) noexcept nogil
    cdef void _price(self, double cost_factor) noexcept nogil
    cdef bint proves_infeasible(self, double tolerance) noexcept nogil
    cdef bint proves_unbounded(self, const double* scaled_ray, double tolerance) noexcept nogil
