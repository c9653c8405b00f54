"""One phase to its end: settle the working set, scan for violators, move the box, and again."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...problem import Problem
from ...result import FarkasRay
from ...support.types import Floats
from ..blocks.codes import Outcome
from ..blocks.shard import Pass, Sample
from ..limits import Stop
from ..verdict.certificates import farkas_ray
from ..verdict.check import Answer, Optimum
from .box import Box
from .coupling import Coupling, Vertex

#: While the box may still move, sweeps end once fewer than this share of the members pivot.
_HASTE = 0.1
#: Such sweeps also pass over violations below this share of the box, as x has yet to move further.
#: Not in large blocks: one such violation may be all that holds x, and the way back is dear.
_BLUR = 0.3
#: So may one member. Among fewer large ones than this, sweeps go on to their end.
_CROWD = 100
#: A working set beyond this share of the scenarios takes in the rest, which ends the scans.
_NEARLY_ALL = 0.6
#: After a scan has added more than this share, the set settles again before the box is judged.
_UPHEAVAL = 0.5
#: A sample ends when the next move of the box promises less than this share of the best one.
_ROUGH_GAIN = 0.1
#: A weaker push on the box may come from shifted costs, and waits for a scan to confirm it.
_FIRM = 1e-6
#: A move of the box should cost pivots worth a few visits to every scenario. A pivot has a fixed
#: cost, so smaller blocks afford fewer.
_FEWEST_PIVOTS, _MOST_PIVOTS = 0.4, 2.0
#: Loading and sweeping every scenario costs as much as this many moves.
_MEMBERS_EFFORT = 2.0
#: A violation that nothing can remove and nothing proves is rounding, up to this size.
_LOOSEST = 1e-6
#: To prove a bound and to cost a plan takes as long as this many visits to each small block.
_STOP_VISITS = 20
#: A smaller move of x is rounding.
_STILL = 1e-12


@dataclass(frozen=True, eq=False)
class Ending:
    """How a phase ended. UNBOUNDED without a ray means only that the box kept growing."""

    outcome: Outcome
    vertex: Vertex | None = None
    answer: Answer | None = None


#: Runs the final check on a vertex that may be optimal, and gives up at the first violator.
Confirm = Callable[[Vertex], Optimum | None]


class Rounds:
    """Drives the coupling over one sample. A `rough` end is good enough to start the next."""

    def __init__(
        self, problem: Problem, coupling: Coupling, sample: Sample, box: Box, *, rough: bool
    ) -> None:
        self.problem, self.coupling, self.sample, self.box = problem, coupling, sample, box
        self.shard, self.team, self.limits = coupling.shard, coupling.team, coupling.run.limits
        self.rough, self.stats = rough, coupling.run.stats
        self.total = int(self.team.sum(len(sample)))
        form, sizes = self.shard.form, coupling.run.thresholds
        each = min(max(form.scaled.work / sizes.pivot_work, _FEWEST_PIVOTS), _MOST_PIVOTS)
        self._budget = each * self.total + 2 * form.n + sizes.round_work / form.scaled.work
        #: The latest dual solution, which bounds the sample's optimum.
        self.latest: Vertex | None = None
        #: The easing of the rows that a conflict within the tolerance needs.
        self.near_miss = 0.0
        self._pivots = self._pivots_at_move = 0
        self._visits_at_start = self.stats.block_visits
        self._best_gain = 0.0
        self._start = coupling.solved_at
        self._hasty = box.movable
        self._dear_visits = form.scaled.work > sizes.pivot_work  # else haste only adds scans
        self._scanned = False

    @property
    def effort(self) -> float:
        """The pivots and members so far, in units of what one move of the box should cost."""
        return self._pivots / self._budget + _MEMBERS_EFFORT * self.coupling.size / self.total

    def run(self, confirm: Confirm | None = None, patience: float = math.inf) -> Ending:
        self.coupling.set_limits(*self.box.limits())
        if self.coupling.after_phase_one:
            self.latest = self._price_all(self.coupling.vertex())[1]
        ending = None
        try:
            while ending is None:
                ending = self._round(confirm, patience)
        except Stop:
            self.coupling.return_statuses()
            raise
        self.coupling.return_statuses()
        return ending

    def _round(self, confirm: Confirm | None, patience: float) -> Ending | None:
        hasty = self._hasty and (self._dear_visits or self.coupling.size == self.total)
        small = self.shard.form.fold is None
        blur = _BLUR * self.box.typical_radius if hasty and small and self._dear_visits else 0.0
        haste = _HASTE if hasty and (small or self.coupling.size >= _CROWD) else 0.0
        vertex = self.coupling.settle(haste, blur, patience + 1 - self._pivots)
        self._pivots += vertex.pivots
        self._scanned &= vertex.pivots == 0
        if vertex.outcome != Outcome.TROUBLE:
            self.latest = vertex
        tired = self._pivots > patience
        self.limits.agree(unfinished=vertex.outcome == Outcome.STOPPED and not tired)
        if tired:
            return Ending(Outcome.STOPPED, vertex)
        if vertex.outcome == Outcome.DONE:
            return self._go_on(vertex, hasty, confirm)
        if vertex.outcome == Outcome.INFEASIBLE:
            return self._explain(vertex)
        if vertex.outcome == Outcome.RETRY:
            return self._tolerate(vertex)
        return Ending(Outcome.TROUBLE, vertex)

    def _go_on(self, vertex: Vertex, hasty: bool, confirm: Confirm | None) -> Ending | None:
        """Prepare the next round, unless the vertex is the last."""
        pressure, size = self._pressure(vertex), self.coupling.size
        if confirm is not None and not pressure.any() and self.coupling.is_dual_feasible:
            self.shard.run.best.expect_bound(self.shard.form.user_objective(vertex.objective))
            if hasty and self.shard.run.best.gap and self._is_long():
                self.shard.run.stop_at_gap()
        firm = np.abs(pressure).max(initial=0) > _FIRM
        if size and not firm:
            if self.rough:
                return Ending(Outcome.DONE, vertex)
            if hasty:
                self._hasty = False
                return None
        # Where x has stayed at the point of the local solves, the check is likely to pass.
        unmoved = confirm is not None and not (size or firm) and self._is_at_start(vertex)
        joining = (
            0 if self._scanned or unmoved or size == self.total else self._scan_outside(vertex)
        )
        if firm and joining <= _UPHEAVAL * size:
            return self._move(vertex, pressure)
        if joining:
            return None
        if self.rough:
            return Ending(Outcome.DONE, vertex)
        if self._scanned:
            # The working set sees nothing in what the scan found, so that was rounding.
            return self._move(vertex, pressure) if pressure.any() else Ending(Outcome.DONE, vertex)
        self.coupling.return_statuses()
        if confirm is not None and not pressure.any():
            optimum = confirm(vertex)
            if optimum is not None:
                return Ending(Outcome.DONE, vertex, optimum)
        return self._scan(vertex)

    def _is_long(self) -> bool:
        """Whether a stop may be cheaper than going on. A plan keeps large blocks' bases."""
        if self.shard.form.fold is not None:
            return True
        visits = self.team.sum(self.stats.block_visits - self._visits_at_start)
        return bool(visits > _STOP_VISITS * self.total)

    def _is_at_start(self, vertex: Vertex) -> bool:
        return bool((np.abs(vertex.x - self._start) <= _STILL * (1 + np.abs(self._start))).all())

    def _scan_outside(self, vertex: Vertex) -> int:
        """Price the blocks outside the working set, admit the violators, and count them."""
        self.stats.scans += 1
        coupling = self.coupling
        scan = self.shard.screen(self.sample, vertex.x, coupling.settings, coupling.joined)
        return self._admit(self.sample[scan.outcomes != 0])

    def _outside(self) -> Sample:
        if self.coupling.size == 0:
            return self.sample
        return self.sample[~self.coupling.joined[self.sample.ids]]

    def _admit(self, new: Sample) -> int:
        joining = int(self.team.sum(len(new)))
        if joining:
            nearly_all = self.coupling.size + joining > _NEARLY_ALL * self.total
            self.coupling.admit(self._outside() if nearly_all else new)
        return joining

    def _price_all(self, vertex: Vertex) -> tuple[Pass, Vertex]:
        """A scan at the vertex, and the vertex with the basic solution and objective it gives."""
        ids, weights = self.sample.ids, self.sample.weights.copy()
        weights[np.searchsorted(ids, self.coupling.owners())] = 0.0  # `reprice` adds their part
        scan = self.shard.scan(Sample(ids, weights), vertex.x, self.coupling.settings)
        self.stats.scans += 1
        return scan, self.coupling.reprice(*self.shard.linearise(vertex.x, scan))

    def _scan(self, vertex: Vertex) -> Ending | None:
        """Price all blocks, recompute the basic solution from them, and admit the violators."""
        coupling, sample = self.coupling, self.sample
        scan, fresh = self._price_all(vertex)
        violators = sample[scan.where(Outcome.INFEASIBLE)]
        violated, repaired = self.team.sum([len(violators), len(scan.where(Outcome.TROUBLE))])
        if repaired:
            return Ending(Outcome.TROUBLE, vertex)
        self.latest = vertex = fresh
        self._scanned = True
        pressure, size = self._pressure(vertex), coupling.size
        if violated == 0 and not pressure.any():
            return Ending(Outcome.DONE, vertex)
        joining = self._admit(violators[~coupling.joined[violators.ids]])
        if pressure.any() and joining <= _UPHEAVAL * size:
            return self._move(vertex, pressure)
        return None

    def _pressure(self, vertex: Vertex) -> Floats:
        return self.box.pressure(vertex) if self.box.movable else np.zeros(len(vertex.x))

    def _move(self, vertex: Vertex, pressure: Floats) -> Ending | None:
        """Let the box follow x."""
        form, run = self.shard.form, self.shard.run
        run.progress.note(objective=form.user_objective(vertex.objective))
        gain = float((np.abs(pressure) * self.box.radius).sum())
        self._best_gain = max(self._best_gain, gain)
        if self.rough and gain <= _ROUGH_GAIN * self._best_gain:
            return Ending(Outcome.DONE, vertex)
        spent, self._pivots_at_move = self._pivots - self._pivots_at_move, self._pivots
        # Where a move's pivots cost far less than the round around them, only rounds count.
        sizes = run.thresholds
        leap = 10 * spent * max(form.scaled.work, sizes.pivot_work) < sizes.round_work
        self.box.follow(vertex.x, pressure, self._budget / (spent + 1), leap=leap)
        return self._reprice_box(vertex)

    def _reprice_box(self, vertex: Vertex) -> Ending | None:
        self.stats.widenings += 1
        if self.box.has_run_away:
            return Ending(Outcome.UNBOUNDED, vertex)
        self.coupling.set_limits(*self.box.limits())
        self._hasty, self._scanned = True, False
        return None

    def _explain(self, vertex: Vertex) -> Ending | None:
        """A direction that nothing blocks is a proof, unless it is due to the box or rounding."""
        conflict = self.coupling.conflict()
        ray = farkas_ray(self.problem, self.shard, conflict)
        if isinstance(ray, FarkasRay):
            return Ending(Outcome.INFEASIBLE, vertex, ray)
        if self.box.movable and self.box.widen(conflict.pushed, vertex.violation):
            return self._reprice_box(vertex)
        self.near_miss = max(self.near_miss, ray)
        return self._tolerate(vertex)

    def _tolerate(self, vertex: Vertex) -> Ending | None:
        """Pass over violations of this size from now on. The final check still sees them."""
        violation = max(self.coupling.settings.primal_tolerance, abs(vertex.violation))
        if violation >= _LOOSEST:
            return Ending(Outcome.TROUBLE, vertex)
        self.coupling.adjust(primal_tolerance=2 * violation)
        return None
