"""The columns of X and Z₀. Each has an owner, so none is ever moved to keep the blocks in order."""

cimport cython
from libc.string cimport memcpy

import numpy as np


@cython.final
cdef class Pins:
    """n pins, then a place for the entering column and places for sums of columns."""

    def __init__(self, WorkingSet members, Py_ssize_t n, Py_ssize_t size):
        self.members = members
        self.owner, self.variable, self.row, self.next = np.full((4, n + 1), -1, dtype=np.intc)
        self.side = np.zeros(n + 1, dtype=np.int8)
        self.level, self.opposite, self.multiplier = np.zeros((3, n + 1))
        places = n + 1 + min(n // 2 + 1, members.spare)
        self.support = np.empty((places, size + 1), dtype=np.intc)
        self.slope = np.empty((places, size + 1))
        self.length = np.zeros(places, dtype=np.intp)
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
        if length < 0:
            return
        memcpy(&self.support[pin, 0], &self.support[original, 0], length * sizeof(int))
        memcpy(&self.slope[pin, 0], &self.slope[original, 0], length * sizeof(double))

    cdef void add(self, Py_ssize_t place, Py_ssize_t pin, double multiple) noexcept nogil:
        """Add a multiple of a pin's column to the sum in `place`."""
        cdef Py_ssize_t t, at, length = self.length[place]
        cdef int j
        for t in range(length):
            self.place[self.support[place, t]] = <int> t + 1
        for t in range(self.length[pin]):
            j = self.support[pin, t]
            self.support[place, length], self.slope[place, length] = j, 0.0
            at = self.place[j] - 1
            at += (length + 1) * (at < 0)
            length += at == length
            self.slope[place, at] += multiple * self.slope[pin, t]
        for t in range(length):
            self.place[self.support[place, t]] = 0
        self.length[place] = length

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
