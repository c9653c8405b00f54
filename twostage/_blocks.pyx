"""The scenarios' bases Bᵢ, and the linear algebra inside one block."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from .kernels.common cimport (
    BASIC, DONE, FIXED, FREE, LOWER, NO_MEMORY, NOISE, RETRY, ROUNDING, SMALL_PIVOT, TROUBLE,
    UNIT_BOX, UPPER, larger, list_nonzeros, prefetch,
)

import numpy as np

from .kernels.scratch import scratch

# The row and the column must agree this well on a pivot, else the factors are renewed.
cdef double AGREEMENT = 1e-8
# A violation this large is no rounding, however coarse the tolerance is while x is far off.
cdef double PLAIN = 1e-3


@cython.final
cdef class Bases:
    """Slots for factorised bases. Each is undefined until filled, and threads may fill several."""

    def __init__(self, Py_ssize_t slots, Py_ssize_t n0, Py_ssize_t m0, Py_ssize_t room):
        self.size = n0 + m0
        self.status = scratch(slots, n0 + m0 + 1, dtype=np.int8, zeros=False)
        self.heading = scratch(slots, m0 + 1, dtype=np.intc, zeros=False)
        self.reduced = scratch(slots, n0 + m0 + 1, zeros=False)
        self.weight = scratch(slots, m0 + 1, zeros=False)
        self.factors = Factors(slots, m0, room)

    cdef int copy(
        self, Py_ssize_t slot, Bases source, Py_ssize_t original, bint priced
    ) noexcept nogil:
        """Copy a basis, with its reduced costs if it is `priced`."""
        self._begin(slot, &source.status[original, 0])
        memcpy(&self.heading[slot, 0], &source.heading[original, 0], self.factors.m0 * sizeof(int))
        if priced:
            memcpy(&self.reduced[slot, 0], &source.reduced[original, 0], self.size * sizeof(double))
        return self.factors.copy(slot, source.factors, original)

    cdef void _begin(self, Py_ssize_t slot, const signed char* status) noexcept nogil:
        cdef Py_ssize_t r
        memcpy(&self.status[slot, 0], status, self.size)
        for r in range(self.factors.m0):
            self.weight[slot, r] = 1.0


@cython.final
cdef class Block:
    """One thread's workspace. It acts on the selected scenario and a slot of `bases`."""

    def __init__(self, Scenario data, Bases bases, double sparse_share):
        self.data, self.bases = data, bases
        self.factoriser = Factoriser(data)
        self.sparse = SparseSolver(bases.factors, sparse_share)
        self.values, self.duals, self.inverse_row, self.column = scratch(4, data.m0 + 1)
        self.inverse_rows, self.column_rows, self.suspects = scratch(3, data.m0 + 1, dtype=np.intc)
        self.slope, self.by_variable, self.sums = scratch(3, data.size + 1)
        self.support, self.met = scratch(2, data.size + 1, dtype=np.intc)

    cdef int load(self, Py_ssize_t slot, const signed char* status) noexcept nogil:
        """Factorise a basis from its statuses. TROUBLE means that it had to be repaired."""
        self.bases._begin(slot, status)
        return self.factoriser.factorise(
            self.bases.factors, slot, &self.bases.status[slot, 0], &self.bases.heading[slot, 0]
        )

    cdef int refactorise(self, Py_ssize_t slot) noexcept nogil:
        """Factorise the slot's basis afresh. Its variables may change rows."""
        cdef Py_ssize_t r
        cdef int outcome
        for r in range(self.data.m0):
            self.by_variable[self.data.n0 + r] = 1.0
        for r in range(self.data.m0):
            self.by_variable[self.bases.heading[slot, r]] = self.bases.weight[slot, r]
        outcome = self.factoriser.factorise(
            self.bases.factors, slot, &self.bases.status[slot, 0], &self.bases.heading[slot, 0]
        )
        if outcome != NO_MEMORY:
            for r in range(self.data.m0):
                self.bases.weight[slot, r] = self.by_variable[self.bases.heading[slot, r]]
        return outcome

    cdef void compute_duals(self, Py_ssize_t slot) noexcept nogil:
        """(26), block part: the multipliers w of the block's own basis."""
        cdef Py_ssize_t r
        for r in range(self.data.m0):
            self.duals[r] = self.data.cost_factor * self.data.cost[self.bases.heading[slot, r]]
        self.bases.factors.solve_transposed(slot, &self.duals[0])

    cdef void compute_reduced_costs(self, Py_ssize_t slot) noexcept nogil:
        """(26), block part: the slacks s = q - M'w of (8), from `duals`."""
        cdef Py_ssize_t j, r, e
        cdef double dual
        for j in range(self.data.size):
            self.bases.reduced[slot, j] = self.data.cost_factor * self.data.cost[j]
        for r in range(self.data.m0):
            dual = self.duals[r]
            if dual != 0:
                for e in range(self.data.row_start[r], self.data.row_start[r + 1]):
                    self.bases.reduced[slot, self.data.row_column[e]] -= (
                        dual * self.data.row_value[e]
                    )
        for r in range(self.data.m0):
            self.bases.reduced[slot, self.bases.heading[slot, r]] = 0.0

    cdef bint choose_sides(self, Py_ssize_t slot, double tolerance) noexcept nogil:
        """Rest each nonbasic variable at the bound that its reduced cost asks for.

        Returns whether all could be, that is, whether the basis is feasible in (8).
        """
        cdef Py_ssize_t j
        cdef signed char side
        cdef double reduced
        cdef bint has_lower, has_upper, feasible = True
        for j in range(self.data.size):
            side = self.bases.status[slot, j]
            reduced = self.bases.reduced[slot, j]
            has_lower, has_upper = self.data.lower[j] > -INFINITY, self.data.upper[j] < INFINITY
            if side == BASIC:
                continue
            if not has_upper:
                side = LOWER if has_lower else FREE
                feasible &= reduced >= -tolerance and (has_lower or reduced <= tolerance)
            elif not has_lower:
                side = UPPER
                feasible &= reduced <= tolerance
            elif self.data.true_lower[j] == self.data.true_upper[j]:
                side = FIXED
            elif fabs(reduced) > tolerance:
                side = LOWER if reduced > 0 else UPPER
            elif self.data.true_upper[j] == INFINITY:
                side = LOWER
            elif self.data.true_lower[j] == -INFINITY:
                side = UPPER
            elif side != UPPER:
                side = LOWER
            self.bases.status[slot, j] = side
        return feasible

    cdef inline double resting_value(self, Py_ssize_t slot, Py_ssize_t j) noexcept nogil:
        """A nonbasic variable's value, and 0 for a basic one."""
        cdef signed char side = self.bases.status[slot, j]
        if side == UPPER:
            return self.data.upper[j]
        return self.data.lower[j] if side == LOWER or side == FIXED else 0.0

    cdef signed char side_for(self, Py_ssize_t j, double violation) noexcept nogil:
        """The status of a variable once its violation has been removed."""
        if self.data.true_lower[j] == self.data.true_upper[j]:
            return FIXED
        return LOWER if violation > 0 else UPPER

    cdef void compute_values(self, Py_ssize_t slot) noexcept nogil:
        """(15), block part: π₁ᵢ/pᵢ, the basic variables at the present x."""
        cdef bint every = self.data.mode == UNIT_BOX
        cdef Py_ssize_t t, j, e
        cdef double value
        self.data.remainder(&self.values[0])
        for t in range(self.data.size if every else self.data.offset_bounds.shape[0]):
            j = t if every else self.data.offset_bounds[t]
            value = self.resting_value(slot, j)
            if value != 0:
                for e in range(self.data.column_start[j], self.data.column_start[j + 1]):
                    self.values[self.data.column_row[e]] -= value * self.data.column_value[e]
        self.bases.factors.solve(slot, &self.values[0])

    cdef Py_ssize_t most_violated(self, Py_ssize_t slot, double tolerance) noexcept nogil:
        """(16) and (17): the row that is furthest out of bounds for its weight, or -1."""
        cdef Py_ssize_t r, j, count = 0
        for r in range(self.data.m0):
            j = self.bases.heading[slot, r]
            if larger(
                self.data.lower[j] - self.values[r], self.values[r] - self.data.upper[j]
            ) > tolerance:
                prefetch(&self.bases.weight[slot, r])
                self.suspects[count] = <int> r
                count += 1
        self.suspect_count = count
        return self.most_violated_suspect(slot, tolerance) if count > 0 else -1

    cdef void suspect_column(self) noexcept nogil:
        """Add the rows whose values the last pivot changed to the suspects."""
        cdef Py_ssize_t t, count = self.suspect_count
        for t in range(self.suspect_count):
            self.met[self.suspects[t]] = 1
        for t in range(self.column_size):
            self.suspects[count] = self.column_rows[t]
            count += 1 - self.met[self.column_rows[t]]
        for t in range(self.suspect_count):
            self.met[self.suspects[t]] = 0
        self.suspect_count = count

    cdef Py_ssize_t most_violated_suspect(self, Py_ssize_t slot, double tolerance) noexcept nogil:
        """As `most_violated`, looking only at the suspects, and acquitting those within bounds."""
        cdef Py_ssize_t t, r, j, count = 0, best = -1
        cdef double excess, size = 0.0, merit = 0.0, worst = 0.0
        for t in range(self.suspect_count):
            r = self.suspects[t]
            j = self.bases.heading[slot, r]
            excess = larger(
                self.data.lower[j] - self.values[r], self.values[r] - self.data.upper[j]
            )
            self.suspects[count] = <int> r
            count += excess > tolerance
            if excess * fabs(excess) > merit * self.bases.weight[slot, r] and excess > tolerance:
                best, worst = r, excess
                merit = excess * excess / self.bases.weight[slot, r]
        self.suspect_count = count
        if best < 0:
            return -1
        if worst < 1e5 * tolerance and worst < PLAIN:
            for r in range(self.data.m0):
                j = self.bases.heading[slot, r]
                size = larger(size, fabs(self.values[r]) * (j < self.data.n0))
            if worst <= ROUNDING * size:
                return self.most_violated_suspect(slot, ROUNDING * size)
        j = self.bases.heading[slot, best]
        self.violation = worst if self.values[best] < self.data.lower[j] else -worst
        return best

    cdef double objective(self, Py_ssize_t slot) noexcept nogil:
        """q'y of the basic solution in `values`."""
        cdef Py_ssize_t r, t, j
        cdef double total = 0.0
        for r in range(self.data.m0):
            total += self.data.cost[self.bases.heading[slot, r]] * self.values[r]
        for t in range(self.data.offset_bounds.shape[0]):
            j = self.data.offset_bounds[t]
            total += self.data.cost[j] * self.resting_value(slot, j)
        return self.data.cost_factor * total

    cdef void write_solution(self, Py_ssize_t slot, double* y) noexcept nogil:
        """Spread the basic solution in `values` over all the block's variables."""
        cdef bint every = self.data.mode == UNIT_BOX
        cdef Py_ssize_t r, t, j
        memset(y, 0, self.data.size * sizeof(double))
        for t in range(self.data.size if every else self.data.offset_bounds.shape[0]):
            j = t if every else self.data.offset_bounds[t]
            y[j] = self.resting_value(slot, j)
        for r in range(self.data.m0):
            y[self.bases.heading[slot, r]] = self.values[r]

    cdef void compute_row(self, Py_ssize_t slot, Py_ssize_t row) noexcept nogil:
        """d₀ = Bᵢ⁻¹a of (22) and (23): how one basic variable follows the nonbasic ones."""
        self.clear_rows()
        self.add_row(row, 1.0)
        self.solve_rows(slot)
        self.compute_slopes(slot)

    cdef inline void clear_rows(self) noexcept nogil:
        """Begin a weighted sum of basic variables."""
        cdef Py_ssize_t t
        for t in range(self.inverse_size):
            self.inverse_row[self.inverse_rows[t]] = 0.0
        self.inverse_size = 0

    cdef inline void add_row(self, Py_ssize_t row, double multiple) noexcept nogil:
        """Add the variable of a row that is not in the sum yet."""
        self.inverse_row[row], self.inverse_rows[self.inverse_size] = -multiple, <int> row
        self.inverse_size += 1

    cdef inline void solve_rows(self, Py_ssize_t slot) noexcept nogil:
        """Turn the sum into `inverse_row`, its derivatives by T x."""
        self.inverse_size = self.sparse.solve(
            slot, True, &self.inverse_row[0], &self.inverse_rows[0], self.inverse_size
        )

    cdef void compute_slopes(self, Py_ssize_t slot) noexcept nogil:
        """The sum's derivatives by the nonbasic variables, from `inverse_row`."""
        cdef Py_ssize_t r, e, t, j, entries = 0, count = 0, kept = 0
        cdef double value
        for t in range(self.inverse_size):
            r = self.inverse_rows[t]
            entries += self.data.row_start[r + 1] - self.data.row_start[r]
        if 4 * entries > self.data.size:
            self._dense_slopes(slot)
            return
        for t in range(self.inverse_size):
            r = self.inverse_rows[t]
            value = self.inverse_row[r]
            for e in range(self.data.row_start[r], self.data.row_start[r + 1]):
                j = self.data.row_column[e]
                self.sums[j] += value * self.data.row_value[e]
                self.support[count] = <int> j
                count += 1
        # A variable that is listed twice finds its sum already taken.
        for t in range(count):
            j = self.support[t]
            value, self.sums[j] = self.sums[j], 0.0
            self.support[kept], self.slope[kept] = <int> j, value
            kept += (self.bases.status[slot, j] != BASIC) & (fabs(value) > NOISE)
        self.support_size = kept

    cdef void _dense_slopes(self, Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t r, e, t, j, kept = 0
        cdef double value
        for t in range(self.inverse_size):
            r = self.inverse_rows[t]
            value = self.inverse_row[r]
            for e in range(self.data.row_start[r], self.data.row_start[r + 1]):
                self.sums[self.data.row_column[e]] += value * self.data.row_value[e]
        for t in range(list_nonzeros(&self.sums[0], self.data.size, &self.support[0])):
            j = self.support[t]
            self.support[kept], self.slope[kept], self.sums[j] = <int> j, self.sums[j], 0.0
            kept += self.bases.status[slot, j] != BASIC
        self.support_size = kept

    cdef void compute_column(self, Py_ssize_t slot, Py_ssize_t j) noexcept nogil:
        """B⁻¹ times column j."""
        cdef Py_ssize_t t, e, count = 0
        for t in range(self.column_size):
            self.column[self.column_rows[t]] = 0.0
        for e in range(self.data.column_start[j], self.data.column_start[j + 1]):
            self.column[self.data.column_row[e]] = self.data.column_value[e]
            self.column_rows[count] = self.data.column_row[e]
            count += 1
        self.column_size = self.sparse.solve(
            slot, False, &self.column[0], &self.column_rows[0], count
        )

    cdef void move_values(
        self, Py_ssize_t slot, Py_ssize_t row, Py_ssize_t j, double move
    ) noexcept nogil:
        """Update `values` as variable j moves off its bound, to become basic in `row`."""
        cdef Py_ssize_t t
        for t in range(self.column_size):
            self.values[self.column_rows[t]] -= move * self.column[self.column_rows[t]]
        self.values[row] = self.resting_value(slot, j) + move

    cdef void exchange(
        self, Py_ssize_t slot, Py_ssize_t row, Py_ssize_t j, signed char side
    ) noexcept nogil:
        """Make variable j basic in `row`, whose variable comes to rest at `side`."""
        cdef Py_ssize_t t, r
        cdef double weight = self.bases.weight[slot, row] / (self.column[row] * self.column[row])
        for t in range(self.column_size):  # Devex
            r = self.column_rows[t]
            self.bases.weight[slot, r] = larger(
                self.bases.weight[slot, r], self.column[r] * self.column[r] * weight
            )
        self.bases.weight[slot, row] = larger(weight, 1.0)
        self.bases.factors.update(
            slot, row, &self.column[0], &self.column_rows[0], self.column_size
        )
        self.bases.status[slot, self.bases.heading[slot, row]] = side
        self.bases.status[slot, j] = BASIC
        self.bases.heading[slot, row] = <int> j
        self.bases.reduced[slot, j] = 0.0


cdef int confirm_pivot(double by_row, double by_column, bint fresh) noexcept nogil:
    """Compare a pivot as its row and its column gave it. RETRY asks for fresh factors."""
    cdef double error = fabs(by_row - by_column)
    if fresh:
        return DONE if error <= 1e-3 * fabs(by_row) else TROUBLE
    return DONE if error <= AGREEMENT * fabs(by_row) and fabs(by_row) >= SMALL_PIVOT else RETRY
