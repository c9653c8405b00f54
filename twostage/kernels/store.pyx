"""The factors that outlive a pass.

A local solve leaves its basis in the scenario's home. Scans read it there, and coupled pivots
update it in place, so that only the final check has to factorise it again.
"""

cimport cython
from libc.string cimport memcmp

from .common cimport DONE, NO_MEMORY, prefetch
from .factors cimport Step

import numpy as np

# Asking for more bytes of an array ahead of time would push out what is still needed.
cdef Py_ssize_t AHEAD = 16384
cdef Py_ssize_t STEP = sizeof(Step)


@cython.final
cdef class Store:
    """Shared by all threads, which work on different scenarios."""

    def __init__(self, layout, Py_ssize_t homes, Py_ssize_t cached, Py_ssize_t batch):
        self.homes, self.cached, self.batch = homes, cached, batch
        self.bases = Bases(homes + cached + 1 + 2 * batch, layout.n0, layout.m0, 1)
        self.state = np.zeros(homes + 1, dtype=np.int8)

    def forget(self):
        """Have every basis factorised afresh when it is next needed."""
        self.state[:] = EMPTY

    cdef void announce(self, Py_ssize_t slot) noexcept nogil:
        """Ask for the memory that pricing a basis reads, while the one before it is at work."""
        cdef Py_ssize_t m0 = self.bases.factors.m0
        if self.bases.factors.files[slot].count > 0:
            fetch(self.bases.factors.files[slot].steps, self.bases.factors.files[slot].count * STEP)
            fetch(&self.bases.factors.diagonal[slot, 0], m0 * sizeof(double))
            fetch(&self.bases.heading[slot, 0], m0 * sizeof(int))

    cdef void announce_prices(self, Py_ssize_t slot) noexcept nogil:
        """Ask for the memory that a ratio test reads, while its row is computed."""
        fetch(&self.bases.status[slot, 0], self.bases.size)
        fetch(&self.bases.reduced[slot, 0], self.bases.size * sizeof(double))

    cdef bint holds(self, Py_ssize_t i, const signed char* status, bint fresh) noexcept nogil:
        """Whether scenario i's home has this basis, and without updates if it must be `fresh`."""
        if i >= self.homes or self.state[i] == EMPTY or self.bases.factors.is_worn(i):
            return False
        if fresh and self.bases.factors.files[i].updates > 0:
            return False
        return memcmp(status, &self.bases.status[i, 0], self.bases.size) == 0

    cdef int keep(self, Py_ssize_t i, Block block, Py_ssize_t slot) noexcept nogil:
        """Take scenario i's priced basis home from a slot of the block."""
        self.state[i] = EMPTY
        if self.bases.copy(i, block.bases, slot, True) != DONE:
            return NO_MEMORY
        self.state[i] = PRICED
        return DONE


cdef inline void fetch(const void* start, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(0, min(size, AHEAD), 64):
        prefetch(<const char*> start + at)
