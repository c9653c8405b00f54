"""The columns of X and Z₀. Each has an owner, so none is ever moved to keep the blocks in order."""

cimport cython

from .vectors cimport add

import numpy as np

# When the stored columns of X have room for more entries than this, all are forgotten.
cdef Py_ssize_t MOST_ENTRIES = 2**24


@cython.final
cdef class Pins:
    """n pins, then a place for the entering column and places for sums of columns."""

    def __init__(self, WorkingSet members, Py_ssize_t n, Py_ssize_t size):
        self.members, self.n = members, n
        self.owner, self.variable, self.row, self.next, self.previous = (
            np.full((5, n + 1), -1, dtype=np.intc)
        )
        self.side = np.zeros(n + 1, dtype=np.int8)
        self.level, self.opposite, self.multiplier = np.zeros((3, n + 1))
        self.columns, self.equations = Shelf(n + 2 + n // 2), Shelf(n + 1)
        self.place = np.zeros(size + 1, dtype=np.intc)
        self.total = Vector(size)
        self.pin_of = np.zeros((0, 1), dtype=np.intc)

    cdef object fit(self, bint indexed):
        """Follow the working set, with a table of each member's pins if it is to be `indexed`."""
        cdef Py_ssize_t pin
        shape = self.members.count if indexed else 0, self.place.shape[0]
        if shape[0] == self.pin_of.shape[0]:
            return
        self.pin_of = np.full(shape, -1, dtype=np.intc)
        for pin in range(self.n if indexed else 0):
            if self.owner[pin] >= 0:
                self.pin_of[self.owner[pin], self.variable[pin]] = <int> pin

    cdef void link(self, Py_ssize_t pin) noexcept nogil:
        """Add a pin to its owner's."""
        cdef int owner = self.owner[pin]
        if owner < 0:
            return
        self.next[pin], self.previous[pin] = self.members.first_pin[owner], -1
        if self.next[pin] >= 0:
            self.previous[self.next[pin]] = <int> pin
        self.members.first_pin[owner] = <int> pin
        if self.pin_of.shape[0] > 0:
            self.pin_of[owner, self.variable[pin]] = <int> pin

    cdef void unlink(self, Py_ssize_t pin) noexcept nogil:
        cdef int owner = self.owner[pin]
        if owner < 0:
            return
        if self.next[pin] >= 0:
            self.previous[self.next[pin]] = self.previous[pin]
        if self.previous[pin] >= 0:
            self.next[self.previous[pin]] = self.next[pin]
        else:
            self.members.first_pin[owner] = self.next[pin]
        if self.pin_of.shape[0] > 0:
            self.pin_of[owner, self.variable[pin]] = -1

    cdef void replace(self, Py_ssize_t pin) noexcept nogil:
        """The entering column becomes this pin."""
        cdef Py_ssize_t n = self.n
        self.unlink(pin)
        self.owner[pin], self.variable[pin] = self.owner[n], self.variable[n]
        self.row[pin], self.side[pin] = self.row[n], self.side[n]
        self.level[pin], self.opposite[pin] = self.level[n], self.opposite[n]
        self.multiplier[pin] = self.multiplier[n]
        self.link(pin)
        self.columns.at[pin], self.columns.at[n] = self.columns.at[n], self.columns.at[pin]
        self.equations.at[pin], self.equations.at[n] = self.equations.at[n], self.equations.at[pin]
        if self.columns.capacity > MOST_ENTRIES:
            self.columns.release()

    cdef void forget(self, Py_ssize_t pin) noexcept nogil:
        self.columns.at[pin].count = self.equations.at[pin].count = -1

    cdef void store_row(self, Py_ssize_t place, Block block) noexcept nogil:
        """Keep the row that the block has just computed."""
        self.columns.store(place, &block.support[0], &block.slope[0], block.support_size)

    cdef void store_sum(
        self, Py_ssize_t place, const int* pins, const double* shares, Py_ssize_t count
    ) noexcept nogil:
        """Keep a sum of stored columns."""
        cdef Py_ssize_t t
        for t in range(count):
            self.total.add_packed(&self.columns.at[pins[t]], shares[t])
        self.columns.pack(place, self.total)
        self.total.clear()

    cdef void add_shifts(
        self, Block block, Py_ssize_t member, double multiple, Vector shift
    ) noexcept nogil:
        """Add the member's pins' entries in the block's `column`, which are a row of X."""
        cdef Py_ssize_t t, r, slot = self.members.slot_of[member]
        cdef int pin = self.members.first_pin[member]
        if pin >= 0 and self.pin_of.shape[0] > 0 and block.column_size * self.pin_of.shape[0] < (
            4 * self.n
        ):
            for t in range(block.column_size):
                r = block.column_rows[t]
                pin = self.pin_of[member, block.bases.heading[slot, r]]
                if pin >= 0:
                    add(shift, pin, multiple * block.column[r])
            return
        while pin >= 0:
            if block.column[self.row[pin]] != 0:
                add(shift, pin, multiple * block.column[self.row[pin]])
            pin = self.next[pin]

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
