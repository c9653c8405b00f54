"""The columns of X and Z₀. Each has an owner, so none is ever moved to keep the blocks in order."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from ._common cimport NOISE

import numpy as np


@cython.final
cdef class Pins:
    """n pins, then a place for the entering column and one for sums of columns."""

    def __init__(self, WorkingSet members, Py_ssize_t n, Py_ssize_t size):
        self.members = members
        self.owner, self.variable, self.row, self.next = np.full((4, n + 2), -1, dtype=np.intc)
        self.side = np.zeros(n + 2, dtype=np.int8)
        self.level, self.opposite, self.multiplier = np.zeros((3, n + 2))
        self.support = np.empty((n + 2, size + 1), dtype=np.intc)
        self.slope = np.empty((n + 2, size + 1))
        self.length = np.zeros(n + 2, dtype=np.intp)
        self.place = np.zeros(size + 1, dtype=np.intc)

    cdef void link(self, Py_ssize_t pin, int owner) noexcept nogil:
        self.owner[pin] = owner
        if owner >= 0:
            self.next[pin] = self.members.first_pin[owner]
            self.members.first_pin[owner] = <int> pin

    cdef void unlink(self, Py_ssize_t pin) noexcept nogil:
        cdef int before, owner = self.owner[pin]
        if owner < 0:
            return
        before = self.members.first_pin[owner]
        if before == pin:
            self.members.first_pin[owner] = self.next[pin]
            return
        while self.next[before] != pin:
            before = self.next[before]
        self.next[before] = self.next[pin]

    cdef void store_row(self, Py_ssize_t pin, Block block) noexcept nogil:
        """Keep the row that the block has just computed."""
        self.length[pin] = block.support_size
        memcpy(&self.support[pin, 0], &block.support[0], block.support_size * sizeof(int))
        memcpy(&self.slope[pin, 0], &block.slope[0], block.support_size * sizeof(double))

    cdef void copy_row(self, Py_ssize_t pin, Py_ssize_t original) noexcept nogil:
        cdef Py_ssize_t length = self.length[original]
        self.length[pin] = length
        memcpy(&self.support[pin, 0], &self.support[original, 0], length * sizeof(int))
        memcpy(&self.slope[pin, 0], &self.slope[original, 0], length * sizeof(double))

    cdef double slope_by(self, Py_ssize_t pin, int j) noexcept nogil:
        cdef Py_ssize_t t
        for t in range(self.length[pin]):
            if self.support[pin, t] == j:
                return self.slope[pin, t]
        return 0.0

    cdef void subtract(self, Py_ssize_t pin, Py_ssize_t other, double multiple) noexcept nogil:
        """Take a multiple of another column of the same block from this one."""
        cdef Py_ssize_t t, at, kept = 0, length = self.length[pin]
        cdef int j
        for t in range(length):
            self.place[self.support[pin, t]] = <int> t + 1
        for t in range(self.length[other]):
            j = self.support[other, t]
            self.support[pin, length], self.slope[pin, length] = j, 0.0
            at = self.place[j] - 1
            at += (length + 1) * (at < 0)
            length += at == length
            self.slope[pin, at] -= multiple * self.slope[other, t]
        for t in range(length):
            j = self.support[pin, t]
            self.place[j] = 0
            self.support[pin, kept], self.slope[pin, kept] = j, self.slope[pin, t]
            kept += fabs(self.slope[pin, t]) > NOISE
        self.length[pin] = kept

    cdef void substitute(
        self, Py_ssize_t pin, Py_ssize_t partner, int j, double multiple
    ) noexcept nogil:
        """Update X_l as variable j becomes basic in place of the partner's variable.

        `multiple` is the ratio of the two columns' slopes by j.
        """
        cdef Py_ssize_t t = 0
        self.subtract(pin, partner, multiple)
        while t < self.length[pin] and self.support[pin, t] != j:
            t += 1
        self.support[pin, t], self.slope[pin, t] = self.variable[partner], multiple
        self.length[pin] += t == self.length[pin]

    cdef void find_rows(self, Block block, Py_ssize_t member) noexcept nogil:
        """Locate the member's pins again after its basis has been factorised."""
        cdef Py_ssize_t r, j, slot = self.members.slot_of[member]
        cdef int pin = self.members.first_pin[member]
        if pin < 0:
            return
        while pin >= 0:
            self.place[self.variable[pin]] = pin + 1
            pin = self.next[pin]
        for r in range(block.data.m0):
            j = block.bases.heading[slot, r]
            if self.place[j] > 0:
                self.row[self.place[j] - 1] = <int> r
                self.place[j] = 0
