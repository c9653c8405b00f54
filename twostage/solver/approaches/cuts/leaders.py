"""After a long move of x, a like scenario's new basis is a better start than one's own old one."""

from __future__ import annotations

import numpy as np

from ....support.types import Bytes, Floats, Ints
from ...blocks.shard import Sample, Shard

#: One scenario in this many leads, and at most this many do.
_FOLLOWERS, _MOST_LEADERS = 12, 48
#: With more scenarios than this, x moves too little for leaders to pay.
_MOST_SCENARIOS = 5000
#: The others follow if the leaders took this many times the pivots that following last took.
_LEAD = 1.2
#: Bases are compared in at most this many of the variables in which they differ.
_COMPARED = 1024


class Leaders:
    """A few scenarios of a sample that are solved first. Each rank has its own."""

    def __init__(self, shard: Shard, sample: Sample) -> None:
        self.shard, self.sample = shard, sample
        counts = shard.run.team.each(len(sample))
        self._worthwhile = counts.min() >= _FOLLOWERS and counts.max() <= _MOST_SCENARIOS
        self._nearest: Ints | None = None
        self._when_led = 2.0  # pivots for each follower
        self._led_from: int | None = None

    def lead(self, x: Floats) -> None:
        """Before a pass: solve the leaders, and hand their bases out if that promises to pay."""
        shard, stats, ids = self.shard, self.shard.run.stats, self.sample.ids
        if not self._worthwhile or self._nearest is None:
            return
        before, leaders = stats.local_pivots, np.unique(self._nearest)
        failed = shard.solve(self.sample[leaders], x).outcomes.any()
        if not failed and stats.local_pivots - before > _LEAD * self._when_led * len(leaders):
            shard.copy_bases(ids[self._nearest], ids)
            self._led_from = stats.local_pivots

    def learn(self) -> None:
        """After a pass."""
        shard, count = self.shard, len(self.sample)
        if self._led_from is not None:
            self._when_led = (shard.run.stats.local_pivots - self._led_from) / count
            self._led_from = None
        if self._worthwhile and self._nearest is None:
            leaders = min(count // _FOLLOWERS, _MOST_LEADERS)
            self._nearest = _spread_out(shard.status[self.sample.ids], leaders)


def _spread_out(status: Bytes, count: int) -> Ints:
    """For each basis the nearest of `count`, of which each is the furthest from those before."""
    varying = np.flatnonzero((status != status[0]).any(axis=0))
    status = np.ascontiguousarray(status[:, varying[:: len(varying) // _COMPARED + 1]])
    nearest, distance = np.zeros(len(status), dtype=np.int64), np.full(len(status), np.inf)
    for _ in range(count):
        leader = int(distance.argmax())
        own = (status != status[leader]).sum(axis=1)
        nearest[own < distance], distance = leader, np.minimum(own, distance)
    return nearest
