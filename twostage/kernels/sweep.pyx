"""The order in which the working set is priced, until no column may enter."""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport uint64_t

from .common cimport DONE, INFEASIBLE, RETRY, ROUNDING, STOPPED, TROUBLE, next_random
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

    def __init__(self, CompactBasis basis, uint64_t seed):
        self.basis, self.random = basis, seed

    def settle(self, bint full_pricing, double share):
        """Pivot until nothing is violated, and return the outcome."""
        cdef Py_ssize_t count = self.basis.members.count
        cdef int outcome
        self.order = np.arange(count, dtype=np.intc)
        self.passed = np.full(count, -1, dtype=np.longlong)
        self.guard = 10_000 + 200 * (
            count * self.basis.block.data.size + self.basis.n + self.basis.m
        )
        self.noise = min(PETTY_SHARE * np.abs(self.basis.x).max(initial=0), PETTY)
        self.basis.ratio.patience = PATIENCE * (count + 20)
        self.basis.prepare(not full_pricing)
        self.basis.kept.updated = False
        with nogil:
            outcome = self._price_fully() if full_pricing else self._sweep_until_settled(share)
        return outcome

    cdef int _pivot(self) noexcept nogil:
        cdef int outcome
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
        """Sweep all members, then those that pivoted, and so on; then all again."""
        cdef Py_ssize_t count = self.order.shape[0], size = count, touched = 0
        cdef int outcome = self._settle_first_stage()
        while outcome == DONE:
            outcome = self._sweep(size, &touched)
            if touched < share * count or (touched == 0 and size == count and self._is_exact()):
                break
            size = touched if touched > 0 else count
        return outcome

    cdef bint _is_exact(self) noexcept nogil:
        """Whether the members have passed on fresh values. If not, they will get them."""
        if not self.basis.kept.updated:
            return True
        self.basis.kept.forget_all()
        self.basis.kept.updated = False
        self.basis.version += 1
        return False

    cdef int _sweep(self, Py_ssize_t size, Py_ssize_t* touched) noexcept nogil:
        """Visit the first `size` members in a fresh random order, with one step to a visit.

        Those that step move to the front. In a fixed order, x would flip between two points
        whose violators drift to opposite ends of the list.
        """
        cdef Py_ssize_t t, other
        cdef long long version
        cdef int member, outcome
        cdef bint unsettled
        for t in range(size - 1, 0, -1):
            other = (next_random(&self.random) * <uint64_t> (t + 1)) >> 32
            self.order[t], self.order[other] = self.order[other], self.order[t]
        touched[0] = 0
        for t in range(size):
            member = self.order[t]
            version = self.basis.version
            if self.passed[member] == version:
                continue
            if self.basis.watch.must_stop(self.basis.block.data.work):
                return STOPPED
            if t + 2 * LOOKAHEAD < size:
                self.basis.members.foresee(self.order[t + 2 * LOOKAHEAD])
                self.basis.members.announce(self.order[t + LOOKAHEAD])
            outcome = self._visit(member, &unsettled)
            if unsettled:
                self.order[t], self.order[touched[0]] = self.order[touched[0]], member
                touched[0] += 1
            if outcome == DONE and self.basis.version != version:
                outcome = self._settle_first_stage()
            if outcome != DONE:
                return outcome
        return DONE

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
