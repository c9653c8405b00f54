"""From any basis to the optimum of one LP: dual phases I and II, and primal pivots to finish."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from ..common cimport (
    DONE, INFEASIBLE, LOWER, RETRY, STOPPED, TROUBLE, UNBOUNDED, UPPER, may_move, next_random,
)
from .crash cimport stand_in_for_slacks
from .matrix cimport Matrix
from .primal cimport primal_pivots

import numpy as np

# Reduced costs this many tolerances past zero still count as feasible: a few steps add up.
cdef double DUAL_SLACK = 2.0
# Costs are perturbed, by about this share, once this many more pivots have been idle than not.
cdef double PERTURBATION = 5e-7
cdef Py_ssize_t PATIENCE = 10
# Values that have been through this many updates are computed again before they are believed.
cdef Py_ssize_t DOUBTED = 50
# Rounds of dual and primal pivots.
cdef int ROUNDS = 8
# In phase I a free variable's box is this large, so that it becomes basic and stays so.
cdef double FREE_BOX = 1000.0


@cython.final
cdef class Simplex:
    """Minimises cost'z subject to A z + s = rhs and bounds on z and s."""

    def __init__(self, Matrix matrix, Watch watch):
        self.lp, self.watch = Tableau(matrix), watch
        self.dual = DualPivots(self.lp, watch)
        self.true_cost, self.scratch = np.zeros((2, matrix.size + 1))
        self.kept = np.zeros((3, matrix.size + 1))

    @property
    def work(self):
        """About how many multiply-adds all solves have taken."""
        return self.lp.inverse.work

    def solve(self, cost, lower, upper, rhs, status, weight):
        """Solve from the statuses and edge weights, which are updated in place.

        Returns the outcome, and the value and the reduced cost of each variable.
        """
        cdef Py_ssize_t size = self.lp.size
        cdef int outcome
        for view, given in (
            (self.lp.cost, cost), (self.lp.lower, lower), (self.lp.upper, upper),
            (self.lp.rhs, rhs), (self.lp.status, status), (self.lp.weight, weight),
        ):
            np.asarray(view)[:len(given)] = given
        with nogil:
            outcome = self.run(0)
            self.lp.write_solution(&self.scratch[0])
        status[:], weight[:] = self.lp.status[:size], self.lp.weight[:size]
        return outcome, np.array(self.scratch[:size]), np.array(self.lp.reduced[:size])

    cdef int run(self, uint64_t seed) except -1 nogil:
        """Solve the tableau's LP from its statuses. UNBOUNDED means that its dual has no solution.

        After DONE and INFEASIBLE the values and reduced costs are those of the true costs.
        """
        cdef int outcome = TROUBLE
        memcpy(&self.true_cost[0], &self.lp.cost[0], self.lp.size * sizeof(double))
        self.dual.primal_tolerance = self.primal_tolerance
        self.dual.dual_tolerance = self.dual_tolerance
        self.dual.shifted = self.perturbed = False
        self.dual.idle, self.random = 0, seed
        self.lp.leaving.density = self.lp.entering.density = self.lp.other.density = 0.0
        self.dual.edge.density = self.dual.edge_work = self.dual.other_work = 0.0
        self.dual.steepest = True
        self.last_pivot = self.watch.pivots + 10_000 + 50 * self.lp.size
        stand_in_for_slacks(self.lp)
        self.lp.factorise()
        self.lp.compute_reduced_costs()
        if self.lp.choose_sides(DUAL_SLACK * self.dual_tolerance, True) > 0:
            outcome = self._phase_one()
            if outcome != DONE:
                return outcome
        for _ in range(ROUNDS):
            outcome = self._dual_phase()
            if not self.dual.shifted or (outcome != DONE and outcome != INFEASIBLE):
                break
            self._restore_costs()
            if self.lp.choose_sides(DUAL_SLACK * self.dual_tolerance, False) == 0:
                break
            outcome = self._primal_phase() if outcome == DONE else self._phase_one()
            if outcome != DONE:
                break
            self.perturbed, outcome = True, TROUBLE  # a second perturbation would undo the repair
        self.lp.save_weights()
        return outcome

    cdef int _refresh(self) except -1 nogil:
        """Factorise afresh, and compute the reduced costs."""
        self.lp.save_weights()
        self.lp.factorise()
        self.lp.compute_reduced_costs()
        self.watch.work += self.lp.inverse.order.work
        return 0

    cdef int _dual_phase(self) except -1 nogil:
        """Pivot until the values are feasible, shifting any cost that stands in the way."""
        cdef int outcome
        cdef long long before
        while self.watch.pivots < self.last_pivot:
            self.lp.compute_values()
            before = self.watch.pivots
            outcome = self.dual.run(self.lp.size + 1000 if self.perturbed else PATIENCE)
            if outcome == DONE and self.watch.pivots > before + DOUBTED:
                continue
            if outcome != RETRY:
                return outcome
            if self.dual.idle > (self.lp.size + 1000 if self.perturbed else PATIENCE):
                self._perturb()
                continue
            self._refresh()
            if self.lp.choose_sides(DUAL_SLACK * self.dual_tolerance, True) > 0:
                self._shift_wrong_costs()
        return TROUBLE

    cdef int _phase_one(self) except -1 nogil:
        """Make the reduced costs feasible, by solving with every limit at zero or at one."""
        cdef Py_ssize_t j, size = self.lp.size
        cdef double far
        cdef int outcome
        cdef bint perturbed = self.perturbed
        if self.lp.choose_sides(DUAL_SLACK * self.dual_tolerance, True) == 0:
            return DONE
        memcpy(&self.kept[0, 0], &self.lp.lower[0], size * sizeof(double))
        memcpy(&self.kept[1, 0], &self.lp.upper[0], size * sizeof(double))
        memcpy(&self.kept[2, 0], &self.lp.rhs[0], self.lp.m * sizeof(double))
        memset(&self.lp.rhs[0], 0, self.lp.m * sizeof(double))
        for j in range(size):
            far = FREE_BOX if self.kept[1, j] == -self.kept[0, j] else 1.0
            self.lp.lower[j] = -far if self.kept[0, j] == -INFINITY else 0.0
            self.lp.upper[j] = far if self.kept[1, j] == INFINITY else 0.0
        self.lp.choose_sides(self.dual_tolerance, True)
        outcome = self._dual_phase()
        if outcome == DONE and self.dual.shifted:
            self._restore_costs()
            outcome = self._primal_phase()
        memcpy(&self.lp.lower[0], &self.kept[0, 0], size * sizeof(double))
        memcpy(&self.lp.upper[0], &self.kept[1, 0], size * sizeof(double))
        memcpy(&self.lp.rhs[0], &self.kept[2, 0], self.lp.m * sizeof(double))
        self.perturbed = perturbed
        if self.lp.choose_sides(DUAL_SLACK * self.dual_tolerance, True) > 0 and outcome == DONE:
            return UNBOUNDED
        return outcome if outcome == DONE or outcome == STOPPED else TROUBLE

    cdef int _primal_phase(self) except -1 nogil:
        cdef int outcome
        while self.watch.pivots < self.last_pivot:
            outcome = primal_pivots(
                self.lp, self.watch, &self.scratch[0], self.primal_tolerance, self.dual_tolerance
            )
            if outcome != RETRY:
                return outcome
            self._refresh()
            self.lp.choose_sides(self.dual_tolerance, False)
            self.lp.compute_values()
        return TROUBLE

    cdef void _perturb(self) noexcept nogil:
        """Move the nonbasic variables' costs a little further from a tie."""
        cdef Py_ssize_t j
        cdef double change
        for j in range(self.lp.size):
            if self.lp.status[j] == LOWER or self.lp.status[j] == UPPER:
                change = PERTURBATION * (1 + fabs(self.true_cost[j]))
                change *= 1 + next_random(&self.random) / 4294967296.0
                change = change if self.lp.status[j] == LOWER else -change
                self.lp.cost[j] += change
                self.lp.reduced[j] += change
        self.perturbed = self.dual.shifted = True
        self.dual.idle = 0

    cdef void _shift_wrong_costs(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.lp.size):
            if may_move(self.lp.status[j], -self.lp.reduced[j]):
                self.lp.cost[j] -= self.lp.reduced[j]
                self.lp.reduced[j] = 0.0
        self.dual.shifted = True

    cdef void _restore_costs(self) noexcept nogil:
        memcpy(&self.lp.cost[0], &self.true_cost[0], self.lp.size * sizeof(double))
        self.lp.compute_reduced_costs()
        self.dual.shifted = False
