"""Fast quantiles for the distributions that scipy inverts by a search for each draw."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..support.types import Floats

#: The probability on each side that a table leaves to the distribution's own search.
_DISCRETE_TAIL, _CONTINUOUS_TAIL = 1e-10, 1e-7
#: How far the probability of an interpolated quantile may be off. No sample can show it.
_ERROR = 1e-9
#: Tables stop growing here, for heavy tails and for distribution functions with noise in them.
_MAX_VALUES, _MAX_NODES = 1 << 20, 1 << 13


def quantile_function(law: Any) -> Callable[[Any], Any]:
    """The fastest way to a univariate distribution's quantiles."""
    family = getattr(law, "dist", law)
    # scipy's base classes define the search, and a family with a formula overrides it.
    owner = next((kind for kind in type(family).__mro__ if "_ppf" in vars(kind)), object)
    if owner.__name__ in ("rv_generic", "rv_discrete", "rv_continuous"):
        return _Steps(law) if hasattr(law, "pmf") else _Spline(law)
    own: Callable[[Any], Any] = law.ppf if hasattr(law, "ppf") else law.icdf
    return own


class _Steps:
    """Looks a discrete distribution's quantiles up in a table of its cumulative probabilities."""

    def __init__(self, law: Any) -> None:
        self._law = law

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Values around the median, and the probability below the first and up to each."""
        law, reach = self._law, 64
        (low, high), median = law.support(), median_of(self._law)
        while True:
            start, stop = max(low, median - reach), min(high, median + reach)
            values = start + np.arange(round(stop - start) + 1)
            p = law.pmf(values)
            if p.sum() > 1 - _DISCRETE_TAIL or len(values) >= _MAX_VALUES or reach > _MAX_VALUES:
                return values, np.cumsum(np.append(law.cdf(start - 1), p))
            reach *= 4

    def __call__(self, uniforms: Floats) -> Floats:
        values, cumulative = self._table
        at = cumulative.searchsorted(uniforms) - 1
        result: Floats = values.take(at, mode="clip")
        for i in np.flatnonzero((at < 0) | (at >= len(values))):
            result[i] = _searched(self._law, uniforms[i], result[i])
        return result


def median_of(law: Any) -> Any:
    """A distribution's median. scipy's own search fails on some discrete ones."""
    try:
        return (law.ppf if hasattr(law, "ppf") else law.icdf)(0.5)
    except RuntimeError:
        low = law.support()[0]
        return _searched(law, 0.5, low if np.isfinite(low) else float(law.kwds.get("loc", 0)))


def _searched(law: Any, level: float, start: float) -> float:
    """The least value, a whole number away from `start`, whose distribution function is `level`."""
    down = up = 1
    while law.cdf(start - down) >= level:
        down *= 2
    reached = -1.0
    # Rounding may keep the function below a level that is next to 1.
    while (value := law.cdf(start + up)) < level and (value > reached or value < 0.5):
        up, reached = 2 * up, value
    low, high = -down, up
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if law.cdf(start + middle) >= level else (middle, high)
    return float(start + high)


class _Spline:
    """Interpolates a continuous distribution's quantiles by monotone cubics."""

    def __init__(self, law: Any) -> None:
        self._law = law

    @cached_property
    def _nodes(self) -> Floats:
        """Rows of probabilities, their quantiles and the densities there."""
        law = self._law
        median = float(law.ppf(0.5))
        ends = np.array([_far_end(law, median, -1), median, _far_end(law, median, 1)])
        nodes = np.array([law.cdf(ends), ends, law.pdf(ends)])
        doubtful = np.array([True, True, False])
        while doubtful.any() and len(doubtful) < _MAX_NODES:
            at = np.flatnonzero(doubtful)
            low, high = nodes[0, at], nodes[0, at + 1]
            middle = (low + high) / 2
            x = _interpolated(nodes, middle)
            u = np.clip(law.cdf(x), low, high)
            # A wide interval is split in any case, as a symmetric error vanishes at its middle.
            again = (np.abs(u - middle) > _ERROR) | (high - low > 0.02)
            again &= (nodes[1, at] < x) & (x < nodes[1, at + 1])
            doubtful[at] = again
            nodes = np.insert(nodes, at + 1, [u, x, law.pdf(x)], axis=1)
            doubtful = np.insert(doubtful, at + 1, again)
        return nodes

    def __call__(self, uniforms: Floats) -> Floats:
        nodes = self._nodes
        inside = (nodes[0, 0] <= uniforms) & (uniforms < nodes[0, -1])
        result = np.empty(len(uniforms))
        result[inside] = _interpolated(nodes, uniforms[inside])
        for i in np.flatnonzero(~inside):
            result[i] = self._beyond(float(uniforms[i]))
        return result

    def _beyond(self, level: float) -> float:
        try:
            return float(self._law.ppf(level))
        except (ValueError, RuntimeError):
            # A distribution function from quadrature may never reach the level.
            return float(self._nodes[1, 0 if level < 0.5 else -1])


def _far_end(law: Any, median: float, direction: int) -> float:
    """A point with next to no probability beyond it, or the last before the function fails."""
    side = (direction + 1) // 2
    limit, step = float(law.support()[side]), abs(float(law.ppf(0.5 + direction / 4)) - median)
    point, tail = median, 0.5
    while tail > _CONTINUOUS_TAIL:
        further = point + direction * min(step, abs(limit - point))
        rest = abs(side - float(np.clip(law.cdf(further), 0, 1)))
        if not rest < tail:
            break
        point, tail, step = further, rest, 1.5 * step
    return point


def _interpolated(nodes: Floats, uniforms: Floats) -> Floats:
    at = np.minimum(nodes[0].searchsorted(uniforms, "right"), nodes.shape[1] - 1)
    (u0, x0, f0), (u1, x1, f1) = nodes[:, at - 1], nodes[:, at]
    with np.errstate(all="ignore"):
        t = np.nan_to_num((uniforms - u0) / (u1 - u0))
        # Slopes of at most three times the chord's keep the cubic monotone.
        a, b = (np.fmin((u1 - u0) / ((x1 - x0) * np.abs(f)), 3.0) for f in (f0, f1))
    result: Floats = x0 + (x1 - x0) * t * (a + t * (3 - 2 * a - b + t * (a + b - 2)))
    return result
