"""The trust region of the cuts. Each x has a radius of its own, which learns from its steps."""

from __future__ import annotations

import numpy as np

from ..support.types import Floats

#: A radius after a step that gained: if x pressed on the same side again (with a good or a poor
#: gain), on the opposite side, on a side anew (with a good gain), or on none.
_AGAIN, _AGAIN_POORLY, _REVERSED = 2.0, 1.3, 0.6
_ANEW, _UNPRESSED = 1.3, 0.7
#: A gain is good from this share of what the master promised.
_GOOD = 0.3
#: All radii after a step that lost, and after one that lost more than the master promised.
_LOST, _LOST_BADLY = 0.7, 0.5
#: An infeasible step has taught the master where the edge is, and says little against the radii.
_INFEASIBLE = 0.95
#: Beside the size of its x, no radius is below this share of the largest, or above this many.
_LEAST, _MOST = 0.05, 2.0
#: An x at zero has this share of the size that would make it as dear as the others.
_FROM_ZERO = 0.3


def sizes(x: Floats, worth: Floats) -> Floats:
    """A scale for each x: its size, and a part that is larger where a unit is `worth` less."""
    worth = np.maximum(worth, 1e-3 * worth.mean() or 1.0)
    typical = (worth * np.abs(x)).sum() / max(np.count_nonzero(x), 1)
    return np.asarray(np.abs(x) + _FROM_ZERO * (typical or float(worth.mean())) / worth)


class TrustRegion:
    def __init__(self, radius: Floats) -> None:
        self.radius = radius.copy()
        self._heading = np.zeros(len(radius))

    def learn(self, heading: Floats, gain: float, size: Floats) -> None:
        """`heading` signs the sides that bound the step, and `gain` is its share of the promise."""
        if gain > 0:
            turn, good = heading * self._heading, gain > _GOOD
            factor = np.where(heading == 0, _UNPRESSED, _ANEW if good else 1.0)
            factor[turn > 0], factor[turn < 0] = _AGAIN if good else _AGAIN_POORLY, _REVERSED
            self.radius, self._heading = self.radius * factor, heading
        elif gain > -np.inf:
            self.radius = self.radius * (_LOST_BADLY if gain < -1 else _LOST)
        else:
            self.radius = self.radius * _INFEASIBLE
        shares = np.minimum(self.radius / size, _MOST)
        self.radius = size * np.maximum(shares, _LEAST * shares.max())
