"""From a large block's interior solution at a fixed x to a basis, by Megiddo's pushes.

A primal push takes a variable that is neither basic nor at a bound to one or the other. A dual push
takes a basic variable's reduced cost to zero, or the variable out of the basis. Neither changes the
objective, so no pivot is spent on searching. The block's own simplex mends what errors leave.

The interior duals of all blocks together price x at its cost, and every dual push spoils that a
little, which coupled pivots then have to repair. But a push may go either way, and takes the one
that keeps the block's prices of x nearer to what they were.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t

from ..common cimport (
    BASIC, FIXED, FREE, LOWER, SMALL_PIVOT, UPPER, larger, may_move, next_random, smaller,
)
from ..large.folded cimport FoldedBlock
from ..large.markowitz cimport Markowitz
from ..large.primal cimport blocking_row
from ..large.tableau cimport Basic, Tableau
from ..scenario cimport Scenario
from ..watch cimport Watch

import numpy as np

from ..layout import starts

# After this many random halves of the dual pushes, the rest are taken in order.
cdef int HALVINGS = 9


@cython.final
cdef class Crossover:
    """One thread's means to find bases. It works on the scenario that `data` has selected."""

    cdef Scenario data
    cdef FoldedBlock block
    cdef Tableau lp
    cdef Watch watch
    cdef double tolerance
    # The point's own values and reduced costs. The first basis may be nearly singular.
    cdef double[::1] value, reduced
    cdef signed char[::1] offered  # the statuses before a factorisation
    cdef int[::1] position         # of each basic variable
    cdef const int[::1] link_start  # of each row of T
    cdef const double[::1] care    # how much the square of a drift in each x's price counts
    cdef double[::1] drift, rate   # of those prices: so far, and in the present push
    cdef int[::1] touched          # the x that have a rate, some perhaps twice
    cdef Py_ssize_t touched_count
    cdef readonly long long pushes

    def __init__(self, layout, fold, x, care, Watch watch, double tolerance):
        self.data = Scenario(layout, x)
        self.block = FoldedBlock(self.data, fold, watch)
        self.lp, self.watch, self.tolerance = self.block.lp, watch, tolerance
        self.lp.inverse.order = Markowitz(self.lp.matrix, self.lp.size)  # more are offered than fit
        self.value, self.reduced = np.zeros((2, self.lp.size + 1))
        self.position = np.zeros(self.lp.size + 1, dtype=np.intc)
        self.offered = np.zeros(self.lp.size + 1, dtype=np.int8)
        self.link_start, self.care = starts(layout.link_row, layout.m0), care
        self.drift, self.rate = np.zeros((2, layout.n + 1))
        self.touched = np.zeros(len(layout.link_row) + 1, dtype=np.intc)

    @property
    def work(self):
        """About how many multiply-adds the factors and their solves have taken."""
        return self.lp.inverse.work

    def find_basis(
        self, const double[::1] values, double cost_factor, const double[::1] solution,
        const double[::1] duals, double balance, signed char[::1] status,
    ):
        """Write the scenario's statuses, and return whether that was done before any stop.

        `solution` has y and the slacks. A variable is taken to be at a bound if its distance from
        it, times `balance`, is below its reduced cost.
        """
        cdef bint done
        with nogil:
            self.data.select(&values[0], cost_factor)
            self.block._load(&status[0])
            self.drift[:] = 0.0
            self._classify(solution, duals, balance)
            self._factorise()
            done = self._push_dual() and self._push_primal()
            if done:
                self.lp.reduced[:] = self.reduced
                self.block._unfold(&status[0])
        return done

    cdef void _classify(
        self, const double[::1] solution, const double[::1] duals, double balance
    ) noexcept nogil:
        """Offer the variables between their bounds as the basis."""
        cdef Py_ssize_t j, e, n = self.lp.n
        cdef double value, reduced, room, lower, upper
        for j in range(self.lp.size):
            if j < n:
                value, reduced = solution[j], self.lp.cost[j]
                for e in range(self.lp.matrix.column_start[j], self.lp.matrix.column_start[j + 1]):
                    reduced -= (
                        self.lp.matrix.column_value[e]
                        * duals[self.block.kept[self.lp.matrix.column_row[e]]]
                    )
            else:
                e = self.block.kept[j - n]
                value, reduced = solution[n + e], -duals[e]
            lower, upper = self.lp.lower[j], self.lp.upper[j]
            room = value - lower if reduced > 0 else upper - value
            if lower == upper or room * balance < fabs(reduced):
                self.reduced[j] = reduced
                self._rest(j, reduced > 0)
            else:
                self.reduced[j], self.lp.status[j] = 0.0, BASIC
                self.value[j] = smaller(larger(value, lower), upper)

    cdef inline void _rest(self, Py_ssize_t j, bint at_lower) noexcept nogil:
        """Bounds that meet only at this x still ask for the sign of the reduced cost."""
        cdef double lower = self.lp.lower[j], upper = self.lp.upper[j]
        cdef bint linked = j < self.lp.n and (
            self.block.source[0, j] >= 0 or self.block.source[1, j] >= 0
        )
        self.lp.status[j] = (
            FIXED if lower == upper and not linked
            else FREE if lower == -INFINITY and upper == INFINITY
            else LOWER if upper == INFINITY or (at_lower and lower > -INFINITY)
            else UPPER
        )
        self.value[j] = self.lp.resting_value(j)

    cdef int _factorise(self) except -1 nogil:
        """A variable that proves dependent stays where it is, and counts as free until its push."""
        cdef Py_ssize_t p, j
        self.offered[:] = self.lp.status
        self.lp.factorise()
        for j in range(self.lp.size):
            if self.offered[j] == BASIC and self.lp.status[j] != BASIC:
                self.lp.status[j] = FREE
                if self.reduced[j] != 0:
                    self._rest(j, self.reduced[j] > 0)
        for p in range(self.lp.m):
            j = self.lp.heading[p]
            self.position[j] = <int> p
            self.lp.basic[p] = Basic(self.value[j], self.lp.lower[j], self.lp.upper[j], 1.0)
        self.watch.work += self.lp.inverse.order.work
        return 0

    cdef int _renew_if_worn(self) except -1 nogil:
        cdef Py_ssize_t p
        if not self.lp.is_worn():
            return 0
        for p in range(self.lp.inverse.count):
            if self.lp.heading[p] >= 0:
                self.value[self.lp.heading[p]] = self.lp.basic[p].value
        return self._factorise()

    cdef int _push_primal(self) except -1 nogil:
        cdef Py_ssize_t j, t, p
        cdef double value, way, move, pivot
        cdef Basic* basic = self.lp.basic
        cdef long long before
        for j in range(self.lp.size):
            if self.lp.status[j] != FREE:
                continue
            self._renew_if_worn()
            if self.lp.status[j] != FREE:
                continue
            value, before = self.value[j], self.lp.inverse.work
            self._rest(j, value - self.lp.lower[j] <= self.lp.upper[j] - value)
            way, move = 1.0 if self.value[j] > value else -1.0, fabs(self.value[j] - value)
            if move <= self.tolerance:
                continue
            self.lp.solve_column(j)
            p = blocking_row(self.lp, way, self.tolerance, &move)
            for t in range(self.lp.entering.count):
                basic[self.lp.entering.index[t]].value -= (
                    way * move * self.lp.entering.value[self.lp.entering.index[t]]
                )
            pivot = self.lp.entering.value[p] if p >= 0 else 0.0
            if fabs(pivot) > SMALL_PIVOT:
                self.lp.expect_leaving(p)
                self._exchange(p, j, value + way * move, way * pivot > 0)
            self.pushes += 1
            if self.watch.must_stop(self.lp.inverse.work - before + 200):
                return False
        return True

    cdef int _push_dual(self) except -1 nogil:
        """A push joins its rows to a neighbour's, and costs as much as they are many.

        Taken in order, a store's hours would make one ever longer chain. In random halves, they
        join in pieces of like size.
        """
        cdef uint64_t random = 1
        cdef int turn
        for turn in range(HALVINGS + 1):
            if not self._push_dual_in_order(&random if turn < HALVINGS else NULL):
                return False
        return True

    cdef int _push_dual_in_order(self, uint64_t* random) except -1 nogil:
        """With `random` numbers, it passes over half of the variables."""
        cdef Py_ssize_t i, j, t, p
        cdef double step
        cdef long long before
        for i in range(self.lp.size):
            if self.lp.status[i] != BASIC or self.reduced[i] == 0:
                continue
            if random != NULL and next_random(random) >> 31:
                continue
            self._renew_if_worn()
            if self.lp.status[i] != BASIC or self.reduced[i] == 0:
                continue
            p, step, before = self.position[i], self.reduced[i], self.lp.inverse.work
            self.lp.solve_row(p)
            self.lp.multiply_row()
            j = self._choose_way(i, &step)
            for t in range(self.lp.support_size):
                if self.lp.status[self.lp.support[t]] != BASIC:
                    self.reduced[self.lp.support[t]] -= step * self.lp.row[self.lp.support[t]]
            self.reduced[i] -= step
            if j >= 0:
                self.lp.solve_column(j)
                if fabs(self.lp.entering.value[p] - self.lp.row[j]) <= 1e-3 * fabs(self.lp.row[j]):
                    self._exchange(p, j, self.value[j], self.reduced[i] > 0)
            self.pushes += 1
            if self.watch.must_stop(self.lp.inverse.work - before + 200):
                return False
        return True

    cdef Py_ssize_t _choose_way(self, Py_ssize_t i, double* step) noexcept nogil:
        """`_blocking_column` for `step`, or for a step the other way if that drifts less."""
        cdef Py_ssize_t t, x, other, best
        cdef double away = -INFINITY if step[0] > 0 else INFINITY, slope = 0.0, curve = 0.0
        best = self._blocking_column(step)
        self._find_rates(i)
        for t in range(self.touched_count):
            x = self.touched[t]
            slope += self.care[x] * self.rate[x] * self.drift[x]
            curve += self.care[x] * self.rate[x] * self.rate[x]
        if step[0] * (2 * slope + step[0] * curve) > 0:
            other = self._blocking_column(&away)
            if other >= 0 and away * (2 * slope + away * curve) < (
                step[0] * (2 * slope + step[0] * curve)
            ):
                best, step[0] = other, away
        for t in range(self.touched_count):
            x = self.touched[t]
            self.drift[x] += step[0] * self.rate[x]
            self.rate[x] = 0.0
        return best

    cdef void _find_rates(self, Py_ssize_t i) noexcept nogil:
        """How T'w changes as the reduced costs fall by the pivot row of variable i."""
        cdef Py_ssize_t t, j, e, r, x, fold
        cdef double dual
        self.touched_count = 0
        for t in range(self.lp.support_size):
            j = self.lp.support[t]
            if j >= self.lp.n:
                r, dual = self.block.kept[j - self.lp.n], self.lp.row[j]
            else:
                fold = self.block.source[
                    <int> (self.reduced[i] < 0 if j == i else self.lp.status[j] == UPPER), j
                ]
                if fold < 0 or (self.lp.status[j] == BASIC and j != i):
                    continue
                r, dual = self.block.rows[fold], -self.lp.row[j] / self.block.coefficients[fold]
            for e in range(self.link_start[r], self.link_start[r + 1]):
                x = self.data.link_column[e]
                self.touched[self.touched_count] = <int> x
                self.touched_count += self.rate[x] == 0
                self.rate[x] += dual * self.data.link_value[e]

    cdef Py_ssize_t _blocking_column(self, double* step) noexcept nogil:
        """Harris's test. It shortens `step`, and returns the variable that blocks it or -1."""
        cdef Py_ssize_t t, j, best = -1
        cdef double rate, room, way = 1.0 if step[0] > 0 else -1.0, limit = INFINITY, largest = 0.0
        for t in range(self.lp.support_size):
            j = self.lp.support[t]
            rate = way * self.lp.row[j]
            if may_move(self.lp.status[j], rate) and fabs(rate) > SMALL_PIVOT:
                room = larger(self.reduced[j] / rate, 0.0) + self.tolerance / fabs(rate)
                limit = smaller(limit, room)
        if fabs(step[0]) <= limit:
            return -1
        for t in range(self.lp.support_size):
            j = self.lp.support[t]
            rate = way * self.lp.row[j]
            if may_move(self.lp.status[j], rate) and fabs(rate) > larger(largest, SMALL_PIVOT):
                if self.reduced[j] / rate <= limit:
                    best, largest = j, fabs(rate)
                    step[0] = way * larger(self.reduced[j] / rate, 0.0)
        return best

    cdef int _exchange(
        self, Py_ssize_t p, Py_ssize_t j, double value, bint to_lower
    ) except -1 nogil:
        cdef Py_ssize_t old = self.lp.heading[p]
        self.position[j], self.reduced[j] = <int> self.lp.inverse.count, 0.0
        self.lp.exchange(p, j, value - self.lp.resting_value(j), 0.0, to_lower)
        self._rest(old, to_lower)
        return 0
