"""The plans that a search with y relaxed has found, which are costed only when they are due.

A plan's relaxed cost bounds its true one. Taking the lowest bound first, and only once no open node
has a lower one, costs no plan that the optimum would rule out (Angulo, Ahmed and Dey).
"""

from __future__ import annotations

import heapq
from collections.abc import Callable

import numpy as np

from ...support.types import Floats
from .plans import Plans


class Candidates:
    """Bounds are those of `Plans`. `cost` has all ranks call `plans.cost`."""

    def __init__(self, plans: Plans, cost: Callable[[Floats], float]) -> None:
        self.plans, self._cost = plans, cost
        self._heap: list[tuple[float, int, Floats]] = []
        self._seen: set[bytes] = set()
        self._busy = np.inf  # the bound of the one that is being costed

    @property
    def bound(self) -> float:
        return min(self._heap[0][0] if self._heap else np.inf, self._busy)

    @property
    def first(self) -> Floats | None:
        return self._heap[0][2] if self._heap else None

    def add(self, x: Floats, bound: float) -> None:
        if (key := x.tobytes()) not in self._seen:
            self._seen.add(key)
            heapq.heappush(self._heap, (bound, len(self._seen), x))

    def cost_one(self, below: float = np.inf) -> bool:
        """Give the lowest another round, if its bound is below this and the cutoff."""
        if not self.bound < min(below, self.plans.cutoff):
            return False
        self._busy, number, x = heapq.heappop(self._heap)
        heapq.heappush(self._heap, (max(self._cost(x), self._busy), number, x))
        self._busy = np.inf
        return True

    def drain(self, beyond: float, work: float) -> bool:
        """Cost all that are due, where no other plan is below `beyond`. Returns whether it has."""
        plans, best = self.plans, self.plans.run.best
        while True:
            best.offer_bound(best.sign * min(self.bound, beyond))
            if best.gap_is_closed or plans.programs > work:
                return False
            if not self.cost_one():
                return True
