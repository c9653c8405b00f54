"""A whole plan from exact relaxations, with more of the integers rounded in each.

The cuts know the cost only near the points where they were made, so rounding on the master finds
plans that merely look good. These relaxations hold every scenario.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...basis import Basis
from ...problem import Problem
from ...result import Result
from ...support.types import Flags, Floats, Ints
from ..fixing import within

#: Each step rounds this share of the fractional integers: those furthest from the threshold.
_SHARE = 0.25
#: Fractions above a threshold go up. Dives take these in turn: a shortage is usually the dearer.
THRESHOLDS = 0.0, 0.3, 0.15, 0.45
_WHOLE = 1e-6
_MOST_SOLVES = 40


def dive(
    problem: Problem,
    integers: Flags,
    start: Floats,
    threshold: float,
    cutoff: float,
    solve: Callable[[Problem, Basis | None], Result],
) -> Floats | None:
    """An x of this continuous problem whose `integers` are whole, and no less than at `start`.

    None if the dive finds none whose objective, as a minimisation, is below `cutoff`.
    """
    first, sign = problem.core.first, -1 if problem.maximize else 1
    floor = np.clip(np.floor(start + _WHOLE), first.lower, first.upper)
    steps, warm = [(np.where(integers, floor, first.lower), first.upper)], None
    for _ in range(_MOST_SOLVES):
        if not steps:
            break
        lower, upper = steps.pop(0)
        result = solve(within(problem, lower, upper), warm)
        if result.x is None or result.objective is None:
            continue
        if sign * result.objective >= cutoff:
            break
        x, warm = result.x, result.basis
        fractional = np.flatnonzero(integers & (np.abs(x - x.round()) > _WHOLE))
        if len(fractional) == 0:
            return x
        part = x[fractional] % 1
        up = part > threshold
        doubt = np.where(up, 1 - part, part) / np.where(up, 1 - threshold, threshold)
        order = np.argsort(doubt, kind="stable")
        batch, one = order[: int(np.ceil(_SHARE * len(order)))], order[:1]
        # Where a step is infeasible, try one integer alone, and then its other side.
        moves = [(batch, up)] * (len(batch) > 1) + [(one, up), (one, ~up)]
        steps = [_rounded(lower, upper, x, fractional[at], sides[at]) for at, sides in moves]
    return None


def _rounded(
    lower: Floats, upper: Floats, x: Floats, chosen: Ints, up: Flags
) -> tuple[Floats, Floats]:
    lower, upper = lower.copy(), upper.copy()
    lower[chosen[up]], upper[chosen[~up]] = np.ceil(x[chosen[up]]), np.floor(x[chosen[~up]])
    return lower, upper
