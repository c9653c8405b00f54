"""From near the optimum to a checked vertex, trying again after rounding trouble."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...result import FarkasRay, UnboundedRay
from ...support.types import Floats
from ..blocks.codes import Outcome
from ..blocks.samples import all_scenarios
from ..verdict.attempts import Failure
from ..verdict.check import Answer, Examiner, Optimum, check_vertex
from ..verdict.lifting import Candidate, confirm_lifted
from .box import Box
from .coupling import Vertex
from .phases import Phases
from .rounds import Ending

#: Starts from the bases at hand, each after a singular basis or a failed check.
_ATTEMPTS = 8
#: After this many failed checks the tolerances are at their finest, and another scaling is due.
_CHECKS, _FINEST = 4, 1e-13
#: The largest box of such a start, beside x: the optimum is expected to be very near.
_RESTART_RADIUS = 1e-4
#: Each start after a stall may take this many times the pivots of the last.
_LONGER = 8


@dataclass(frozen=True, eq=False)
class Position:
    """A scaled x, and how far each of its entries may be from the optimum."""

    x: Floats
    radius: Floats
    #: If not, the pivots take the paper's phases I and II, without a box.
    boxed: bool = True
    #: If the box has to grow to this radius, the pivots hand over.
    reach: float | None = None
    #: More pivots than this from here are a stall, which solving the blocks again may end.
    pivots: float = math.inf
    #: An optimum with its duals, which needs no pivots if it passes the check.
    candidate: Candidate | None = None
    #: A sample may have settled the whole problem on the way.
    proof: FarkasRay | UnboundedRay | None = None


class Finish:
    """The paper's pivots on all scenarios, from the bases that the shard has."""

    def __init__(self, phases: Phases, examiner: Examiner) -> None:
        self.phases, self.examiner = phases, examiner
        self.shard, self.coupling, self.run = phases.shard, phases.coupling, phases.shard.run
        self._sample = all_scenarios(self.shard)
        self._failed_checks = 0
        self._trouble = "the basis kept turning singular"

    def pivot(self, start: Position, patience: float = math.inf) -> Answer | Position | Failure:
        """A position says where the pivots were when they passed their reach or `patience`."""
        if start.proof is not None:
            return start.proof
        if start.candidate and (
            found := confirm_lifted(self.shard, start.candidate, self.examiner)
        ):
            return found
        run, phases = self.run, self.phases
        run.progress.note(scenarios=run.scenarios)
        x, radius, boxed, stall = start.x, start.radius, start.boxed, start.pivots
        for _ in range(_ATTEMPTS):
            box = Box(self.shard.form.first, x, radius, start.reach)
            if boxed:
                ending = phases.in_box(self._sample, box, self._confirm, min(patience, stall))
            else:
                ending = phases.without_box(self._sample, x, self._confirm, patience)
            if (answer := self._answer(ending)) is not None:
                return answer
            if ending.outcome == Outcome.STOPPED and stall < patience:
                stall *= _LONGER
            elif start.reach is not None or ending.outcome == Outcome.STOPPED:
                return Position(box.centre, box.radius)
            if self._failed_checks == _CHECKS or self._near_miss:
                break
            boxed = ending.outcome != Outcome.UNBOUNDED
            if boxed and ending.vertex is not None and np.isfinite(ending.vertex.x).all():
                x = ending.vertex.x
                if ending.outcome == Outcome.DONE:
                    radius = np.minimum(_RESTART_RADIUS * (1 + np.abs(x)), box.radius)
            run.stats.restarts += 1
            self.shard.store.forget()
        return Failure(self._trouble, self._near_miss)

    @property
    def _near_miss(self) -> float:
        return max(self.phases.near_miss, self.examiner.near_miss)

    def _answer(self, ending: Ending) -> Answer | None:
        """The verified answer in an ending, if there is one."""
        self.run.stats.levels += 1
        self.run.stats.working_set = self.coupling.size
        self.phases.log(f"all {self.run.scenarios:,} scenarios", ending)
        if ending.answer is None and ending.outcome == Outcome.DONE and ending.vertex:
            return self._confirm(ending.vertex, tentative=False)
        return ending.answer

    def _confirm(self, vertex: Vertex, *, tentative: bool = True) -> Optimum | None:
        """The optimum if the vertex passes the final check.

        A `tentative` check stands in for the last scan, and may fail for want of one. When any
        other fails, the tolerances that let it are tightened.
        """
        options, duals = self.run.options, vertex.multipliers[self.shard.form.n :]
        pinned = self.coupling.pinned()
        optimum = check_vertex(self.shard, vertex.x, duals, pinned, tentative=tentative)
        if optimum is None:
            return None
        residuals, settings = optimum.finding.residuals, self.coupling.settings
        # Its duals have been updated, not recomputed; they stand only if that does not show.
        tolerance = options.working_tolerance if tentative else options.tolerance
        feasible, optimal = self.examiner.weigh(self.shard, optimum, tolerance, self._near_miss)
        if feasible and not tentative and self._failed_checks < _CHECKS - 1:
            feasible = not self.examiner.is_rough(self.shard, residuals)
        if feasible and (optimal or settings.cost_factor == 0):
            return optimum
        if tentative:
            return None
        self._failed_checks += 1
        if not feasible or residuals.dual <= tolerance:
            self.coupling.adjust(primal_tolerance=max(settings.primal_tolerance / 30, _FINEST))
        if not optimal:
            self.coupling.adjust(dual_tolerance=max(settings.dual_tolerance / 30, _FINEST))
        self._trouble = (
            f"the residuals stayed above the tolerance {tolerance:g} (primal "
            f"{residuals.primal:.1e}, dual {residuals.dual:.1e}, gap {residuals.gap:.1e})"
        )
        return None
