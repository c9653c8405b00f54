"""Nested random samples that lead up to the whole problem, each starting the next."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..parallel.team import Team
from ..problem import Problem
from ..support.types import Floats
from .shard import Sample

#: Each level is at least the first number times the last, and the second where there is room.
RATIO, _WIDE_RATIO = 4, 6
#: A level has at least this many scenarios, and this many multiply-adds in a pass over them.
_SMALLEST, _LEAST_WORK = 8, 5e3
#: The first box, beside x.
_FIRST_SHARE = 0.05
#: The next box, beside the last move: small where pivots are dear, generous where scans are.
_LEAST_SHARE, _MOST_SHARE = 0.1, 0.5
#: A box shrinks to no less than this share of the last, in case x stood still by chance.
_MEMORY = 0.05
#: A warm start expects x to move as if this share of the scenarios had changed, besides new ones.
_CHANGED = 0.1
#: A warm start gives way to the levels when its box has grown this many times.
_WARM_REACH = 15


def whole(problem: Problem, total: int) -> Sample:
    """All scenarios. One of probability 0 has no costs, so any positive weight serves it."""
    weights = problem.p if problem.p.all() else np.where(problem.p > 0, problem.p, 1 / total)
    return Sample(np.arange(problem.k), weights)


def smallest_size(work: int) -> float:
    """A smaller level, of blocks that take `work` each, costs more in Python than it saves."""
    return max(_SMALLEST, _LEAST_WORK / work)


def samples(
    problem: Problem, total: int, above: float, team: Team, rng: np.random.Generator
) -> Iterator[tuple[int, Sample]]:
    """The levels larger than `above` and smaller than the whole, with their sizes on all ranks.

    A level of nominal size s takes scenario i with chance min(1, s pᵢ), and weighs it accordingly.
    """
    sizes = []
    size = float(total)
    while size / RATIO >= above:
        size = max(size / _WIDE_RATIO, above)
        sizes.append(size)
    if not sizes:
        return
    mass = float(team.sum(problem.p.sum()))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        entry = rng.random(problem.k) * mass / problem.p
    candidates = np.flatnonzero(entry < sizes[0])
    entry = entry[candidates]
    for size in reversed(sizes):
        ids = candidates[entry < size]
        weights = np.maximum(problem.p[ids], mass / size)
        count, weight = team.sum([len(ids), weights.sum()])
        if 0 < count < total:
            yield int(count), Sample(ids, weights * (mass / weight))


def mean_scenario(problem: Problem, team: Team) -> Problem:
    """The expected-value problem. Where q and W are fixed, its optimum is a bound."""
    values, p = problem.values, problem.p
    if not p.all():
        values, p = values[p > 0], p[p > 0]
    sums = team.sum(np.append(np.einsum("i,ij->j", p, values), p.sum()))
    mean = sums[np.newaxis, :-1] / sums[-1]
    return Problem.from_entries(problem.core, problem.entries, mean, sums[-1:], partial=True)


def first_radius(x: Floats) -> Floats:
    """How far the first sample's x may lie from the expected-value problem's."""
    size = np.abs(x)
    typical = size.sum() / max(np.count_nonzero(size), 1)
    return np.asarray(_FIRST_SHARE * (size + (typical or 1.0)))


def next_radius(radius: Floats, before: Floats, after: Floats, effort: float) -> Floats:
    """How far the next level may move x, given how far this one did."""
    move = np.abs(after - before)
    typical = move.sum() / max(np.count_nonzero(move > 1e-9), 1)
    share = min(max(_LEAST_SHARE / (effort + 1e-9), _LEAST_SHARE), _MOST_SHARE)
    return _above_rounding(share * (move + typical) + _MEMORY * radius, after)


def warm_radius(radius: Floats, x: Floats, new_share: float) -> Floats:
    """How far x may move from a basis that was reached in a box of this radius."""
    return _above_rounding(radius * (new_share + _CHANGED) ** 0.5, x)


def warm_reach(radius: Floats, x: Floats, total: int) -> float:
    """A box larger than this, and than sampling noise explains, shows that x has moved far."""
    return _WARM_REACH * float(np.maximum(radius, first_radius(x) / total**0.5).max(initial=0))


def _above_rounding(radius: Floats, x: Floats) -> Floats:
    return np.asarray(np.maximum(radius, 1e-6 * (1 + np.abs(x))))
