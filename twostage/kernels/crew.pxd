cimport cython

from .batch cimport Batch, Pricer
from .common cimport Margin


@cython.final
cdef class Crew:
    cdef list pricers
    cdef Pricer own                 # the leader's
    cdef void* batch                # the Batch at hand
    cdef long long first            # the number of its first chunk
    cdef double[::1] seconds        # that each of its chunks took
    cdef public double shared       # seconds of chunks that could have run beside other work
    cdef double posted_at
    # Counts of chunks since the start, each on a cache line of its own.
    cdef Margin before
    cdef long long posted, dismissed
    cdef Margin after_posted
    cdef long long claimed
    cdef Margin after_claimed
    cdef long long done
    cdef Margin after_done

    cdef object follow(self, int mode, double primal_tolerance, double dual_tolerance)
    cdef void post(self, Batch batch) noexcept nogil
    cdef void finish(self) noexcept nogil
    cdef bint _take(self, Pricer pricer) noexcept nogil
