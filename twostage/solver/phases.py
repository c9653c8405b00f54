"""One set of scenarios to its optimum: the start, phase I, and phase II with or without a box."""

from __future__ import annotations

import numpy as np

from ..problem import Problem
from ..support.types import Floats, Ints
from .box import Box, i_star
from .certificates import ray_of_block, ray_of_phase_one
from .codes import Mode, Outcome
from .coupling import Coupling
from .references import choose_references
from .rounds import ROUND_WORK, Confirm, Rounds, Verdict
from .shard import Sample, Shard

#: If this share of a level's scenarios pivoted, the next level's all join the working set at once.
_MOST = 0.6
#: Writing factors to new memory costs as much as computing them, so the next level keeps them only
#: if this share of the scenarios joined the working set.
_MANY = 0.2


class Phases:
    """Solves samples of one problem. Each starts from the bases that the last one left."""

    def __init__(self, problem: Problem, shard: Shard, rng: np.random.Generator) -> None:
        self.problem, self.shard, self.rng = problem, shard, rng
        self.first, self.control = shard.form.first, shard.control
        self.team = self.control.team
        self.coupling = Coupling(shard)
        #: Phase II of the present sample, once it has begun.
        self.rounds: Rounds | None = None
        self._sides: Ints = np.zeros(0, dtype=np.int64)
        self._all_join = False

    def in_box(self, sample: Sample, box: Box, confirm: Confirm | None = None) -> Verdict:
        """Solve the blocks at the box's centre, then run phase II with I* priced at its sides.

        Without a way to `confirm` the optimum, a rough one will do.
        """
        verdict = self._start(sample, box.centre, whole=confirm is not None)
        return verdict or self._phase_two(sample, box, confirm, rough=confirm is None)

    def without_box(self, sample: Sample, x: Floats, confirm: Confirm | None = None) -> Verdict:
        """The paper's way: I* with artificials, phase I if there are any, then phase II."""
        verdict = self._start(sample, x) or self._phase_one(sample)
        return verdict or self._phase_two(sample, Box.none(self.first), confirm, rough=False)

    def _start(self, sample: Sample, x: Floats, *, whole: bool = False) -> Verdict | None:
        """Give each block a feasible basis of (8), and build I*. A verdict ends the solve."""
        shard = self.shard
        self.rounds = None
        shard.move_to(x)
        known = shard.known[sample.ids] != 0
        count, solved = self.team.sum([len(sample), int(np.count_nonzero(known))])
        parts = [sample] if solved in (0, count) else [sample[known], sample[~known]]
        passes = [shard.solve(parts[0])]
        if len(parts) > 1:
            choose_references(shard, parts[0].ids, len(parts[1]), self.rng)
            passes.append(shard.solve(parts[1]))
        shard.settings.start_only = False
        suspects = np.concatenate(
            [
                part.ids[done.where(Outcome.UNBOUNDED)]
                for part, done in zip(parts, passes, strict=True)
            ]
        )
        if self.team.sum(len(suspects)) > 0:
            ray = ray_of_block(self.problem, shard, suspects)
            if ray is not None:
                return Verdict(Outcome.UNBOUNDED, answer=ray)
        reduced_cost, objective = shard.linearise(*passes)
        if whole and not self.team.sum(sum(done.outcomes.any() for done in passes)):
            self._offer_plan(x, objective)
        self._sides = i_star(self.first, reduced_cost)
        at_zero = objective - float((reduced_cost * x).sum())
        self.coupling.start(self._sides, reduced_cost, at_zero, int(self.rng.integers(2**63)))
        few = count == 1 or count * shard.form.scaled.work < ROUND_WORK / 4
        if few or self._all_join or self.control.options.pricing == "full":
            self.coupling.admit(sample)
        return None

    def _offer_plan(self, x: Floats, objective: float) -> None:
        """Every scenario is feasible at x, which is a plan if the first stage's rows hold."""
        form, n = self.shard.form, len(x)
        rows = form.core.first.matrix @ (x * form.x_unit) / self.first.unit[n:]
        excess = np.maximum(self.first.lower[n:] - rows, rows - self.first.upper[n:])
        if (excess <= self.shard.settings.primal_tolerance * (1 + np.abs(rows))).all():
            self.control.offer_plan(x * form.x_unit, form.user_objective(objective))
            self.control.stop_at_gap()

    def _phase_one(self, sample: Sample) -> Verdict | None:
        """Drive the artificials to zero. If they cannot be, the solution is an unbounded ray."""
        box, settings, stats = Box.of_phase_one(self.first), self.shard.settings, self.control.stats
        if not box.artificial(self._sides).any():
            return None
        before, settings.mode = stats.coupled_pivots, Mode.HOMOGENEOUS
        try:
            verdict = Rounds(self.problem, self.coupling, sample, box, rough=False).run()
            if verdict.vertex is None or verdict.outcome != Outcome.DONE:
                return Verdict(Outcome.TROUBLE)
            if box.pressure(verdict.vertex).any():
                ray = ray_of_phase_one(self.shard, sample, verdict.vertex.x)
                if ray is not None:
                    return Verdict(Outcome.UNBOUNDED, answer=ray)
        finally:
            settings.mode = Mode.TRUE_DATA
            stats.phase_one_pivots += stats.coupled_pivots - before
        self.coupling.release(box.artificial(verdict.vertex.sides))
        return None

    def _phase_two(self, sample: Sample, box: Box, confirm: Confirm | None, rough: bool) -> Verdict:
        self.rounds = Rounds(self.problem, self.coupling, sample, box, rough=rough)
        verdict = self.rounds.run(confirm)
        self._all_join = self.coupling.active() > _MOST * self.rounds.total
        self.shard.settings.keep = self.coupling.size > _MANY * self.rounds.total
        return verdict
