"""One pivot of Strazicky's compact basis: price, direction, ratio test, exchange.

The paper runs the primal simplex on the dual (5). The names here follow the same pivots as the
dual simplex on (2): the entering column is a violated variable, a column of X or Z₀ is a variable
pinned at its bound, and the basic solution is the reduced costs. docs/method.md has the key.
"""

cimport cython
from libc.math cimport fabs

from ._blocks cimport confirm_pivot
from .kernels.common cimport (
    DONE, FIXED, FREE, INFEASIBLE, LEAST_PIVOT, LOWER, NO_MEMORY, NOISE, RETRY, SMALL_PIVOT,
    STOPPED, UPPER, larger, may_move,
)
from .kernels.ledger cimport doubt_all, most_violated
from .kernels.vectors cimport Packed, Vector, add
from .kernels.working_set cimport PIVOTED, UNSAVED
from .kernels.ratio cimport reaches

import numpy as np

FORMULAS = ("(22)", "(23)", "(24)", "(25)")
CASES = ("I/1 a", "I/1 b", "I/1 c", "I/2 a", "I/2 b", "II first stage", "II block")
cdef enum:
    I1_SAME_BLOCK, I1_OTHER_BLOCK, I1_FIRST_STAGE, I2_A, I2_B, II_FIRST_STAGE, II_BLOCK

# The first stage's multipliers move in steps of about 1/k, so they get a finer allowance.
cdef double FIRST_STAGE_WEIGHT = 1e-2
# An inverse of fewer rows than this costs less than a round in Python.
cdef Py_ssize_t CHEAP_INVERSE = 64
# In case I/2, a column of X_l is the pivot only if it is at least this share of the entering one.
cdef double PARTNER_SHARE = 0.1
# A step of up to this many allowances is due to a perturbation, and gains nothing.
cdef double IDLE = 200.0


