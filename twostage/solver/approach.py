"""The approach by cuts: over ever larger samples, until coupled pivots are the shorter way."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..support.types import Floats, Ints
from .control import Stop
from .cuts import Cuts, Trouble
from .references import choose_references
from .shard import Sample, Shard

#: Each sample is this many times the last.
_RATIO = 4.0
#: A sample has a scenario for each this many x. On a smaller one, the master is most of the cost.
_WIDE = 100
#: A sample is left when its master promises less than this share of the objective.
_ROUGH = 3e-3
#: After this many passes, that share doubles with every few.
_PATIENCE, _DOUBLING = 20, 3
#: The next sample's box, and that of the pivots, beside the sizes of x.
_NEXT_BOX, _LAST_BOX = 0.03, 1e-3
#: The pivots take over below the first promise once a pass takes few pivots for each scenario,
#: which shows that few breakpoints are left between x and the optimum; and below the second anyway.
_NEAR, _THERE, _FEW_PIVOTS = 3e-5, 1e-8, 40.0
#: Only the whole gives a plan, so samples may take at most this share of the time that is left.
_SAMPLES_TIME = 0.35
#: A new scenario starts from the nearest of this many solved ones.
_COMPARED = 32


class Approach:
    """Moves `x` and the shard's bases near the optimum, and says in `radius` how near."""

    def __init__(self, shard: Shard, whole: Sample, rng: np.random.Generator) -> None:
        self.shard, self.whole, self.control = shard, whole, shard.control
        first, n, layout = shard.form.first, shard.form.n, shard.form.scaled
        limits = np.abs(layout.numbers[layout.parts[0]])
        self.radius = np.full(n, float(np.median(limits[limits > 0])) if limits.any() else 1.0)
        self.x = np.clip(self.radius, first.lower[:n], first.upper[:n])
        self.cuts: Cuts | None = None
        self._rng = rng
        self._samples_until = time.perf_counter() + _SAMPLES_TIME * self.control.seconds_left

    def run(self, *, samples: bool) -> bool:
        """Returns whether it got near. Otherwise the pivots have to find out what is wrong."""
        control = self.control
        for sample in self._samples() if samples else [self.whole]:
            if sample is not self.whole and self.cuts and self._is_late():
                continue
            size = control.scenarios = int(control.team.sum(len(sample)))
            control.stats.levels += 1
            self._seed(sample.ids)
            self.cuts = cuts = Cuts(self.shard, sample, whole=sample is self.whole)
            try:
                best = cuts.run(self.x, self.radius, self._is_enough)
            except Stop:
                if cuts.best_status is not None:
                    self.shard.status[:] = cuts.best_status
                raise
            except Trouble:
                control.log(f"cuts on {size:,} scenarios: no progress")
                return False
            self.x, self.radius = best.x, (_LAST_BOX if cuts.whole else _NEXT_BOX) * best.size
            control.log(
                f"cuts on {size:,} scenarios: objective {control.objective:.10g} after "
                f"{len(cuts.pivots)} passes; {control.stats.local_pivots:,} local pivots"
            )
        return True

    def _is_late(self) -> bool:
        return bool(self.control.team.max(time.perf_counter() > self._samples_until))

    def _is_enough(self, promise: float) -> bool:
        cuts, control = self.cuts, self.control
        assert cuts is not None
        if not cuts.whole:
            if self._is_late():
                return True
            return promise < _ROUGH * 2 ** (max(len(cuts.pivots) - _PATIENCE, 0) / _DOUBLING)
        lately = sum(cuts.pivots[-3:]) / 3
        few = len(cuts.pivots) > 3 and lately < _FEW_PIVOTS * control.total_scenarios
        return promise < _THERE or (promise < _NEAR and few and not control.gap)

    def _samples(self) -> Iterator[Sample]:
        """Nested samples that favour the likely scenarios, from one on each rank to the whole."""
        team, p, sizes = self.control.team, self.shard.probability, [self.control.total_scenarios]
        while (size := int(sizes[-1] / _RATIO + 0.4)) >= max(team.size, self.shard.form.n / _WIDE):
            sizes.append(size)
        with np.errstate(divide="ignore", over="ignore"):
            order = np.argsort(self._rng.exponential(size=len(p)) / p, kind="stable")
        mass = float(team.sum(p.sum()))
        for size in sizes[:0:-1]:
            ids = np.sort(order[: min(-(-size // team.size), np.count_nonzero(p))])
            weights = np.maximum(p[ids], mass / size)
            yield Sample(ids, weights * mass / team.sum(weights.sum()))
        yield self.whole

    def _seed(self, ids: Ints) -> None:
        """Give each new scenario the basis and the edge weights of a solved one that is like it."""
        shard, control = self.shard, self.control
        solved, new = np.flatnonzero(shard.known)[:_COMPARED], ids[shard.known[ids] == 0]
        if not len(solved) or not len(new):
            return
        if shard.form.fold is None:
            with control.alone(), suppress(Stop):  # the ranks stop together in the next pass
                shard.move_to(self.x)
                shard.solve(Sample.unweighted(np.flatnonzero(shard.known)))
                choose_references(shard, np.flatnonzero(shard.known), len(new), self._rng)
            return
        shard.copy_bases(solved[_nearest(shard.values[new], shard.values[solved])], new)


def _nearest(points: Floats, others: Floats) -> Ints:
    """For each point the nearest of the others, in units of their spread."""
    points, others = (np.where(np.abs(each) < 1e20, each, 0.0) for each in (points, others))
    mean = others.mean(axis=0)
    spread = np.abs(others - mean).max(axis=0) + np.abs(points - mean).mean(axis=0) + 1e-100
    points, others = (points - mean) / spread, (others - mean) / spread
    distance = (others**2).sum(axis=1) - 2 * np.einsum("ij,kj->ik", points, others)
    return np.asarray(distance.argmin(axis=1))
