"""The order in which the working set is priced, until no column may enter.

Threads prepare the members in batches, and one takes their offers in order. Nothing here asks how
many threads there are, or which was first, so the pivots are the same for any number.
"""

cimport cython
from libc.math cimport fabs, pow
from libc.stdint cimport uint64_t

from .batch cimport Batch, Offer, Pricer
from .common cimport (
    DONE, INFEASIBLE, RETRY, ROUNDING, STOPPED, TROUBLE, larger, next_random, smaller,
)
from .crew cimport Crew
from .._core cimport CompactBasis

import numpy as np

# A violation below this share of the largest x, and below the second number, may be x's rounding.
cdef double PETTY_SHARE = 1e-11, PETTY = 1e-6
# So many pivots in a row on such violations, without any gain, go round in a circle.
cdef long long CIRCLE = 32
# Visits between asking for a member's memory and using it.
cdef Py_ssize_t LOOKAHEAD = 2
# Costs are perturbed after this many pivots in a row for each member without any gain.
cdef Py_ssize_t PATIENCE = 3
# A sweep has at least this many batches, of at least so many members, or goes one by one.
cdef Py_ssize_t FEWEST_BATCHES = 8
cdef Py_ssize_t NARROWEST = 4
LEAST_FOR_BATCHES = FEWEST_BATCHES * NARROWEST
# An offer lapses when x has moved away from its violation. Batches widen while fewer than this
# many lapse for each that is taken, by this factor for each offer that makes the difference.
cdef double LAPSES = 0.4
cdef double WIDENING = 1.03


