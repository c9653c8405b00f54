"""Nested random samples that lead up to the whole problem, each starting the next."""

from __future__ import annotations

import os
from collections.abc import Iterator

import numpy as np

from .._types import Floats
from ..problem import Problem
from ..team import Team
from .shard import Sample

#: Each level is this many times the last.
RATIO = float(os.environ.get("RATIO", 4))
_SMALLEST = int(os.environ.get("SMALLEST", 8))


def whole(problem: Problem, total: int) -> Sample:
    """All scenarios. One of probability 0 has no costs, so any positive weight serves it."""
    weights = problem.p if problem.p.all() else np.where(problem.p > 0, problem.p, 1 / total)
    return Sample(np.arange(problem.k), weights)


def smallest_size(work: int) -> float:
    """Below this size, a level of blocks that take `work` each costs more in Python than it saves."""
    return max(_SMALLEST, float(os.environ.get("LW", 2e4)) / work)


def samples(
    problem: Problem, total: int, above: float, team: Team, rng: np.random.Generator
) -> Iterator[tuple[int, Sample]]:
    """The levels larger than `above` and smaller than the whole, with their sizes on all ranks.

    A level of nominal size s takes scenario i with chance min(1, s pᵢ), and weighs it accordingly.
    """
    sizes = []
    size = total / RATIO
    while size >= above:
        sizes.append(size)
        size /= RATIO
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
    return np.asarray(float(os.environ.get("R0", 0.05)) * (size + (typical or 1.0)))


def next_radius(radius: Floats, before: Floats, after: Floats, effort: float) -> Floats:
    """How far the next level may move x, given how far this one did."""
    move = np.abs(after - before)
    typical = move.sum() / max(np.count_nonzero(move > 1e-9), 1)
    a, b, c, d = (float(v) for v in os.environ.get("RAD", "0.1,0.5,0.1,0.05").split(","))
    share = np.clip(c / (effort + 1e-9), a, b)
    return np.asarray(np.maximum(share * (move + typical) + d * radius, 1e-6 * (1 + np.abs(after))))
