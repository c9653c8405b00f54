"""What an approach is, and the three that leave all the work to the pivots."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ..blocks.samples import all_scenarios
from ..pivoting.box import Box
from ..pivoting.finish import Position
from ..pivoting.phases import Phases
from ..pivoting.trust import first_radius
from ..strategy import Way

#: The box of a warm start may grow this many times before another approach takes over.
_WARM_GROWTH = 8


class Approach(ABC):
    """Takes the blocks, and gives x and a radius in `position`, and bases in the shard.

    It only suggests, so it cannot make a verdict wrong. All ranks run it together. It offers the
    plans and bounds that it comes by to `run.best`, and keeps `position` current for a `Stop`.
    """

    #: Whether it gave up in a way that suggests a problem without an optimum.
    has_diverged = False

    def __init__(self, phases: Phases, start: Position | None, way: Way) -> None:
        """`start` comes from a warm start or another approach, as do the shard's known bases."""
        self.phases, self.shard, self.run = phases, phases.shard, phases.run
        self.start, self.way = start, way
        centre = Box.none(phases.first).centre
        self.position = start or Position(centre, first_radius(centre))

    @abstractmethod
    def advance(self) -> bool:
        """Returns whether x is near the optimum. If not, the next way takes over from there."""

    def bound(self, floor: float) -> float:
        """After a stop: a scaled bound that takes some work. No scenario costs below `floor`.

        It may also offer plans and bounds to the run.
        """
        return -np.inf


class Direct(Approach):
    def advance(self) -> bool:
        self.position = replace(self.position, boxed=False)
        return True


class Paper(Direct):
    def advance(self) -> bool:
        self.phases.give_first_basis(all_scenarios(self.shard), self.position.x)
        return super().advance()


class Warm(Approach):
    def advance(self) -> bool:
        reach = _WARM_GROWTH * float(self.position.radius.max(initial=0))
        self.position = replace(self.position, reach=reach)
        return True
