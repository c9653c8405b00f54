"""A tiny problem from the paper's start to its vertex, without a step in Python between.

Every scenario is in the working set from the first, and I* is priced at one wide box.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from .._blocks cimport Block
from .._core cimport CompactBasis
from .common cimport (
    BASIC, DONE, FIXED, INFEASIBLE, LOWER, TRUE_DATA, UNBOUNDED, UPPER, larger, smaller,
)
from .simplex cimport BlockSimplex
from .store cimport Store
from .watch cimport Watch
from .working_set cimport WorkingSet

import numpy as np

from .sweep import Sweeper

# A y or a reduced cost below this share of the largest in its block is rounding.
cdef double SNAP = 1e-14
# Each renewal of x may show violations that its updates had hidden.
cdef int RENEWALS = 4


@cython.final
cdef class ShortSolve:
    """The steps are `start`, `settle` and `solution`. The first two return an outcome."""

    cdef readonly CompactBasis basis
    cdef readonly object status, known  # of each scenario, as `Basis` has them
    cdef WorkingSet members
    cdef Block block
    cdef Watch watch
    cdef const double[::1] cost, true_lower, true_upper
    cdef const double[::1] p
    cdef double[::1] gradient

    def __init__(self, first_stage, layout, values, p, Watch watch, limits, double tolerance):
        self.status = np.zeros((len(p), layout.n0 + layout.m0), dtype=np.int8)
        self.known = np.zeros(len(p), dtype=np.int8)
        self.members = WorkingSet(Store(layout, len(p), 0, 0), values, self.status)
        self.basis = CompactBasis(first_stage, layout, self.members, watch, limits)
        self.basis.primal_tolerance = self.basis.dual_tolerance = tolerance
        self.block, self.watch, self.p = self.basis.block, watch, p
        self.cost, self.true_lower, self.true_upper = (
            first_stage.cost, first_stage.lower, first_stage.upper
        )
        self.gradient = np.empty(layout.n)

    def start(self, double reach, seed):
        """Solve each block at the x nearest zero, and build I*. No x goes further than `reach`."""
        cdef BlockSimplex simplex = BlockSimplex(self.block, self.watch)
        cdef Py_ssize_t i, j, k = self.p.shape[0], size = self.true_lower.shape[0]
        cdef signed char[::1] status = np.empty(self.block.data.size, dtype=np.int8)
        cdef signed char[::1] sides = np.empty(self.basis.n, dtype=np.int8)
        cdef double[::1] lower = np.empty(size), upper = np.empty(size)
        cdef int outcome
        simplex.primal_tolerance = simplex.dual_tolerance = self.basis.primal_tolerance
        for j in range(size):
            lower[j], upper[j] = self.true_lower[j], self.true_upper[j]
        for j in range(self.basis.n):
            lower[j], upper[j] = larger(lower[j], -reach), smaller(upper[j], reach)
            self.basis.first.values[j] = larger(lower[j], smaller(upper[j], 0.0))
            self.gradient[j] = self.cost[j]
        for j in range(self.block.data.size):
            status[j] = LOWER if j < self.block.data.n0 else BASIC
        for i in range(k):
            self.block.data.select(&self.members.values[i, 0], 1.0)
            self.block.load(i, &status[0])
            self._price(i)
            outcome = simplex.solve(i, simplex.take_sides(i), False)
            self._save(i)
            if outcome != DONE and outcome != INFEASIBLE:
                return outcome
            self._price(i)
            self.block.data.add_link_gradient(&self.block.duals[0], -self.p[i], &self.gradient[0])
            memcpy(&status[0], &self.block.bases.status[i, 0], self.block.data.size)
        for j in range(self.basis.n):
            sides[j] = LOWER
            if self.gradient[j] < 0 or (self.gradient[j] == 0 and lower[j] == -reach):
                sides[j] = UPPER
            if lower[j] == upper[j]:
                sides[j] = FIXED
        self.basis.start(sides, self.gradient, seed)
        self.members.add(np.arange(k), self.p, np.ones(k), (), ())
        self.basis.set_limits(lower, upper, TRUE_DATA)
        return DONE

    def settle(self, seed):
        """Pivot to the optimum. UNBOUNDED means only that x has come to rest on the box."""
        cdef Py_ssize_t j
        cdef double level
        cdef long long pivots
        cdef int outcome
        sweeper = Sweeper(self.basis)
        sweeper.restart(seed)
        for turn in range(RENEWALS):
            pivots = self.watch.pivots
            outcome = sweeper.settle(False, 0.0)
            if outcome == DONE and turn > 0 and self.watch.pivots == pivots:
                break
            if outcome == DONE:
                outcome = self.basis.renew()
            if outcome != DONE:
                return outcome
        for j in range(self.basis.n):
            if self.basis.first.pin_of[j] >= 0:
                level = self.basis.pins.level[self.basis.first.pin_of[j]]
                if level != self.true_lower[j] and level != self.true_upper[j]:
                    return UNBOUNDED
        return DONE

    def solution(self):
        """x and its rows' duals; each scenario's y and slacks, and their reduced costs. Or None."""
        cdef Py_ssize_t i, j, k = self.p.shape[0], n = self.basis.n, size = self.block.data.size
        cdef int pin
        first, second = np.zeros(n + self.basis.m), np.empty((2, k, size))
        cdef double[::1] own = first
        cdef double[:, :, ::1] blocks = second
        self.gradient[:] = self.cost
        for i in range(k):
            if self.basis.price_block(i) not in (DONE, INFEASIBLE):
                return None
            self._write_values(i, &blocks[0, i, 0])
            if self.members.first_pin[i] < 0:
                self._price(i)
                self.block.data.add_link_gradient(
                    &self.block.duals[0], -self.p[i], &self.gradient[0]
                )
        self.basis.compute_basic_solution(self.gradient, 0.0)
        for i in range(k):
            memcpy(&blocks[1, i, 0], &self.block.bases.reduced[i, 0], size * sizeof(double))
            self._save(i)
        for pin in range(n):
            i, j = self.basis.pins.owner[pin], self.basis.pins.variable[pin]
            if i >= 0:
                blocks[1, i, j] = self._priced(pin) / self.p[i]
            elif j >= n:
                own[j] = self._priced(pin)
            own[pin] = larger(
                self.true_lower[pin], smaller(self.true_upper[pin], self.basis.first.values[pin])
            )
        for i in range(k):
            sweep_to_zero(&blocks[1, i, 0], size)
        return first[:n], first[n:], second[0], second[1]

    cdef _save(self, Py_ssize_t i):
        memcpy(&self.members.status[i, 0], &self.block.bases.status[i, 0], self.block.data.size)
        self.known[i] = True

    cdef void _price(self, Py_ssize_t slot) noexcept:
        self.block.compute_duals(slot)
        self.block.compute_reduced_costs(slot)

    cdef double _priced(self, int pin) noexcept:
        """A pin's multiplier, unless rounding has given it the wrong sign."""
        cdef double multiplier = self.basis.pins.multiplier[pin]
        if self.basis.pins.side[pin] == FIXED:
            return multiplier
        if self.basis.pins.side[pin] == LOWER:
            return larger(multiplier, 0.0)
        return smaller(multiplier, 0.0)

    cdef void _write_values(self, Py_ssize_t slot, double* y) noexcept:
        cdef Py_ssize_t j
        self.block.write_solution(slot, y)
        sweep_to_zero(y, self.block.data.size)
        for j in range(self.block.data.size):
            y[j] = larger(self.block.data.lower[j], smaller(self.block.data.upper[j], y[j]))


cdef void sweep_to_zero(double* values, Py_ssize_t count) noexcept:
    cdef Py_ssize_t j
    cdef double largest = 0.0
    for j in range(count):
        largest = larger(largest, fabs(values[j]))
    for j in range(count):
        if fabs(values[j]) <= SNAP * largest:
            values[j] = 0.0
