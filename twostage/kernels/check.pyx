"""One block's part of a verdict, recomputed from the user's own numbers and the answer.

Nothing here uses a factor, a basis or a scale factor. A residual is a violation divided by the sum
of the absolute terms that it came from, plus a floor that `checks/original.py` takes from the data.
In a row, x and any switch are put in first, and only what they leave of its limit counts.
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor

from .common cimport DONE, INFEASIBLE, UNBOUNDED, larger, smaller

import numpy as np

from .scratch import scratch

# The sums that follow the link's in the totals of a solution, of a conflict, and of a ray.
cdef enum:
    COST, COST_TERMS, COMPLEMENTARITY, OVERRUN, EXPOSURE, LARGEST, PRIMAL, DUAL
cdef enum:
    MARGIN, MARGIN_TERMS, LEAST_SIZES, FLOORS, LEANING, EASED_SIZES
cdef enum:
    SLOPE, SLOPE_TERMS, BROKEN
SUMS, CONFLICT_SUMS, RAY_SUMS = 8, 6, 3

# A bound this many times further off than 1 + |y| counts as infinite: multiplied by it, the
# rounding in a reduced cost would pass for a gap.
cdef double FAR = 1e4
# It does count for a cost above the first, of whose terms the reduced cost keeps the second share.
cdef double MEANT = 1e-9, UNCANCELLED = 1e-3
# A conflict ignores residue in the column of a variable whose bound is this large, or infinite.
cdef double BIG_M = 1e9
# A rarer scenario's duals are its multipliers divided by p, and carry their rounding divided by p.
# Its dual residual counts in proportion.
cdef double RARE = 1e-6
# In a ray, a sum that is no more than this share of its absolute terms has cancelled.
cdef double CANCELLED = 1e-9
# Rounding alone gives a margin up to this share of its terms.
cdef double ROUNDED = 1e-13
# Beside limits of some size, a conflict has to exceed only this share of its rows' floors,
# unless it leans on residue: that is, residue is more than the second share of a column's terms.
cdef double FLOOR_SHARE = 1e-3, LEANS = 1e-3
# A whole number up to this is a switch or a count: it is exact, whatever multiplies it.
cdef double SWITCH = 1e3
# Terms that are put in count for their rounding alone: at the default tolerance, these shares let a
# row miss by 1e-11 of the terms of any other x, and by a few units in the last place of a sum.
cdef double ROUGH_SHARE = 1e-4, LAST_PLACES = 4e-9, EXACT_SUMS = 4e15


@cython.final
cdef class Checker:
    """One thread's workspace for checking."""

    def __init__(self, layout, floors, x):
        self.data = Scenario(layout, x)
        self.row_floor, self.column_floor = floors.row, floors.column
        self.row_cut, self.column_cut = floors.row_cut, floors.column_cut
        self.link_cut, self.objective_floor = floors.link_cut, floors.objective
        self.y, self.reduced, nothing = scratch(3, layout.n0 + 1)
        self.outside = self.outside_terms = self.outside_residue = nothing
        self.duals, self.activity, self.given = scratch(3, layout.m0 + 1)
        self.link_terms, self.rough_terms = scratch(2, layout.m0 + 1)
        self.dual_sum, self.dual_sizes = scratch(2, layout.m0 + 1)

    def set_outside(self, link, terms, residue):
        self.outside, self.outside_terms, self.outside_residue = link, terms, residue

    def reduced_costs(self):
        """Those of the solution that was judged last."""
        return np.array(self.reduced[:self.data.n0])

    def judge_all(
        self, const double[:, ::1] values, const double[:] weight, const double[:, :] y,
        const double[:, :] duals, double[::1] totals,
    ):
        """Add the solutions of some scenarios to the totals.

        Returns a line for each: its cost, the cost's absolute terms, and its rows' worst residual,
        or that of an earlier one if that is worse.
        """
        cdef Py_ssize_t i, j
        cdef double[:, ::1] found = np.empty((values.shape[0], 3))
        for i in range(values.shape[0]):
            self.data.select(&values[i, 0], weight[i] > 0)
            for j in range(self.data.n0):
                self.y[j] = y[i, j]
            for j in range(self.data.m0):
                self.duals[j] = duals[i, j] if weight[i] > 0 else 0.0
            self.measure(INFINITY, &totals[0])
            self.add(weight[i], &totals[0])
            found[i, 0], found[i, 1], found[i, 2] = self.cost, self.cost_size, self.primal
        self.finish(&totals[0])
        return np.asarray(found)

    def row_residuals(self, const double[::1] values, const double[:] y):
        """Each row's primal residual in one scenario."""
        cdef Py_ssize_t r, n0 = self.data.n0
        cdef double low, high
        residuals = np.zeros(self.data.m0)
        self.data.select(&values[0], 1.0)
        for r in range(n0):
            self.y[r] = y[r]
        self._multiply(True)
        self._find_link_terms()
        for r in range(self.data.m0):
            low = self.data.rhs[r] - self.data.true_upper[n0 + r] - self.given[r]
            high = self.data.rhs[r] - self.data.true_lower[n0 + r] - self.given[r]
            if not low <= self.activity[r] <= high:
                residuals[r] = self._residual(r, low, high)
        return residuals

    def combine_all(self, const double[:, ::1] values, multipliers, double[::1] totals):
        """Add some scenarios' part of a conflict. x must be the nearest to 0 in its bounds."""
        cdef Py_ssize_t i, e, r, j, n = self.data.n
        cdef double term
        own = np.asarray(self.duals)[:self.data.m0]
        for i in range(values.shape[0]):
            self.data.select(&values[i, 0], 0.0)
            own[:] = multipliers[i]
            self._combine(&totals[3 * n])
            for e in range(self.data.link_row.shape[0]):
                r, j = self.data.link_row[e], self.data.link_column[e]
                term = self.data.link_value[e] * self.duals[r]
                totals[j] += term
                totals[n + j] += fabs(term)
                if is_residue(self.data.link_value[e], self.row_cut[r], self.link_cut[j]):
                    totals[2 * n + j] += fabs(term)

    def follow_all(
        self, const double[:, ::1] values, const double[::1] weight, const double[:, :] y,
        double[::1] sums,
    ):
        """Add some scenarios' part of a ray. x must be its direction."""
        cdef Py_ssize_t i, j
        for i in range(values.shape[0]):
            self.data.select(&values[i, 0], 1.0)
            for j in range(self.data.n0):
                self.y[j] = y[i, j]
            self._follow(weight[i], True, &sums[0])

    # A solution

    cdef int measure(self, double tolerance, const double* totals) noexcept nogil:
        """Measure `y` and `duals`. A residual that is no worse than the totals' is not computed.

        INFEASIBLE means that the rows miss `tolerance`, and UNBOUNDED that the duals or the gap do.
        """
        cdef const double* sums = totals + 2 * self.data.n
        self._measure_rows(smaller(sums[PRIMAL], tolerance))
        self._measure_columns(smaller(sums[DUAL], tolerance))
        if not self.primal <= tolerance:
            return INFEASIBLE
        if self.dual <= tolerance and self.complementarity <= tolerance * (
            self.objective_floor + self.cost_size
        ):
            return DONE
        return UNBOUNDED

    cdef void add(self, double weight, double* totals) noexcept nogil:
        """Add what `measure` found to the totals."""
        cdef Py_ssize_t r, n = self.data.n
        cdef double* sums = totals + 2 * n
        sums[COST] += weight * self.data.cost_factor * self.cost
        sums[COST_TERMS] += weight * self.data.cost_factor * self.cost_size
        sums[COMPLEMENTARITY] += weight * self.complementarity
        sums[OVERRUN] += weight * self.overrun
        sums[LARGEST] = larger(sums[LARGEST], self.largest)
        sums[PRIMAL] = larger(sums[PRIMAL], self.primal)
        sums[DUAL] = larger(sums[DUAL], smaller(1.0, weight / RARE) * self.dual)
        if self.data.link_varies:
            self.data.add_link_gradient(&self.duals[0], weight, totals)
            self.data.add_link_terms(&self.duals[0], weight, totals + n)
            for r in range(self.data.m0):
                sums[EXPOSURE] += weight * fabs(self.duals[r]) * self.row_floor[r]
            return
        for r in range(self.data.m0):
            self.dual_sum[r] += weight * self.duals[r]
            self.dual_sizes[r] += weight * fabs(self.duals[r])

    cdef void finish(self, double* totals) noexcept nogil:
        """Complete the totals after the last solution."""
        cdef Py_ssize_t r
        if not self.data.link_varies:
            self.data.add_link_gradient(&self.dual_sum[0], 1.0, totals)
            self.data.add_link_terms(&self.dual_sizes[0], 1.0, totals + self.data.n)
            for r in range(self.data.m0):
                totals[2 * self.data.n + EXPOSURE] += self.dual_sizes[r] * self.row_floor[r]
                self.dual_sum[r] = self.dual_sizes[r] = 0.0

    cdef void _measure_rows(self, double known) noexcept nogil:
        """The larger of `known` and the rows' worst residual, and their part of the gap."""
        cdef Py_ssize_t r, n0 = self.data.n0
        cdef double low, high, room, value, excess, inside = 0.0, outside = 0.0
        cdef bint has_terms = False
        self._multiply(True)
        for r in range(self.data.m0):
            value = self.activity[r]
            low = self.data.rhs[r] - self.data.true_upper[n0 + r] - self.given[r]
            high = self.data.rhs[r] - self.data.true_lower[n0 + r] - self.given[r]
            if self.duals[r] != 0:
                room = self.duals[r] * (value - (low if self.duals[r] > 0 else high))
                inside += larger(0.0, room)
                outside += larger(0.0, -room)
            excess = larger(low - value, value - high)
            if excess <= known * self.row_floor[r]:
                continue
            if not has_terms:
                self._find_link_terms()
                has_terms = True
            known = larger(known, self._residual(r, low, high))
        self.primal, self.complementarity, self.overrun = known, inside, outside

    cdef void _measure_columns(self, double known) noexcept nogil:
        """The cost, the bounds, the worst reduced cost that points at a far one, and the gap."""
        cdef Py_ssize_t j
        cdef double y, reduced, distance, cost = 0.0, size = 0.0, total = 0.0, largest = 0.0
        cdef bint within = True
        self._price(self.data.cost_factor)
        for j in range(self.data.n0):
            y, reduced = self.y[j], self.reduced[j]
            cost += self.data.cost[j] * y
            size += fabs(self.data.cost[j] * y)
            largest = larger(largest, fabs(y))
            within &= (y >= self.data.true_lower[j]) & (y <= self.data.true_upper[j])
            distance = fabs(
                y - (self.data.true_lower[j] if reduced >= 0 else self.data.true_upper[j])
            )
            if distance < FAR * (1.0 + fabs(y)):
                total += fabs(reduced) * distance
                continue
            total += fabs(reduced * y)
            if distance < INFINITY and fabs(self.data.cost[j]) > MEANT:
                if fabs(reduced) > UNCANCELLED * self._column_terms(j):
                    total += fabs(reduced) * distance
            if not fabs(reduced) <= known * self.column_floor[j]:
                reduced = fabs(reduced) / (self.column_floor[j] + self._column_terms(j))
                known = larger(known, reduced if reduced < INFINITY else INFINITY)
        if not (within and size < INFINITY):
            self.primal = INFINITY
        self.cost, self.cost_size, self.dual, self.largest = cost, size, known, largest
        self.complementarity += total

    cdef void _multiply(self, bint linked) noexcept nogil:
        cdef Py_ssize_t j, r, e
        cdef double value
        cdef double* sums
        self.data.multiply_link()
        for r in range(self.data.m0):
            self.given[r] = self.data.link_product[r] if linked else 0.0
            self.activity[r] = 0.0
        for j in range(self.data.n0):
            value = self.y[j]
            if value != 0:
                sums = &self.given[0] if is_switch(value) else &self.activity[0]
                for e in range(self.data.column_start[j], self.data.column_start[j + 1]):
                    sums[self.data.column_row[e]] += value * self.data.column_value[e]

    cdef void _find_link_terms(self) noexcept nogil:
        cdef Py_ssize_t r, e
        cdef double x
        for r in range(self.data.m0):
            self.link_terms[r] = self.rough_terms[r] = 0.0
        for e in range(self.data.link_row.shape[0]):
            r, x = self.data.link_row[e], self.data.x[self.data.link_column[e]]
            self.link_terms[r] += fabs(self.data.link_value[e] * x)
            if not is_switch(x):
                self.rough_terms[r] += fabs(self.data.link_value[e] * x)

    cdef double _residual(self, Py_ssize_t r, double low, double high) noexcept nogil:
        """Of a row whose activity lies outside what is left of its limits."""
        cdef double left = low if self.activity[r] < low else high
        cdef double share = fabs(self.activity[r] - left) / (
            self.row_floor[r] + self._row_size(r, left)
        )
        return share if share < INFINITY else INFINITY

    cdef double _row_size(self, Py_ssize_t r, double left) noexcept nogil:
        """The absolute terms of the row, once `given` has been put in and has `left` this limit."""
        cdef Py_ssize_t e
        cdef double y, free = 0.0, put_in = self.link_terms[r] + fabs(left + self.given[r])
        cdef double size = fabs(left) + self.row_floor[r] + ROUGH_SHARE * self.rough_terms[r]
        for e in range(self.data.row_start[r], self.data.row_start[r + 1] - 1):  # less the slack
            y = self.y[self.data.row_column[e]]
            if is_switch(y):
                put_in += fabs(self.data.row_value[e] * y)
            else:
                free += fabs(self.data.row_value[e] * y)
        if left != floor(left) or put_in > EXACT_SUMS:
            size += LAST_PLACES * put_in
        return free + smaller(put_in, size)

    cdef double _column_terms(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t e
        cdef double total = fabs(self.data.cost_factor * self.data.cost[j]) + self.outside_terms[j]
        for e in range(self.data.column_start[j], self.data.column_start[j + 1]):
            total += fabs(self.data.column_value[e] * self.duals[self.data.column_row[e]])
        return total

    cdef void _price(self, double cost_factor) noexcept nogil:
        cdef Py_ssize_t j, r, e
        cdef double dual
        for j in range(self.data.n0):
            self.reduced[j] = cost_factor * self.data.cost[j] - self.outside[j]
        for r in range(self.data.m0):
            dual = self.duals[r]
            if dual != 0:
                for e in range(self.data.row_start[r], self.data.row_start[r + 1] - 1):
                    self.reduced[self.data.row_column[e]] -= dual * self.data.row_value[e]

    # A conflict

    cdef void _combine(self, double* sums) noexcept nogil:
        """What the rows, combined by `duals`, ask for beyond all that y can give within bounds."""
        cdef Py_ssize_t j, r, e, n0 = self.data.n0
        cdef double limit, terms, residue, forgiven, least
        self.data.cost_factor = 0.0
        self._price(0.0)
        for j in range(n0):
            self.y[j] = smaller(larger(0.0, self.data.true_lower[j]), self.data.true_upper[j])
        self._multiply(True)
        self._find_link_terms()
        for r in range(self.data.m0):
            if self.duals[r] != 0:
                limit = self.data.rhs[r] - (
                    self.data.true_upper[n0 + r] if self.duals[r] > 0
                    else self.data.true_lower[n0 + r]
                )
                sums[MARGIN] += self.duals[r] * limit
                sums[MARGIN_TERMS] += fabs(self.duals[r] * limit)
                sums[LEAST_SIZES] += fabs(self.duals[r]) * self._row_size(r, limit - self.given[r])
                sums[EASED_SIZES] += fabs(self.duals[r]) * (fabs(limit) + self.link_terms[r])
                sums[FLOORS] += fabs(self.duals[r]) * self.row_floor[r]
        for j in range(n0):
            least = larger(0.0, larger(self.data.true_lower[j], -self.data.true_upper[j]))
            terms, residue = self._column_terms(j), self.outside_residue[j]
            sums[EASED_SIZES] += least * (terms - self.outside_terms[j])
            for e in range(self.data.column_start[j], self.data.column_start[j + 1]):
                r = self.data.column_row[e]
                if is_residue(self.data.column_value[e], self.row_cut[r], self.column_cut[j]):
                    residue += fabs(self.data.column_value[e] * self.duals[r])
            sums[LEANING] += LEANS * terms < residue < (1.0 - LEANS) * terms
            limit = self.data.true_lower[j] if self.reduced[j] >= 0 else self.data.true_upper[j]
            forgiven = CANCELLED * terms + (residue if fabs(limit) >= BIG_M else 0.0)
            if fabs(self.reduced[j]) <= forgiven and fabs(limit) > FAR * (1.0 + least):
                continue
            sums[MARGIN] += self.reduced[j] * limit
            sums[MARGIN_TERMS] += fabs(self.reduced[j] * limit)

    cdef bint proves_infeasible(self, double tolerance) noexcept nogil:
        """Whether `duals` prove that the selected scenario has no y at this x."""
        cdef double[6] sums = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        cdef Py_ssize_t r
        self._combine(sums)
        self.data.multiply_link()
        for r in range(self.data.m0):
            sums[MARGIN] -= self.duals[r] * self.data.link_product[r]
        return exceeds_tolerance(sums, tolerance)

    # A ray

    cdef void _follow(self, double weight, bint linked, double* sums) noexcept nogil:
        """The slope along `y`, and x if `linked`, and how many rows and bounds end the way."""
        cdef Py_ssize_t j, r, e, n0 = self.data.n0
        cdef double way, forgiven, size
        self._multiply(linked)
        for r in range(self.data.m0):
            self.link_terms[r] = 0.0
        for e in range(self.data.link_row.shape[0] if linked else 0):
            r, j = self.data.link_row[e], self.data.link_column[e]
            self.link_terms[r] += fabs(self.data.x[j]) * doubt(
                self.data.link_value[e], self.row_cut[r], self.link_cut[j]
            )
        for r in range(self.data.m0):
            way, forgiven = self.given[r] + self.activity[r], self.link_terms[r]
            for e in range(self.data.row_start[r], self.data.row_start[r + 1] - 1):
                j = self.data.row_column[e]
                forgiven += fabs(self.y[j]) * doubt(
                    self.data.row_value[e], self.row_cut[r], self.column_cut[j]
                )
            if not fabs(way) <= forgiven:
                sums[BROKEN] += not is_open(self.data, n0 + r, -way)
        for j in range(n0):
            way = self.y[j]
            if way != 0:
                sums[BROKEN] += not is_open(self.data, j, way)
                sums[SLOPE] += weight * self.data.cost[j] * way
                # The floor keeps residue in a column's cost or entries from passing for a gain.
                size = fabs(self.data.cost[j]) + self.column_floor[j]
                sums[SLOPE_TERMS] += weight * fabs(way) * size

    cdef bint proves_unbounded(self) noexcept nogil:
        """Whether the selected scenario's cost falls without end along `y`, with x held."""
        cdef double[3] sums = [0.0, 0.0, 0.0]
        self._follow(1.0, False, sums)
        return falls(sums)


cdef inline bint is_switch(double value) noexcept nogil:
    return fabs(value) <= SWITCH and value == <int> value


cdef inline bint is_residue(double entry, double row_cut, double column_cut) noexcept nogil:
    return fabs(entry) <= smaller(row_cut, column_cut) or larger(row_cut, column_cut) == INFINITY


cdef inline double doubt(double entry, double row_cut, double column_cut) noexcept nogil:
    """How much of an entry a ray may ignore: all of residue, and the rounding of any other."""
    return fabs(entry) * (1.0 + CANCELLED if is_residue(entry, row_cut, column_cut) else CANCELLED)


cdef inline bint is_open(Scenario data, Py_ssize_t j, double way) noexcept nogil:
    """Whether a variable or slack may move without end in this direction."""
    return (0 < way < INFINITY and data.true_upper[j] == INFINITY) or (
        -INFINITY < way < 0 and data.true_lower[j] == -INFINITY
    )


cdef inline bint exceeds_tolerance(const double* sums, double tolerance) noexcept nogil:
    """Limits that are all within the tolerance of zero make no conflict, however they disagree."""
    cdef double share = 1.0 if sums[LEANING] > 0 else FLOOR_SHARE
    return (
        sums[MARGIN] > ROUNDED * sums[MARGIN_TERMS]
        and sums[MARGIN] > tolerance * (sums[LEAST_SIZES] + share * sums[FLOORS])
        and sums[MARGIN_TERMS] + sums[LEAST_SIZES] > 2 * tolerance * sums[FLOORS]
    )


cdef inline bint falls(const double* sums) noexcept nogil:
    return sums[BROKEN] == 0 and sums[SLOPE] < -CANCELLED * sums[SLOPE_TERMS]


def is_conflict(const double[::1] sums, double tolerance):
    """Whether the sums of all blocks prove a problem infeasible beyond the tolerance."""
    return exceeds_tolerance(&sums[0], tolerance)


def is_descent(const double[::1] sums):
    """Whether the sums of all blocks show a direction that is feasible and improves."""
    return falls(&sums[0])
