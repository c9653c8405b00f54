"""Pricing of small blocks in which only h varies, without a solve with Bᵢ⁻¹.

At one x, the basic variables and the cost of a shared basis are affine in the random values. A
dense table of that map is applied with vector instructions.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memset

from .common cimport TRUE_DATA, affine_within

from .scratch import scratch

# The rows of a table. Its columns are the basic variables, padding, and last the cost.
cdef enum:
    LOWER_ROW, UPPER_ROW, CONSTANT_ROW, FIRST_SLOPE_ROW

# A table may have this many entries for each multiply-add of a pass over the block, and this many
# slopes: where bases are rarely shared, each costs a solve.
cdef enum:
    ENTRIES = 4
    MOST_SLOPES = 12


@cython.final
cdef class Affine:
    """One thread's tables, one for each of its slots."""

    def __init__(self, Block block, Py_ssize_t slots, bint wanted):
        data = block.data
        cdef Py_ssize_t slopes = data.target.shape[0], width = data.m0 // 4 * 4 + 4
        self.block = block
        self.suits = (
            wanted and slopes <= MOST_SLOPES and slopes * width <= ENTRIES * data.work
            and not (data.cost_varies or data.matrix_varies or data.link_varies or data.bounds_vary)
        )
        self.ready = scratch(slots, dtype="i1")
        if self.suits:
            self.table = scratch(slots, FIRST_SLOPE_ROW + slopes, width)
            self.zeros = scratch(max(data.source, default=0) + 1)

    cdef void begin_pass(self) noexcept:
        self.applies = self.suits and self.block.data.mode == TRUE_DATA
        self.ready[:] = False

    cdef void forget(self, Py_ssize_t slot) noexcept nogil:
        self.ready[slot] = False

    cdef bint passes(
        self, Py_ssize_t slot, const double* values, double tolerance, double* cost
    ) noexcept nogil:
        """Whether the scenario with these values is feasible in the slot's basis, and its cost."""
        cdef double factors[MOST_SLOPES]
        cdef Py_ssize_t e, slopes = self.block.data.source.shape[0]
        if not self.ready[slot]:
            self._tabulate(slot)
        for e in range(slopes):
            factors[e] = values[self.block.data.source[e]]
        return affine_within(
            &self.table[slot, 0, 0], self.table.shape[2], factors, slopes, tolerance, cost
        )

    cdef void _tabulate(self, Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t e, r, j, m0 = self.block.data.m0, last = self.table.shape[2] - 1
        cdef double* slope
        self.block.data.select(&self.zeros[0], self.block.data.cost_factor)
        self.block.compute_values(slot)
        for r in range(m0):
            j = self.block.bases.heading[slot, r]
            self.table[slot, LOWER_ROW, r] = self.block.data.lower[j]
            self.table[slot, UPPER_ROW, r] = self.block.data.upper[j]
            self.table[slot, CONSTANT_ROW, r] = self.block.values[r]
        self.table[slot, LOWER_ROW, last], self.table[slot, UPPER_ROW, last] = -INFINITY, INFINITY
        self.table[slot, CONSTANT_ROW, last] = self.block.objective(slot)
        for e in range(self.block.data.target.shape[0]):
            slope = &self.table[slot, FIRST_SLOPE_ROW + e, 0]
            memset(slope, 0, (last + 1) * sizeof(double))
            slope[self.block.data.target[e]] = self.block.data.factor[e]
            self.block.bases.factors.solve(slot, slope)
            for r in range(m0):
                slope[last] += self.block.data.cost[self.block.bases.heading[slot, r]] * slope[r]
            slope[last] *= self.block.data.cost_factor
        self.ready[slot] = True
