cimport cython

from .._blocks cimport Bases, Block


# How much a slot holds.
cdef enum:
    EMPTY = 0
    FACTORED = 1
    WITH_DUALS = 2
    PRICED = 3  # also reduced costs, which are feasible in (8)


@cython.final
cdef class Store:
    # Slot i is the home of scenario i. The working set's cache follows, then one spare slot,
    # and then slots for the members of two batches that are passing through.
    cdef Bases bases
    cdef readonly Py_ssize_t homes, cached, batch
    cdef signed char[::1] state  # of each home

    cdef void announce(self, Py_ssize_t slot) noexcept nogil
    cdef void announce_prices(self, Py_ssize_t slot) noexcept nogil
    cdef bint holds(self, Py_ssize_t i, const signed char* status, bint fresh) noexcept nogil
    cdef int keep(self, Py_ssize_t i, Block block, Py_ssize_t slot) noexcept nogil
