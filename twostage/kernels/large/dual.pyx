"""Pivots of the bounded dual simplex with steepest edges, for as long as the factors last."""

cimport cython
from libc.math cimport fabs, sqrt

from ..common cimport (
    DONE, INFEASIBLE, LEAST_PIVOT, LOWER, RETRY, ROUNDING, SMALL_PIVOT, STOPPED, TROUBLE, UPPER,
    larger,
)
from .lines cimport clear
from .tableau cimport Basic

import numpy as np

# The row and the column must agree this well on a pivot, else the factors are renewed.
cdef double AGREEMENT = 1e-7
# A row whose weight proves this many times too small has to win its place again.
cdef double MISJUDGED = 4.0
cdef double LEAST_WEIGHT = 1e-4
# Where exact weights cost this many times the rest of a pivot, they are only estimated, as in
# Devex. What they would cost is forgotten at this rate, so that they are tried again.
cdef double DEAR = 2.0, FORGOTTEN = 0.005


cdef inline double excess_of(const Basic* basic) noexcept nogil:
    return larger(basic.lower - basic.value, basic.value - basic.upper)


cdef double ranked(double* values, Py_ssize_t count, Py_ssize_t rank) noexcept nogil:
    """The value that has `rank` larger ones, by Hoare's selection."""
    cdef Py_ssize_t low = 0, high = count - 1, i, j
    cdef double middle
    while low < high:
        middle, i, j = values[rank], low, high
        while i <= j:
            while values[i] > middle:
                i += 1
            while values[j] < middle:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


