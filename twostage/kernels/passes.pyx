"""Passes over many scenarios at a fixed x: local solves, scans and the final check.

A pass treats each scenario on its own and reads nothing that another thread writes, so its result
does not depend on how the scenarios are dealt out.
"""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp, memcpy

from .affine cimport Affine
from .._blocks cimport Bases, Block
from .answers cimport Answers
from .assignment cimport CERTIFY, CHECK, CUT, SCAN, SCREEN, Assignment
from .check cimport Checker
from .common cimport (
    DONE, INFEASIBLE, NO_MEMORY, STOPPED, TROUBLE, UNBOUNDED, Margin, add_multiple, larger,
)
from .conflict cimport offer_conflict
from .crew cimport Hand
from .large.folded cimport FoldedBlock
from .scenario cimport Scenario
from .simplex cimport BlockSimplex
from .store cimport EMPTY, FACTORED, PRICED, WITH_DUALS, Store
from .watch cimport Watch

import numpy as np

from .scratch import scratch

# The slot that pivots work in. The remembered bases follow it, and then the references.
cdef enum:
    PRIVATE = 0

# Below this share of nonzeros, following a vector's reach beats taking every step.
cdef double SPARSE_SHARE = 0.05

# A basis that goes home will serve about this many solves there, most of them on one thread.
cdef Py_ssize_t SOLVES_AT_HOME = 12


