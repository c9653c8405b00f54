"""The part of a coupled pivot that needs only x and its own block, for many members at a time.

A member without pins is priced, and takes every pivot of case I/2 b whose step is zero, as those
change nothing outside its block. The first pivot that would is offered to the compact basis.
"""

cimport cython
from libc.string cimport memcpy, memset

from .common cimport DONE, INFEASIBLE, RETRY, STOPPED

import numpy as np

from .scratch import scratch

# Members between asking for one's memory and using it.
cdef Py_ssize_t LOOKAHEAD = 1
# A batch is dealt out in up to this many tasks, each of at least this much work.
MOST_CHUNKS = 64
cdef Py_ssize_t CHUNKS = MOST_CHUNKS
cdef Py_ssize_t CHUNK_WORK = 6000
# An offer lapses with less than this share of its violation left: that may be rounding.
cdef double REMNANT = 0.1

_NUMBERS = "member", "place", "outcome", "slot", "row", "ties", "slack_ties"
_OFFER = np.dtype([*((name, np.intc) for name in _NUMBERS), ("violation", np.float64)], align=True)


@cython.final
cdef class Batch:
    """Members that are priced at the same x. Two batches take turns."""

    def __init__(self, WorkingSet members, Block block, Py_ssize_t turn):
        size, self.n, self.m0 = members.store.batch, block.data.n, block.data.m0
        self.members, self.first_slot = members, members.spare + 1 + turn * size
        self.least_chunk = 1 + CHUNK_WORK // max(block.data.work, 1)
        self.offers = np.empty(size, _OFFER)
        self.x, self.gradient = np.empty(self.n + 1), np.empty((size, self.n + 1))

    cdef void add(self, int member, Py_ssize_t place) noexcept nogil:
        """A member with pins is only listed, as the pivots in the meantime may change it."""
        cdef int outcome = DONE if self.members.first_pin[member] < 0 else RETRY
        self.offers[self.count] = Offer(member, <int> place, outcome, 0, 0, 0, 0, 0.0)
        self.members.away[member] = True
        self.count += 1

    cdef void close(self, const double* x, long long version, long long pivots) noexcept nogil:
        """Fix the x at which the members are priced, and the most pivots that they may take."""
        memcpy(&self.x[0], x, self.n * sizeof(double))
        self.version, self.most_ties = version, min(self.m0, pivots // self.count)
        self.tasks = min((self.count - 1) // self.least_chunk + 1, CHUNKS)

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t t
        for t in range(self.count):
            self.members.away[self.offers[t].member] = False
        self.count = 0

    cdef double violation_at(self, Py_ssize_t t, const double* x) noexcept nogil:
        """What is left of an offer's violation now that x has moved, or 0 if it has lapsed."""
        cdef double violation = self.offers[t].violation
        cdef Py_ssize_t j
        for j in range(self.n):
            violation -= self.gradient[t, j] * (x[j] - self.x[j])
        return violation if violation / self.offers[t].violation > REMNANT else 0.0


@cython.final
cdef class Pricer(Hand):
    """One thread's means to prepare members."""

    def __init__(self, layout, WorkingSet members, watch):
        self.members, self.x = members, scratch(layout.n + 1)
        self.block = members.new_block(layout, self.x)
        self.simplex = BlockSimplex(self.block, watch)

    cdef void follow(self, int mode, double primal_tolerance, double dual_tolerance) noexcept:
        """Take up the compact basis's settings."""
        if mode != self.block.data.mode:
            self.block.data.set_mode(mode)
        self.simplex.primal_tolerance = primal_tolerance
        self.simplex.dual_tolerance = dual_tolerance
        self.version = -1

    cdef int take(self, job, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end) except -1 nogil:
        self._prepare_part(<Batch> job, start, end)
        return 0

    cdef void _prepare_part(self, Batch batch, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t t, n = self.block.data.n, passing = batch.first_slot + start
        cdef Offer* offer
        if self.version != batch.version:
            memcpy(&self.x[0], &batch.x[0], n * sizeof(double))
            self.version, self.block.data.link_product_stale = batch.version, True
        for t in range(start - 2 * LOOKAHEAD, end):
            if t + 2 * LOOKAHEAD < end:
                self.members.foresee(batch.offers[t + 2 * LOOKAHEAD].member)
            if start <= t + LOOKAHEAD < end:
                self.members.announce(batch.offers[t + LOOKAHEAD].member)
            if t < start or batch.offers[t].outcome == RETRY:
                continue
            offer = &batch.offers[t]
            offer.slot = self.members.slot_of[offer.member]
            if offer.slot < 0:
                offer.slot = <int> passing
            offer.outcome = self._prepare(offer, batch.most_ties)
            if offer.outcome == INFEASIBLE:
                passing += offer.slot == passing
                memset(&batch.gradient[t, 0], 0, n * sizeof(double))
                self.block.data.add_link_gradient(
                    &self.block.inverse_row[0], 1.0, &batch.gradient[t, 0]
                )

    cdef int _prepare(self, Offer* offer, Py_ssize_t most_ties) noexcept nogil:
        cdef signed char* status = self.members.status_of(offer.member)
        cdef bint at_rest = self.members.slot_of[offer.member] < 0
        cdef long long pivots = self.simplex.watch.pivots
        cdef int outcome = DONE
        if self.simplex.watch.must_stop(self.block.data.work):
            return STOPPED
        self.members.select(self.block, offer.member)
        if at_rest:
            outcome = self.block.load(offer.slot, status)
        elif self.block.bases.factors.is_worn(offer.slot):
            outcome = self.block.refactorise(offer.slot)
        if outcome != DONE:
            return outcome
        self.block.compute_values(offer.slot)
        if self.block.most_violated(offer.slot, self.simplex.primal_tolerance) < 0:
            return DONE
        if at_rest:
            self.block.compute_duals(offer.slot)
            self.block.compute_reduced_costs(offer.slot)
        else:
            self.members.store.announce_prices(offer.slot)
        outcome = self.simplex.take_ties(offer.slot, most_ties)
        offer.ties = <int> (self.simplex.watch.pivots - pivots)
        offer.slack_ties = <int> self.simplex.slack_pivots
        if at_rest and offer.ties > 0:
            memcpy(status, &self.block.bases.status[offer.slot, 0], self.block.data.size)
        if outcome == INFEASIBLE:
            offer.row, offer.violation = <int> self.simplex.row, self.block.violation
        return outcome
