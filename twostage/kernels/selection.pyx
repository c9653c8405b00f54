"""The member that a coupled pivot is working in, and sparse products with its T.

A pivot turns from block to block many times. Where each has many random values, and there are few
members, each has its data written out once, and turning to it only exchanges pointers.
"""

cimport cython

from .common cimport NOISE
from .vectors cimport add

import numpy as np

from .layout import starts

# Writing up to this many random values costs no more than exchanging the pointers.
cdef Py_ssize_t FEW_VALUES = 100


@cython.final
cdef class Selection:
    """Shows one member of the working set at a time in the block of the coupled pivots."""

    def __init__(self, layout, WorkingSet members, Block block):
        self.layout, self.members, self.block = layout, members, block
        self.shared = Scenario.__new__(Scenario)
        lend(block.data, self.shared, block.data)
        self.copies, self.column_start = [], None
        self.addresses, self.selected = np.zeros(0, np.intp), -1
        self.row_start = starts(layout.link_row, layout.m0)

    cdef object fit(self, bint copy):
        """Follow the working set as it has grown or been cleared, with copies if they may pay."""
        cdef Py_ssize_t member
        cdef Scenario data
        self._show(self.shared)
        self.selected = -1
        if copy and self.column_start is None:  # only kept values need T by columns
            self.column_entry = np.argsort(self.layout.link_column, kind="stable").astype(np.intc)
            self.column_start = starts(self.layout.link_column, self.layout.n)
        if not copy or self.block.data.target.shape[0] <= FEW_VALUES:
            self.copies = []
        else:
            for member in range(len(self.copies), self.members.count):
                data = Scenario(self.layout, self.block.data.x)
                data.set_mode(self.block.data.mode)
                data.select(self.members.values_of(member), self.members.cost_factor[member])
                self.copies.append(data)
        if len(self.copies) or self.addresses.shape[0]:
            addresses = [<Py_ssize_t> <void*> data for data in self.copies]
            self.addresses = np.array(addresses, np.intp)

    cdef object set_mode(self, int mode):
        cdef Scenario data
        self._show(self.shared)
        self.selected = -1
        for data in [self.block.data, *self.copies]:
            data.set_mode(mode)

    cdef void select(self, Py_ssize_t member) noexcept nogil:
        if member == self.selected:
            return
        self.selected = member
        if self.addresses.shape[0] == 0:
            self.members.select(self.block, member)
        else:
            self._show(<Scenario> <void*> self.addresses[member])
            self.block.data.cost_factor = self.members.cost_factor[member]

    cdef void _show(self, Scenario copy) noexcept nogil:
        lend(copy, self.block.data, self.block.data)
        self.block.data.link_product_stale |= self.block.data.link_varies

    cdef void link_gradient(self, Vector gradient) noexcept nogil:
        """T' times the block's `inverse_row`."""
        cdef bint dense = self.block.inverse_size * self.block.data.link_column.shape[0] > (
            gradient.length * self.block.data.m0
        )
        cdef Py_ssize_t t, r, e
        cdef double factor
        gradient.clear()
        for t in range(self.block.inverse_size):
            r = self.block.inverse_rows[t]
            factor = self.block.inverse_row[r]
            if dense:
                for e in range(self.row_start[r], self.row_start[r + 1]):
                    gradient.value[self.block.data.link_column[e]] += (
                        factor * self.block.data.link_value[e]
                    )
            else:
                for e in range(self.row_start[r], self.row_start[r + 1]):
                    add(
                        gradient, self.block.data.link_column[e],
                        factor * self.block.data.link_value[e],
                    )
        if dense:
            gradient.relist(1e-3 * NOISE)
        else:
            gradient.prune(1e-3 * NOISE)

    cdef Py_ssize_t link_entries(self, Vector move) noexcept nogil:
        """How many entries of T a move of x meets."""
        cdef Py_ssize_t t, entries = 0
        for t in range(move.count):
            entries += self.column_start[move.index[t] + 1] - self.column_start[move.index[t]]
        return entries

    cdef void subtract_link(self, Vector move, Vector rows) noexcept nogil:
        """rows -= T move."""
        cdef Py_ssize_t t, u, j, e
        cdef double factor
        for t in range(move.count):
            j = move.index[t]
            factor = -move.value[j]
            for u in range(self.column_start[j], self.column_start[j + 1]):
                e = self.column_entry[u]
                add(rows, self.block.data.link_row[e], factor * self.block.data.link_value[e])


cdef inline void lend(Scenario owner, Scenario borrower, Scenario kinds) noexcept nogil:
    """Let one scenario show another's arrays, of the kinds that vary."""
    borrower.rhs = owner.rhs
    if kinds.cost_varies:
        borrower.cost = owner.cost
    if kinds.link_varies:
        borrower.link_value = owner.link_value
    if kinds.matrix_varies:
        borrower.column_value = owner.column_value
        borrower.row_value = owner.row_value
    if kinds.bounds_vary:
        borrower.true_lower = owner.true_lower
        borrower.true_upper = owner.true_upper
        borrower.lower = owner.lower
        borrower.upper = owner.upper
