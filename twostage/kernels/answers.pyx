"""From a block's basis to an answer in the user's scale, as clean as rounding allows.

The check takes the answer as it is given. Where a first one fails, it is refined and its rounding
is swept to zero, ever more boldly. The same basis always gives the same answer.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from .common cimport DONE, INFEASIBLE, TRUE_DATA, larger

from .scratch import scratch

# A scaled y this near its bound is at it: times a penalty, its rounding would pass for a cost.
cdef double SNAP = 1e-14
#: The shares of an answer's largest scaled number that are swept to zero in turn.
SWEEPS = (0.0, 1e-15, 1e-13, 1e-11, 1e-9)
cdef enum:
    SWEEP_COUNT = 5
cdef double[SWEEP_COUNT] SWEPT = SWEEPS


@cython.final
cdef class Answers:
    """One thread's way from its block to its checker. Both must show the same scenario."""

    def __init__(self, Block block, Checker checker, unit, cost_unit):
        self.block, self.checker, self.unit, self.cost_unit = block, checker, unit, cost_unit
        self.solution = scratch(block.data.size + 1)
        self.duals, self.correction = scratch(2, block.data.m0 + 1)

    cdef int present(
        self, Py_ssize_t slot, const double* duals, bint own_duals, double tolerance,
        const double* totals,
    ) noexcept nogil:
        """Have the block's values measured, with duals that may be its basis's own."""
        cdef Py_ssize_t t, m0 = self.block.data.m0
        cdef double size
        cdef int outcome
        self.block.write_solution(slot, &self.solution[0])
        self._hand_over_y(SNAP)
        self._hand_over_duals(duals, 0.0)
        outcome = self.checker.measure(tolerance, totals)
        if outcome == DONE or self.block.data.mode != TRUE_DATA:
            return outcome
        memcpy(&self.duals[0], duals, m0 * sizeof(double))
        self._refine_values(slot)
        if own_duals:
            self._refine_duals(slot)
        self._hand_over_duals(&self.duals[0], 0.0)
        size = larger(self.x_size, largest(&self.solution[0], self.block.data.n0))
        for t in range(SWEEP_COUNT + 1):  # if nothing helps, the last turn sweeps nothing again
            self._hand_over_y(larger(SNAP, SWEPT[t % SWEEP_COUNT] * size))
            outcome = self.checker.measure(tolerance, totals)
            if outcome != INFEASIBLE:
                break
        size = larger(1.0, largest(&self.duals[0], m0))
        for t in range(1, SWEEP_COUNT + 1):
            if outcome == DONE or outcome == INFEASIBLE:
                break
            self._hand_over_duals(&self.duals[0], SWEPT[t % SWEEP_COUNT] * size)
            outcome = self.checker.measure(tolerance, totals)
        return outcome

    cdef bint present_conflict(self, double sign, double tolerance) noexcept nogil:
        """Whether the block's `inverse_row`, times `sign`, proves its scenario infeasible."""
        cdef Py_ssize_t t, r, m0 = self.block.data.m0
        for r in range(m0):
            self.duals[r] = sign * self.block.inverse_row[r]
        for t in range(SWEEP_COUNT):
            self._hand_over_duals(&self.duals[0], SWEPT[t] * largest(&self.duals[0], m0))
            if self.checker.proves_infeasible(tolerance):
                return True
        return False

    cdef bint present_ray(self, const double* ray) noexcept nogil:
        """Whether the scenario's cost falls without end along a ray, which the checker keeps."""
        cdef Py_ssize_t t, j, n0 = self.block.data.n0
        cdef double near
        cdef bint kept
        for t in range(SWEEP_COUNT):
            near = SWEPT[t] * largest(ray, n0)
            for j in range(n0):
                kept = (ray[j] > near and self.checker.data.true_upper[j] == INFINITY) or (
                    ray[j] < -near and self.checker.data.true_lower[j] == -INFINITY
                )
                self.checker.y[j] = ray[j] * self.unit[j] if kept else 0.0
            if self.checker.proves_unbounded():
                return True
        return False

    cdef inline void _hand_over_y(self, double near) noexcept nogil:
        """Unscale y, and move it to a bound or to zero if it is beyond the one or near either."""
        cdef const double* lower = &self.checker.data.lower[0]
        cdef const double* upper = &self.checker.data.upper[0]
        cdef Py_ssize_t j
        cdef double value, reach
        for j in range(self.block.data.n0):
            value, reach = self.solution[j] * self.unit[j], near * self.unit[j]
            value = 0.0 if fabs(value) < reach else value
            value = lower[j] if value < lower[j] + reach else value
            self.checker.y[j] = upper[j] if value > upper[j] - reach else value

    cdef inline void _hand_over_duals(self, const double* duals, double near) noexcept nogil:
        """Unscale the duals, but for small ones and those that point at no limit."""
        cdef Py_ssize_t r, n0 = self.block.data.n0
        cdef bint kept
        for r in range(self.block.data.m0):
            kept = ((duals[r] > near) & (self.checker.data.true_upper[n0 + r] < INFINITY)) | (
                (duals[r] < -near) & (self.checker.data.true_lower[n0 + r] > -INFINITY)
            )
            self.checker.duals[r] = duals[r] * self.cost_unit[n0 + r] if kept else 0.0

    cdef void _refine_values(self, Py_ssize_t slot) noexcept nogil:
        """One step of iterative refinement, with the residual in extended precision."""
        cdef Py_ssize_t r, e
        cdef long double rest
        self.block.data.remainder(&self.correction[0])
        for r in range(self.block.data.m0):
            rest = self.correction[r]
            for e in range(self.block.data.row_start[r], self.block.data.row_start[r + 1]):
                rest -= <long double> self.block.data.row_value[e] * self.solution[
                    self.block.data.row_column[e]
                ]
            self.correction[r] = <double> rest
        self.block.bases.factors.solve(slot, &self.correction[0])
        for r in range(self.block.data.m0):
            self.solution[self.block.bases.heading[slot, r]] += self.correction[r]

    cdef void _refine_duals(self, Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t r, j, e
        cdef long double rest
        for r in range(self.block.data.m0):
            j = self.block.bases.heading[slot, r]
            rest = self.block.data.cost_factor * self.block.data.cost[j]
            for e in range(self.block.data.column_start[j], self.block.data.column_start[j + 1]):
                rest -= <long double> self.block.data.column_value[e] * self.duals[
                    self.block.data.column_row[e]
                ]
            self.correction[r] = <double> rest
        self.block.bases.factors.solve_transposed(slot, &self.correction[0])
        for r in range(self.block.data.m0):
            self.duals[r] += self.correction[r]


cdef inline double largest(const double* values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j
    cdef double size = 0.0
    for j in range(count):
        size = larger(size, fabs(values[j]))
    return size
