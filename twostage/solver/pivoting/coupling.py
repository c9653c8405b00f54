"""The compact basis and its working set, which live on the root, as all ranks see them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core import CompactBasis
from ...kernels.batch import MOST_CHUNKS, Pricer
from ...kernels.crew import Crew
from ...kernels.porter import Loader, Saver
from ...kernels.sweep import LEAST_FOR_BATCHES, Sweeper
from ...kernels.watch import Watch
from ...kernels.working_set import WorkingSet
from ...parallel.threads import count_tasks
from ...result import Stats
from ...support.types import Flags, Floats, Ints
from ..blocks.codes import Outcome, Side
from ..blocks.shard import Pinned, Sample, Shard
from ..blocks.storage import coupled_sizes
from ..verdict.certificates import Conflict

#: A thread is woken for the coupled pivots if a sweep has this much work for it.
_HELPER_WORK = 50_000


@dataclass(frozen=True, eq=False)
class Vertex:
    """The state of the compact basis, scaled."""

    outcome: Outcome
    objective: float
    x: Floats
    sides: Ints  #: of each first-stage variable: x, then the rows
    multipliers: Floats  #: likewise
    violation: float  #: of the last column that was priced
    pivots: int


class Coupling:
    """Every method is collective. Messages pass when scenarios join, never at a pivot."""

    def __init__(self, shard: Shard) -> None:
        self.shard, self.run, self.form, self.team = shard, shard.run, shard.form, shard.run.team
        #: For the coupled pivots, and for the passes between them.
        self.settings = shard.settings
        self.is_root = self.team.rank == 0
        self.joined: Flags = np.zeros(len(shard.known), dtype=bool)
        self.size = 0
        #: Whether the objective is still that of phase I, so that phase II must compute its own.
        self.after_phase_one = False
        #: Whether the basis is feasible in (5), as far as the phases can tell.
        self.is_dual_feasible = False
        if not self.is_root:
            return
        form = self.form
        self.members = WorkingSet(shard.store, shard.values, shard.status)
        self._watch = self.run.limits.new_watch()
        sizes = coupled_sizes(form)
        self.basis = CompactBasis(form.first, form.scaled, self.members, self._watch, sizes)
        self._sweeper = Sweeper(self.basis)
        self._loaders, self._pricers = list[Loader](), list[Pricer]()

    def adjust(self, **changes: Any) -> None:
        self.settings = replace(self.settings, **changes)

    def start(
        self, sides: Ints, reduced_cost: Floats, objective: float, x: Floats, seed: int
    ) -> None:
        """Begin with I* and an empty working set, from blocks solved at x. `objective` is at 0."""
        self.solved_at = x
        self.joined[:] = False
        self.size, self._sound, self.after_phase_one = 0, True, False
        if self.is_root:
            self.basis.start(sides.astype(np.int8), reduced_cost, seed)
            self.basis.objective = objective
            self._sweeper.restart(seed)
            self._addresses = np.zeros((0, 2), dtype=np.int64)

    def set_limits(self, lower: Floats, upper: Floats) -> None:
        """Bound the first stage's variables anew, and follow the settings' mode."""
        if self.is_root and self._sound:
            with self.run.progress.timing("coupled"):
                self.basis.set_limits(lower, upper, self.settings.mode)

    def active(self) -> int:
        """How many members have taken part in a pivot."""
        return int(self.team.sum(self.members.count_active() if self.is_root else 0))

    def release(self, variables: Flags) -> None:
        """Let artificial columns of zero value stay on as true bounds, or as free variables."""
        self.after_phase_one = True
        if not self.is_root:
            return
        first = self.form.first
        owner, variable, side, multiplier = self.basis.pinned
        for pin in np.flatnonzero(owner < 0):
            j = variable[pin]
            if j < len(variables) and variables[j]:
                has_lower, has_upper = first.lower[j] > -np.inf, first.upper[j] < np.inf
                side[pin] = Side.LOWER if has_lower else Side.UPPER if has_upper else Side.FREE
                multiplier[pin] = 0.0

    def admit(self, sample: Sample) -> None:
        """Add this rank's scenarios to the working set."""
        shard, team, ids = self.shard, self.team, sample.ids
        self.joined[ids], sent = True, ids[:0] if self.is_root else ids
        with self.run.progress.timing("exchange"):
            addresses = team.gather(np.column_stack([np.full(len(ids), team.rank), ids]))
            values, status = team.gather(shard.values[sent]), team.gather(shard.status[sent])
            weights, priced = team.gather(sample.weights), team.gather(shard.probability[ids] > 0)
            self.size += int(team.sum(len(ids)))
        if self.is_root:
            self._addresses = np.concatenate([self._addresses, addresses])
            with self.run.progress.timing("load"):
                cost_factor = np.where(priced, self.settings.cost_factor, 0.0)
                fresh = self.members.add(ids, weights, cost_factor, values, status)
                self._preload(fresh)

    def _preload(self, fresh: range) -> None:
        layout, threads = self.form.scaled, self.run.threads
        tasks = count_tasks(len(fresh), 2 * layout.work)
        while len(self._loaders) < threads.needed(tasks):
            block = self.members.new_block(layout, self.shard.x.scaled)
            self._loaders.append(Loader(self.members, block, self._new_watch()))
        for loader in self._loaders:
            loader.first, loader.failed = fresh.start, False
        threads.crew(self._loaders[:tasks], self._watch).run(None, len(fresh), tasks)
        self._sound &= not any(loader.failed for loader in self._loaders)

    def _new_watch(self) -> Watch:
        """One whose pivots the limits do not count, as the sweeper adds them to its own."""
        return Watch(self.run.limits.poll)

    def settle(self, share: float = 0.0, blur: float = 0.0, most: float = math.inf) -> Vertex:
        """Pivot to the optimum over the working set. `return_statuses` hands out the result.

        The sweeps end early once fewer than `share` of the members pivot in one, and pass
        over violations below `blur`. After the `most` pivots, the vertex is STOPPED.
        """
        outcome, pivots = Outcome.TROUBLE, 0
        with self.run.limits.root_at_work():
            if self.is_root and self._sound:
                with self.run.progress.timing("coupled"):
                    outcome, pivots = self._pivot(share, blur, most)
        with self.run.progress.timing("exchange"):
            return self.vertex(outcome, pivots)

    def _pivot(self, share: float, blur: float, most: float) -> tuple[Outcome, int]:
        basis, watch = self.basis, self._watch
        basis.primal_tolerance = max(self.settings.primal_tolerance, blur)
        basis.dual_tolerance = self.settings.dual_tolerance
        before = watch.pivots
        watch.pivot_limit = before + int(min(self.run.limits.pivots_left, most))
        full = self.run.options.pricing == "full"
        outcome = self._sweeper.settle(full, share, None if full else self._crew())
        if outcome == Outcome.DONE and watch.pivots > before and not share:
            outcome = basis.renew()
        if outcome == Outcome.NO_MEMORY:
            raise MemoryError("no memory for the factors of the first stage and the working set")
        count_pivots(self.run.stats, basis, watch.pivots - before)
        return Outcome(outcome), watch.pivots - before

    def _crew(self) -> Crew | None:
        """The threads that prepare batches. A visit to a tiny block costs less than listing it."""
        layout, sizes, threads = self.form.scaled, self.run.thresholds, self.run.threads
        if self.size < LEAST_FOR_BATCHES or layout.work <= sizes.stored_work:
            return None
        count = threads.needed(min(self.size * layout.work // _HELPER_WORK, MOST_CHUNKS))
        while len(self._pricers) < count:
            self._pricers.append(Pricer(layout, self.members, self._new_watch()))
        return threads.crew(self._pricers[:count], self._watch)

    def reprice(self, reduced_cost: Floats, objective: float) -> Vertex:
        """Replace the updated basic solution and objective by those that a scan has computed."""
        if self.is_root:
            with self.run.progress.timing("coupled"):
                self.basis.compute_basic_solution(reduced_cost, objective)
        with self.run.progress.timing("exchange"):
            return self.vertex()

    def vertex(self, outcome: Outcome = Outcome.DONE, pivots: int = 0) -> Vertex:
        """The state of the compact basis, on every rank."""
        n, size = self.form.n, len(self.form.first.lower)
        state = np.zeros(4 + n + 2 * size)
        if self.is_root:
            owner, variable, side, multiplier = self.basis.pinned
            own = owner < 0
            state[:4] = outcome, self.basis.objective, self.basis.entering[2], pivots
            state[4 : 4 + n] = self.basis.x
            state[4 + n + variable[own]] = side[own]
            state[4 + n + size + variable[own]] = multiplier[own]
        state = self.team.broadcast(state)
        x, sides, multipliers = state[4 : 4 + n], state[4 + n : 4 + n + size], state[4 + n + size :]
        outcome = Outcome(int(state[0])) if np.isfinite(x).all() else Outcome.TROUBLE
        return Vertex(
            outcome,
            float(state[1]),
            x,
            sides.astype(np.int64),
            multipliers,
            state[2],
            int(state[3]),
        )

    def _deal(self, members: Ints, rows: np.ndarray) -> tuple[Ints, np.ndarray]:
        """Send each member's row to the rank that owns the scenario."""
        addresses = self._addresses[members] if self.is_root else np.zeros((0, 2), dtype=np.int64)
        if self.team.size > 1:
            order = np.argsort(addresses[:, 0], kind="stable")
            addresses, rows = addresses[order], rows[order]
        counts = np.bincount(addresses[:, 0], minlength=self.team.size)
        ids = self.team.scatter(np.ascontiguousarray(addresses[:, 1]), counts)
        return ids, self.team.scatter(rows, counts)

    def return_statuses(self) -> None:
        """Hand the members' new statuses to their owners."""
        guests = np.zeros(0, dtype=np.int64), self.shard.status[:0]
        with self.run.progress.timing("exchange"):
            if self.is_root and self.size:
                tasks, threads = count_tasks(self.size, self.form.width // 2), self.run.threads
                crew = threads.crew([Saver()] * threads.needed(tasks), self._watch)
                crew.run(self.members, self.size, tasks)
            if self.team.size > 1:
                self.shard.set_bases(
                    *self._deal(*(self.members.take_guests() if self.is_root else guests))
                )

    def owners(self) -> Ints:
        """This rank's scenarios that own a column of X."""
        owner = self.basis.pinned[0] if self.is_root else np.zeros(0, dtype=np.int64)
        members = np.unique(owner[owner >= 0].astype(np.int64))
        return self._deal(members, np.zeros((len(members), 1)))[0]

    def pinned(self) -> Pinned:
        """The duals of this rank's scenarios that own a column of X."""
        n0, m0 = self.form.scaled.n0, self.form.scaled.m0
        duals: dict[int, Floats] = {}
        if self.is_root:
            owner, variable, _, multiplier = self.basis.pinned
            for pin in np.flatnonzero(owner >= 0):
                member = int(owner[pin])
                if member not in duals:
                    duals[member] = -self.members.reduced_costs(member)[n0:]
                if variable[pin] >= n0:
                    duals[member][variable[pin] - n0] = -multiplier[pin] / self.members.weight_of(
                        member
                    )
        ids, rows = self._deal(*_tabulate(duals, m0 + 1))
        order = np.argsort(ids)
        return Pinned(ids[order], rows[order])

    def conflict(self) -> Conflict:
        """The direction that nothing blocked, as the combination of rows that it stands for.

        It says that the entering variable, less its slopes times the nonbasic ones, is constant.
        A row's multiplier is its slack's coefficient in that identity.
        """
        n, n0, m0 = self.form.n, self.form.scaled.n0, self.form.scaled.m0
        first = np.zeros(len(self.form.first.lower))
        second: dict[int, Floats] = {}
        if self.is_root:
            member, entering, violation = self.basis.entering
            linking, blocks = self.basis.direction(member, entering)
            owner, variable, _, _ = self.basis.pinned
            for pin in np.flatnonzero(linking):
                (first if owner[pin] < 0 else blocks[owner[pin]])[variable[pin]] = linking[pin]
            (first if member < 0 else blocks[member])[entering] = -1.0
            first *= np.sign(violation)
            second = {member: np.sign(violation) * row[n0:] for member, row in blocks.items()}
        first = self.team.broadcast(first)
        return Conflict(-first[n:], *self._deal(*_tabulate(second, m0)), first[:n])


def count_pivots(stats: Stats, basis: CompactBasis, pivots: int) -> None:
    """Move the basis's counts into the stats."""
    stats.coupled_pivots += pivots
    stats.block_visits += basis.visits
    basis.visits = 0
    totals = stats.pivots_by_formula, stats.pivots_by_case
    for total, counts in zip(totals, basis.take_counts(), strict=True):
        total.update({name: total.get(name, 0) + count for name, count in counts.items()})


def _tabulate(rows: dict[int, Floats], width: int) -> tuple[Ints, Floats]:
    table = np.array(list(rows.values()), dtype=np.float64).reshape(len(rows), width)
    return np.array(list(rows), dtype=np.int64), table
