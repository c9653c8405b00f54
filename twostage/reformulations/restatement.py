"""A problem that stands in for the user's, and the way back to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ..basis import Basis
from ..checks.judge import Measure
from ..problem import Problem
from ..result import Result
from ..solver import Appraisal

WayBack = Callable[[Result], Result]


@dataclass(frozen=True, eq=False)
class Restatement:
    """What is solved, and from which basis. `ways_back` lists the latest reformulation first."""

    problem: Problem
    start: Basis | None
    ways_back: tuple[WayBack, ...] = ()
    #: How a plan is costed after a stop, if not by `problem` itself.
    appraisal: Appraisal | None = None

    @property
    def measure(self) -> Measure | None:
        """What the scenarios' costs come to, if not their mean."""
        return None if self.appraisal is None else self.appraisal.measure

    def then(self, problem: Problem, start: Basis | None, way_back: WayBack) -> Restatement:
        """One more reformulation on top of these."""
        return Restatement(problem, start, (way_back, *self.ways_back), self.appraisal)

    def restore(self, result: Result) -> Result:
        """A result of `problem` in the terms of the user's."""
        for way_back in self.ways_back:
            result = way_back(result)
        return result
