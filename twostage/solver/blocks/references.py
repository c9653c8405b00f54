"""Solved scenarios whose bases give the unsolved ones a start."""

from __future__ import annotations

import numpy as np

from ...kernels.passes import fingerprints
from ...structure import Kind
from ...support.types import Bytes, Floats, Ints
from .shard import Sample, Shard

#: A reference must be factorised, so it has to serve several scenarios.
_SERVED = 8
#: Degenerate bases give equal bounds, so closeness counts this much beside the spread of the costs.
_TIE_BREAK = 0.01


def count_bases(status: Bytes) -> int:
    """How many different bases the rows of statuses are."""
    hashes = fingerprints(status)
    hashes.sort()
    return int(np.count_nonzero(hashes[1:] != hashes[:-1])) + min(len(hashes), 1)


def choose_references(
    shard: Shard, solved: Ints, unsolved: int, x: Floats, rng: np.random.Generator
) -> None:
    """Make some of the scenarios that are solved at x the shard's references."""
    count = min(shard.most_references, len(solved), unsolved // _SERVED + 1)
    if count == 0 or unsolved == 0:
        return
    ids = rng.choice(solved, count, replace=False)
    by_duals = shard.form.fixed_recourse and len(shard.form.scaled.random_bounds) == 0
    if by_duals:
        ids = ids[np.unique(fingerprints(shard.status[ids]), return_index=True)[1]]
    else:
        ids = ids[: max(shard.form.scaled.work * 4 // shard.values.shape[1], 1)]
    values = shard.values[ids]
    slope, offset = _closeness(values)
    if by_duals:
        bound_slope, costs = _dual_bounds(shard, ids, x)
        share = _TIE_BREAK * (costs.std() + 1e-6 * np.abs(costs).max() or 1.0) / values.shape[1]
        slope, offset = share * slope, share * offset + costs
        slope[:, : bound_slope.shape[1]] += bound_slope
        offset -= (bound_slope * values[:, : bound_slope.shape[1]]).sum(axis=1)
    shard.start_from(shard.status[ids], slope.T, offset)


def _dual_bounds(shard: Shard, ids: Ints, x: Floats) -> tuple[Floats, Floats]:
    """Each basis bounds the cost of any scenario: the slopes by h and T, and its own cost."""
    layout, entries = shard.form.scaled, shard.form.entries
    costs, duals = np.zeros(len(ids)), np.zeros((len(ids), layout.m0))
    with shard.run.limits.alone():
        solutions = np.empty((len(ids), layout.n0)), duals
        shard.check(Sample.unweighted(ids), x, costs=costs, solutions=solutions)
    slope = duals[:, entries.row]
    linking = entries.where(Kind.T)
    slope[:, linking] *= -(x * shard.form.x_unit)[entries.column[linking]]
    return slope, costs


def _closeness(values: Floats) -> tuple[Floats, Floats]:
    """Minus half the squared distance, in standard deviations, less a term that all share."""
    values = np.where(np.abs(values) < 1e20, values, 0.0)
    mean, spread = values.mean(axis=0), values.var(axis=0)
    slope = (values - mean) / np.where(spread > 1e-20 * mean**2 + 1e-300, spread, np.inf)
    return slope, -(slope * (values + mean)).sum(axis=1) / 2