@cython.final
cdef class DualPivots:
    def __init__(self, Tableau lp, Watch watch):
        cdef Py_ssize_t room = lp.inverse.room + 1
        self.lp, self.watch, self.step = lp, watch, LongStep(lp.size)
        cdef double[::1] values = np.zeros(room)
        cdef int[::1] places = np.zeros(room, dtype=np.intc)
        self.arrays = values, places
        self.edge = Vector(&values[0], &places[0], 0, 0.0)
        self.listed, self.is_listed = np.zeros(room + 1, np.intc), np.zeros(room, np.int8)
        self.merits = np.zeros(room)

    cdef int run(self, Py_ssize_t patience) except -1 nogil:
        """Pivot from the present values. RETRY asks for fresh factors, or has lost `patience`.

        After INFEASIBLE, the tableau's `leaving` row is the proof.
        """
        cdef Py_ssize_t position
        cdef long long before
        cdef int outcome
        self.tolerance = larger(self.primal_tolerance, ROUNDING * self.lp.largest)
        self._list_violations()
        while True:
            position = self._choose_row()
            if position < 0:
                return DONE
            if self.watch.pivots >= self.watch.pivot_limit:
                return STOPPED
            if self.lp.is_worn() or self.idle > patience:
                return RETRY
            before = self.lp.inverse.work
            outcome = self._pivot(position)
            if outcome != DONE:
                return outcome
            self.other_work += 0.05 * (self.lp.inverse.work - before + 200 - self.other_work)
            if self.watch.must_stop(self.lp.inverse.work - before + 200):
                return STOPPED

    cdef void _list_violations(self) noexcept nogil:
        """List the most violated rows: about as many as makes looking through them cheap."""
        cdef Py_ssize_t p, t, count = 0, wanted = 20 + <Py_ssize_t> sqrt(self.lp.m)
        cdef const Basic* basic = self.lp.basic
        cdef double excess
        for p in range(self.lp.inverse.count):
            self.listed[count] = <int> p
            count += excess_of(&basic[p]) > self.tolerance
        self.is_listed[:] = False
        self.cutoff = 0.0
        if count > 2 * wanted:
            for t in range(count):
                excess = excess_of(&basic[self.listed[t]])
                self.merits[t] = excess * excess / basic[self.listed[t]].weight
            self.cutoff = ranked(&self.merits[0], count, wanted) * (1 - 1e-12)
        self.listed_count = 0
        for t in range(count):
            self._suspect(self.listed[t])
        self.crowded = 2 * self.listed_count + 4 * wanted + self.lp.m // 16

    cdef inline void _suspect(self, Py_ssize_t position) noexcept nogil:
        cdef const Basic* basic = &self.lp.basic[position]
        cdef double excess = excess_of(basic)
        cdef bint joins = (
            (excess > self.tolerance) & (excess * excess > self.cutoff * basic.weight)
            & (self.is_listed[position] == 0)
        )
        self.listed[self.listed_count] = <int> position
        self.listed_count += joins
        self.is_listed[position] |= joins

    cdef Py_ssize_t _choose_row(self) noexcept nogil:
        """The position with the highest merit, or -1 if nothing is violated."""
        cdef Py_ssize_t t, p, count = 0, best = -1
        cdef int* listed = &self.listed[0]
        cdef const Basic* basic = self.lp.basic
        cdef double excess, merit = 0.0
        cdef bint stays
        if self.listed_count > self.crowded:
            self._list_violations()
        for t in range(self.listed_count):
            p = listed[t]
            excess = excess_of(&basic[p])
            stays = (excess > self.tolerance) & (excess * excess > self.cutoff * basic[p].weight)
            listed[count], self.is_listed[p] = <int> p, stays
            count += stays
            if stays & (excess * excess > merit * basic[p].weight):
                best, merit = p, excess * excess / basic[p].weight
        self.listed_count = count
        if best < 0 and self.cutoff > 0:
            self._list_violations()
            return self._choose_row() if self.listed_count else -1
        return best

    cdef int _pivot(self, Py_ssize_t position) except -1 nogil:
        cdef Basic* basic = &self.lp.basic[position]
        cdef Py_ssize_t j, updates = self.lp.inverse.count - self.lp.m
        cdef double by_row, pivot, step, move, guess = basic.weight
        basic.weight = larger(self.lp.solve_row(position), 1e-30)
        if basic.weight > MISJUDGED * guess and self.steepest:
            return DONE
        cdef bint rises = basic.value < basic.lower
        self.violation = (basic.lower if rises else basic.upper) - basic.value
        self.lp.multiply_row()
        j = self.step.choose(
            self.lp, self.violation, LEAST_PIVOT if updates < 10 else 1e2 * LEAST_PIVOT,
            self.tolerance, self.dual_tolerance,
        )
        if j < 0:
            return RETRY if updates else INFEASIBLE
        self.lp.solve_column(j)
        by_row, pivot = self.lp.row[j], self.lp.entering.value[position]
        if updates and not (
            fabs(by_row - pivot) <= AGREEMENT * fabs(pivot) and fabs(pivot) > SMALL_PIVOT
        ):
            return RETRY
        if not fabs(by_row - pivot) <= 1e-3 * fabs(pivot):
            return TROUBLE

        step = self.lp.reduced[j] / by_row
        if step * self.violation > 0:  # the reduced cost was a little past zero
            self.lp.cost[j] -= self.lp.reduced[j]
            step, self.shifted = 0.0, True
        self.idle = self.idle + 1 if fabs(step) <= self.dual_tolerance else max(self.idle - 1, 0)
        if self.step.flips:
            self._flip()
        move = (basic.value - (basic.lower if rises else basic.upper)) / pivot
        self._move(position, move)
        self.lp.exchange(position, j, move, step, rises)
        self._suspect(self.lp.inverse.count - 1)
        self.watch.pivots += 1
        return DONE

    cdef void _flip(self) noexcept nogil:
        """Send the variables that the step has passed to their other bounds."""
        cdef Vector* change = &self.lp.other
        cdef Basic* basic = self.lp.basic
        cdef Py_ssize_t t, j, p
        cdef double span
        for t in range(self.step.flips):
            j = self.step.points[t].variable
            span = self.lp.upper[j] - self.lp.lower[j]
            self.lp.add_column(change, j, span if self.lp.status[j] == LOWER else -span)
            self.lp.status[j] = LOWER + UPPER - self.lp.status[j]
        self.lp.inverse.solve(change, False)
        for t in range(change.count):
            p = change.index[t]
            basic[p].value -= change.value[p]
            self._suspect(p)
        clear(change)

    cdef void _move(self, Py_ssize_t position, double move) noexcept nogil:
        """Follow the entering variable with the basic values and their weights."""
        cdef Vector* column = &self.lp.entering
        cdef Vector* row = &self.lp.leaving
        cdef Basic* basic = self.lp.basic
        cdef Py_ssize_t t, p
        cdef double entry, pivot = column.value[position], weight = basic[position].weight
        cdef double square = weight / (pivot * pivot), cross = -2.0 / pivot
        cdef long long before = self.lp.inverse.work
        self.steepest = self.edge_work <= DEAR * self.other_work
        if self.steepest:
            for t in range(row.count):
                p = self.edge.index[t] = row.index[t]
                self.edge.value[p] = row.value[p]
            self.edge.count = row.count
            self.lp.inverse.solve(&self.edge, False)
            self.edge_work += 0.05 * (self.lp.inverse.work - before - self.edge_work)
            self.other_work -= 0.05 * (self.lp.inverse.work - before)
        else:
            self.edge_work *= 1 - FORGOTTEN
        for t in range(column.count):
            p = column.index[t]
            entry = column.value[p]
            basic[p].value -= move * entry
            if self.steepest:
                basic[p].weight = larger(
                    basic[p].weight + entry * (square * entry + cross * self.edge.value[p]),
                    LEAST_WEIGHT,
                )
            else:
                basic[p].weight = larger(basic[p].weight, square * entry * entry)
            self._suspect(p)
        basic[position].weight = weight
        clear(&self.edge)
