cimport cython

from .._blocks cimport Block
from .check cimport Checker
from .common cimport Margin


@cython.final
cdef class Answers:
    cdef Block block
    cdef Checker checker
    cdef const double[::1] unit       # the user's size of one scaled unit of each variable
    cdef const double[::1] cost_unit  # and of its reduced cost
    cdef double x_size                # the largest scaled |x|
    cdef double[::1] solution, duals  # scaled
    cdef double[::1] correction
    cdef Margin margin

    cdef int present(
        self, Py_ssize_t slot, const double* duals, bint own_duals, double tolerance,
        const double* totals,
    ) noexcept nogil
    cdef bint present_conflict(self, double sign, double tolerance) noexcept nogil
    cdef bint present_ray(self, const double* ray) noexcept nogil
    cdef void _hand_over_y(self, double near) noexcept nogil
    cdef void _hand_over_duals(self, const double* duals, double near) noexcept nogil
    cdef void _refine_values(self, Py_ssize_t slot) noexcept nogil
    cdef void _refine_duals(self, Py_ssize_t slot) noexcept nogil
