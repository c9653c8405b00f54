"""Cuts that start from each rank's own optimum, for a solve to a gap without a working set.

Ranks that may each choose their x do no worse than with one x for all, so the mean of their optima
is a bound. It is near the optimum where their scenarios are many and alike.
"""

from __future__ import annotations

import numpy as np

from ...problem import Problem
from ...support.types import Floats
from ..blocks.shard import Shard
from ..pivoting.finish import Finish, Position
from ..pivoting.phases import Phases
from ..strategy import Way
from ..verdict.check import Examiner, Optimum
from .cuts.approach import Cuts
from .samples import Samples


class RankOptima(Cuts):
    def advance(self) -> bool:
        run, form, stats = self.run, self.shard.form, self.run.stats
        own = float(self.shard.probability.sum())
        share, found = own / float(run.team.sum(own)), None
        with run.progress.timing("shares"), run.limits.alone():
            kept, stats.seconds = (stats.seconds, stats.working_set), dict(stats.seconds)
            try:
                found = self._own_optimum(share) if share else np.zeros(form.n + 1)
            finally:
                stats.seconds, stats.working_set = kept
        with run.progress.timing("exchange"):
            sums = run.team.sum(np.full(form.n + 1, np.nan) if found is None else share * found)
        if arrived := bool(np.isfinite(sums).all()):
            self.start = self.position = Position(sums[:-1], np.zeros(form.n))
            self.shard.offer_bound(float(sums[-1]))
        run.limits.agree()
        return arrived and super().advance()

    def _own_optimum(self, share: float) -> Floats | None:
        """The scaled x, and then the objective."""
        given, form = self.phases.problem, self.shard.form
        p = given.p / share
        problem = Problem.from_entries(given.core, given.entries, given.values, p, partial=True)
        shard = Shard(form, problem.values, p, self.run.aside(problem.k), problem.k)
        phases = Phases(problem, shard)
        try:
            samples = Samples(phases, None, Way("samples"))
            samples.advance()
            found = Finish(phases, Examiner()).pivot(samples.position)
        finally:
            self.shard.set_bases(slice(None), shard.status, shard.known)
        if not isinstance(found, Optimum):
            return None
        return np.append(found.x / form.x_unit, found.objective / form.objective_unit)
