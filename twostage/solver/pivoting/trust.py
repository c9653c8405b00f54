"""The trust region on x, for cuts and for coupled pivots. Each x has a radius of its own."""

from __future__ import annotations

import numpy as np

from ...support.types import Floats

#: A radius after a step in which its x turned round, or went nowhere.
_REVERSED, _IDLE = 0.65, 0.75
#: The first radius, beside x.
_FIRST_SHARE = 0.05
#: An x at zero has this share of the size that would make it as dear as the others.
_FROM_ZERO = 0.3


class TrustRegion:
    def __init__(self, radius: Floats) -> None:
        self.radius = radius.copy()
        self._heading = np.zeros(len(radius))

    def steer(self, step: Floats, pressure: Floats, growth: float, anew: float = 1.0) -> Floats:
        """The radii's factors after a step. `growth` is for an x that presses as it did before.

        Of two x that an equation ties, only one can press at a time. The other is dragged along,
        and keeps its radius and its heading, or each would shrink while the other grows.
        """
        heading = np.sign(pressure)
        dragged = (heading == 0) & (step * self._heading > self.radius / 2)
        turn, self._heading = heading * self._heading, np.where(dragged, self._heading, heading)
        factor = np.where(heading == 0, _IDLE, anew)
        factor[turn > 0], factor[turn < 0], factor[dragged] = growth, _REVERSED, 1.0
        return factor

    def resize(
        self, factor: Floats | float, least: Floats | float = 0.0, most: Floats | float = np.inf
    ) -> None:
        self.radius = np.minimum(np.maximum(self.radius * factor, least), most)


def first_radius(x: Floats) -> Floats:
    """How far the optimum may lie from a first guess."""
    size = np.abs(x)
    typical = size.sum() / max(np.count_nonzero(size), 1)
    return np.asarray(_FIRST_SHARE * (size + (typical or 1.0)))


def above_rounding(radius: Floats, x: Floats) -> Floats:
    return np.asarray(np.maximum(radius, 1e-6 * (1 + np.abs(x))))


def sizes(x: Floats, worth: Floats) -> Floats:
    """A scale for each x: its size, and a part that is larger where a unit is `worth` less."""
    worth = np.maximum(worth, 1e-3 * worth.mean() or 1.0)
    typical = (worth * np.abs(x)).sum() / max(np.count_nonzero(x), 1)
    return np.asarray(np.abs(x) + _FROM_ZERO * (typical or float(worth.mean())) / worth)