@cython.final
cdef class CompactBasis:
    """The basis (9) over the first stage and the working set."""

    def __init__(self, first_stage, layout, WorkingSet members, Watch watch, limits):
        self.n, self.m = layout.n, len(first_stage.fixed) - layout.n
        first = np.zeros(self.n + self.m + 1)
        self.first = FirstStage(first_stage, first)
        self.members, self.watch = members, watch
        self.block = members.new_block(layout, first)
        self.pins = Pins(members, self.n, self.block.data.size)
        self.selection = Selection(layout, members, self.block)
        self.kept, self.most_kept = KeptValues(self.selection, self.pins), limits.most_kept
        self.linking = Linking(self.n, self.first.pin_of, limits.sparse_from, limits.explicit_to)
        self.ratio = RatioTest(self.n + self.block.data.size, 0)
        self.x = first[:self.n]
        self.pinned = (
            np.asarray(self.pins.owner)[:self.n], np.asarray(self.pins.variable)[:self.n],
            np.asarray(self.pins.side)[:self.n], np.asarray(self.pins.multiplier)[:self.n],
        )
        self.shares = np.zeros(self.n + 1)
        self.terms, self.head, self.chain = np.full((3, self.n + 1), -1, dtype=np.intc)
        self.parts = np.zeros(self.n + 1, [("member", np.intc), ("place", np.intc), ("scale", "d")])
        self.by_formula = np.zeros(len(FORMULAS), dtype=np.longlong)
        self.by_case = np.zeros(len(CASES), dtype=np.longlong)

    # What Python sees and sets between pivots.

    @property
    def entering(self):
        """The owner and variable of the last column to be priced, and its violation."""
        return self.pins.owner[self.n], self.pins.variable[self.n], self.violation

    def take_counts(self):
        """The pivots since the last call, by the formula of their direction and by their case."""
        cdef Py_ssize_t t
        counts = (
            {FORMULAS[t]: self.by_formula[t] for t in range(len(FORMULAS))},
            {CASES[t]: self.by_case[t] for t in range(len(CASES))},
        )
        self.by_formula[:] = 0
        self.by_case[:] = 0
        return counts

    def start(self, const signed char[::1] sides, const double[::1] multipliers, seed):
        """Steps 2 and 3 of the start: Y = 0 and Z = I*, whose signs are `sides`."""
        cdef Py_ssize_t j
        self.members.clear()
        self.prepare(False)
        self.first.pin_of[:] = -1
        self.first.weight[:] = 1.0
        for j in range(self.n):
            self.pins.owner[j], self.pins.variable[j] = -1, <int> j
            self.pins.side[j], self.pins.multiplier[j] = sides[j], multipliers[j]
            self.pins.level[j] = 0.0
            self.first.pin_of[j] = <int> j
        self.ratio.restart(seed)
        self.linking.updates, self.linking.drifted = 0, False
        if self._factorise_linking() == NO_MEMORY:
            raise MemoryError("no memory for the first stage's factors")

    cdef object prepare(self, bint weighing):
        """Follow the working set and the tolerance, which may have changed since the last pivot."""
        cdef bint keeping = (
            0 < self.members.count <= self.most_kept and min(self.members.slot_of) >= 0
        )
        self.selection.fit(keeping)
        self.pins.fit(keeping)
        self.kept.fit(self.members.count if keeping else 0, self.primal_tolerance)
        self.first.ledger.tolerance, self.weighing = self.primal_tolerance, weighing
        doubt_all(&self.first.ledger)

    def set_limits(self, const double[::1] lower, const double[::1] upper, int mode):
        """Change the costs of (5): the first stage's bounds, the box, and the blocks' mode."""
        cdef Py_ssize_t pin, j
        cdef double level
        self.first.lower[:lower.shape[0]] = lower
        self.first.upper[:upper.shape[0]] = upper
        if mode != self.block.data.mode:
            self.selection.set_mode(mode)
        for pin in range(self.n):
            j = self.pins.variable[pin]
            if self.pins.owner[pin] >= 0:
                self.selection.select(self.pins.owner[pin])
            low = lower[j] if self.pins.owner[pin] < 0 else self.block.data.lower[j]
            high = upper[j] if self.pins.owner[pin] < 0 else self.block.data.upper[j]
            level = high if self.pins.side[pin] == UPPER else low
            if self.pins.side[pin] == FREE:
                level = 0.0
            self.objective += self.pins.multiplier[pin] * (level - self.pins.level[pin])
            self.pins.level[pin] = level
            self.pins.opposite[pin] = low if self.pins.side[pin] == UPPER else high
        self._locate()
        self._compute_activities()
        self.version += 1

    def renew(self):
        """Recompute x, inverting LX−Z first unless that costs more than the pivots since did."""
        cdef int outcome = DONE
        with nogil:
            if self.linking.drifted or 2 * self.linking.updates > self.n or self.n < CHEAP_INVERSE:
                outcome = self.invert()
            else:
                self._locate()
                self._compute_activities()
        return outcome

    def compute_basic_solution(self, const double[::1] reduced_cost, double objective):
        """(26) afresh, given c − Σ pᵢT'wᵢ and the objective without the blocks that own a pin.

        A pinned variable's cost goes straight into its multiplier. Taken through the block's duals
        and out again, a large penalty would leave its rounding in all the other multipliers.
        """
        cdef Vector gradient = self.linking.gradient
        cdef Py_ssize_t pin
        cdef int member
        owners = sorted(set(self.pinned[0].tolist()) - set([-1]))
        gradient.value[:self.n] = reduced_cost
        self.objective = objective
        self.pins.multiplier[:] = 0.0
        for member in owners:
            self._price_owner(member)
            self.block.data.add_link_gradient(
                &self.block.duals[0], -self.members.weight[member], &gradient.value[0]
            )
            self._hold_pins(member, self.members.slot_of[member])
            self.objective += (
                self.members.weight[member] * self.block.objective(self.members.slot_of[member])
            )
        gradient.relist(0.0)
        self.linking.solve(0.0)
        for pin in range(self.n):
            self.pins.multiplier[pin] = self.linking.direction.value[pin]
        for member in owners:
            self._price_owner(member)
            self.block.compute_reduced_costs(self.members.slot_of[member])
            pin = self.members.first_pin[member]
            while pin >= 0:
                self.pins.multiplier[pin] += self.members.weight[member] * (
                    self.block.data.cost_factor * self.block.data.cost[self.pins.variable[pin]]
                )
                pin = self.pins.next[pin]
        self.ratio.restart(self.ratio.random)

    cdef void _price_owner(self, int member) noexcept nogil:
        """A block's duals, given its pins' multipliers without their own costs."""
        cdef Py_ssize_t r, slot = self.members.slot_of[member]
        cdef int pin = self.members.first_pin[member]
        self.selection.select(member)
        for r in range(self.block.data.m0):
            self.block.duals[r] = self.block.data.cost[self.block.bases.heading[slot, r]]
            self.block.duals[r] *= self.block.data.cost_factor
        while pin >= 0:
            self.block.duals[self.pins.row[pin]] = (
                -self.pins.multiplier[pin] / self.members.weight[member]
            )
            pin = self.pins.next[pin]
        self.block.bases.factors.solve_transposed(slot, &self.block.duals[0])

    def direction(self, int member, int variable):
        """The direction d for an entering variable: d₂, and d₁ by member where it is nonzero."""
        cdef Py_ssize_t t, r
        cdef Part part
        cdef Packed column
        self.prepare(self.weighing)
        self.pins.owner[self.n], self.pins.variable[self.n] = member, variable
        if member >= 0:
            self.selection.select(member)
            for r in range(self.block.data.m0):
                if self.block.bases.heading[self.members.slot_of[member], r] == variable:
                    self.pins.row[self.n] = <int> r
        self._own_direction()
        self._linked_direction()
        blocks = {}
        for t in range(self.part_count):
            part = self.parts[t]
            blocks[part.member] = dense = np.zeros(self.block.data.size)
            column = self.pins.columns.at[part.place]
            for r in range(column.count):
                dense[column.index[r]] = part.scale * column.value[r]
        return np.array(self.linking.direction.value[:self.n]), blocks

    # Pricing

    cdef double price_first_stage(self) noexcept nogil:
        """(18) and (19): let the most violated row or bound enter, and return its violation."""
        cdef Py_ssize_t j = most_violated(&self.first.ledger, &self.violation)
        if j < 0:
            return 0.0
        self._enter(-1, j, self.first.lower[j], self.first.upper[j], self.first.fixed[j])
        self.merit = self.violation * self.violation / self.first.weight[j] * self.weighing
        return fabs(self.violation)

    cdef int price_block(self, Py_ssize_t member) noexcept nogil:
        """(15)-(17) in one block. INFEASIBLE means that a variable is violated and may enter."""
        cdef Py_ssize_t row, slot = self.members.slot_of[member]
        cdef int outcome
        self.visits += 1
        self.selection.select(member)
        if slot < 0:
            slot = self.members.spare
            outcome = self.block.load(slot, self.members.status_of(member))
        else:
            outcome = self._refactorise(member) if self.block.bases.factors.is_worn(slot) else DONE
        if outcome != DONE:
            return outcome
        if self.kept.count == 0:
            self._hold_pins(member, slot)
            row = self.block.most_violated(slot, self.primal_tolerance)
        else:
            if not self.kept.catch_up(member):
                self._hold_pins(member, slot)
                self.kept.keep(member)
            row = self.kept.price(member)
        if row < 0:
            return DONE
        if slot == self.members.spare:
            self.block.compute_duals(slot)
            self.block.compute_reduced_costs(slot)
            if self.members.admit(member, slot) < 0:
                return NO_MEMORY
        return self._enter_row(member, row)

    cdef int price_offer(self, const Offer* offer, double violation) noexcept nogil:
        """Let a variable enter that a batch has priced, and that is still violated so much."""
        if self.members.slot_of[offer.member] < 0 and (
            self.members.admit(offer.member, offer.slot) < 0
        ):
            return NO_MEMORY
        self.selection.select(offer.member)
        self.block.violation = violation
        return self._enter_row(offer.member, offer.row)

    cdef void count_ties(self, const Offer* offer) noexcept nogil:
        """Note the pivots of case I/2 b that a member has taken in a batch."""
        self.members.changed[offer.member] |= UNSAVED
        self.by_formula[0] += offer.slack_ties
        self.by_formula[1] += offer.ties - offer.slack_ties
        self.by_case[I2_B] += offer.ties
        self.watch.pivots += offer.ties
        self.ratio.stalled += offer.ties

    cdef int price_again(self) noexcept nogil:
        """`price_block` for the block that has just made an idle pivot."""
        cdef Py_ssize_t row, member = self.pins.owner[self.n], slot = self.members.slot_of[member]
        if self.kept.count > 0 or self.block.bases.factors.is_worn(slot):
            return self.price_block(member)
        self.block.suspect_column()
        row = self.block.most_violated_suspect(slot, self.primal_tolerance)
        return DONE if row < 0 else self._enter_row(member, row)

    cdef int _enter_row(self, Py_ssize_t member, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t j = self.block.bases.heading[self.members.slot_of[member], row]
        self.violation, self.merit = self.block.violation, 0.0
        self.pins.row[self.n] = <int> row
        self._enter(
            member, j, self.block.data.lower[j], self.block.data.upper[j],
            self.block.data.true_lower[j] == self.block.data.true_upper[j],
        )
        return INFEASIBLE

    cdef void _hold_pins(self, Py_ssize_t member, Py_ssize_t slot) noexcept nogil:
        """The selected block's values, with its pins exactly at their levels."""
        cdef Py_ssize_t row
        cdef int pin = self.members.first_pin[member]
        self.block.compute_values(slot)
        while pin >= 0:
            row = self.pins.row[pin]
            self.linking.drifted |= fabs(self.block.values[row] - self.pins.level[pin]) > (
                self.primal_tolerance * (1.0 + fabs(self.pins.level[pin]))
            )
            self.block.values[row] = self.pins.level[pin]
            pin = self.pins.next[pin]

    cdef void _enter(
        self, Py_ssize_t member, Py_ssize_t j, double lower, double upper, bint fixed
    ) noexcept nogil:
        """Describe the entering column as the pin that it will be."""
        cdef bint below = self.violation > 0
        self.pins.owner[self.n], self.pins.variable[self.n] = <int> member, <int> j
        self.pins.side[self.n] = FIXED if fixed else LOWER if below else UPPER
        self.pins.level[self.n] = lower if below else upper
        self.pins.opposite[self.n] = upper if below else lower

    # The pivot

    cdef int pivot(self) noexcept nogil:
        """Bring in the column that was priced last. INFEASIBLE means that nothing blocks it."""
        cdef int member = self.pins.owner[self.n], outcome, formula = self._own_direction()
        cdef Py_ssize_t chosen = self._tie_in_block()
        cdef Candidate leaving
        cdef bint fresh = self.linking.updates == 0 and (
            member < 0 or self.block.bases.factors.files[self.members.slot_of[member]].updates == 0
        )
        cdef bint tied = chosen >= 0
        self.idle = False
        if chosen < 0:
            self._linked_direction()
            chosen = self._ratio_test()
        if self.ratio.out_of_memory or self.pins.columns.out_of_memory:
            return NO_MEMORY
        if not fresh and (chosen < 0 or self.ratio.candidates[chosen].rate < SMALL_PIVOT):
            outcome = RETRY
        elif chosen < 0:
            return INFEASIBLE
        else:
            leaving = self.ratio.candidates[chosen]
            outcome = self._case_i1_or_ii(leaving) if leaving.owner < 0 else self._case_i2(leaving)
        if outcome == RETRY:
            outcome = self._refactorise(member) if member >= 0 else DONE
            return self.invert() if outcome == DONE else outcome
        if outcome == DONE:
            self.by_formula[formula] += 1
            self.linking.updates += not tied
            self.watch.pivots += 1
        return outcome

    cdef int _own_direction(self) noexcept nogil:
        """d₀ of the entering column. Returns which of (22)-(25) applies."""
        cdef int member = self.pins.owner[self.n], j = self.pins.variable[self.n]
        if member < 0:
            return 2 if j >= self.n else 3
        self.block.compute_row(self.members.slot_of[member], self.pins.row[self.n])
        self.pins.store_row(self.n, self.block)
        return 0 if j >= self.block.data.n0 else 1

    cdef void _linked_direction(self) noexcept nogil:
        """d₂, then d₁."""
        self._equation(self.n)
        if self.linking.is_explicit:
            self.pins.equations.at[self.n].count = -1
        else:
            self.pins.equations.pack(self.n, self.linking.gradient)
        self.linking.solve(NOISE)
        self._block_directions()

    cdef void _equation(self, Py_ssize_t pin) noexcept nogil:
        """A pin's column of LX−Z: Lᵢd₀ᵢ − v/pᵢ of (22) and (23), given d₀ᵢ, or (24) or (25)."""
        cdef Py_ssize_t j = self.pins.variable[pin]
        if self.pins.owner[pin] >= 0:
            self.selection.link_gradient(self.linking.gradient)
        elif j >= self.n:
            self.first.row_gradient(j - self.n, self.linking.gradient)
        else:
            self.first.bound_gradient(j, self.linking.gradient)

    cdef void _block_directions(self) noexcept nogil:
        """d₁ in the entering block and in those that own a pin with a nonzero d₂.

        A block's chain of such pins hangs on its first pin, or on the entering column.
        """
        cdef Py_ssize_t t, count = 0
        cdef int pin, member, hook, spare = <int> self.n + 1
        for t in range(-1, self.linking.direction.count):
            pin = <int> self.n if t < 0 else self.linking.direction.index[t]
            member = self.pins.owner[pin]
            if member >= 0:
                hook = self.members.first_pin[member]
                hook = pin if hook < 0 else hook
                self.parts[count] = Part(member, hook, 0.0)
                count += self.head[hook] < 0
                self.chain[pin], self.head[hook] = self.head[hook], pin
        for t in range(count):
            hook = self.parts[t].place
            self.parts[t] = self._block_direction(self.parts[t].member, self.head[hook], spare)
            self.head[hook] = -1
            spare += self.parts[t].place == spare
        self.part_count = count

    cdef Part _block_direction(self, int member, int pin, int spare) noexcept nogil:
        """d₁ₜ = d₀ₜ − Xₜd₂ₜ of (22)-(25). A sum of several columns is left in place `spare`.

        Stored columns are added while they are short; otherwise one solve gives the sum.
        """
        cdef Py_ssize_t t, count = 0, entries = 0, slot = self.members.slot_of[member]
        cdef bint stored = True
        while pin >= 0:
            self.terms[count] = pin
            self.shares[count] = 1.0 if pin == self.n else -self.linking.direction.value[pin]
            entries += self.pins.columns.at[pin].count
            stored &= self.pins.columns.at[pin].count >= 0
            count += 1
            pin = self.chain[pin]
        if count == 1:
            if not stored:
                self.selection.select(member)
                self.block.compute_row(slot, self.pins.row[self.terms[0]])
                self.pins.store_row(self.terms[0], self.block)
            return Part(member, self.terms[0], self.shares[0])
        if stored and 2 * entries < self.block.data.work:
            self.pins.store_sum(spare, &self.terms[0], &self.shares[0], count)
        else:
            self.selection.select(member)
            self.block.clear_rows()
            for t in range(count):
                self.block.add_row(self.pins.row[self.terms[t]], self.shares[t])
            self.block.solve_rows(slot)
            self.block.compute_slopes(slot)
            self.pins.store_row(spare, self.block)
            self.watch.work += self.block.data.work
        return Part(member, spare, 1.0)

    cdef Py_ssize_t _tie_in_block(self) noexcept nogil:
        """A column of the entering block that blocks the step at once, or -1.

        In a block without pins d₁ = d₀. Such a column wins the ratio test whatever the rest of d
        is, and its case, I/2 b, leaves x alone, so that no other block is disturbed.
        """
        cdef int member = self.pins.owner[self.n]
        self.ratio.begin(self.violation)
        self.offered = 0
        if member < 0 or self.members.first_pin[member] >= 0:
            return -1
        self.parts[0] = Part(member, <int> self.n, 1.0)
        self._offer_part(self.parts[0])
        self.offered = 1
        if not self.ratio.tied:
            return -1
        self.part_count = 1
        self.linking.direction.clear()
        return self.ratio.choose(self.primal_tolerance)

    cdef void _offer_part(self, Part part) noexcept nogil:
        cdef double weight = self.members.weight[part.member]
        cdef Packed column = self.pins.columns.at[part.place]
        if self.block.data.bounds_vary:
            self.selection.select(part.member)
        self.ratio.offer_row(
            self.block, self.members.slot_of[part.member], column.index, column.value,
            column.count, part.scale, weight, weight * self.dual_tolerance, part.member,
        )
        self.watch.work += 4 * column.count

    cdef Py_ssize_t _ratio_test(self) noexcept nogil:
        """Offer the pins and the blocks that the direction touches, and choose who leaves."""
        cdef Py_ssize_t t
        cdef int pin, member
        cdef double slope, rate, weight
        cdef bint eligible
        for t in range(self.offered, self.part_count):
            self._offer_part(self.parts[t])
        for t in range(self.linking.direction.count):
            pin = self.linking.direction.index[t]
            slope, member = self.linking.direction.value[pin], self.pins.owner[pin]
            rate = self.ratio.sign * slope
            eligible = may_move(self.pins.side[pin], rate) & (
                fabs(rate) > larger(self.ratio.least_merit, LEAST_PIVOT)
            )
            if eligible * reaches(self.ratio, self.pins.multiplier[pin], rate):
                weight = FIRST_STAGE_WEIGHT if member < 0 else self.members.weight[member]
                self.ratio.offer(
                    Candidate(
                        0.0, 0.0, fabs(rate), weight * self.dual_tolerance,
                        fabs(self.pins.opposite[pin] - self.pins.level[pin]), slope, -1, pin,
                    ),
                    &self.pins.multiplier[pin], 1.0, self.pins.side[pin],
                )
        return self.ratio.choose(self.primal_tolerance)

    cdef void _step(self) noexcept nogil:
        """Move the basic solution along d as far as the ratio test allows, and flip bounds."""
        cdef double step = self.ratio.sign * self.ratio.step
        cdef Py_ssize_t t, pin
        self.pins.multiplier[self.n] = step
        self.objective += self.ratio.gain
        if step != 0:
            for t in range(self.part_count):
                self._step_block(self.parts[t], step)
            for t in range(self.linking.direction.count):
                pin = self.linking.direction.index[t]
                self.pins.multiplier[pin] -= step * self.linking.direction.value[pin]
        if self.pins.owner[self.n] >= 0:
            self.members.changed[self.pins.owner[self.n]] = PIVOTED
        if self.ratio.flips > 0:
            self._flip()

    cdef void _step_block(self, Part part, double step) noexcept nogil:
        cdef double* reduced = &self.block.bases.reduced[self.members.slot_of[part.member], 0]
        cdef Packed column = self.pins.columns.at[part.place]
        cdef Py_ssize_t t
        step *= part.scale / self.members.weight[part.member]
        for t in range(column.count):
            reduced[column.index[t]] -= step * column.value[t]

    cdef void _flip(self) noexcept nogil:
        """Send the variables that the step has passed to their other bounds. x follows."""
        cdef Py_ssize_t t, slot
        cdef Candidate* passed
        cdef double move
        cdef int pin
        self.linking.shift.clear()
        for t in range(self.ratio.flips):
            passed = &self.ratio.candidates[t]
            move = passed.span if self.ratio.sign * passed.slope > 0 else -passed.span
            if passed.owner < 0:
                pin = passed.index
                self.pins.side[pin] = UPPER if self.ratio.sign * passed.slope > 0 else LOWER
                self.pins.level[pin], self.pins.opposite[pin] = (
                    self.pins.opposite[pin], self.pins.level[pin]
                )
                add(self.linking.shift, pin, move)
                continue
            slot = self.members.slot_of[passed.owner]
            self.block.bases.status[slot, passed.index] = (
                UPPER if self.ratio.sign * passed.slope > 0 else LOWER
            )
            self.members.changed[passed.owner] = PIVOTED
            if self.members.first_pin[passed.owner] >= 0 or self.kept.has(passed.owner):
                self.selection.select(passed.owner)
                self.block.compute_column(slot, passed.index)
                self.pins.add_shifts(self.block, passed.owner, move, self.linking.shift)
            if self.kept.has(passed.owner):
                self.kept.move_along_column(passed.owner, move)
        self.version += 1
        self.linking.find_edge(NOISE)
        self._move(1.0, 0.0)

    cdef void _move(self, double distance, double devex) noexcept nogil:
        """(15), linking part, as an update: π₂ = x moves along the edge."""
        if self.linking.edge.count == 0:
            return
        self.first.move(self.linking.edge, distance, devex)
        self.kept.note_move(self.linking.edge, distance)
        self.version += 1
        self.block.data.link_product_stale = True
        self.watch.work += self.linking.edge.count * self.linking.direction.count

    cdef void _move_and_update(self, double pivot, Py_ssize_t replaced) noexcept nogil:
        """Shift the pins until the violation is gone, and update (LX−Z)⁻¹."""
        cdef double remaining = self.ratio.violation / self.violation
        cdef double merit = self.merit * remaining * remaining
        self.linking.find_edge(NOISE)
        self._move(self.ratio.sign * self.ratio.violation / pivot, 1 / merit if merit > 0 else 0.0)
        if replaced >= 0 and self.pins.owner[replaced] < 0:
            self.first.pin_of[self.pins.variable[replaced]] = -1
        self.linking.update(pivot, replaced)

    # The exchange cases

    cdef int _case_i1_or_ii(self, Candidate leaving) noexcept nogil:
        """Cases I/1 and II: a column of X or of Z₀ leaves, and only LX−Z changes."""
        cdef int pin = leaving.index, owner = self.pins.owner[pin], member = self.pins.owner[self.n]
        self._step()
        self.linking.shift.clear()
        add(self.linking.shift, pin, 1.0)
        self._move_and_update(leaving.slope, pin)
        self._take_place(pin)
        if owner < 0:
            self.by_case[II_FIRST_STAGE if member < 0 else II_BLOCK] += 1
        elif member < 0:
            self.by_case[I1_FIRST_STAGE] += 1
        else:
            self.by_case[I1_SAME_BLOCK if member == owner else I1_OTHER_BLOCK] += 1
        return DONE

    cdef int _case_i2(self, Candidate leaving) noexcept nogil:
        """Case I/2: a column of B_l leaves.

        In I/2 a it is first swapped with the largest column of X_l in its row, and the rest is
        case I/1. In I/2 b that row is zero, or too small to pivot on, and the entering column
        takes its place.
        """
        cdef Py_ssize_t t, partner, slot = self.members.slot_of[leaving.owner]
        cdef int outcome = DONE
        cdef double pivot = 0.0
        if leaving.owner != self.pins.owner[self.n] and self.block.bases.factors.is_worn(slot):
            outcome = self._refactorise(leaving.owner)
        if outcome != DONE:
            return outcome
        self._row_of_x(leaving)
        partner = self._choose_partner(leaving, &pivot)
        outcome = confirm_pivot(
            leaving.slope, pivot,
            self.linking.updates == 0 and self.block.bases.factors.files[slot].updates == 0,
        )
        if outcome != DONE:
            return outcome

        self._step()
        if self.ratio.flips > 0:
            self._row_of_x(leaving)
        for t in range(self.linking.shift.count):
            self.pins.forget(self.linking.shift.index[t])
        if self.linking.shift.count > 0:
            self._move_and_update(pivot, -1 if partner == self.n else partner)
        elif self.ratio.flips == 0 and leaving.distance <= IDLE * leaving.allowance:
            if self.kept.count == 0:
                self.block.move_values(
                    slot, self.pins.row[self.n], leaving.index, self.violation / leaving.slope
                )
            self.idle = True
        self._swap_into_block(leaving, partner)
        if partner != self.n:
            self._take_place(partner)
        self.by_case[I2_B if partner == self.n else I2_A] += 1
        return DONE

    cdef void _row_of_x(self, Candidate leaving) noexcept nogil:
        """The leaving column's row of X_l: in the block's `column`, and by pin in `shift`."""
        self.selection.select(leaving.owner)
        self.block.compute_column(self.members.slot_of[leaving.owner], leaving.index)
        self.linking.shift.clear()
        self.pins.add_shifts(self.block, leaving.owner, 1.0, self.linking.shift)

    cdef Py_ssize_t _choose_partner(self, Candidate leaving, double* pivot) noexcept nogil:
        """The pin, or the entering column, in whose row the leaving variable becomes basic.

        The leaving column's row of X_l also gives the pivot anew.
        """
        cdef Py_ssize_t t, pin, partner = -1
        cdef double entry, largest = 0.0
        for t in range(self.linking.shift.count):
            pin = self.linking.shift.index[t]
            entry = self.linking.shift.value[pin]
            pivot[0] += self.linking.direction.value[pin] * entry
            if fabs(entry) > largest:
                partner, largest = pin, fabs(entry)
        if leaving.owner == self.pins.owner[self.n]:
            entry = self.block.column[self.pins.row[self.n]]
            pivot[0] -= entry
            if largest < PARTNER_SHARE * fabs(entry):
                partner = self.n
        return partner

    cdef void _swap_into_block(self, Candidate leaving, Py_ssize_t partner) noexcept nogil:
        """Update B_l⁻¹ as the leaving variable becomes basic in the partner's row."""
        cdef Py_ssize_t slot = self.members.slot_of[leaving.owner]
        cdef double resting = self.block.resting_value(slot, leaving.index)
        if leaving.owner == self.pins.owner[self.n] and self.block.column[self.pins.row[self.n]]:
            self.pins.forget(self.n)
        self.block.exchange(slot, self.pins.row[partner], leaving.index, self.pins.side[partner])
        if self.kept.has(leaving.owner):
            self.kept.exchange(
                leaving.owner, self.pins.row[partner], self.pins.level[partner], resting
            )
        self.block.bases.reduced[slot, self.pins.variable[partner]] = (
            self.pins.multiplier[partner] / self.members.weight[leaving.owner]
        )
        self.members.changed[leaving.owner] = PIVOTED

    cdef void _take_place(self, Py_ssize_t pin) noexcept nogil:
        """The entering column becomes this pin."""
        cdef int member = self.pins.owner[self.n], j = self.pins.variable[self.n]
        self.pins.replace(pin)
        if member < 0:
            self.first.pin_of[j], self.first.weight[j] = <int> pin, 1.0
            if j < self.n:
                self.linking.hold(j)

    # Renewal

    cdef int maintain(self) noexcept nogil:
        """After a pivot: renew what is due. An inversion costs about as much as n pivots."""
        cdef Py_ssize_t most = 10 + self.n // 50 if self.linking.drifted else 200 + 10 * self.n
        if self.linking.out_of_memory:
            return NO_MEMORY
        if self.linking.updates > most:
            return self.invert()
        return self._factorise_linking() if self.linking.is_worn() else DONE

    cdef int _refactorise(self, Py_ssize_t member) noexcept nogil:
        cdef Py_ssize_t slot = self.members.slot_of[member]
        cdef int outcome
        self.selection.select(member)
        if self.block.bases.factors.files[slot].updates == 0:
            return DONE
        outcome = self.block.refactorise(slot)
        self.kept.forget(member)
        self.watch.work += 4 * self.block.data.work
        if outcome == DONE:
            self.pins.find_rows(self.block, member)
        return outcome

    cdef int invert(self) noexcept nogil:
        """Compute X, (LX−Z)⁻¹ and x from fresh factors."""
        cdef Py_ssize_t pin
        cdef int outcome, member
        for pin in range(self.n):
            member = self.pins.owner[pin]
            self.pins.forget(pin)
            if member >= 0 and self.members.first_pin[member] == pin:
                outcome = self._refactorise(member)
                if outcome != DONE:
                    return outcome
                if self.watch.must_stop(0):
                    return STOPPED
        outcome = self._factorise_linking()
        if outcome != DONE:
            return outcome
        self.first.weight[:] = 1.0
        self._locate()
        self._locate()
        self._compute_activities()
        self.linking.updates, self.linking.drifted = 0, False
        self.version += 1
        return DONE

    cdef int _factorise_linking(self) noexcept nogil:
        """Factorise LX−Z, after computing those of its columns that have been forgotten."""
        cdef Py_ssize_t pin
        cdef int member
        for pin in range(self.n):
            member = self.pins.owner[pin]
            if member < 0 and self.pins.variable[pin] < self.n:
                self.pins.equations.at[pin].count = 0
            if self.pins.equations.at[pin].count >= 0:
                continue
            if member >= 0:
                self.selection.select(member)
                self.block.clear_rows()
                self.block.add_row(self.pins.row[pin], 1.0)
                self.block.solve_rows(self.members.slot_of[member])
                if self.watch.must_stop(self.block.data.m0 // 8 + 8 * self.block.inverse_size):
                    return STOPPED
            self._equation(pin)
            self.pins.equations.pack(pin, self.linking.gradient)
        return self.linking.factorise(self.pins.equations, self.watch)

    cdef void _locate(self) noexcept nogil:
        """(15), linking part: correct π₂ = x so that every pin is at its level."""
        cdef Py_ssize_t pin, j
        cdef int member, own
        for j in range(self.n):
            if self.first.pin_of[j] >= 0:
                self.first.values[j] = self.pins.level[self.first.pin_of[j]]
        self._compute_activities()
        self.linking.shift.clear()
        for pin in range(self.n):
            member, j = self.pins.owner[pin], self.pins.variable[pin]
            if member < 0 and j >= self.n:
                add(self.linking.shift, pin, self.pins.level[pin] - self.first.values[j])
            elif member >= 0 and self.members.first_pin[member] == pin:
                self.selection.select(member)
                self.block.compute_values(self.members.slot_of[member])
                own = <int> pin
                while own >= 0:
                    add(
                        self.linking.shift, own,
                        self.pins.level[own] - self.block.values[self.pins.row[own]],
                    )
                    own = self.pins.next[own]
        self.linking.shift.prune(1e-100)
        self.linking.find_edge(0.0)
        for j in range(self.n):
            self.first.values[j] += self.linking.edge.value[j]
        self.kept.forget_all()

    cdef void _compute_activities(self) noexcept nogil:
        self.first.compute_activities()
        self.block.data.link_product_stale = True
