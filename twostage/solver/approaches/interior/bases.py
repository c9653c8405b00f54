"""Each large block's first basis, from the interior point."""

from __future__ import annotations

import numpy as np

from ....kernels.interior.crossover import Crossover
from ....support.types import Floats
from ...blocks.shard import Shard
from .standard import Solution

#: An x that costs less than this share of the mean is priced as carefully as one that does.
_CHEAP = 0.01


def take_bases(shard: Shard, point: Solution, cost_factor: Floats, balance: float) -> None:
    """Small blocks are solved afresh as fast as they are pushed, and get none."""
    form, run, k = shard.form, shard.run, len(shard.known)
    if form.fold is None:
        return
    cost = np.abs(form.first.cost)
    care = (form.first.fixed[: form.n] == 0) / (
        cost + (_CHEAP * cost.sum() / max(form.n, 1) or 1)
    ) ** 2
    tolerance = shard.settings.primal_tolerance
    workers = [
        Crossover(form.scaled, form.fold, point.x, care, run.limits.new_watch(), tolerance)
        for _ in range(run.threads.needed(k))
    ]

    def push(thread: int, i: int) -> None:
        status = np.zeros((1, form.width), dtype=np.int8)
        scenario = shard.values[i], cost_factor[i], point.values[i], point.duals[i]
        if run.limits.reason is None and workers[thread].find_basis(
            *scenario, balance * cost_factor[i] or balance, status[0]
        ):
            shard.set_bases(slice(i, i + 1), status)

    run.threads.run(k, push, run.limits.new_watch())
    run.limits.agree()
