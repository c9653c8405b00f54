"""The ratio test: Harris's two passes, with bound flipping and a perturbation against stalling.

Ties go to sparse columns. Where many costs are zero nothing else steers the choice, and a basis of
sparse columns is cheaper to solve with and stays feasible for longer.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free, malloc, realloc

from .common cimport FREE, LEAST_PIVOT, SOUND_PIVOT, larger, next_random, smaller

import numpy as np

from .scratch import scratch

# A perturbed cost lies between one and two times this many allowances from zero.
cdef double PERTURBATION = 20.0
# Flipping on is not worth a pivot this much smaller than one already passed.
cdef double PIVOT_LOSS = 1e-3


@cython.final
cdef class RatioTest:
    """The candidates for leaving the basis of (5) in one pivot."""

    def __init__(self, Py_ssize_t capacity, Py_ssize_t patience):
        self.patience = patience
        self.capacity = capacity + 8
        self.eligible = scratch(self.capacity, dtype=np.intc)
        self.candidates = <Candidate*> malloc(self.capacity * sizeof(Candidate))
        if self.candidates == NULL:
            raise MemoryError("no memory for the ratio test")

    def __dealloc__(self):
        free(self.candidates)

    cdef void restart(self, uint64_t seed) noexcept nogil:
        self.stalled, self.perturbing, self.random = 0, False, seed

    cdef void begin(self, double violation) noexcept nogil:
        self.count, self.limit, self.least_merit, self.tied = 0, INFINITY, 0.0, False
        self.sign, self.violation = 1.0 if violation > 0 else -1.0, fabs(violation)

    cdef void offer(
        self, Candidate candidate, double* reduced, double weight, signed char status
    ) noexcept nogil:
        """Add a variable that can reduce the violation; its distance and rate are filled in here.

        While pivots stall, its reduced cost is moved off zero. Computing the reduced costs afresh
        takes that perturbation out.
        """
        cdef double unit = weight if self.sign * candidate.slope > 0 else -weight
        cdef void* memory
        candidate.rate = fabs(candidate.slope)
        candidate.distance = unit * reduced[0]
        if self.perturbing and candidate.distance <= candidate.allowance and status != FREE:
            candidate.distance = PERTURBATION * candidate.allowance * (
                1.0 + next_random(&self.random) / 4294967296.0
            )
            reduced[0] = candidate.distance / unit
        if not candidate.rate * candidate.span < self.violation:
            self.limit = smaller(
                self.limit, larger(candidate.distance + candidate.allowance, 0.0) / candidate.rate
            )
            if candidate.distance <= 1e-5 * candidate.allowance and candidate.rate >= SOUND_PIVOT:
                self.limit = smaller(self.limit, 1e-4 * candidate.allowance)
                self.least_merit, self.tied = larger(self.least_merit, candidate.merit), True
        if self.count == self.capacity:
            memory = realloc(self.candidates, 2 * self.capacity * sizeof(Candidate))
            if memory == NULL:
                self.out_of_memory = True
                return
            self.candidates, self.capacity = <Candidate*> memory, 2 * self.capacity
        self.candidates[self.count] = candidate
        self.count += 1

    cdef void offer_row(
        self, Block block, Py_ssize_t slot, const int* support, const double* slope,
        Py_ssize_t count, double scale, double weight, double allowance, int owner
    ) noexcept nogil:
        """Offer a block's variables, on which the violated one depends by `scale` * `slope`."""
        cdef const signed char* status = &block.bases.status[slot, 0]
        cdef double* reduced = &block.bases.reduced[slot, 0]
        cdef int* eligible = &self.eligible[0]
        cdef double rate, merit, signed_scale = self.sign * scale
        cdef double least_rate = larger(self.least_merit, LEAST_PIVOT)
        cdef Py_ssize_t t, u, j, side, found = 0
        for t in range(count):  # a branch on the sign would be mispredicted half of the time
            rate = signed_scale * slope[t]
            eligible[found] = <int> t
            side = status[support[t]]
            found += (side & (rate > least_rate)) + (side >> 1 & (rate < -least_rate))
        for u in range(found):
            t = eligible[u]
            j, rate = support[t], signed_scale * slope[t]
            merit = fabs(rate) * block.data.sparsity[j]
            if reaches(self, weight * reduced[j], rate) + (merit > self.least_merit) == 2:
                self.offer(
                    Candidate(
                        0.0, 0.0, merit, allowance, block.data.upper[j] - block.data.lower[j],
                        scale * slope[t], owner, <int> j,
                    ),
                    &reduced[j], weight, status[j],
                )

    cdef Py_ssize_t choose(self, double tolerance) noexcept nogil:
        """The candidate that blocks the step, or -1 if nothing does."""
        cdef Candidate* candidates = self.candidates
        cdef Py_ssize_t t, end, best, start = 0, chosen = -1
        cdef double limit, relief, flipped_gain, gain = 0.0, violation = self.violation
        while True:
            limit = self.limit
            for t in range(start, self.count):
                if candidates[t].distance + candidates[t].allowance < limit * candidates[t].rate:
                    limit = (candidates[t].distance + candidates[t].allowance) / candidates[t].rate
            limit = larger(limit, 0.0) * (1 + 1e-15)
            end, best, relief, flipped_gain = start, start, 0.0, 0.0
            for t in range(start, self.count):
                if candidates[t].distance <= limit * candidates[t].rate:
                    candidates[t], candidates[end] = candidates[end], candidates[t]
                    relief += candidates[end].rate * candidates[end].span
                    flipped_gain += candidates[end].distance * candidates[end].span
                    if candidates[end].merit > candidates[best].merit:
                        best = end
                    end += 1
            if end == start:
                self.violation = violation
                return -1
            if chosen < 0 or candidates[best].rate >= PIVOT_LOSS * candidates[chosen].rate:
                chosen = best
                self.flips, self.violation, self.gain = start, violation, gain
            if relief >= violation - tolerance:
                break
            start = end
            violation -= relief
            gain += flipped_gain
        self.step = larger(candidates[chosen].distance, 0.0) / candidates[chosen].rate
        self.gain += self.step * self.violation
        if candidates[chosen].distance > candidates[chosen].allowance:
            self.stalled = 0
        else:
            self.stalled += 1
            self.perturbing |= self.stalled > self.patience
        return chosen
