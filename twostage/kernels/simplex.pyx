"""One block on its own at a fixed x: every pivot is the paper's case I/2 b."""

cimport cython

from .._blocks cimport confirm_pivot
from .common cimport (
    DONE, INFEASIBLE, LOWER, NO_MEMORY, RETRY, STOPPED, TROUBLE, UNBOUNDED, UNIT_BOX,
    UPPER,
)

from .scratch import scratch

# Reduced costs this many allowances past zero still count as feasible: a few steps add up.
cdef double DUAL_SLACK = 4.0
# Costs are perturbed after this many pivots in a row without any gain. Long runs of ties are usual,
# and a perturbation overrules their choice of sparse columns.
cdef int PATIENCE = 200
# Rounds of phases I and II, each begun by a repair or by taking a perturbation out.
cdef int ROUNDS = 6


@cython.final
cdef class BlockSimplex:
    """The bounded dual simplex on the selected scenario."""

    def __init__(self, Block block, Watch watch):
        self.block, self.watch = block, watch
        self.ray = scratch(block.data.size + 1)
        self.ratio = RatioTest(block.data.size, PATIENCE)
        self.ties_until = -1

    cdef int solve(self, Py_ssize_t slot, bint feasible, bint priced) noexcept nogil:
        """Solve from the slot's basis and reduced costs, which may be `feasible` in (8).

        If it is `priced`, the block has its values and suspects already.

        After INFEASIBLE, the block's `inverse_row` is the proof. UNBOUNDED means that (8) has no
        solution, and `ray` shows why. Any other outcome but TROUBLE leaves the basis
        feasible in (8), unless it stopped during the search for a start.
        """
        cdef int outcome = TROUBLE
        for _ in range(ROUNDS):
            outcome = DONE if feasible else self.find_start(slot)
            if outcome == DONE and self.start_only:
                self.block.compute_values(slot)
            elif outcome == DONE:
                outcome = self._iterate(slot, priced)
            if outcome == NO_MEMORY or outcome == STOPPED:
                return outcome
            if outcome != TROUBLE and not self.ratio.perturbing:
                return outcome
            self.ratio.perturbing, self.ratio.stalled = False, 0
            if self.block.refactorise(slot) == NO_MEMORY:
                return NO_MEMORY
            self.block.compute_duals(slot)
            self.block.compute_reduced_costs(slot)
            feasible, priced = self.take_sides(slot), False
        return TROUBLE

    cdef int take_ties(self, Py_ssize_t slot, Py_ssize_t most) noexcept nogil:
        """In a priced block, take at `most` so many pivots that leave its duals as they are.

        After INFEASIBLE, the block has the violation and the `inverse_row` of `row`.
        """
        cdef int outcome
        self.ties_until, self.slack_pivots = self.watch.pivots + most, 0
        self.ratio.restart(0)
        self.ratio.patience = most
        outcome = self._iterate(slot, True)
        self.ties_until, self.ratio.patience = -1, PATIENCE
        return outcome

    cdef bint take_sides(self, Py_ssize_t slot) noexcept nogil:
        """Choose the nonbasic variables' bounds, and tell whether the basis is feasible in (8)."""
        return self.block.choose_sides(slot, DUAL_SLACK * self.dual_tolerance)

    cdef int find_start(self, Py_ssize_t slot) noexcept nogil:
        """Step 1 of the start: a feasible basis of (8), by solving the block in a unit box."""
        cdef int outcome, mode = self.block.data.mode
        self.block.data.set_mode(UNIT_BOX)
        self.take_sides(slot)
        outcome = self._iterate(slot, False)
        if outcome == DONE:
            self.block.write_solution(slot, &self.ray[0])
        self.block.data.set_mode(mode)
        if not self.take_sides(slot) and outcome == DONE:
            return UNBOUNDED
        return TROUBLE if outcome == INFEASIBLE else outcome

    cdef int _iterate(self, Py_ssize_t slot, bint priced) noexcept nogil:
        cdef Py_ssize_t row = -1
        cdef bint stale = not priced
        cdef int outcome
        for _ in range(1000 + 50 * self.block.data.size):
            if stale:
                self.block.compute_values(slot)
                row = self.block.most_violated(slot, self.primal_tolerance)
            else:
                row = self.block.most_violated_suspect(slot, self.primal_tolerance)
            if row < 0:
                return DONE
            if self.watch.pivots >= self.watch.pivot_limit or self.watch.must_stop(
                self.block.data.work + self.block.bases.factors.files[slot].count
            ):
                return STOPPED
            outcome = self._pivot(slot, row)
            stale = self.ratio.flips > 0
            self.block.suspect_column()
            if outcome == RETRY or (outcome == DONE and self.block.bases.factors.is_worn(slot)):
                outcome, stale = self.block.refactorise(slot), True
            if outcome != DONE:
                return outcome
        return TROUBLE

    cdef int _pivot(self, Py_ssize_t slot, Py_ssize_t row) noexcept nogil:
        """Remove the violation in `row`. RETRY asks for fresh factors first."""
        cdef double step, slope
        cdef Py_ssize_t t, j, chosen, entering, leaving = self.block.bases.heading[slot, row]
        cdef int outcome
        cdef bint fresh = self.block.bases.factors.files[slot].updates == 0
        self.block.compute_row(slot, row)
        self.ratio.begin(self.block.violation)
        self.ratio.offer_row(
            self.block, slot, &self.block.support[0], &self.block.slope[0],
            self.block.support_size, 1.0, 1.0, self.dual_tolerance, 0,
        )
        self.row = row
        if self.ties_until >= 0 and not (self.ratio.tied and self.watch.pivots < self.ties_until):
            return INFEASIBLE
        chosen = self.ratio.choose(self.primal_tolerance)
        if chosen < 0:
            return INFEASIBLE if fresh else RETRY
        entering = self.ratio.candidates[chosen].index
        slope = self.ratio.candidates[chosen].slope
        self.block.compute_column(slot, entering)
        outcome = confirm_pivot(slope, -self.block.column[row], fresh)
        if outcome != DONE:
            return outcome

        step = self.ratio.sign * self.ratio.step
        if step != 0:
            for t in range(self.block.support_size):
                j = self.block.support[t]
                self.block.bases.reduced[slot, j] -= step * self.block.slope[t]
        self.block.bases.reduced[slot, leaving] = step
        self.block.move_values(slot, row, entering, self.block.violation / slope)
        for t in range(self.ratio.flips):
            j = self.ratio.candidates[t].index
            self.block.bases.status[slot, j] = LOWER + UPPER - self.block.bases.status[slot, j]
        self.block.exchange(
            slot, row, entering, self.block.side_for(leaving, self.block.violation)
        )
        self.watch.pivots += 1
        self.slack_pivots += leaving >= self.block.data.n0
        return DONE
