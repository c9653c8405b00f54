"""The working set: the scenarios that take part in coupled pivots, and a cache of their factors."""

cimport cython
from libc.string cimport memcpy

from .common cimport DONE, prefetch
from .scenario cimport Scenario
from .store cimport EMPTY, FACTORED, PRICED

import numpy as np

# A member takes few pivots on one factorisation, so only in a block with more rows than this do
# hypersparse solves repay their index.
cdef Py_ssize_t LARGE = 1000


@cython.final
cdef class WorkingSet:
    """Members are numbered in the order in which they join, and never leave."""

    def __init__(self, Store store, values, status):
        self.store, self.bases = store, store.bases
        self.values, self.status = values, status
        self.member_of = np.zeros(store.cached + 1, dtype=np.intc)
        self.spare = store.homes + store.cached
        self.count = -1
        self.clear()

    def clear(self):
        if self.count == 0:
            return
        self.count = self.used = self.hand = 0
        self.guest_values = np.zeros((0, self.values.shape[1]))
        self.guest_status = np.zeros((0, self.status.shape[1]), dtype=np.int8)
        self.scenario = np.zeros(0, dtype=np.int64)
        self.weight = self.cost_factor = np.zeros(0)
        self.changed = np.zeros(0, dtype=np.int8)
        self.first_pin = self.slot_of = np.zeros(0, dtype=np.intc)

    def new_block(self, layout, x):
        """A workspace for one thread on this set's cache."""
        return Block(Scenario(layout, x), self.bases, 0.05 if layout.m0 > LARGE else 0.0)

    def add(self, ids, weight, cost_factor, guest_values, guest_status):
        """Take in these scenarios of this process, and then guests. All have a weight and a factor.

        Returns the range of members that `preload` must see.
        """
        cdef Py_ssize_t member, first = self.count, cached = self.used
        if len(guest_values):
            ids = np.append(ids, -1 - self.guest_values.shape[0] - np.arange(len(guest_values)))
            self.guest_values = joined(self.guest_values, guest_values)
            self.guest_status = joined(self.guest_status, guest_status)
        self.scenario, self.weight = joined(self.scenario, ids), joined(self.weight, weight)
        self.cost_factor = joined(self.cost_factor, cost_factor)
        self.changed = joined(self.changed, np.zeros(len(ids), dtype=np.int8))
        self.first_pin = joined(self.first_pin, np.empty(len(ids), dtype=np.intc))
        self.slot_of = joined(self.slot_of, np.empty(len(ids), dtype=np.intc))
        self.count += len(ids)
        self.away = np.zeros(self.count, dtype=np.int8)
        for member in range(first, self.count):
            self.first_pin[member] = self.slot_of[member] = -1
            if 0 <= self.scenario[member] < self.store.homes:
                self.slot_of[member] = <int> self.scenario[member]
            elif self.used < self.store.cached:
                self.slot_of[member] = <int> (self.store.homes + self.used)
                self.member_of[self.used] = <int> member
                self.used += 1
        return range(first, self.count if self.store.homes else first + self.used - cached)

    cdef int preload(self, Block block, Py_ssize_t member) noexcept nogil:
        """Factorise and price a new member, unless its local solve left that done."""
        cdef Py_ssize_t slot = self.slot_of[member]
        cdef int state = EMPTY, outcome = DONE
        if slot < 0:
            return DONE
        if self.store.holds(slot, self.status_of(member), False):
            state = self.store.state[slot]
        if state != PRICED:
            self.select(block, member)
        if state == EMPTY:
            outcome = block.load(slot, self.status_of(member))
        if slot < self.store.homes:  # pins will change its reduced costs
            self.store.state[slot] = FACTORED if outcome == DONE else EMPTY
        if outcome == DONE and state != PRICED:
            block.compute_duals(slot)
            block.compute_reduced_costs(slot)
        return outcome

    cdef void save(self, Py_ssize_t member) noexcept nogil:
        """Write a member's statuses from its slot to its scenario."""
        cdef Py_ssize_t slot = self.slot_of[member]
        if self.changed[member] & UNSAVED and slot >= 0:
            memcpy(self.status_of(member), &self.bases.status[slot, 0], self.bases.size)
        if self.scenario[member] >= 0:
            self.changed[member] &= ACTIVE

    def take_guests(self):
        """After `save`: the guests whose statuses have changed, and those statuses."""
        changed, scenario = np.asarray(self.changed), np.asarray(self.scenario)
        members = np.flatnonzero(changed & UNSAVED)
        changed[members] &= ACTIVE
        return members, np.asarray(self.guest_status)[-1 - scenario[members]]

    def count_active(self):
        """How many members have taken part in a pivot that was more than a tie."""
        return int(np.count_nonzero(np.asarray(self.changed) & ACTIVE))

    def weight_of(self, Py_ssize_t member):
        return np.asarray(self.weight)[member]

    def reduced_costs(self, Py_ssize_t member):
        """A copy of a cached member's reduced costs, with one place to spare at the end."""
        if not 0 <= member < self.count or self.slot_of[member] < 0:
            raise IndexError(f"member {member} is not in the cache")
        return np.append(self.bases.reduced[self.slot_of[member], :self.bases.size], 0.0)

    cdef inline const double* values_of(self, Py_ssize_t member) noexcept nogil:
        cdef Py_ssize_t i = self.scenario[member]
        return &self.values[i, 0] if i >= 0 else &self.guest_values[-1 - i, 0]

    cdef inline signed char* status_of(self, Py_ssize_t member) noexcept nogil:
        cdef Py_ssize_t i = self.scenario[member]
        return &self.status[i, 0] if i >= 0 else &self.guest_status[-1 - i, 0]

    cdef void select(self, Block block, Py_ssize_t member) noexcept nogil:
        block.data.select(self.values_of(member), self.cost_factor[member])

    cdef Py_ssize_t admit(self, Py_ssize_t member, Py_ssize_t source) noexcept nogil:
        """Move a member's priced basis into the cache, in place of one that has no pin."""
        cdef Py_ssize_t old, slot
        while True:
            self.hand = (self.hand + 1) % self.store.cached
            old = self.member_of[self.hand]
            if self.first_pin[old] < 0 and not self.away[old]:
                break
        slot = self.slot_of[old]
        memcpy(self.status_of(old), &self.bases.status[slot, 0], self.bases.size)
        self.slot_of[old] = -1
        if self.bases.copy(slot, self.bases, source, True) != DONE:
            return -1
        self.slot_of[member], self.member_of[self.hand] = <int> slot, <int> member
        return slot

    cdef void foresee(self, Py_ssize_t member) noexcept nogil:
        """Ask for the memory that `announce` reads."""
        cdef Py_ssize_t slot = max(self.slot_of[member], 0)
        prefetch(&self.bases.factors.files[slot])
        prefetch(&self.bases.factors.files[slot].credit)
        prefetch(&self.scenario[member])
        prefetch(&self.cost_factor[member])

    cdef void announce(self, Py_ssize_t member) noexcept nogil:
        """Members are visited in random order, so ask for a coming one's memory early."""
        cdef Py_ssize_t t, slot = self.slot_of[member]
        for t in range(0, self.values.shape[1], 8):
            prefetch(self.values_of(member) + t)
        if slot < 0:
            prefetch(self.status_of(member))
        else:
            self.store.announce(slot)


def joined(old, new):
    return np.concatenate([np.asarray(old), new]) if len(old) else np.ascontiguousarray(new)
