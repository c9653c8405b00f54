cimport cython
from libc.stdint cimport uint64_t

from .common cimport Margin
from .._blocks cimport Block


cdef struct Candidate:
    double distance     # from its weighted reduced cost to zero
    double rate         # the fall of that distance for each unit of step; positive
    double merit        # the rate, discounted for a dense column: decides between ties
    double allowance    # how far past zero it may go
    double span         # from its bound to the opposite one
    double slope        # the violated variable's derivative by this one
    int owner           # the member of the working set, or -1 for a pin
    int index           # the variable in that block, or the pin


@cython.final
cdef class RatioTest:
    cdef Candidate* candidates
    cdef Py_ssize_t count, capacity
    cdef double sign             # +1 if the violated variable must rise, else -1
    cdef double limit            # no step can be longer, so later candidates are passed over
    cdef double least_merit      # likewise those with no larger merit than this
    cdef bint tied               # a sound pivot blocks the step at once
    cdef int[::1] eligible       # scratch
    cdef bint out_of_memory
    cdef Py_ssize_t flips        # the first candidates, which move to their opposite bounds
    cdef double step
    cdef double violation        # what remains after the flips
    cdef double gain             # in the objective
    cdef Py_ssize_t stalled      # pivots in a row that gained nothing
    cdef Py_ssize_t patience     # how many of those it takes to begin perturbing
    cdef bint perturbing
    cdef uint64_t random
    cdef Margin margin

    cdef void restart(self, uint64_t seed) noexcept nogil
    cdef void begin(self, double violation) noexcept nogil
    cdef void offer(
        self, Candidate candidate, double* reduced, double weight, signed char status
    ) noexcept nogil
    cdef void offer_row(
        self, Block block, Py_ssize_t slot, const int* support, const double* slope,
        Py_ssize_t count, double scale, double weight, double allowance, int owner
    ) noexcept nogil
    cdef Py_ssize_t choose(self, double tolerance) noexcept nogil


cdef inline bint reaches(RatioTest test, double reduced, double rate) noexcept nogil:
    """Whether a step within the limit brings this weighted reduced cost to zero."""
    return reduced * rate <= test.limit * rate * rate
