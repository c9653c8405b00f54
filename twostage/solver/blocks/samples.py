"""What stands in for all scenarios: nested random samples, and the mean scenario."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...parallel.team import Team
from ...problem import Problem
from ...support.types import Floats, Ints
from .shard import Sample, Shard

#: All scenarios are at least this many times a sample, or it saves nothing.
_LEAST_RATIO = 4


def all_scenarios(shard: Shard) -> Sample:
    """A scenario of probability 0 has no costs, so any positive weight serves it."""
    p = shard.probability
    return Sample(np.arange(len(p)), p if p.all() else np.where(p > 0, p, 1 / shard.run.scenarios))


def nested_samples(
    p: Floats, team: Team, rng: np.random.Generator, smallest: float, ratio: float
) -> Iterator[tuple[int, Sample]]:
    """Samples short of all scenarios, each about `ratio` times the last, with their total sizes.

    Each favours the likely scenarios and weighs them accordingly.
    """
    own = float(p.sum())
    total, mass = map(float, team.sum([len(p), own]))
    sizes: list[float] = []
    size = total
    while size / _LEAST_RATIO >= smallest:
        size = max(round(size / ratio, 0), smallest)
        sizes.append(size)
    if not sizes:
        return
    likely = int(np.count_nonzero(p))
    counts = [min(math.ceil(round(size) * (own / mass)), likely) for size in sizes]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        turn = rng.random(len(p)) / p
    drawn: list[Ints] = []
    for count in counts:
        last = np.partition(turn, count - 1)[count - 1] if count else -np.inf
        chosen = np.flatnonzero(turn <= last)[:count]
        turn = turn[chosen]
        drawn.append(drawn[-1][chosen] if drawn else chosen)
    for ids in reversed(drawn):
        weights = p[ids]
        rare = weights * len(ids) < own  # these stand in for those that were not drawn
        weights[rare] += max(own - weights.sum(), 0.0) / max(int(rare.sum()), 1)
        taken, weight = team.sum([len(ids), weights.sum()])
        if 0 < taken < total:
            yield int(taken), Sample(ids, weights * (mass / weight))


def mean_scenario(problem: Problem, team: Team) -> Problem:
    """The expected-value problem. Where q and W are fixed, its optimum is a bound."""
    values, p = problem.values, problem.p
    if not p.all():
        values, p = values[p > 0], p[p > 0]
    sums = team.sum(np.append(np.einsum("i,ij->j", p, values), p.sum()))
    mean = sums[np.newaxis, :-1] / sums[-1]
    return Problem.from_entries(problem.core, problem.entries, mean, sums[-1:], partial=True)
