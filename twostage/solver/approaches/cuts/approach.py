"""Cuts over ever larger samples, until coupled pivots are the shorter way."""

from __future__ import annotations

import time
from contextlib import suppress

import numpy as np

from ....result import Status
from ....support.types import Floats, Ints
from ...blocks.references import choose_references
from ...blocks.samples import all_scenarios, nested_samples
from ...blocks.shard import Sample
from ...limits import Stop
from ...pivoting.finish import Position
from ...pivoting.trust import first_radius
from ..base import Approach
from .passes import CutPasses, Trouble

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
#: A new scenario starts from the nearest of this many solved ones.
_COMPARED = 32
#: A multiply-add that the simplex counts takes as long as this many in the chooser's estimates.
_SIMPLEX = 2
#: So many passes over a sample tell their cost, and each scenario has at least so many still ahead.
_TELLING, _AHEAD = 4, 8


class Cuts(Approach):
    _passes: CutPasses | None = None
    _late = np.inf  # when the samples have had their share of a time limit

    def advance(self) -> bool:
        shard, run, n = self.shard, self.run, self.shard.form.n
        if n == 0:
            return False
        if self.start is None:
            self.position = self._first_guess()
            smallest = max(run.team.size, n / _WIDE) - 0.4
            rng = self.phases.rng
            for size, sample in nested_samples(shard.probability, run.team, rng, smallest, _RATIO):
                if not (self._passes and self._is_late()) and not self._close_in(sample, size):
                    return False
        else:
            x, radius = self.start.x, self.start.radius
            self.position = Position(x, np.maximum(radius, first_radius(x) / 4))
        return self._close_in(all_scenarios(shard), run.scenarios)

    def bound(self, floor: float) -> float:
        run, passes = self.run, self._passes
        if passes is not None and not run.team.max(run.best.bound is not None):
            passes = self._pass_for_a_bound(passes)
        return -np.inf if passes is None else passes.prove_bound(floor)

    def _pass_for_a_bound(self, passes: CutPasses) -> CutPasses:
        """After a stop, if time allows. Only a time limit keeps a first pass over all short."""
        run, shard, x = self.run, self.shard, self.position.x
        if not passes.gives_plans and run.limits.reason is not Status.TIME_LIMIT:
            return passes
        status, known = shard.status.copy(), shard.known.copy()
        with (
            suppress(Stop, Trouble),
            run.progress.uncounted("bound"),
            run.limits.overtime(endless=False, patient=True) as in_time,
        ):
            if in_time:
                if not passes.gives_plans:
                    passes = CutPasses(shard, all_scenarios(shard), gives_plans=True)
                    self._seed(passes.sample.ids, x)
                passes.cut_from_beyond(x)
        shard.set_bases(slice(None), status, known)  # the result goes on from those at x
        return passes

    def _first_guess(self) -> Position:
        """Every x as large as the usual right-hand side."""
        first, n, layout = self.shard.form.first, self.shard.form.n, self.shard.form.scaled
        limits = np.abs(layout.numbers[layout.parts[0]])
        radius = np.full(n, float(np.median(limits[limits > 0])) if limits.any() else 1.0)
        return Position(np.clip(radius, first.lower[:n], first.upper[:n]), radius)

    def _close_in(self, sample: Sample, size: int) -> bool:
        run, start = self.run, self.position
        run.progress.note(scenarios=size)
        run.stats.levels += 1
        self._seed(sample.ids, start.x)
        if self._passes is None:  # the first basis, which `_seed` has found, serves all scenarios
            self._late = time.perf_counter() + run.thresholds.sample_time * run.limits.seconds_left
        self._passes = passes = CutPasses(self.shard, sample, gives_plans=size == run.scenarios)
        try:
            best = passes.descend(start.x, start.radius, self._is_enough)
        except Trouble:  # the cuts may have run far along a ray
            run.progress.log(f"cuts on {size:,} scenarios: no progress")
            self.position = Position(start.x, first_radius(start.x))
            return False
        except BaseException:
            self.position = Position(passes.best.x if passes.best else start.x, start.radius)
            raise
        slow = self._is_slow(passes)
        share = _LAST_BOX if passes.gives_plans and not slow else _NEXT_BOX
        self.position = Position(best.x, share * best.size)
        run.progress.log(
            f"cuts on {size:,} scenarios: objective "
            f"{self.shard.form.user_objective(best.objective):.10g} after {len(passes.pivots)} "
            f"passes; {run.stats.local_pivots:,} local pivots"
        )
        return not slow

    def _is_slow(self, passes: CutPasses) -> bool:
        if len(passes.pivots) >= self.way.passes:
            return True
        if self.way.work == np.inf or self.shard.form.fold is None:
            return False
        done, size, *work = self.run.team.sum([self.shard.work, len(passes.sample), *passes.work])
        ahead = 0.0
        if not passes.gives_plans and len(work) >= _TELLING:
            # Passes get cheaper as x settles. The first starts from other scenarios' bases.
            ahead = _AHEAD * self.run.scenarios * min(work[1:]) / size
        return bool(_SIMPLEX * (done + ahead) >= self.way.work)

    def _is_late(self) -> bool:
        return bool(self.run.team.max(time.perf_counter() > self._late))

    def _is_enough(self, promise: float) -> bool:
        assert self._passes is not None
        pivots = self._passes.pivots
        if self._is_slow(self._passes):
            return True
        if not self._passes.gives_plans:
            rough = _ROUGH * 2 ** (max(len(pivots) - _PATIENCE, 0) / _DOUBLING)
            return self._is_late() or promise < rough
        few = len(pivots) > 3 and sum(pivots[-3:]) / 3 < _FEW_PIVOTS * self.run.scenarios
        return promise < _THERE or (promise < _NEAR and few and not self.run.best.gap)

    def _seed(self, ids: Ints, x: Floats) -> None:
        """Give each new scenario the basis and the edge weights of a solved one that is like it."""
        shard = self.shard
        if shard.form.fold is not None and len(ids) and not shard.known.any():
            with self.run.limits.alone():
                shard.solve(Sample.unweighted(ids[:1]), x)
        solved, new = np.flatnonzero(shard.known), ids[shard.known[ids] == 0]
        if not len(solved) or not len(new):
            return
        if shard.form.fold is None:
            with self.run.limits.alone():
                shard.solve(Sample.unweighted(solved), x)
                choose_references(shard, solved, len(new), x, self.phases.rng)
            return
        solved = solved[:_COMPARED]
        shard.copy_bases(solved[_nearest(shard.values[new], shard.values[solved])], new)


def _nearest(points: Floats, others: Floats) -> Ints:
    """For each point the nearest of the others, in units of their spread."""
    points, others = (np.where(np.abs(each) < 1e20, each, 0.0) for each in (points, others))
    mean = others.mean(axis=0)
    spread = np.abs(others - mean).max(axis=0) + np.abs(points - mean).mean(axis=0) + 1e-100
    points, others = (points - mean) / spread, (others - mean) / spread
    distance = (others**2).sum(axis=1) - 2 * np.einsum("ij,kj->ik", points, others)
    return np.asarray(distance.argmin(axis=1))
