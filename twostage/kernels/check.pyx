"""One scenario's optimality conditions, recomputed from the user's own numbers.

Nothing here uses a factor or a basis. A residual is a violation divided by the sum of the
absolute terms that it came from, plus a floor for rows and columns whose terms all vanish.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from .common cimport DONE, INFEASIBLE, TRUE_DATA, UNBOUNDED, UNIT_BOX, larger, smaller

from .scratch import scratch

# A bound this many times further off than a variable's size counts as infinite: multiplied by it,
# the rounding in a reduced cost would pass for a gap.
cdef double FAR = 1e4
# A scaled y this near its bound is at it: times a penalty, its rounding would pass for a cost.
cdef double SNAP = 1e-14
# A rarer scenario's duals are its multipliers divided by p, and carry their rounding divided by p.
# Its dual residual counts in proportion.
cdef double RARE = 1e-6


cdef inline double floor_of(double unit, double size) noexcept nogil:
    """1 in the user's scale or the solver's, whichever is less, but above what rounding leaves.

    `size` is the largest scaled number in the solution. `solver.check.floors` is its twin.
    """
    return larger(smaller(unit, 1.0), 1e-6 * unit * size)


@cython.final
cdef class Checker:
    """One thread's workspace for checking."""

    def __init__(self, Scenario data, unit, cost_unit):
        self.data, self.unit, self.cost_unit = data, unit, cost_unit
        self.y, self.reduced = scratch(2, data.size + 1)
        self.duals, self.slack, self.link_terms, self.dual_sum = scratch(4, data.m0 + 1)

    cdef void take(self, const double* scaled_y, const double* scaled_duals) noexcept nogil:
        """Unscale a solution, move y inside its bounds, and compute its cost."""
        cdef Py_ssize_t j, r
        cdef double value, near, cost = 0.0, size = 0.0
        for j in range(self.data.n0):
            value, near = scaled_y[j] * self.unit[j], SNAP * self.unit[j]
            value = self.data.lower[j] if value < self.data.lower[j] + near else value
            value = self.data.upper[j] if value > self.data.upper[j] - near else value
            self.y[j] = value
            cost += self.data.cost[j] * value
            size += fabs(self.data.cost[j] * value)
        self.cost, self.cost_size = cost, size
        for r in range(self.data.m0):
            self.duals[r] = scaled_duals[r] * self.cost_unit[self.data.n0 + r]

    cdef int judge(self, double weight, double tolerance, double* totals) noexcept nogil:
        """Add the solution to the totals, which are laid out as `solver.check.Totals` reads them.

        INFEASIBLE means that its rows miss `tolerance`, and UNBOUNDED that its duals or gap do.
        """
        cdef Py_ssize_t r, n = self.data.n
        cdef double* sums = totals + 2 * n
        cdef double primal = self.primal_residual(smaller(sums[3], tolerance))
        cdef double dual = self.dual_residual(smaller(sums[4], tolerance))
        sums[0] += weight * self.data.cost_factor * self.cost
        sums[1] += weight * self.data.cost_factor * self.cost_size
        sums[2] += weight * self.complementarity
        sums[3] = larger(sums[3], primal)
        sums[4] = larger(sums[4], smaller(1.0, weight / RARE) * dual)
        if self.data.link_varies:
            self.data.add_link_gradient(&self.duals[0], weight, totals)
            self.data.add_link_terms(&self.duals[0], weight, totals + n)
        else:
            for r in range(self.data.m0):
                self.dual_sum[r] += weight * self.duals[r]
        if not primal <= tolerance:
            return INFEASIBLE
        if dual <= tolerance and self.complementarity <= tolerance * (1.0 + self.cost_size):
            return DONE
        return UNBOUNDED

    cdef void finish(self, double* totals) noexcept nogil:
        """Complete the totals after the last solution."""
        if not self.data.link_varies:
            self.data.add_link_gradient(&self.dual_sum[0], 1.0, totals)
            self.data.add_link_terms(&self.dual_sum[0], 1.0, totals + self.data.n)
            self.dual_sum[:] = 0.0

    cdef double primal_residual(self, double known) noexcept nogil:
        """The larger of `known` and the rows' worst residual."""
        cdef Py_ssize_t j, r, e, n0 = self.data.n0
        cdef double value, excess, size = -1.0
        self.data.remainder(&self.y[n0])
        for j in range(n0):
            value = self.y[j]
            if value != 0:
                for e in range(self.data.column_start[j], self.data.column_start[j + 1]):
                    self.y[n0 + self.data.column_row[e]] -= value * self.data.column_value[e]
        for r in range(self.data.m0):
            value = self.y[n0 + r]
            if not fabs(value) < INFINITY:
                return INFINITY
            excess = larger(self.data.lower[n0 + r] - value, value - self.data.upper[n0 + r])
            if excess <= known * smaller(self.unit[n0 + r], 1.0):
                continue
            if size < 0:
                size = self.x_size
                for j in range(n0):
                    size = larger(size, fabs(self.y[j]) / self.unit[j])
                for j in range(self.data.m0):
                    self.link_terms[j] = 0.0
                for e in range(0 if self.data.mode == UNIT_BOX else self.data.link_row.shape[0]):
                    self.link_terms[self.data.link_row[e]] += fabs(
                        self.data.link_value[e] * self.data.x[self.data.link_column[e]]
                    )
            known = larger(known, excess / (floor_of(self.unit[n0 + r], size) + self._row_terms(r)))
        return known

    cdef double dual_residual(self, double known) noexcept nogil:
        """The larger of `known` and the worst reduced cost that points at a far bound.

        Also sets `complementarity`. It needs the slacks that `primal_residual` leaves in `y`.
        """
        cdef Py_ssize_t j, r
        cdef double reduced, bound, total = 0.0, size = -1.0
        self._price(self.data.cost_factor)
        for j in range(self.data.size):
            reduced = self.reduced[j]
            bound = self.data.lower[j] if reduced >= 0 else self.data.upper[j]
            if fabs(self.y[j] - bound) < FAR * (self.unit[j] + fabs(self.y[j])):
                total += fabs(reduced * (self.y[j] - bound))
                continue
            total += fabs(reduced * self.y[j])
            if fabs(reduced) <= known * smaller(self.cost_unit[j], 1.0):
                continue
            if not fabs(reduced) < INFINITY:
                return INFINITY
            if size < 0:
                size = 0.0
                for r in range(self.data.m0):
                    size = larger(size, fabs(self.duals[r]) / self.cost_unit[self.data.n0 + r])
            known = larger(
                known, fabs(reduced) / (floor_of(self.cost_unit[j], size) + self._column_terms(j))
            )
        self.complementarity = total
        return known

    cdef double _row_terms(self, Py_ssize_t r) noexcept nogil:
        cdef Py_ssize_t e
        cdef double total = self.link_terms[r]
        if self.data.mode == TRUE_DATA:
            total += fabs(self.data.rhs[r])
        for e in range(self.data.row_start[r], self.data.row_start[r + 1]):
            total += fabs(self.data.row_value[e] * self.y[self.data.row_column[e]])
        return total

    cdef double _column_terms(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t e
        cdef double total = fabs(self.data.cost_factor * self.data.cost[j])
        for e in range(self.data.column_start[j], self.data.column_start[j + 1]):
            total += fabs(self.data.column_value[e] * self.duals[self.data.column_row[e]])
        return total

    cdef void _price(self, double cost_factor) noexcept nogil:
        cdef Py_ssize_t j, r, e
        cdef double dual
        for j in range(self.data.size):
            self.reduced[j] = cost_factor * self.data.cost[j]
        for r in range(self.data.m0):
            dual = self.duals[r]
            if dual != 0:
                for e in range(self.data.row_start[r], self.data.row_start[r + 1]):
                    self.reduced[self.data.row_column[e]] -= dual * self.data.row_value[e]

    cdef bint proves_infeasible(self, double tolerance) noexcept nogil:
        """Whether the rows, combined by `duals`, ask for more than any y within bounds gives."""
        cdef Py_ssize_t j, r
        cdef double bound, margin = 0.0, terms = 0.0, size = 0.0
        self.data.cost_factor = 0.0
        self._price(0.0)
        self.data.remainder(&self.slack[0])
        for r in range(self.data.m0):
            margin += self.duals[r] * self.slack[r]
            terms += fabs(self.duals[r] * self.slack[r])
            size = larger(size, fabs(self.duals[r]) / self.cost_unit[self.data.n0 + r])
        for j in range(self.data.size):
            bound = self.data.lower[j] if self.reduced[j] >= 0 else self.data.upper[j]
            if fabs(bound) < INFINITY:
                margin += self.reduced[j] * bound
                terms += fabs(self.reduced[j] * bound)
            elif fabs(self.reduced[j]) > tolerance * size * self.cost_unit[j]:
                return False
        return margin > 1e-14 * terms

    cdef bint proves_unbounded(self, const double* scaled_ray, double tolerance) noexcept nogil:
        """Whether y stays feasible along the ray at a falling cost. Leaves the mode UNIT_BOX."""
        cdef Py_ssize_t j
        self.data.set_mode(UNIT_BOX)
        for j in range(self.data.size):
            self.data.lower[j] = -INFINITY if self.data.lower[j] < 0 else 0.0
            self.data.upper[j] = INFINITY if self.data.upper[j] > 0 else 0.0
        self.take(scaled_ray, &self.duals[0])
        return self.primal_residual(0.0) <= tolerance and self.cost < -1e-12 * self.cost_size
