"""The prices of I*: a trust region on x, to which the answer may owe nothing."""

from __future__ import annotations

import os
import numpy as np

from .._types import Flags, Floats, Ints
from .codes import Side
from .coupling import Vertex
from .form import FirstStage

#: A side that binds moves this many times further out.
_GROWTH = float(os.environ.get("GROW", 4))
#: A smaller multiplier on an artificial side, beside the costs, is rounding.
_IDLE = 1e-12


class Box:
    """Bounds on the first stage's variables: the true ones, tightened around a centre."""

    def __init__(self, first: FirstStage, centre: Floats, radius: Floats) -> None:
        n = len(centre)
        self.first = first
        self.true_lower, self.true_upper = first.lower, first.upper
        self.centre = np.clip(centre, first.lower[:n], first.upper[:n])
        self.down, self.up = radius.copy(), radius.copy()
        self.widenings = 0

    @classmethod
    def none(cls, first: FirstStage) -> Box:
        """The true bounds alone."""
        return cls(first, np.zeros(len(first.cost)), np.full(len(first.cost), np.inf))

    @classmethod
    def of_phase_one(cls, first: FirstStage) -> Box:
        """Every finite limit is zero, and x lies in a unit box: each artificial costs 1."""
        box = cls(first, np.zeros(len(first.cost)), np.ones(len(first.cost)))
        box.centre[:] = 0.0
        box.true_lower = np.where(first.lower > -np.inf, 0.0, -np.inf)
        box.true_upper = np.where(first.upper < np.inf, 0.0, np.inf)
        return box

    def limits(self) -> tuple[Floats, Floats]:
        n = len(self.centre)
        lower, upper = self.true_lower.copy(), self.true_upper.copy()
        lower[:n] = np.maximum(lower[:n], self.centre - self.down)
        upper[:n] = np.minimum(upper[:n], self.centre + self.up)
        return lower, upper

    def artificial(self, sides: Ints) -> Flags:
        """Which of the first stage's variables rest at a side that is not a true bound."""
        lower, upper = self.limits()
        return np.asarray(
            ((sides == Side.LOWER) & (lower > self.true_lower))
            | ((sides == Side.UPPER) & (upper < self.true_upper))
        )

    def pressure(self, vertex: Vertex) -> Floats:
        """For each x, positive if its artificial upper side binds and negative if its lower does."""
        n = len(self.centre)
        push = -vertex.multipliers[:n]
        outward = np.where(vertex.sides[:n] == Side.UPPER, push, -push)
        idle = _IDLE * np.maximum(np.abs(self.first.cost), 1.0)
        return np.where(self.artificial(vertex.sides)[:n] & (outward > idle), push, 0.0)

    def widen(self, pressure: Floats) -> bool:
        """Move out the artificial sides that are pressed on, and tell whether there were any."""
        n = len(self.centre)
        lower, upper = self.limits()
        up = (pressure > 0) & (upper[:n] < self.true_upper[:n])
        down = (pressure < 0) & (lower[:n] > self.true_lower[:n])
        if not (up.any() or down.any()):
            return False
        self.widenings += 1
        growth = _GROWTH * 2.0 ** max(self.widenings - 4, 0)
        self.up[up] *= growth
        self.down[down] *= growth
        # A side that stayed behind would only bind in its turn.
        floor = max(self.up[up].max(initial=0), self.down[down].max(initial=0)) / float(os.environ.get("FLOOR", 64))
        np.maximum(self.up, floor, out=self.up)
        np.maximum(self.down, floor, out=self.down)
        return True


def i_star(first: FirstStage, reduced_cost: Floats) -> Ints:
    """The signs of I*: each x rests at the side that t = c - Σ pᵢL₀x₀ asks for.

    A column is the paper's slack where that side is a true bound, and an artificial elsewhere.
    """
    n = len(reduced_cost)
    only_upper = (first.lower[:n] == -np.inf) & (first.upper[:n] < np.inf)
    rises = (reduced_cost < 0) | ((reduced_cost == 0) & only_upper)
    return np.where(first.fixed[:n], Side.FIXED, np.where(rises, Side.UPPER, Side.LOWER))
