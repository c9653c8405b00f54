"""The best plan and the best bound so far, in the user's sense and scale."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..basis import Basis
from ..result import relative_gap
from ..support.types import Floats

#: A bound is weakened by this share, for the pivots' tolerances and perturbations.
_BOUND_MARGIN = 1e-7
#: A solve aims at this share of its gap, which the plan's checked cost must still meet.
_GAP_SHARE = 0.98


@dataclass(frozen=True, eq=False)
class Plan:
    """An x that a pass over all scenarios found feasible."""

    x: Floats
    objective: float
    #: This rank's bases in that pass, if finding them again would take many pivots.
    bases: Basis | None = None
    #: This rank's y, if the plan is an interior point, which no basis gives.
    y: Floats | None = None


class Keeper:
    """All ranks offer the same plans. `record` hears of every improvement."""

    def __init__(
        self,
        sign: float,
        gap: float = 0.0,
        record: Callable[[float | None, float | None], None] = lambda plan, bound: None,
    ) -> None:
        self.sign, self.gap, self._record = sign, gap, record
        self.plan: Plan | None = None
        self.bound: float | None = None
        self._doubted: Plan | None = None
        self._expected: float | None = None

    @property
    def objective(self) -> float | None:
        return None if self.plan is None else self.plan.objective

    @property
    def running_bound(self) -> float | None:
        """The bound that a stop would be expected to prove."""
        known = [each for each in (self.bound, self._expected) if each is not None]
        return max(known, key=lambda each: self.sign * each, default=None)

    @property
    def plans(self) -> list[Plan]:
        """Those that a stop should cost, the most promising first."""
        return [plan for plan in (self.plan, self._doubted) if plan is not None]

    @property
    def gap_is_closed(self) -> bool:
        return bool(
            self.gap and relative_gap(self.objective, self.running_bound) <= _GAP_SHARE * self.gap
        )

    def offer_plan(
        self, x: Floats, objective: float, bases: Basis | None = None, y: Floats | None = None
    ) -> None:
        if self.plan is None or self.sign * objective < self.sign * self.plan.objective:
            self.plan = Plan(x.copy(), objective, bases, y)
            self._record(objective, self.running_bound)

    def offer_bound(self, value: float, unit: float = 0.0) -> None:
        """Note a bound from the user's problem or a relaxation of it, never one with a box.

        One that pivots found has the `unit` of their scaled objective, and is weakened.
        """
        value -= self.sign * _BOUND_MARGIN * (unit and unit + abs(value))
        if math.isfinite(value) and (self.bound is None or self.sign * (value - self.bound) > 0):
            self.bound = value
            self._record(self.objective, self.running_bound)

    def expect_bound(self, value: float) -> None:
        """Note the objective that the pivots keep by updates. Only a check makes it a bound."""
        value -= self.sign * _BOUND_MARGIN * abs(value)
        if math.isfinite(value) and (
            self._expected is None or self.sign * (value - self._expected) > 0
        ):
            self._expected = value
            self._record(self.objective, self.running_bound)

    def lift(self, lift: Callable[[Basis], Basis]) -> None:
        """Restate the kept bases, when the solve leaves a reduced problem."""
        self.plan, self._doubted = (
            replace(plan, bases=lift(plan.bases)) if plan and plan.bases else plan
            for plan in (self.plan, self._doubted)
        )

    def doubt(self) -> None:
        """An attempt has failed. Its bound goes, and its plan serves only for want of another."""
        self.plan, self.bound, self._doubted = None, None, self.plan or self._doubted
        self._expected = None

    def drop_gap(self) -> None:
        """Go on to the vertex, as the check has refused the plan that closed the gap."""
        self.gap = 0.0
