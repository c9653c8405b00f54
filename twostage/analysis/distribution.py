"""The mean, quantiles and tail of the total cost over weighted scenarios."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..reformulations.risk import tail_probability
from ..support.types import Floats

#: Cumulative probabilities this close are equal, so that nine tenths reach the 0.9 quantile.
_SAME_PROBABILITY = 1e-13


@dataclass(frozen=True, eq=False)
class Distribution:
    """A cost of ``fixed + costs[i]`` with probability ``p[i]``, in the user's sense.

    The bad infinity marks an infeasible scenario. It spoils the mean and CVaR even with
    probability 0, because such a scenario still constrains x.
    """

    fixed: float
    costs: Floats
    p: Floats
    sign: float  #: 1 if large costs are bad, -1 if small ones are

    @cached_property
    def infeasible_count(self) -> int:
        """The number of infeasible scenarios."""
        return int((self.costs == self.sign * np.inf).sum())

    @property
    def infeasible_probability(self) -> float:
        """The probability of the infeasible scenarios."""
        return float(self.p[self.costs == self.sign * np.inf].sum())

    @cached_property
    def mean(self) -> float:
        """The objective: the fixed cost once, and the rest with probabilities as written."""
        if self.infeasible_count:
            return self.sign * np.inf
        possible = self.p > 0
        return self.fixed + float(np.sum(self.p[possible] * self.costs[possible]))

    @cached_property
    def _ascending(self) -> tuple[Floats, Floats]:
        possible = np.flatnonzero(self.p > 0)
        order = possible[np.argsort(self.costs[possible])]
        return self.costs[order], self.p[order]

    def quantile(self, levels: Floats) -> Floats:
        """The least cost that is not exceeded with at least each probability."""
        costs, p = self._ascending
        reached = np.cumsum(p, dtype=np.longdouble)
        at = np.searchsorted(reached / reached[-1], levels - _SAME_PROBABILITY)
        return self.fixed + costs[np.where(levels == 1, len(p) - 1, at)]

    def tail(self, alpha: float) -> tuple[Floats, Floats]:
        """The `costs` in the bad tail, and how much of each one's probability lies in it."""
        costs, p = (part[:: -int(self.sign)] for part in self._ascending)
        tail = tail_probability(alpha, float(p.sum()))
        left = (tail - (np.cumsum(p, dtype=np.longdouble) - p)).astype(np.float64)
        inside = left > _SAME_PROBABILITY * tail
        return costs[inside], np.minimum(p[inside], left[inside])

    def cvar(self, alpha: float) -> float:
        """The mean cost over the worst 1 − alpha of the probability."""
        if self.infeasible_count:
            return self.sign * np.inf
        costs, p = self.tail(alpha)
        return self.fixed + float(np.sum(p / p.sum() * costs))
