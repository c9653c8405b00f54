"""The approach by samples: the mean scenario, then nested samples, each by the paper's pivots."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...structure import Kind
from ...support.types import Floats
from ..blocks.codes import Outcome
from ..blocks.references import count_bases
from ..blocks.samples import all_scenarios, mean_scenario, nested_samples
from ..blocks.shard import Shard
from ..pivoting.box import Box
from ..pivoting.finish import Position
from ..pivoting.phases import Phases
from ..pivoting.trust import above_rounding, first_radius
from ..verdict.check import Optimum
from .base import Approach
from .bounds import of_basis

#: Each sample is this many times the last.
_RATIO = 6
#: The next box, beside the last move: small where pivots are dear, generous where scans are.
_LEAST_SHARE, _MOST_SHARE = 0.1, 0.5
#: A box shrinks to no less than this share of the last, in case x stood still by chance.
_MEMORY = 0.05
#: A warm start gives way to fresh samples when its box has grown this many times.
_WARM_REACH = 15


class Samples(Approach):
    _is_slow = False  # whether the mean scenario alone has used up the way's pivots

    def advance(self) -> bool:
        shard, run, solved = self.shard, self.run, 0
        if self.start is not None:
            solved = int(run.team.sum(np.count_nonzero(shard.known)))
        elif run.scenarios == 1 or not self._solve_mean():
            self.position = replace(self.position, boxed=False)
            return True
        elif self._is_slow:
            return False
        self._climb(max(2 * solved, run.thresholds.smallest_sample(shard.form.scaled)))
        if not self.way.nearby or self.position.proof:
            return True
        x, radius, first = self.position.x, self.position.radius, shard.form.first
        noise = first_radius(x) / run.scenarios**0.5
        reach = _WARM_REACH * float(np.maximum(radius, noise).max(initial=0))
        self.position = replace(self.position, reach=reach)
        return not Box(first, x, np.maximum(radius, first_radius(x) / 2)).misses_a_row(first)

    def _solve_mean(self) -> bool:
        """Take x and a reference basis from the expected-value problem. False if x runs away."""
        form, run, x = self.shard.form, self.run, self.position.x
        if self.shard.known.any() and count_bases(self.shard.status) <= self.shard.most_references:
            self.shard.forget_bases()  # references will have all of these, and fit better
        mean = mean_scenario(self.phases.problem, run.team)
        run.progress.note(scenarios=1)
        with run.limits.alone():
            shard = Shard(form, mean.values, mean.p, run, 1, self.shard.settings)
            phases, sample = Phases(mean, shard), all_scenarios(shard)
            ending = phases.without_box(sample, x, patience=self.way.pivots)
            if ending.vertex is not None and ending.outcome == Outcome.DONE:
                x = ending.vertex.x
                self.position = Position(x, first_radius(x))
                if form.fixed_recourse:
                    shard.offer_bound(of_basis(phases))  # by Jensen's inequality
            shard.solve(sample, x)
            self.shard.start_from(shard.status)
        run.limits.agree()
        self.phases.log("expected values", ending)
        self._is_slow = ending.outcome == Outcome.STOPPED
        # With only h and bounds random, the mean scenario has the rays of the whole problem.
        return ending.outcome != Outcome.UNBOUNDED or form.entries.has(Kind.Q, Kind.T, Kind.W)

    def _climb(self, smallest: float) -> None:
        run, phases, p = self.run, self.phases, self.shard.probability
        for size, sample in nested_samples(p, run.team, phases.rng, smallest, _RATIO):
            run.progress.note(scenarios=size)
            run.stats.levels += 1
            x, radius = self.position.x, self.position.radius
            ending = phases.in_box(sample, Box(phases.first, x, radius))
            phases.log(f"{size:,} scenarios", ending)
            if ending.answer is not None and not isinstance(ending.answer, Optimum):
                self.position = replace(self.position, proof=ending.answer)
                return
            if ending.vertex and phases.rounds and ending.outcome == Outcome.DONE:
                moved = ending.vertex.x
                self.position = Position(
                    moved, _next_radius(radius, x, moved, phases.rounds.effort)
                )


def _next_radius(radius: Floats, before: Floats, after: Floats, effort: float) -> Floats:
    """How far the next sample may move x, given how far this one did."""
    move = np.abs(after - before)
    typical = move.sum() / max(np.count_nonzero(move > 1e-9), 1)
    share = min(max(_LEAST_SHARE / (effort + 1e-9), _LEAST_SHARE), _MOST_SHARE)
    return above_rounding(share * (move + typical) + _MEMORY * radius, after)