@cython.final
cdef class Sweeper:
    """Drives a compact basis to the optimum over its working set."""

    cdef CompactBasis basis
    cdef uint64_t random
    cdef long long petty, excuses   # pivots in a row that may chase rounding; RETRYs for that
    cdef double reached             # the objective before those pivots
    cdef double noise               # a smaller violation may be x's rounding
    cdef int[::1] order
    cdef long long[::1] passed      # the version of x at which each member was last found feasible
    cdef long long guard            # pivots left before the run counts as cycling
    cdef Py_ssize_t next            # the sweep's place in the order
    cdef Py_ssize_t front           # how many members it has moved to the front
    cdef Py_ssize_t stepped         # how many of those have pivoted

    cdef Crew crew
    cdef Batch one, other
    cdef double width               # members in the next batch
    cdef void* posted               # the Batch that the crew has, or NULL
    cdef long long reserved         # the pivots that it may take

    def __init__(self, CompactBasis basis):
        self.basis = basis

    def restart(self, uint64_t seed):
        self.random, self.width = seed, 4 * NARROWEST
        self.petty = self.excuses = 0

    def settle(self, bint full_pricing, double share, Crew crew=None):
        """Pivot until nothing is violated, and return the outcome.

        Batches need a crew whose hands are pricers. Without one, members are visited one by one.
        """
        cdef Pricer pricer
        cdef Py_ssize_t j, count = self.basis.members.count
        cdef int outcome
        self.order, self.passed = np.empty(count, np.intc), np.empty(count, np.longlong)
        self.guard = 10_000 + 200 * (
            count * self.basis.block.data.size + self.basis.n + self.basis.m
        )
        self.noise = 0.0
        for j in range(self.basis.n):
            self.noise = larger(self.noise, PETTY_SHARE * fabs(self.basis.first.values[j]))
        self.noise = smaller(self.noise, PETTY)
        self.basis.ratio.patience = PATIENCE * (count + 20)
        self.basis.prepare(not full_pricing)
        self.basis.kept.updated = False
        self.crew = crew
        if crew is not None:
            if self.one is None:
                self.one, self.other = [
                    Batch(self.basis.members, self.basis.block, turn) for turn in range(2)
                ]
            for pricer in crew.hands:
                pricer.follow(
                    self.basis.block.data.mode, self.basis.primal_tolerance,
                    self.basis.dual_tolerance,
                )
            crew.hold(True)
        with nogil:
            outcome = self._price_fully() if full_pricing else self._sweep_until_settled(share)
        if crew is not None:
            crew.hold(False)
        return outcome

    cdef int _pivot(self) noexcept nogil:
        cdef int outcome
        if self.basis.watch.pivots + self.reserved >= self.basis.watch.pivot_limit:
            self._collect()
        if self.basis.watch.pivots >= self.basis.watch.pivot_limit:
            return STOPPED
        if self.basis.watch.must_stop(
            2 * self.basis.block.data.work + 8 * self.basis.n + self.basis.m
        ):
            return STOPPED
        self.guard -= 1
        if self.guard < 0:
            return TROUBLE
        if self._chases_rounding():
            return RETRY
        outcome = self.basis.pivot()
        return self.basis.maintain() if outcome == DONE else outcome

    cdef inline bint _chases_rounding(self) noexcept nogil:
        """No perturbation ends that: each basis computes a violation that is not there."""
        cdef double objective = self.basis.objective
        self.petty += 1
        if fabs(self.basis.violation) >= self.noise or (
            fabs(objective - self.reached) > ROUNDING * fabs(objective)
        ):
            self.petty, self.reached = 0, objective
        if self.petty <= CIRCLE << self.excuses:
            return False
        self.petty, self.excuses = 0, self.excuses + 1
        return True

    cdef int _settle_first_stage(self) noexcept nogil:
        cdef int outcome = DONE
        while outcome == DONE and self.basis.price_first_stage() > 0:
            outcome = self._pivot()
        return outcome

    cdef int _sweep_until_settled(self, double share) noexcept nogil:
        """Sweep all members, then those that were violated, and so on; then all again."""
        cdef Py_ssize_t t, count = self.order.shape[0], size = count
        cdef int outcome = self._settle_first_stage()
        for t in range(count):
            self.order[t], self.passed[t] = <int> t, -1
        while outcome == DONE:
            outcome = self._sweep(size)
            if self.stepped < share * count or (
                self.front == 0 and size == count and self._is_exact()
            ):
                break
            size = self.front if self.front > 0 else count
        return outcome

    cdef bint _is_exact(self) noexcept nogil:
        """Whether the members have passed on fresh values. If not, they will get them."""
        if not self.basis.kept.updated:
            return True
        self.basis.kept.forget_all()
        self.basis.kept.updated = False
        self.basis.version += 1
        return False

    cdef int _sweep(self, Py_ssize_t size) noexcept nogil:
        """Visit the first `size` members in a fresh random order, with one step to a visit.

        Those that are violated move to the front. In a fixed order, x would flip between two points
        whose violators drift to opposite ends of the list.
        """
        cdef Py_ssize_t t, other
        cdef int outcome = DONE
        for t in range(size - 1, 0, -1):
            other = (next_random(&self.random) * <uint64_t> (t + 1)) >> 32
            self.order[t], self.order[other] = self.order[other], self.order[t]
        self.next = self.front = self.stepped = 0
        # Kept values and perturbed costs belong to the compact basis.
        if size >= FEWEST_BATCHES * NARROWEST and self.crew is not None and not (
            self.basis.kept.count > 0 or self.basis.ratio.perturbing
        ):
            return self._sweep_in_batches(size)
        for t in range(size):
            if self.passed[self.order[t]] == self.basis.version:
                continue
            if t + 2 * LOOKAHEAD < size:
                self.basis.members.foresee(self.order[t + 2 * LOOKAHEAD])
                self.basis.members.announce(self.order[t + LOOKAHEAD])
            outcome = self._step(t, NULL, 0.0)
            if outcome != DONE:
                break
        return outcome

    cdef int _sweep_in_batches(self, Py_ssize_t size) noexcept nogil:
        """The crew prepares the next batch while this thread takes the last one's offers."""
        cdef void* batch = <void*> self.one
        cdef void* following = <void*> self.other
        cdef int outcome = DONE
        self._post(<Batch> batch, size)
        while outcome == DONE and (<Batch> batch).count > 0:
            self._collect()
            self._post(<Batch> following, size)
            outcome = self._accept(<Batch> batch)
            (<Batch> batch).clear()
            batch, following = following, batch
        self._collect()
        (<Batch> batch).clear()
        return outcome

    cdef void _post(self, Batch batch, Py_ssize_t size) noexcept nogil:
        """Fill a batch with the sweep's next members, and give it to the crew."""
        cdef Py_ssize_t most = min(
            <Py_ssize_t> self.width, size // FEWEST_BATCHES, batch.offers.shape[0]
        )
        while batch.count < most and self.next < size:
            if self.passed[self.order[self.next]] != self.basis.version:
                batch.add(self.order[self.next], self.next)
            self.next += 1
        if batch.count > 0:
            batch.close(
                &self.basis.first.values[0], self.basis.version,
                self.basis.watch.pivot_limit - self.basis.watch.pivots,
            )
            self.posted, self.reserved = <void*> batch, batch.count * batch.most_ties
            self.crew.post(batch, batch.count, batch.tasks)

    cdef void _collect(self) noexcept nogil:
        """Wait for the crew's batch, if it has one, and count its visits and pivots."""
        cdef Py_ssize_t t
        cdef Offer* offer
        if self.posted == NULL:
            return
        self.crew.finish()
        for t in range((<Batch> self.posted).count):
            offer = &(<Batch> self.posted).offers[t]
            self.basis.visits += offer.outcome != RETRY
            if offer.ties > 0:
                self.basis.count_ties(offer)
                self.guard -= offer.ties
        self.posted, self.reserved = NULL, 0

    cdef int _accept(self, Batch batch) noexcept nogil:
        """Pivot on each offer that still stands when its turn comes."""
        cdef Py_ssize_t t
        cdef Offer* offer
        cdef double violation, room = LAPSES
        cdef int outcome = DONE
        if self.basis.watch.must_stop(batch.count * self.basis.block.data.work):
            return STOPPED
        for t in range(batch.count):
            offer = &batch.offers[t]
            if offer.outcome == DONE:
                self.passed[offer.member] = batch.version
            elif offer.outcome == RETRY:
                outcome = self._step(offer.place, NULL, 0.0)
            elif offer.outcome == INFEASIBLE:
                violation = offer.violation
                if batch.version != self.basis.version:
                    violation = batch.violation_at(t, &self.basis.first.values[0])
                if fabs(violation) > self.basis.primal_tolerance:
                    outcome = self._step(offer.place, offer, violation)
                    room += LAPSES
                else:
                    self._bring_forward(offer.place)
                    room -= 1.0
            else:
                outcome = offer.outcome
            if outcome != DONE:
                return outcome
        self.width *= pow(WIDENING, larger(smaller(room, 10.0), -10.0))
        self.width = larger(smaller(self.width, batch.offers.shape[0]), NARROWEST)
        return DONE

    cdef int _step(self, Py_ssize_t t, const Offer* offer, double violation) noexcept nogil:
        """Pivot on the offer of the member in place t, or without one, visit that member."""
        cdef long long version = self.basis.version
        cdef bint unsettled = True
        cdef int outcome
        if offer != NULL:
            outcome = self.basis.price_offer(offer, violation)
            if outcome == INFEASIBLE:
                outcome = self._pivot()
        elif self.basis.watch.must_stop(self.basis.block.data.work):
            return STOPPED
        else:
            outcome = self._visit(self.order[t], &unsettled)
        if unsettled:
            self.stepped += 1
            self._bring_forward(t)
        if outcome == DONE and self.basis.version != version:
            outcome = self._settle_first_stage()
        return outcome

    cdef void _bring_forward(self, Py_ssize_t t) noexcept nogil:
        self.order[t], self.order[self.front] = self.order[self.front], self.order[t]
        self.front += 1

    cdef int _visit(self, int member, bint* unsettled) noexcept nogil:
        """Price a member and pivot once. Idle pivots disturb no other block, and do not count."""
        cdef int outcome = self.basis.price_block(member)
        cdef Py_ssize_t pivots = 0
        cdef long long version
        while outcome == INFEASIBLE:
            version = self.basis.version
            outcome = self._pivot()
            pivots += 1
            unsettled[0] = True
            if outcome != DONE or not self.basis.idle or self.basis.version != version or (
                pivots > self.basis.block.data.m0
            ):
                return outcome
            outcome = self.basis.price_again()
        unsettled[0] = False
        if outcome == DONE:
            self.passed[member] = self.basis.version
        return outcome

    cdef int _price_fully(self) noexcept nogil:
        """The paper's rule: at every pivot, the most violated of all the blocks enters."""
        cdef Py_ssize_t member, best
        cdef double worst
        cdef int outcome = DONE
        while outcome == DONE:
            best, worst = -1, self.basis.price_first_stage()
            for member in range(self.order.shape[0]):
                if self.basis.watch.must_stop(self.basis.block.data.work):
                    return STOPPED
                outcome = self.basis.price_block(member)
                if outcome != INFEASIBLE and outcome != DONE:
                    return outcome
                if outcome == INFEASIBLE and fabs(self.basis.violation) > worst:
                    best, worst = member, fabs(self.basis.violation)
            if worst == 0:
                if self._is_exact():
                    return DONE
                continue
            if best < 0:
                self.basis.price_first_stage()
                outcome = self._pivot()
            else:
                outcome = self.basis.price_block(best)
                if outcome == INFEASIBLE:
                    outcome = self._pivot()
        return outcome
