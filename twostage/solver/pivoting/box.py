"""The prices of I*: a trust region on x, to which the answer may owe nothing.

Pivots are spent on the breakpoints that lie inside the box, so it is kept small and follows x.
Moving it changes only costs in (5), and pivoting goes on from the same basis.
"""

from __future__ import annotations

import numpy as np

from ...support.types import Flags, Floats, Ints
from ..blocks.codes import Side
from ..blocks.form import FirstStage
from .coupling import Vertex
from .trust import TrustRegion

#: A side's factor at a move if x pressed on it again, and if such a move costs next to nothing.
_AGAIN, _LEAP = 1.5, 8.0
#: Limits of the factor by which the whole box answers a move that was cheap or dear.
_LEAST_ZOOM, _MOST_ZOOM = 0.8, 1.5
#: After this many moves the box only grows, by `_GROWTH`, which guarantees an end.
_STEERED_MOVES = 20
_GROWTH = 4.0
#: No side stays below this share of those that bind: it would only bind in its turn.
_FLOOR = 1 / 8
#: A box that has grown to this many times the size of x gives way to the true phase I.
_REACH = 1e5
_MOST_MOVES = 100
#: A smaller multiplier on an artificial side, beside the costs, is rounding. An x that costs
#: little has the rounding of the usual cost, up to the second number.
_IDLE, _USUAL = 1e-12, 100.0


class Box(TrustRegion):
    """Bounds on the first stage's variables: the true ones, tightened around a centre."""

    def __init__(
        self, first: FirstStage, centre: Floats, radius: Floats, reach: float | None = None
    ) -> None:
        super().__init__(radius)
        n = len(centre)
        self.true_lower, self.true_upper = first.lower, first.upper
        self.centre = np.clip(centre, first.lower[:n], first.upper[:n])
        self.movable = True
        cost = np.abs(first.cost)
        self._idle = _IDLE * np.maximum(cost, min(max(_middle(cost), 1.0), _USUAL))
        #: No radius grows beyond this, and a box that binds even then has run away.
        self.reach = reach or _REACH * (1 + np.abs(centre).max(initial=0) + radius.max(initial=0))
        self.has_run_away = False
        self._moves = 0

    @classmethod
    def none(cls, first: FirstStage) -> Box:
        """The true bounds alone."""
        box = cls(first, np.zeros(len(first.cost)), np.full(len(first.cost), np.inf))
        box.movable = False
        return box

    @classmethod
    def of_phase_one(cls, first: FirstStage) -> Box:
        """Every finite limit is zero, and x lies in a unit box: each artificial costs 1."""
        box = cls.none(first)
        box.centre[:], box.radius[:] = 0.0, 1.0
        box.true_lower = np.where(first.lower > -np.inf, 0.0, -np.inf)
        box.true_upper = np.where(first.upper < np.inf, 0.0, np.inf)
        return box

    @property
    def typical_radius(self) -> float:
        return _middle(self.radius)

    def limits(self) -> tuple[Floats, Floats]:
        """The bounds of x, then of the rows' activities."""
        n = len(self.centre)
        lower, upper = self.true_lower.copy(), self.true_upper.copy()
        np.maximum(lower[:n], self.centre - self.radius, out=lower[:n])
        np.minimum(upper[:n], self.centre + self.radius, out=upper[:n])
        return lower, upper

    def misses_a_row(self, first: FirstStage) -> bool:
        """Whether some first-stage row holds nowhere in the box."""
        n = len(self.centre)
        middle, swing = first.times(self.centre), first.times(self.radius, absolute=True)
        return bool((np.maximum(first.lower[n:] - middle, middle - first.upper[n:]) > swing).any())

    def artificial(self, sides: Ints) -> Flags:
        """Which x rest at a side that is not a true bound."""
        sides = sides[: len(self.centre)]
        return self._is_artificial(sides == Side.LOWER, sides == Side.UPPER)

    def _is_artificial(self, down: Flags, up: Flags) -> Flags:
        n = len(self.centre)
        return np.asarray(
            (down & (self.centre - self.radius > self.true_lower[:n]))
            | (up & (self.centre + self.radius < self.true_upper[:n]))
        )

    def pressure(self, vertex: Vertex) -> Floats:
        """For each x, positive if an artificial upper side binds, negative if a lower one does."""
        n = len(self.centre)
        push, sides = -vertex.multipliers[:n], vertex.sides[:n]
        down, up = (
            (sides == Side.LOWER) & (push < -self._idle),
            (sides == Side.UPPER) & (push > self._idle),
        )
        return push * self._is_artificial(down, up)

    def follow(self, x: Floats, pressure: Floats, ease: float, *, leap: bool) -> None:
        """Centre the box on x. `ease` is how many times dearer the last move could have been.

        With `leap`, the sides that keep binding move much further out.
        """
        n, pressed = len(x), pressure != 0
        if self._moves >= _STEERED_MOVES:
            factor = np.where(pressed, _GROWTH, 1.0)
        else:
            factor = self.steer(x - self.centre, pressure, _LEAP if leap else _AGAIN)
            factor *= min(max(ease**0.5, _LEAST_ZOOM), _MOST_ZOOM)
        self._move_sides(factor, pressed)
        self.centre = np.clip(x, self.true_lower[:n], self.true_upper[:n])

    def widen(self, slope: Floats, violation: float) -> bool:
        """Move out the sides that keep a violation from being removed, if there are any."""
        blocking = self._is_artificial(slope < 0, slope > 0)
        if not blocking.any():
            return False
        needed = abs(violation) / float((np.abs(slope) * self.radius)[blocking].sum())
        # The others grow too: where one side was too near, the next conflict tends to find more.
        growth = min(max(1 + needed, _AGAIN), _GROWTH**2)
        self._move_sides(np.where(blocking, growth, _AGAIN), blocking)
        return True

    def _move_sides(self, factor: Floats, binding: Flags) -> None:
        self._moves += 1
        self.has_run_away = self._moves > _MOST_MOVES or self.radius[binding].max() >= self.reach
        self.resize(factor, _FLOOR * (self.radius * factor)[binding].mean(), self.reach)


def _middle(values: Floats) -> float:
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 0.0


def i_star(first: FirstStage, reduced_cost: Floats) -> Ints:
    """The signs of I*: each x rests at the side that t = c - Σ pᵢL₀x₀ asks for.

    A column is the paper's slack where that side is a true bound, and an artificial elsewhere.
    """
    n = len(reduced_cost)
    only_upper = (first.lower[:n] == -np.inf) & (first.upper[:n] < np.inf)
    rises = (reduced_cost < 0) | ((reduced_cost == 0) & only_upper)
    return np.where(first.fixed[:n], Side.FIXED, np.where(rises, Side.UPPER, Side.LOWER))
