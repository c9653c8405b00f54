from .scenario cimport Scenario


cdef void offer_conflict(
    Scenario data, const double* rows, double sign, double* scratch, double* best
) noexcept nogil
