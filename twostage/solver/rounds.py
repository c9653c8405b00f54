"""One phase to its end: settle the working set, scan for violators, move the box, and again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..problem import Problem
from ..result import FarkasRay, UnboundedRay
from ..support.types import Floats
from .box import Box
from .certificates import farkas_ray
from .check import Optimum
from .codes import Outcome
from .control import Stop
from .coupling import Coupling, Vertex
from .shard import Pass, Sample

#: While the box may still move, sweeps end once fewer than this share of the members pivot.
_HASTE = 0.1
#: Such sweeps also pass over violations below this share of the box, as x has yet to move further.
_BLUR = 0.3
#: A working set beyond this share of the scenarios takes in the rest, which ends the scans.
_NEARLY_ALL = 0.6
#: After a scan has added more than this share, the set settles again before the box is judged.
_UPHEAVAL = 0.5
#: A sample level ends when the next move of the box promises less than this share of the best one.
_ROUGH_GAIN = 0.1
#: A weaker push on the box may come from shifted costs, and waits for a scan to confirm it.
_FIRM = 1e-6
#: A move of the box should cost pivots worth a few visits to every scenario. A pivot's fixed cost
#: is that of a block with `_PIVOT_WORK` multiply-adds, so smaller blocks afford fewer.
_FEWEST_PIVOTS, _MOST_PIVOTS, _PIVOT_WORK = 0.4, 2.0, 400
#: Loading and sweeping every scenario costs as much as this many moves.
_MEMBERS_EFFORT = 2.0
#: What a round costs in Python, in multiply-adds.
ROUND_WORK = 1e5
#: A violation that nothing can remove and nothing proves is rounding, up to this size.
_LOOSEST = 1e-6
#: A smaller move of x is rounding.
_STILL = 1e-12


@dataclass(frozen=True, eq=False)
class Verdict:
    """How a phase ended. UNBOUNDED without a ray means only that the box kept growing."""

    outcome: Outcome
    vertex: Vertex | None = None
    answer: Optimum | FarkasRay | UnboundedRay | None = None


#: Runs the final check on a vertex that may be optimal, and gives up at the first violator.
Confirm = Callable[[Vertex], Optimum | None]


class Rounds:
    """Drives the coupling over one sample. A `rough` end is good enough to start the next."""

    def __init__(
        self, problem: Problem, coupling: Coupling, sample: Sample, box: Box, *, rough: bool
    ) -> None:
        self.problem, self.coupling, self.sample, self.box = problem, coupling, sample, box
        self.shard, self.control, self.team = coupling.shard, coupling.control, coupling.team
        self.rough = rough
        self.total = int(self.team.sum(len(sample)))
        form = self.shard.form
        each = min(max(form.scaled.work / _PIVOT_WORK, _FEWEST_PIVOTS), _MOST_PIVOTS)
        self._budget = each * self.total + 2 * form.n + ROUND_WORK / form.scaled.work
        #: The latest dual solution, which bounds the sample's optimum.
        self.latest: Vertex | None = None
        self._pivots = self._pivots_at_move = 0
        self._best_gain = 0.0
        self._start = self.shard.x.scaled.copy()
        self._hasty = box.movable
        self._dear_visits = form.scaled.work > _PIVOT_WORK  # else haste only adds scans
        self._scanned = False

    @property
    def effort(self) -> float:
        """The pivots and members so far, in units of what one move of the box should cost."""
        return self._pivots / self._budget + _MEMBERS_EFFORT * self.coupling.size / self.total

    def run(self, confirm: Confirm | None = None) -> Verdict:
        self.coupling.set_limits(*self.box.limits())
        if self.coupling.after_phase_one:
            self.latest = self._price_all(self.coupling.vertex())[1]
        verdict = None
        try:
            while verdict is None:
                verdict = self._round(confirm)
        except Stop:
            self.coupling.return_statuses()
            raise
        self.coupling.return_statuses()
        return verdict

    def _round(self, confirm: Confirm | None) -> Verdict | None:
        hasty = self._hasty and (self._dear_visits or self.coupling.size == self.total)
        blur = _BLUR * self.box.typical_radius if hasty and self._dear_visits else 0.0
        vertex = self.coupling.settle(_HASTE if hasty else 0.0, blur)
        self._pivots += vertex.pivots
        self._scanned &= vertex.pivots == 0
        if vertex.outcome != Outcome.TROUBLE:
            self.latest = vertex
        self.control.agree(unfinished=vertex.outcome == Outcome.STOPPED)
        if vertex.outcome == Outcome.DONE:
            return self._go_on(vertex, hasty, confirm)
        if vertex.outcome == Outcome.INFEASIBLE:
            return self._explain(vertex)
        return Verdict(Outcome.TROUBLE, vertex)

    def _go_on(self, vertex: Vertex, hasty: bool, confirm: Confirm | None) -> Verdict | None:
        """Prepare the next round, unless the vertex is the last."""
        pressure, size = self._pressure(vertex), self.coupling.size
        if confirm is not None and not pressure.any():
            form = self.shard.form
            self.control.offer_bound(form.user_objective(vertex.objective), form.objective_unit)
            if hasty:  # later on, the vertex is as near as the costing of a plan
                self.control.stop_at_gap()
        firm = np.abs(pressure).max(initial=0) > _FIRM
        if size and not firm:
            if self.rough:
                return Verdict(Outcome.DONE, vertex)
            if hasty:
                self._hasty = False
                return None
        # Where x has stayed at the point of the local solves, the check is likely to pass.
        unmoved = confirm is not None and not (size or firm) and self._is_at_start(vertex)
        joining = 0 if self._scanned or unmoved or size == self.total else self._screen(vertex)
        if firm and joining <= _UPHEAVAL * size:
            return self._move(vertex, pressure)
        if joining:
            return None
        if self.rough:
            return Verdict(Outcome.DONE, vertex)
        if self._scanned:
            # The working set sees nothing in what the scan found, so that was rounding.
            return self._move(vertex, pressure) if pressure.any() else Verdict(Outcome.DONE, vertex)
        self.coupling.return_statuses()
        if confirm is not None and not pressure.any():
            optimum = confirm(vertex)
            if optimum is not None:
                return Verdict(Outcome.DONE, vertex, optimum)
        return self._scan(vertex)

    def _is_at_start(self, vertex: Vertex) -> bool:
        return bool((np.abs(vertex.x - self._start) <= _STILL * (1 + np.abs(self._start))).all())

    def _screen(self, vertex: Vertex) -> int:
        """Price the blocks outside the working set, admit the violators, and count them."""
        outside = self._outside()
        self.shard.move_to(vertex.x)
        self.control.stats.scans += 1
        return self._admit(outside[np.flatnonzero(self.shard.screen(outside).outcomes)])

    def _outside(self) -> Sample:
        if self.coupling.size == 0:
            return self.sample
        return self.sample[np.flatnonzero(~self.coupling.joined[self.sample.ids])]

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
        self.shard.move_to(vertex.x)
        scan = self.shard.scan(Sample(ids, weights))
        self.control.stats.scans += 1
        return scan, self.coupling.reprice(*self.shard.linearise(scan))

    def _scan(self, vertex: Vertex) -> Verdict | None:
        """Price all blocks, recompute the basic solution from them, and admit the violators."""
        coupling, sample = self.coupling, self.sample
        scan, fresh = self._price_all(vertex)
        violators = sample[scan.where(Outcome.INFEASIBLE)]
        violated, repaired = self.team.sum([len(violators), len(scan.where(Outcome.TROUBLE))])
        if repaired:
            return Verdict(Outcome.TROUBLE, vertex)
        self.latest = vertex = fresh
        self._scanned = True
        pressure, size = self._pressure(vertex), coupling.size
        if violated == 0 and not pressure.any():
            return Verdict(Outcome.DONE, vertex)
        joining = self._admit(violators[~coupling.joined[violators.ids]])
        if pressure.any() and joining <= _UPHEAVAL * size:
            return self._move(vertex, pressure)
        return None

    def _pressure(self, vertex: Vertex) -> Floats:
        return self.box.pressure(vertex) if self.box.movable else np.zeros(len(vertex.x))

    def _move(self, vertex: Vertex, pressure: Floats) -> Verdict | None:
        """Let the box follow x."""
        self.control.objective = self.shard.form.user_objective(vertex.objective)
        gain = float((np.abs(pressure) * self.box.radius).sum())
        self._best_gain = max(self._best_gain, gain)
        if self.rough and gain <= _ROUGH_GAIN * self._best_gain:
            return Verdict(Outcome.DONE, vertex)
        spent, self._pivots_at_move = self._pivots - self._pivots_at_move, self._pivots
        # Where a move's pivots cost far less than the round around them, only rounds count.
        leap = 10 * spent * max(self.shard.form.scaled.work, _PIVOT_WORK) < ROUND_WORK
        self.box.follow(vertex.x, pressure, self._budget / (spent + 1), leap=leap)
        return self._reprice_box(vertex)

    def _reprice_box(self, vertex: Vertex) -> Verdict | None:
        self.control.stats.widenings += 1
        if self.box.has_run_away:
            return Verdict(Outcome.UNBOUNDED, vertex)
        self.coupling.set_limits(*self.box.limits())
        self._hasty, self._scanned = True, False
        return None

    def _explain(self, vertex: Vertex) -> Verdict | None:
        """A direction that nothing blocks is a proof, unless it is due to the box or rounding."""
        conflict = self.coupling.conflict()
        ray = farkas_ray(self.problem, self.shard, conflict)
        if isinstance(ray, FarkasRay):
            return Verdict(Outcome.INFEASIBLE, vertex, ray)
        if self.box.movable and self.box.widen(conflict.pushed, vertex.violation):
            return self._reprice_box(vertex)
        settings = self.shard.settings
        settings.near_miss = max(settings.near_miss, ray)
        if max(settings.primal_tolerance, abs(vertex.violation)) >= _LOOSEST:
            return Verdict(Outcome.TROUBLE, vertex)
        settings.primal_tolerance = 2 * max(settings.primal_tolerance, abs(vertex.violation))
        return None
