"""One set of scenarios to its optimum: the start, phase I, and phase II with or without a box."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...problem import Problem
from ...support.types import Floats, Ints
from ..blocks.codes import Mode, Outcome
from ..blocks.references import choose_references
from ..blocks.shard import Sample, Shard
from ..verdict.certificates import ray_of_block, ray_of_phase_one
from .box import Box, i_star
from .coupling import Coupling, Vertex
from .rounds import Confirm, Ending, Rounds

#: If this share of a sample's scenarios pivoted, the next one's all join the working set at once.
_MOST = 0.6
#: Writing factors to new memory costs as much as computing them, so the next sample keeps them only
#: if this share of the scenarios joined the working set.
_MANY = 0.2


class Phases:
    """Solves samples of one problem. Each starts from the bases that the last one left."""

    def __init__(self, problem: Problem, shard: Shard) -> None:
        self.problem, self.shard, self.run = problem, shard, shard.run
        self.first, self.team, self.rng = shard.form.first, self.run.team, self.run.random()
        #: Phase II of the present sample, once it has begun.
        self.rounds: Rounds | None = None
        #: The easing of the rows that a conflict within the tolerance needs.
        self.near_miss = 0.0
        self._sides: Ints = np.zeros(0, dtype=np.int64)
        self._all_join = False

    @cached_property
    def coupling(self) -> Coupling:
        return Coupling(self.shard)

    @property
    def latest(self) -> Vertex | None:
        """The present sample's latest dual solution in phase II."""
        return None if self.rounds is None else self.rounds.latest

    def leave(self) -> None:
        """Forget the present sample, as x is about to move by other means."""
        self.rounds = None

    def give_first_basis(self, sample: Sample, x: Floats) -> None:
        """Step 1 of the paper's start: one feasible basis B₀ of (8), which every block is given."""
        self.coupling.adjust(start_only=True)
        self.shard.solve(sample[:1], x, self.coupling.settings)

    def in_box(
        self, sample: Sample, box: Box, confirm: Confirm | None = None, patience: float = math.inf
    ) -> Ending:
        """Solve the blocks at the box's centre, then run phase II with I* priced at its sides.

        Without a way to `confirm` the optimum, a rough one will do. After `patience` coupled
        pivots the ending is STOPPED.
        """
        ending = self._start(sample, box.centre, is_plan=confirm is not None)
        return ending or self._phase_two(sample, box, confirm, confirm is None, patience)

    def without_box(
        self, sample: Sample, x: Floats, confirm: Confirm | None = None, patience: float = math.inf
    ) -> Ending:
        """The paper's way: I* with artificials, phase I if there are any, then phase II."""
        ending = self._start(sample, x) or self._phase_one(sample, patience)
        return ending or self._phase_two(sample, Box.none(self.first), confirm, False, patience)

    def log(self, what: str, ending: Ending) -> None:
        state, stats = ending.outcome.name.lower(), self.run.stats
        if ending.outcome == Outcome.DONE and ending.vertex is not None:
            objective = self.shard.form.user_objective(ending.vertex.objective)
            self.run.progress.note(objective=objective)
            state = f"objective {objective:.10g}"
        self.run.progress.log(
            f"{what}: {state}; {stats.local_pivots:,} local and {stats.coupled_pivots:,} "
            f"coupled pivots, {stats.block_visits:,} visits"
        )

    def _start(self, sample: Sample, x: Floats, *, is_plan: bool = False) -> Ending | None:
        """Give each block a feasible basis of (8), and build I*. An ending ends the solve."""
        shard, settings = self.shard, self.coupling.settings
        self.rounds = None
        known = shard.known[sample.ids] != 0
        count, solved = self.team.sum([len(sample), int(np.count_nonzero(known))])
        parts = [sample] if solved in (0, count) else [sample[known], sample[~known]]
        passes = [shard.solve(parts[0], x, settings)]
        if len(parts) > 1:
            choose_references(shard, parts[0].ids, len(parts[1]), x, self.rng)
            passes.append(shard.solve(parts[1], x, settings))
        self.coupling.adjust(start_only=False)
        suspects = np.concatenate(
            [
                part.ids[done.where(Outcome.UNBOUNDED)]
                for part, done in zip(parts, passes, strict=True)
            ]
        )
        if self.team.sum(len(suspects)) > 0:
            ray = ray_of_block(self.problem, shard, suspects, x, self.coupling.settings)
            if ray is not None:
                return Ending(Outcome.UNBOUNDED, answer=ray)
        reduced_cost, objective = shard.linearise(x, *passes)
        outcomes = np.concatenate([done.outcomes for done in passes])
        failed = np.count_nonzero(outcomes), np.count_nonzero(outcomes == int(Outcome.INFEASIBLE))
        failed, infeasible = self.team.sum(failed)
        # Without its far bounds a block may have a ray that the user's has not, and so no duals.
        self.coupling.is_dual_feasible = failed == infeasible
        if is_plan and not failed and self.first.allows(x, settings.primal_tolerance):
            shard.offer_plan(x, objective)
        self._sides = i_star(self.first, reduced_cost)
        at_zero = objective - float((reduced_cost * x).sum())
        self.coupling.start(self._sides, reduced_cost, at_zero, x, int(self.rng.integers(2**63)))
        few = count == 1 or count * shard.form.scaled.work < self.run.thresholds.round_work / 4
        if few or self._all_join or self.run.options.pricing == "full":
            self.coupling.admit(sample)
        return None

    def _phase_one(self, sample: Sample, patience: float) -> Ending | None:
        """Drive the artificials to zero. If they cannot be, the solution is an unbounded ray."""
        box, coupling, stats = Box.of_phase_one(self.first), self.coupling, self.run.stats
        if not box.artificial(self._sides).any():
            return None
        before = stats.coupled_pivots
        coupling.adjust(mode=Mode.HOMOGENEOUS)
        try:
            rounds = Rounds(self.problem, coupling, sample, box, rough=False)
            ending = self._run(rounds, None, patience)
            if ending.outcome == Outcome.STOPPED:
                return Ending(Outcome.STOPPED)
            if ending.vertex is None or ending.outcome != Outcome.DONE:
                return Ending(Outcome.TROUBLE)
            if box.pressure(ending.vertex).any():
                ray = ray_of_phase_one(self.shard, sample, ending.vertex.x, coupling.settings)
                if ray is not None:
                    return Ending(Outcome.UNBOUNDED, answer=ray)
                coupling.is_dual_feasible = False  # a far bound ends that ray, or it is rounding
        finally:
            coupling.adjust(mode=Mode.TRUE_DATA)
            stats.phase_one_pivots += stats.coupled_pivots - before
        coupling.release(box.artificial(ending.vertex.sides))
        return None

    def _phase_two(
        self, sample: Sample, box: Box, confirm: Confirm | None, rough: bool, patience: float
    ) -> Ending:
        self.rounds = rounds = Rounds(self.problem, self.coupling, sample, box, rough=rough)
        ending = self._run(rounds, confirm, patience)
        self._all_join = self.coupling.active() > _MOST * rounds.total
        self.coupling.adjust(keep=self.coupling.size > _MANY * rounds.total)
        return ending

    def _run(
        self, rounds: Rounds, confirm: Confirm | None = None, patience: float = math.inf
    ) -> Ending:
        ending = rounds.run(confirm, patience)
        self.near_miss = max(self.near_miss, rounds.near_miss)
        return ending