@cython.final
cdef class Worker(Hand):
    """One thread's means to work through a process's scenarios.

    Scenarios with the same basis share its factors for as long as a small table remembers them.
    """

    cdef readonly Block block
    cdef readonly Watch watch
    cdef Scenario data
    cdef BlockSimplex simplex
    cdef FoldedBlock large               # None if the blocks are small, or before a solve
    cdef Checker checker
    cdef Answers answers
    cdef public long long visits

    cdef const double[:, ::1] values
    cdef const double[::1] probability
    cdef signed char[:, ::1] status
    cdef signed char[::1] known          # whether a scenario has statuses of its own
    cdef float[:, ::1] edge_weights      # of the first scenarios, if the blocks are large
    cdef double scan_tolerance
    cdef double cost_factor              # 0 while only feasibility matters
    cdef bint price_all                  # whether scenarios of probability 0 keep their costs

    cdef Store store
    cdef bint keep                       # whether a local solve takes its factors home
    cdef Block at_home                   # works on the store's bases
    cdef bint is_tiny
    cdef Affine affine
    cdef Py_ssize_t remembered           # slots in the table; a power of two
    cdef signed char[::1] state
    cdef double[:, ::1] slot_duals

    # A scenario without statuses starts from the reference with the best linear score.
    cdef const signed char[:, ::1] reference
    cdef const double[:, ::1] score_slope
    cdef const double[::1] score_offset
    cdef double[::1] score

    cdef double cost                     # of the scenario that was priced last
    cdef const double* duals             # likewise
    cdef const double* conflict          # if it is infeasible: multipliers, times the sign
    cdef double conflict_sign
    cdef double[::1] dual_sum, spare
    cdef Margin margin

    def __init__(self, form, shard, x, Watch watch, Py_ssize_t remembered, Py_ssize_t references):
        cdef Py_ssize_t slots = 1 + remembered + references
        self.data = Scenario(form.scaled, x.scaled)
        self.checker = form.original.second_checker(x.original)
        self.block = Block(self.data, Bases(slots, self.data.n0, self.data.m0, 3), SPARSE_SHARE)
        self.answers = Answers(self.block, self.checker, form.unit, form.cost_unit)
        self.watch = watch
        self.simplex = BlockSimplex(self.block, watch)
        self.values, self.probability = shard.values, shard.probability
        self.status, self.known = shard.status, shard.known
        self.store, self.remembered = shard.store, remembered
        self.at_home = Block(self.data, self.store.bases, 0.0) if self.store.homes else None
        self.is_tiny = self.data.work <= form.thresholds.stored_work
        self.affine = Affine(self.block, slots, shard.store.homes == 0)
        self.state = scratch(slots, dtype=np.int8)
        self.slot_duals = scratch(slots, self.data.m0 + 1)
        self.score = scratch(references + 1)
        self.dual_sum = scratch(self.data.m0 + 1)
        self.spare = scratch(self.data.size + self.data.n + 1)

    @property
    def work(self):
        """About how many multiply-adds the solves of large blocks have taken."""
        return 0 if self.large is None else self.large.simplex.work

    def expect_large(self, fold, edge_weights):
        """Make ready to solve large blocks by their own simplex."""
        if self.large is None:
            self.large, self.edge_weights = FoldedBlock(self.data, fold, self.watch), edge_weights

    def configure(self, settings, double x_size):
        """Take up a new x and the present settings before a pass."""
        if settings.mode != self.data.mode or settings.cost_factor != self.cost_factor:
            self.data.set_mode(settings.mode)
            self.checker.data.set_mode(settings.mode)
            self.state[:] = EMPTY
        self.cost_factor, self.price_all = settings.cost_factor, settings.price_all
        self.simplex.primal_tolerance = settings.primal_tolerance
        # Fresh factors round differently from those that pivoted.
        self.scan_tolerance = 2 * settings.primal_tolerance
        self.simplex.dual_tolerance = settings.dual_tolerance
        self.simplex.start_only, self.keep = settings.start_only, settings.keep
        if self.large is not None:
            self.large.simplex.primal_tolerance = settings.primal_tolerance
            self.large.simplex.dual_tolerance = settings.dual_tolerance
        self.data.link_product_stale = self.checker.data.link_product_stale = True
        self.answers.x_size = x_size
        self.affine.begin_pass()

    def set_references(self, status, slope, offset):
        self.reference, self.score_slope, self.score_offset = status, slope, offset
        self.state[1 + self.remembered:] = EMPTY

    def resume(self, Assignment job, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end):
        """Go on with a task that ran out of pivots, at the first scenario that it left."""
        with nogil:
            self.take(job, task, start, end)

    cdef int take(self, job, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end) except -1 nogil:
        """Scenarios that a limit keeps it from stay marked STOPPED."""
        cdef int kind = (<Assignment> job).kind, outcome
        self.watch.pivot_limit = self.watch.pivots + (<Assignment> job).pivots
        if kind == CUT:
            outcome = self._cut(<Assignment> job, start, end)
        elif kind == CHECK:
            outcome = self._check(<Assignment> job, task, start, end)
        elif kind == CERTIFY:
            outcome = self._certify(<Assignment> job, start, end)
        else:
            outcome = self._go_over(<Assignment> job, task, start, end)
        if outcome == NO_MEMORY:
            with gil:
                raise MemoryError("no memory for a scenario's factors")
        return 0

    cdef int _go_over(
        self, Assignment job, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end
    ) except -1 nogil:
        """Solve, scan or screen. The first two add Σ weight·T'w, then Σ weight·q'y, to the totals.

        In the last two, INFEASIBLE marks a violator.
        """
        cdef Py_ssize_t t, i
        cdef int outcome = DONE, kind = job.kind
        for t in range(start, end):
            if job.outcomes[t] != STOPPED:
                continue
            i = job.ids[min(t + 1, end - 1)]
            if i < self.store.homes and self.known[i] and not (kind == SCREEN and job.spared[i]):
                self.store.announce(i)
            if kind == SCREEN:
                outcome = DONE if job.spared[job.ids[t]] else self._screen(job.ids[t])
            else:
                outcome = self._solve(job.ids[t]) if kind != SCAN else self._scan(job.ids[t])
            if outcome == NO_MEMORY or outcome == STOPPED:
                break
            job.outcomes[t] = outcome
            if kind != SCREEN:
                self._add(job.weight[t], &job.totals[task, 0])
            if kind == CUT and outcome == INFEASIBLE:
                offer_conflict(
                    self.data, self.conflict, self.conflict_sign, &self.spare[0],
                    &job.conflicts[task, 0],
                )
        if kind != SCREEN:
            self._finish(&job.totals[task, 0])
        return outcome

    cdef int _cut(self, Assignment job, Py_ssize_t start, Py_ssize_t end) except -1 nogil:
        """Solve these groups, with totals for each, and its deepest feasibility cut."""
        cdef Py_ssize_t group
        cdef int outcome = DONE
        for group in range(start, end):
            outcome = self._go_over(job, group, job.starts[group], job.starts[group + 1])
            if outcome == NO_MEMORY or outcome == STOPPED:
                break
        return outcome

    cdef int _check(
        self, Assignment job, Py_ssize_t task, Py_ssize_t start, Py_ssize_t end
    ) noexcept nogil:
        """Check the scenarios against the original data. `Checker.measure` has the outcomes."""
        cdef Py_ssize_t t, i, j, at, slot = 0
        cdef double* totals = &job.totals[task, 0]
        cdef int outcome = DONE
        for t in range(start, end):
            i = job.ids[t]
            if job.outcomes[t] != STOPPED:
                continue
            if t + 1 < end and job.ids[t + 1] < self.store.homes:
                self.store.announce(job.ids[t + 1])
            outcome = self._recall(i, not job.tentative, &slot)
            if outcome == NO_MEMORY or outcome == STOPPED:
                break
            self._select(i)
            self.block.compute_values(slot)
            if job.tentative and (outcome != DONE or self._is_violated(self.block, slot)):
                for j in range(t, end):
                    job.outcomes[j] = TROUBLE
                break
            self._find_duals(slot)
            at = position(job.pinned, i)
            self.checker.data.select(&self.values[i, 0], self.data.cost_factor)
            job.outcomes[t] = self.answers.present(
                slot, &job.pinned_duals[at, 0] if at >= 0 else self.duals, at < 0, job.tolerance,
                totals,
            )
            self.checker.add(job.weight[t], totals)
            if job.costs is not None:
                job.costs[t] = self.checker.cost
            if job.y is not None:
                for j in range(self.data.n0):
                    job.y[t, j] = self.checker.y[j]
                for j in range(self.data.m0):
                    job.duals[t, j] = self.checker.duals[j]
        self.checker.finish(totals)
        return outcome

    cdef int _certify(self, Assignment job, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        """Solve again, and keep INFEASIBLE or UNBOUNDED only if the original data bear it out."""
        cdef Py_ssize_t t, j
        cdef bint proved
        cdef int outcome = DONE
        for t in range(start, end):
            if job.outcomes[t] != STOPPED:
                continue
            outcome = self._solve_in_block(job.ids[t])
            if outcome == NO_MEMORY or outcome == STOPPED:
                break
            proved = outcome == DONE
            self.checker.data.select(&self.values[job.ids[t], 0], 1.0)
            if outcome == INFEASIBLE:
                proved = self.answers.present_conflict(self.simplex.ratio.sign, job.tolerance)
            elif outcome == UNBOUNDED:
                proved = self.answers.present_ray(&self.simplex.ray[0])
                for j in range(self.data.n0 if job.y is not None else 0):
                    job.y[t, j] = self.checker.y[j]
            job.outcomes[t] = outcome if proved else TROUBLE
        return outcome

    cdef inline double _cost_factor(self, Py_ssize_t i) noexcept nogil:
        return self.cost_factor if self.price_all or self.probability[i] > 0 else 0.0

    cdef inline void _select(self, Py_ssize_t i) noexcept nogil:
        self.data.select(&self.values[i, 0], self._cost_factor(i))

    cdef inline bint _is_violated(self, Block block, Py_ssize_t slot) noexcept nogil:
        return block.most_violated(slot, self.scan_tolerance) >= 0

    cdef inline bint _goes_home(self, Py_ssize_t i) noexcept nogil:
        return self.keep and i < self.store.homes

    cdef inline bint _has_common_costs(self) noexcept nogil:
        return not self.data.cost_varies and self.data.cost_factor == self.cost_factor

    cdef inline int _recall(self, Py_ssize_t i, bint fresh, Py_ssize_t* slot) noexcept nogil:
        """Find a slot with scenario i's basis factorised, or make one. This counts as a visit."""
        cdef const signed char* status = &self.status[i, 0]
        if self._must_stop():
            return STOPPED
        slot[0] = PRIVATE
        if i < self.store.homes and self.store.holds(i, status, fresh):
            return self.block.bases.copy(PRIVATE, self.store.bases, i, False)
        if self.data.matrix_varies:
            self._select(i)
            return self.block.load(PRIVATE, status)
        slot[0] = 1
        if self.remembered > 1:
            slot[0] += fingerprint(status, self.data.size) & (self.remembered - 1)
        if self.state[slot[0]] != EMPTY and (
            are_equal(status, &self.block.bases.status[slot[0], 0], self.data.size)
        ):
            return DONE
        return self._share(slot[0], status)

    cdef inline bint _must_stop(self) noexcept nogil:
        self.visits += 1
        return self.watch.must_stop(4 * self.data.work)

    cdef int _share(self, Py_ssize_t slot, const signed char* status) noexcept nogil:
        cdef int outcome = self.block.load(slot, status)
        self.state[slot] = FACTORED if outcome == DONE else EMPTY
        self.affine.forget(slot)
        return outcome

    cdef inline void _find_duals(self, Py_ssize_t slot) noexcept nogil:
        """Point `duals` at those of the selected scenario, in the slot's basis."""
        if self.state[slot] >= WITH_DUALS and self._has_common_costs():
            self.duals = &self.slot_duals[slot, 0]
            return
        self.block.compute_duals(slot)
        self.duals = &self.block.duals[0]
        if self.state[slot] == FACTORED and self._has_common_costs():
            memcpy(&self.slot_duals[slot, 0], self.duals, self.data.m0 * sizeof(double))
            self.state[slot] = WITH_DUALS

    cdef inline bint _passes(
        self, Py_ssize_t i, Py_ssize_t slot, double tolerance
    ) noexcept nogil:
        """Whether scenario i is feasible in the slot's basis. Sets `cost` and `duals` for it."""
        cdef bint feasible
        if self.affine.applies and self.state[slot] != EMPTY and (
            self._cost_factor(i) == self.cost_factor
        ):
            self.data.cost_factor = self.cost_factor
            self._find_duals(slot)
            if self.affine.passes(slot, &self.values[i, 0], tolerance, &self.cost):
                return True
        self._select(i)
        self._find_duals(slot)
        self.block.compute_values(slot)
        feasible = self.block.most_violated(slot, tolerance) < 0
        self.cost = self.block.objective(slot)
        return feasible

    cdef int _scan(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t slot = PRIVATE
        cdef int outcome = self._recall(i, False, &slot)
        if outcome == NO_MEMORY or outcome == STOPPED:
            return outcome
        if self._passes(i, slot, self.scan_tolerance) or outcome != DONE:
            return outcome
        return INFEASIBLE

    cdef int _screen(self, Py_ssize_t i) noexcept nogil:
        """A scan without sums, which takes the pivots that change no duals."""
        cdef Py_ssize_t slot = PRIVATE
        cdef int outcome
        if i >= self.store.homes or not self.store.holds(i, &self.status[i, 0], False):
            outcome = self._recall(i, False, &slot)
            if outcome != DONE or self._passes(i, slot, self.scan_tolerance):
                return outcome
            if self.is_tiny:  # it joins the working set sooner than it is priced here
                return INFEASIBLE
            return self._take_ties(i, self.block.bases, slot, False)
        if self._must_stop():
            return STOPPED
        self._select(i)
        self.at_home.compute_values(i)
        if not self._is_violated(self.at_home, i):
            return DONE
        return self._take_ties(i, self.store.bases, i, self.store.state[i] == PRICED)

    cdef int _take_ties(
        self, Py_ssize_t i, Bases source, Py_ssize_t slot, bint priced
    ) noexcept nogil:
        """Let the selected violator pivot as far as its duals stay, from a copy of its basis."""
        cdef long long pivots = self.watch.pivots
        cdef int outcome
        if (source is not self.block.bases or slot != PRIVATE) and (
            self.block.bases.copy(PRIVATE, source, slot, priced) != DONE
        ):
            return NO_MEMORY
        if not priced:
            self.block.compute_duals(PRIVATE)
            self.block.compute_reduced_costs(PRIVATE)
        self.block.compute_values(PRIVATE)
        self.block.most_violated(PRIVATE, self.simplex.primal_tolerance)
        outcome = self.simplex.take_ties(PRIVATE, self.data.m0)
        if self.watch.pivots == pivots or outcome == NO_MEMORY or outcome == TROUBLE:
            return outcome
        memcpy(&self.status[i, 0], &self.block.bases.status[PRIVATE, 0], self.data.size)
        if self._goes_home(i) and self.store.keep(i, self.block, PRIVATE) != DONE:
            return NO_MEMORY
        return outcome

    cdef Py_ssize_t _nearest_reference(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t v, count = self.reference.shape[0]
        if count == 1:
            return 0
        memcpy(&self.score[0], &self.score_offset[0], count * sizeof(double))
        for v in range(self.score_slope.shape[0]):
            if fabs(self.values[i, v]) < 1e20:
                add_multiple(&self.score[0], &self.score_slope[v, 0], self.values[i, v], count)
        return place_of_largest(&self.score[0], count)

    cdef int _solve(self, Py_ssize_t i) except -1 nogil:
        """Solve scenario i, and set `cost` and `duals`."""
        cdef const signed char* start = &self.status[i, 0]
        cdef int outcome
        if self.large is None or self.simplex.start_only:
            return self._solve_in_block(i)
        if self._must_stop():
            return STOPPED
        if not self.known[i]:
            start = &self.reference[self._nearest_reference(i), 0]
        self._select(i)
        outcome = self.large.solve(
            start, &self.status[i, 0],
            &self.edge_weights[i, 0] if i < self.edge_weights.shape[0] else NULL, i,
        )
        if outcome == UNBOUNDED or outcome == TROUBLE:
            return self._solve_in_block(i)
        self.known[i] = True
        self.cost, self.duals = self.large.cost, &self.large.duals[0]
        self.conflict, self.conflict_sign = &self.large.conflict[0], 1.0
        return outcome

    cdef int _solve_in_block(self, Py_ssize_t i) noexcept nogil:
        """`_solve` with the factors that coupled pivots use, which scenarios may share."""
        cdef const signed char* start = &self.status[i, 0]
        cdef Py_ssize_t nearest, slot = PRIVATE
        cdef bint feasible
        cdef int outcome = DONE
        if self.known[i]:
            outcome = self._recall(i, False, &slot)
        elif self._must_stop():
            return STOPPED
        else:
            nearest = self._nearest_reference(i)
            start = &self.reference[nearest, 0]
            slot = PRIVATE if self.data.matrix_varies else 1 + self.remembered + nearest
            if slot == PRIVATE:
                self._select(i)
                outcome = self.block.load(PRIVATE, start)
            elif self.state[slot] == EMPTY:
                outcome = self._share(slot, start)
        if outcome == NO_MEMORY or outcome == STOPPED:
            return outcome

        self.data.cost_factor = self._cost_factor(i)
        feasible = (
            slot != PRIVATE and self._has_common_costs() and not self.data.bounds_vary
            and self._price_shared(slot, start)
        )
        outcome = DONE
        if not feasible or not self._passes(i, slot, self.simplex.primal_tolerance):
            outcome = self._pivot_alone(i, slot, feasible)
            slot = PRIVATE
        elif self.known[i] and self._goes_home(i):
            outcome = self.store.keep(i, self.block, slot)
        if outcome != NO_MEMORY:
            memcpy(&self.status[i, 0], &self.block.bases.status[slot, 0], self.data.size)
            self.known[i] = True
        return outcome

    cdef int _pivot_alone(self, Py_ssize_t i, Py_ssize_t slot, bint feasible) noexcept nogil:
        """Solve from a copy of the slot's basis. If that is `feasible`, `_passes` has seen it."""
        cdef Py_ssize_t r
        cdef int outcome
        if slot != PRIVATE and self.block.bases.copy(
            PRIVATE, self.block.bases, slot, feasible
        ) != DONE:
            return NO_MEMORY
        if not feasible:
            self._select(i)
            self.block.compute_duals(PRIVATE)
            self.block.compute_reduced_costs(PRIVATE)
        self.simplex.ratio.restart(i)
        outcome = self.simplex.solve(
            PRIVATE, feasible or self.simplex.take_sides(PRIVATE), feasible
        )
        if outcome == NO_MEMORY:
            return outcome
        for r in range(self.data.m0):
            self.block.duals[r] = -self.block.bases.reduced[PRIVATE, self.data.n0 + r]
        self.duals, self.cost = &self.block.duals[0], self.block.objective(PRIVATE)
        self.conflict, self.conflict_sign = &self.block.inverse_row[0], self.simplex.ratio.sign
        if outcome == DONE and self._goes_home(i):
            if self.block.bases.factors.would_wear(PRIVATE, SOLVES_AT_HOME):
                outcome = self.block.refactorise(PRIVATE)
            if outcome == DONE:
                outcome = self.store.keep(i, self.block, PRIVATE)
        return outcome

    cdef bint _price_shared(self, Py_ssize_t slot, const signed char* status) noexcept nogil:
        """Whether a shared basis is feasible in (8) as it stands, pricing it once if need be."""
        if self.state[slot] == PRICED:
            return True
        self.block.compute_duals(slot)
        self.block.compute_reduced_costs(slot)
        memcpy(&self.slot_duals[slot, 0], &self.block.duals[0], self.data.m0 * sizeof(double))
        if self.simplex.take_sides(slot) and self.state[slot] != EMPTY and (
            memcmp(status, &self.block.bases.status[slot, 0], self.data.size) == 0
        ):
            self.state[slot] = PRICED
            return True
        self.state[slot] = EMPTY
        return False

    cdef inline void _add(self, double weight, double* totals) noexcept nogil:
        cdef Py_ssize_t r
        totals[self.data.n] += weight * self.cost
        if self.data.link_varies:
            self.data.add_link_gradient(self.duals, weight, totals)
        else:
            for r in range(self.data.m0):
                self.dual_sum[r] += weight * self.duals[r]

    cdef void _finish(self, double* totals) noexcept nogil:
        if not self.data.link_varies:
            self.data.add_link_gradient(&self.dual_sum[0], 1.0, totals)
            self.dual_sum[:] = 0.0


cdef inline Py_ssize_t place_of_largest(const double* score, Py_ssize_t count) noexcept nogil:
    """Four running maxima overlap in the processor; one would wait for itself."""
    cdef double a = score[0], b = a, c = a, d = a
    cdef Py_ssize_t j, whole = count - count % 4
    for j in range(0, whole, 4):
        a, b = larger(score[j], a), larger(score[j + 1], b)
        c, d = larger(score[j + 2], c), larger(score[j + 3], d)
    for j in range(whole, count):
        a = larger(score[j], a)
    a = larger(larger(a, b), larger(c, d))
    for j in range(count):
        if score[j] == a:
            return j
    return 0


cdef inline bint are_equal(
    const signed char* a, const signed char* b, Py_ssize_t size
) noexcept nogil:
    """Comparisons of a fixed size compile to a few instructions, where a call would dominate."""
    if 8 <= size <= 24:
        return (
            memcmp(a, b, 8) == 0 and memcmp(a + size - 8, b + size - 8, 8) == 0
            and memcmp(a + size // 2 - 4, b + size // 2 - 4, 8) == 0
        )
    return memcmp(a, b, size) == 0


cdef inline uint64_t fingerprint(const signed char* status, Py_ssize_t size) noexcept nogil:
    cdef uint64_t word = 0, total = 0
    cdef Py_ssize_t j, whole = size - size % 8
    for j in range(0, whole, 8):
        memcpy(&word, status + j, 8)
        total = (total ^ (total >> 29) ^ word) * 0x9E3779B97F4A7C15ULL
    word = 0
    if size >= 8:
        memcpy(&word, status + size - 8, 8)
    else:
        for j in range(size):
            word = 8 * word + status[j]
    total = (total ^ (total >> 29) ^ word) * 0x9E3779B97F4A7C15ULL
    return total ^ (total >> 40)


cdef inline Py_ssize_t position(const int64_t[::1] ordered, int64_t item) noexcept nogil:
    """Where `item` lies in a sorted list, or -1."""
    cdef Py_ssize_t middle, low = 0, high = ordered.shape[0]
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < item:
            low = middle + 1
        else:
            high = middle
    return low if low < ordered.shape[0] and ordered[low] == item else -1


def fingerprints(const signed char[:, ::1] status):
    """A 64-bit hash of each row, which tells bases apart."""
    hashes = np.empty(status.shape[0], dtype=np.uint64)
    cdef uint64_t[::1] view = hashes
    cdef Py_ssize_t i
    with nogil:
        for i in range(status.shape[0]):
            view[i] = fingerprint(&status[i, 0], status.shape[1])
    return hashes
