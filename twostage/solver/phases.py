"""One set of scenarios to its optimum: the start, phase I, and phase II with or without a box."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from .._types import Floats
from ..problem import Problem
from ..result import FarkasRay, UnboundedRay
from .box import Box, i_star
from .certificates import farkas_ray, ray_of_block, ray_of_phase_one
from .codes import Mode, Outcome
from .coupling import Coupling, Vertex
from .references import choose_references
from .shard import Pass, Sample, Shard

#: A box that has grown this often gives way to the true phase I.
_MOST_WIDENINGS = 10
#: A sample level is done when a scan adds no more than this share to its working set.
_ROUGH_SHARE = float(os.environ.get("ROUGH", 0.1))
#: A violation that nothing can remove and nothing proves is rounding, up to this size.
_LOOSEST = 1e-6


@dataclass(frozen=True, eq=False)
class Verdict:
    """How the phases ended. UNBOUNDED without a ray means only that the box kept growing."""

    outcome: Outcome
    vertex: Vertex | None = None
    certificate: FarkasRay | UnboundedRay | None = None


class Phases:
    """Solves samples of one problem. Each starts from the bases that the last one left."""

    def __init__(self, problem: Problem, shard: Shard, total: int, rng: np.random.Generator) -> None:
        self.problem, self.shard, self.rng = problem, shard, rng
        self.form, self.control = shard.form, shard.control
        self.team = self.control.team
        self.coupling = Coupling(shard, total)
        #: The latest dual solution of phase II, which bounds the sample's optimum.
        self.latest: Vertex | None = None
        self.box = Box.none(self.form.first)

    @property
    def cost(self) -> Floats:
        return self.shard.settings.cost_factor * self.form.first.cost

    def in_box(self, sample: Sample, box: Box, *, rough: bool) -> Verdict:
        """Solve the blocks at the box's centre, then run phase II with I* priced at its sides."""
        return self._start(sample, box.centre) or self._phase_two(sample, box, rough)

    def without_box(self, sample: Sample, x: Floats) -> Verdict:
        """The paper's way: I* with artificials, phase I if there are any, then phase II."""
        first, settings = self.form.first, self.shard.settings
        verdict = self._start(sample, x)
        if verdict is not None:
            return verdict
        box = Box.of_phase_one(first)
        sides = np.concatenate([self._sides, np.zeros(self.problem.m, dtype=np.int64)])
        if box.artificial(sides).any():
            before = self.control.stats.coupled_pivots
            settings.mode = Mode.HOMOGENEOUS
            try:
                verdict = self._phase_one(sample, box)
            finally:
                settings.mode = Mode.TRUE_DATA
                self.control.stats.phase_one_pivots += self.control.stats.coupled_pivots - before
            if verdict is not None:
                return verdict
        return self._phase_two(sample, Box.none(first), rough=False)

    def _start(self, sample: Sample, x: Floats) -> Verdict | None:
        """Give each block a feasible basis of (8) and build I*. A verdict ends the solve."""
        shard = self.shard
        self.latest = None
        shard.move_to(x)
        known = shard.known[sample.ids] != 0
        old, new = (sample, sample[:0]) if known.all() else (sample[known], sample[~known])
        passes = [shard.solve(old)]
        choose_references(shard, old.ids, len(new), self.rng)
        passes.append(shard.solve(new))
        shard.settings.start_only = False
        suspects = np.concatenate(
            [part.ids[done.where(Outcome.UNBOUNDED)] for part, done in zip((old, new), passes, strict=True)]
        )
        if self.team.sum(len(suspects)) > 0:
            ray = ray_of_block(self.problem, shard, suspects)
            if ray is not None:
                return Verdict(Outcome.UNBOUNDED, certificate=ray)
        reduced_cost, objective = self._totals(*passes)
        self._sides = i_star(self.form.first, reduced_cost)
        at_zero = objective - float((reduced_cost * x).sum())
        self.coupling.start(self._sides, reduced_cost, at_zero, int(self.rng.integers(2**63)))
        if self.control.options.pricing == "full":
            self.coupling.admit(sample)
        return None

    def _totals(self, *passes: Pass) -> tuple[Floats, float]:
        """c - Σ pᵢT'wᵢ and the objective, at the shard's x."""
        with self.control.timing("exchange"):
            sums = self.team.sum(sum(done.totals.sum(axis=0) for done in passes))
        return self.cost - sums[:-1], float((self.cost * self.shard.x.scaled).sum() + sums[-1])

    def _phase_one(self, sample: Sample, box: Box) -> Verdict | None:
        """Drive the artificials to zero. If they cannot be, the solution is an unbounded ray."""
        self.coupling.set_limits(*box.limits())
        vertex = self._optimise(sample, rough=False)
        if vertex.outcome != Outcome.DONE:
            return Verdict(Outcome.TROUBLE)
        if box.pressure(vertex).any():
            ray = ray_of_phase_one(self.shard, sample, vertex.x)
            if ray is not None:
                return Verdict(Outcome.UNBOUNDED, certificate=ray)
        self.coupling.release(box.artificial(vertex.sides))
        return None

    def _phase_two(self, sample: Sample, box: Box, rough: bool) -> Verdict:
        settings = self.shard.settings
        self.box = box
        while True:
            self.coupling.set_limits(*box.limits())
            vertex = self._optimise(sample, rough)
            if vertex.outcome == Outcome.DONE:
                if not box.widen(box.pressure(vertex)):
                    return Verdict(Outcome.DONE, vertex)
            elif vertex.outcome == Outcome.INFEASIBLE:
                conflict = self.coupling.conflict()
                ray = farkas_ray(self.problem, self.form, conflict, self.team)
                if ray is not None:
                    return Verdict(Outcome.INFEASIBLE, vertex, ray)
                if not box.widen(conflict.pushed):
                    if settings.primal_tolerance >= _LOOSEST:
                        return Verdict(Outcome.TROUBLE, vertex)
                    settings.primal_tolerance *= 4
                    continue
            else:
                return Verdict(Outcome.TROUBLE, vertex)
            self.control.stats.widenings += 1
            if box.widenings > _MOST_WIDENINGS:
                return Verdict(Outcome.UNBOUNDED, vertex)

    def _optimise(self, sample: Sample, rough: bool) -> Vertex:
        """Settle the working set, scan all blocks and add the violators, until there are none."""
        shard, coupling, control = self.shard, self.coupling, self.control
        phase_two = shard.settings.mode == Mode.TRUE_DATA
        scanned = False
        while True:
            vertex = coupling.settle()
            if phase_two and vertex.outcome != Outcome.TROUBLE:
                self.latest = vertex
            control.agree(unfinished=vertex.outcome == Outcome.STOPPED)
            if vertex.outcome != Outcome.DONE or (scanned and vertex.pivots == 0):
                return vertex
            shard.move_to(vertex.x)
            scan = shard.scan(sample)
            scanned = True
            control.stats.scans += 1
            violators = sample[scan.where(Outcome.INFEASIBLE)]
            new = violators[~coupling.joined[violators.ids]]
            counts = [len(violators), len(new), len(scan.where(Outcome.TROUBLE))]
            violated, joining, repaired = self.team.sum(counts)
            if repaired:
                return Vertex(**{**vars(vertex), "outcome": Outcome.TROUBLE})
            vertex = coupling.reprice(*self._totals(scan))
            if os.environ.get("TRACE"): control.log(f"   scan: viol {violated} new {joining} ws {coupling.size} cp {control.stats.coupled_pivots} lp {control.stats.local_pivots} visits {control.stats.block_visits} obj {vertex.objective} press {np.count_nonzero(self.box.pressure(vertex))}")
            if phase_two:
                self.latest = vertex
                control.objective = self.user_objective(vertex.objective)
            if violated == 0 or (rough and joining <= _ROUGH_SHARE * coupling.size):
                return vertex
            coupling.admit(new)

    def user_objective(self, scaled: float) -> float:
        form = self.form
        return form.sign * scaled * form.objective_unit + form.core.constant
