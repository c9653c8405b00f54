"""A start for scenarios that differ only in their costs: the optimal basis of their mean.

It is feasible for them all. Where one y is best at all their costs, as in longest paths, it is also
optimal, and they share its factors.
"""

from __future__ import annotations

import numpy as np

from ....structure import Kind
from ....support.types import Floats, Ints
from ...blocks.shard import Sample, Shard

#: A leader has at least this many followers on average.
_FOLLOWERS = 4


class Leaders:
    """One scenario for each set of a shard's. All ranks make the same calls."""

    def __init__(self, shard: Shard, first: Ints, leader: Ints) -> None:
        values, costs = shard.values[first], shard.form.entries.where(Kind.Q)
        sums = np.zeros((len(first), len(costs)))
        np.add.at(sums, leader, shard.values[:, costs])
        values[:, costs] = sums / np.bincount(leader)[:, np.newaxis]
        self._shard, self._leader = (
            Shard(shard.form, values, np.ones(len(first)), shard.run),
            leader,
        )
        self._shard.set_bases(slice(None), shard.status[first], shard.known[first])

    def lead(self, followers: Shard, x: Floats) -> None:
        """Solve the leaders at x, and hand on their bases."""
        self._shard.solve(Sample.unweighted(np.arange(len(self._shard.known))), x)
        followers.set_bases(slice(None), self._shard.status[self._leader])


def leaders_of(shard: Shard) -> Leaders | None:
    """None unless the blocks are large, share W, and fall into few sets."""
    entries, run = shard.form.entries, shard.run
    if shard.form.fold is None or entries.has(Kind.W) or not entries.has(Kind.Q):
        return None
    rest = shard.values[:, entries.kind != Kind.Q]
    _, first, leader = np.unique(rest, axis=0, return_index=True, return_inverse=True)
    few = _FOLLOWERS * run.team.sum(len(first)) <= run.scenarios
    return Leaders(shard, first, leader.ravel()) if few else None
