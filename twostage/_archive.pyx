"""The fresh factors of each scenario's last basis, for the many that do not change between passes.

A fresh factorisation depends on the statuses alone, so a copy from here has the bits of a new one.
"""

cimport cython
from libc.string cimport memcmp, memcpy

from ._common cimport DONE

import numpy as np


@cython.final
cdef class Archive:
    """Shared by all threads, which work on different scenarios."""

    def __init__(self, layout, Py_ssize_t count):
        self.count = count
        self.status = np.empty((count, layout.n0 + layout.m0 + 1), dtype=np.int8)
        self.filled = np.zeros(count, dtype=np.int8)
        self.heading = np.empty((count, layout.m0 + 1), dtype=np.intc)
        self.factors = Factors(count, layout.m0, 0)

    cdef int load(
        self, Block block, Py_ssize_t slot, const signed char* status, Py_ssize_t i, bint keep
    ) noexcept nogil:
        """As `Block.load`, for scenario i or, if that is -1, for none. `keep` files new factors."""
        cdef size_t size = block.data.size, rows = block.data.m0 * sizeof(int)
        cdef int outcome
        if not 0 <= i < self.count:
            return block.load(slot, status)
        if self.filled[i] and memcmp(status, &self.status[i, 0], size) == 0:
            block.set_status(slot, status)
            memcpy(&block.bases.heading[slot, 0], &self.heading[i, 0], rows)
            return block.bases.factors.copy(slot, self.factors, i)
        outcome = block.load(slot, status)
        if keep and outcome == DONE:
            memcpy(&self.status[i, 0], status, size)
            memcpy(&self.heading[i, 0], &block.bases.heading[slot, 0], rows)
            self.filled[i] = self.factors.copy(i, block.bases.factors, slot) == DONE
        return outcome
