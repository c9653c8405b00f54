cimport cython

from .tableau cimport Tableau


cdef struct Breakpoint:
    double distance  # from the variable's reduced cost to zero
    double rate      # at which the step closes that distance
    double relief    # of the violation, if the variable goes to its other bound
    int variable


@cython.final
cdef class LongStep:
    cdef Breakpoint* points
    cdef int[::1] group_ends
    cdef Py_ssize_t flips  # the first points, whose variables go to their other bounds

    cdef Py_ssize_t choose(
        self, Tableau lp, double violation, double least_pivot, double primal_tolerance,
        double dual_tolerance,
    ) noexcept nogil
    cdef Py_ssize_t _collect(
        self, Tableau lp, double violation, double least_pivot, double tolerance
    ) noexcept nogil
    cdef Py_ssize_t _narrow(self, Py_ssize_t count, double needed, double tolerance) noexcept nogil
