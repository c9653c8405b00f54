cimport cython

from .common cimport Margin


@cython.final
cdef class Watch:
    cdef object poll                   # returns True when the solve is to stop
    cdef long long work                # counted since the last poll
    cdef bint stopped
    cdef public long long pivots       # taken under this watch
    cdef public long long pivot_limit  # the count at which no more are allowed
    cdef Margin margin

    cdef bint must_stop(self, Py_ssize_t work) noexcept nogil
