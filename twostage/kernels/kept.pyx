"""(15), block part, as an update: the values of a few large members, kept between their visits.

A visit then costs in proportion to what has changed since the last one, and not to m₀. Every
method that names a member expects it to be selected.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from .ledger cimport GROUP, change, doubt_all, most_violated
from .vectors cimport add

import numpy as np

# A move of x that meets more entries of T than this share of the rows is cheaper to price afresh.
cdef double SPARSE_SHARE = 0.05
# An exchange on a smaller pivot would magnify the rounding in values that lag behind x.
cdef double STABLE_PIVOT = 1e-3


@cython.final
cdef class KeptValues:
    """Each member catches up with x when it is visited."""

    def __init__(self, Selection selection, Pins pins):
        self.selection, self.block, self.pins = selection, selection.block, pins

    cdef object fit(self, Py_ssize_t count, double tolerance):
        """Make room for so many members, none of which has values yet."""
        cdef Py_ssize_t m0 = self.block.data.m0
        if count > 0 and self.solver is None:
            self.solver = SparseSolver(self.block.bases.factors, SPARSE_SHARE)
            self.move, self.rows = Vector(self.block.data.n), Vector(m0)
            self.moved = np.zeros(self.block.data.work, dtype=np.intc)
            self.amount = np.zeros(self.block.data.work)
        if count != self.count:
            self.values = np.zeros((count, m0 + 1))
            self.ceiling = np.zeros((count, m0 // GROUP + 1))
            self.largest, self.read = np.zeros(count), np.zeros(count, dtype=np.intp)
        self.count, self.tolerance = count, tolerance
        self.forget_all()

    cdef void forget_all(self) noexcept nogil:
        cdef Py_ssize_t member
        for member in range(self.count):
            self.read[member] = -1
        self.end = 0

    cdef void forget(self, Py_ssize_t member) noexcept nogil:
        if self.count > 0:
            self.read[member] = -1

    cdef bint has(self, Py_ssize_t member) noexcept nogil:
        return self.count > 0 and self.read[member] >= 0

    cdef inline Ledger _ledger(self, Py_ssize_t member) noexcept nogil:
        cdef Py_ssize_t slot = self.pins.members.slot_of[member]
        return Ledger(
            self.block.data.m0, &self.values[member, 0], &self.block.bases.weight[slot, 0],
            &self.ceiling[member, 0], &self.block.bases.heading[slot, 0], self.block.data.n0,
            &self.block.data.lower[0], &self.block.data.upper[0], &self.pins.pin_of[member, 0],
            self.tolerance, self.largest[member],
        )

    cdef void keep(self, Py_ssize_t member) noexcept nogil:
        """Take the values that the block has just computed."""
        cdef Ledger ledger = self._ledger(member)
        memcpy(ledger.values, &self.block.values[0], ledger.size * sizeof(double))
        doubt_all(&ledger)
        self.largest[member], self.read[member] = ledger.largest, self.end

    cdef void note_move(self, Vector edge, double distance) noexcept nogil:
        """Write a move of x in the journal. A full one begins anew, which also ends any drift."""
        cdef Py_ssize_t t
        if self.count == 0:
            return
        if self.end + edge.count > self.moved.shape[0]:
            self.forget_all()
            return
        for t in range(edge.count):
            self.moved[self.end + t] = edge.index[t]
            self.amount[self.end + t] = distance * edge.value[edge.index[t]]
        self.end += edge.count

    cdef bint catch_up(self, Py_ssize_t member) noexcept nogil:
        """Bring the member's values to the present x, unless computing them is cheaper."""
        cdef Py_ssize_t t, r
        cdef Ledger ledger
        if not self.has(member):
            return False
        if self.read[member] == self.end:
            return True
        self.move.clear()
        for t in range(self.read[member], self.end):
            add(self.move, self.moved[t], self.amount[t])
        if self.selection.link_entries(self.move) > SPARSE_SHARE * self.block.data.m0 + GROUP:
            return False
        self.rows.clear()
        self.selection.subtract_link(self.move, self.rows)
        self.rows.count = self.solver.solve(
            self.pins.members.slot_of[member], False, &self.rows.value[0], &self.rows.index[0],
            self.rows.count,
        )
        ledger = self._ledger(member)
        for t in range(self.rows.count):
            r = self.rows.index[t]
            change(&ledger, r, self.rows.value[r], 0.0)
        self.largest[member], self.read[member], self.updated = ledger.largest, self.end, True
        return True

    cdef Py_ssize_t price(self, Py_ssize_t member) noexcept nogil:
        """(16) and (17), as `Block.most_violated`."""
        cdef Ledger ledger = self._ledger(member)
        cdef Py_ssize_t row = most_violated(&ledger, &self.block.violation)
        self.largest[member] = ledger.largest
        return row

    cdef void move_along_column(self, Py_ssize_t member, double move) noexcept nogil:
        """The nonbasic variable of the block's `column` moves by so much."""
        cdef Ledger ledger = self._ledger(member)
        cdef Py_ssize_t t, r
        for t in range(self.block.column_size):
            r = self.block.column_rows[t]
            change(&ledger, r, -move * self.block.column[r], 0.0)
        self.largest[member], self.updated = ledger.largest, True

    cdef void exchange(
        self, Py_ssize_t member, Py_ssize_t row, double level, double resting
    ) noexcept nogil:
        """Follow `Block.exchange`: one variable has left `row` at `level`, one has left `resting`.

        This holds at any x, so the member need not have caught up.
        """
        cdef double move = (self.values[member, row] - level) / self.block.column[row]
        if fabs(self.block.column[row]) < STABLE_PIVOT:
            self.forget(member)
            return
        self.values[member, row] = resting + move + move * self.block.column[row]
        self.move_along_column(member, move)
        self.values[member, row] = resting + move
