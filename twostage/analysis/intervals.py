"""Confidence intervals for a mean, from independent observations that arrive in parts."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..support.display import number
from ..support.plain import json_number
from ..support.types import Floats


@dataclass(frozen=True)
class Interval:
    """An estimate and its confidence interval."""

    estimate: float
    low: float
    high: float

    @classmethod
    def at(cls, value: float) -> Interval:
        """A value that is certain."""
        return cls(value, value, value)

    @property
    def half_width(self) -> float:
        """Half the distance between the ends."""
        return 0.0 if self.low == self.high else (self.high - self.low) / 2

    def to_dict(self) -> dict[str, float | None]:
        """The three numbers for JSON, with None for an infinite one."""
        return {name: json_number(getattr(self, name)) for name in ("estimate", "low", "high")}

    def __str__(self) -> str:
        if self.low == self.high or not math.isfinite(self.half_width):
            return number(self.estimate)
        # Enough decimals to show three digits of the uncertainty, and no rounding noise.
        unit = max(self.half_width, 1e-7 * abs(self.estimate))
        decimals = min(max(0, 2 - math.floor(math.log10(unit))), 12)
        middle, low, high = (f"{v:,.{decimals}f}" for v in (self.estimate, self.low, self.high))
        return f"{middle}  [{low}, {high}]"


def moments(observations: Floats) -> tuple[float, float, float]:
    """The count, the mean and the sum of squared deviations."""
    mean = float(observations.mean())
    return len(observations), mean, float(np.square(observations - mean).sum())


def mean_interval(parts: Floats, confidence: float) -> Interval:
    """Student's two-sided interval for the mean, from a row of `moments` for each part."""
    from scipy.special import stdtrit

    counts, means, squares = parts.T
    count = counts.sum()
    mean = float((counts * means).sum() / count)
    variance = (squares + counts * np.square(means - mean)).sum() / (count - 1)
    half = float(stdtrit(count - 1, (1 + confidence) / 2) * math.sqrt(variance / count))
    return Interval(mean, mean - half, mean + half)
