"""A large block at a fixed x, with its one-entry rows held as bounds that move with x.

In (5) such a row's column is a unit column of the block, so it needs no place in the factors.
Statuses and duals come and go in the block's own rows: where a row's bound holds y, y is basic
and the row's slack is not.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from ..common cimport BASIC, DONE, FIXED, FREE, INFEASIBLE, LOWER, STOPPED, UPPER, ROUNDING
from ..watch cimport Watch
from .matrix cimport Matrix

import numpy as np


@cython.final
cdef class FoldedBlock:
    """Solves the scenario that `data` has selected."""

    def __init__(self, Scenario data, fold, Watch watch):
        self.data = data
        self.simplex = Simplex(Matrix(fold.by_columns, fold.by_rows), watch)
        self.lp = self.simplex.lp
        self.rows, self.columns, self.coefficients = fold.rows, fold.columns, fold.coefficients
        self.kept = fold.kept
        self.column_places, self.row_places = fold.column_places, fold.row_places
        self.remainder, self.duals, self.conflict = np.zeros((3, data.m0 + 1))
        self.source = np.zeros((2, data.n0 + 1), dtype=np.intc)
        self.overlap = np.zeros(data.n0 + 1)

    cdef int solve(
        self, const signed char* start, signed char* status, float* weight, uint64_t seed
    ) except -1 nogil:
        """Solve from `start`, and leave the basis in `status` and its edge weights in `weight`.

        After UNBOUNDED and TROUBLE both stay as they were.
        """
        cdef Py_ssize_t size = self.lp.size * sizeof(float)
        cdef int outcome
        self._load(start)
        if weight == NULL:
            memset(&self.lp.weight[0], 0, size)
        else:
            memcpy(&self.lp.weight[0], weight, size)
        outcome = self.simplex.run(seed)
        if outcome != DONE and outcome != INFEASIBLE and outcome != STOPPED:
            return outcome
        if weight != NULL:
            memcpy(weight, &self.lp.weight[0], size)
        self._unfold(status)
        if outcome == INFEASIBLE or (outcome == DONE and self.crossed >= 0):
            self._explain(self.crossed < 0)
            return INFEASIBLE
        return outcome

    cdef void _load(self, const signed char* start) noexcept nogil:
        cdef Py_ssize_t j, r, e, n0 = self.data.n0
        for e in range(self.row_places.shape[0] if self.data.matrix_varies else 0):
            self.lp.matrix.row_value[e] = self.data.row_value[self.row_places[e]]
            self.lp.matrix.column_value[e] = self.data.row_value[self.column_places[e]]
        self.data.remainder(&self.remainder[0])
        for j in range(n0):
            self.lp.cost[j] = self.data.cost_factor * self.data.cost[j]
        memcpy(&self.lp.lower[0], &self.data.lower[0], n0 * sizeof(double))
        memcpy(&self.lp.upper[0], &self.data.upper[0], n0 * sizeof(double))
        memcpy(&self.lp.status[0], start, n0)
        for j in range(self.lp.m):
            r = self.kept[j]
            self.lp.cost[n0 + j], self.lp.rhs[j] = 0.0, self.remainder[r]
            self.lp.lower[n0 + j] = self.data.lower[n0 + r]
            self.lp.upper[n0 + j] = self.data.upper[n0 + r]
            self.lp.status[n0 + j] = start[n0 + r]
        self._fold_rows(start)

    cdef void _fold_rows(self, const signed char* start) noexcept nogil:
        """Tighten the bounds. Where they cross, the lower one stands for both."""
        cdef Py_ssize_t t, j, s, n0 = self.data.n0
        cdef double* lower = &self.lp.lower[0]
        cdef double* upper = &self.lp.upper[0]
        cdef double a, one, other, worst = 0.0
        memset(&self.source[0, 0], -1, 2 * (n0 + 1) * sizeof(int))
        for t in range(self.rows.shape[0]):
            j, s, a = self.columns[t], n0 + self.rows[t], self.coefficients[t]
            one = (self.remainder[s - n0] - self.data.upper[s]) / a
            other = (self.remainder[s - n0] - self.data.lower[s]) / a
            if a < 0:
                one, other = other, one
            if one > lower[j]:
                lower[j], self.source[0, j] = one, <int> t
            if other < upper[j]:
                upper[j], self.source[1, j] = other, <int> t
            if start[s] != BASIC:
                self.lp.status[j] = LOWER if (start[s] == UPPER) == (a > 0) else UPPER
        self.crossed = -1
        for j in range(n0):
            self.overlap[j] = lower[j] - upper[j]
            if self.overlap[j] > 0:
                upper[j] = lower[j]
                if self.overlap[j] > worst and self.overlap[j] > (
                    self.simplex.primal_tolerance + ROUNDING * fabs(lower[j])
                ):
                    self.crossed, worst = j, self.overlap[j]

    cdef void _unfold(self, signed char* status) noexcept nogil:
        """The statuses, the duals and the objective of (5)."""
        cdef Py_ssize_t j, p, t, s, n0 = self.data.n0
        cdef const double* reduced = &self.lp.reduced[0]
        cdef const double* low = &self.data.true_lower[0]
        cdef const double* high = &self.data.true_upper[0]
        cdef double total = 0.0
        cdef signed char side
        memset(status + n0, BASIC, self.data.m0)
        memset(&self.duals[0], 0, self.data.m0 * sizeof(double))
        for j in range(self.lp.m):
            s, side = n0 + self.kept[j], self.lp.status[n0 + j]
            if side == FIXED and low[s] != high[s]:
                side = UPPER if reduced[n0 + j] < 0 else LOWER
            status[s], self.duals[s - n0] = side, -reduced[n0 + j] if side != BASIC else 0.0
        for j in range(n0):
            side = status[j] = self.lp.status[j]
            if side == BASIC or side == FREE:
                continue
            if side == FIXED:
                side = UPPER if reduced[j] < 0 else LOWER
                total -= (side == UPPER) * reduced[j] * self.overlap[j]
            total += self.lp.cost[j] * (self.lp.upper[j] if side == UPPER else self.lp.lower[j])
            t = self.source[side - LOWER, j]
            if t < 0:
                status[j] = FIXED if low[j] == high[j] else side
                continue
            s, status[j] = n0 + self.rows[t], BASIC
            self.duals[s - n0] = reduced[j] / self.coefficients[t]
            status[s] = (
                FIXED if low[s] == high[s]
                else UPPER if (side == LOWER) == (self.coefficients[t] > 0) else LOWER
            )
        for p in range(self.lp.inverse.count):
            if self.lp.heading[p] >= 0:
                total += self.lp.cost[self.lp.heading[p]] * self.lp.basic[p].value
        self.cost = total

    cdef void _explain(self, bint by_simplex) noexcept nogil:
        """Fill `conflict` from the row that nothing could mend, or from bounds that cross."""
        cdef Py_ssize_t t, j, n0 = self.data.n0
        cdef double entry, sign = -1.0 if self.simplex.dual.violation > 0 else 1.0
        cdef int fold
        memset(&self.conflict[0], 0, self.data.m0 * sizeof(double))
        for t in range(0 if by_simplex else 2):
            fold = self.source[t, self.crossed]
            if fold >= 0:
                self.conflict[self.rows[fold]] += (1 - 2 * t) / self.coefficients[fold]
        for t in range(self.lp.support_size if by_simplex else 0):
            j = self.lp.support[t]
            entry = sign * self.lp.row[j]
            if j >= n0:
                self.conflict[self.kept[j - n0]] = entry
                continue
            fold = self.source[<int> (entry > 0), j]
            if fold >= 0:
                self.conflict[self.rows[fold]] -= entry / self.coefficients[fold]
