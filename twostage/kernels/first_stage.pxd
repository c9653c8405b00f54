cimport cython

from .ledger cimport Ledger
from .vectors cimport Vector


@cython.final
cdef class FirstStage:
    # Its variables are x, then the activity of each row of A.
    cdef Py_ssize_t n, m
    cdef double[::1] values
    cdef double[::1] lower, upper      # with the box
    cdef const signed char[::1] fixed  # whether the true bounds coincide
    cdef int[::1] pin_of               # or -1
    cdef double[::1] weight, ceiling
    cdef int[::1] identity
    cdef Ledger ledger                 # of all these
    cdef const int[::1] row_start, row_column, column_start, column_row
    cdef const double[::1] row_value, column_value
    cdef Vector activities             # scratch

    cdef void row_gradient(self, Py_ssize_t row, Vector gradient) noexcept nogil
    cdef void bound_gradient(self, Py_ssize_t j, Vector gradient) noexcept nogil
    cdef void move(self, Vector edge, double distance, double devex) noexcept nogil
    cdef void compute_activities(self) noexcept nogil
