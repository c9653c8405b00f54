"""Passes of local solves at points that a master proposes, and the cuts that they give it.

A pass crosses any number of breakpoints, and needs no working set. It costs as much as x has
moved, so its points stay in a box around the best one, and short of the master's optimum.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....kernels.watch import Watch
from ....support.types import Bytes, Flags, Floats
from ...blocks.codes import Outcome
from ...blocks.shard import Sample, Shard
from ...pivoting.trust import TrustRegion, first_radius, sizes
from .master import Linearisation, Master, Proposal

#: Scenarios share cuts in at most this many groups.
_GROUPS = 128
#: A trial goes this share of the way to the master's optimum, unless the last gained this share
#: of its promise, or taught the master nothing.
_SHORT, _TRUSTED = 0.5, 0.9
#: A box this large, or this many passes, show that the problem is one for the pivots.
_RUNAWAY, _MOST_PASSES = 1e9, 2000
#: The steps in search of a feasible x.
_MOST_TRIES = 100
#: A smaller reduced cost does not press on the box.
_IDLE = 1e-9
#: The master is solved for a bound after every this many passes.
_BOUND_EVERY = 4
#: A radius grows by the first factor after a step that gained this share of its promise, and by the
#: second after one that gained less, or if its x has only begun to press.
_GROWTH, _MILD_GROWTH, _GOOD = 2.0, 1.3, 0.3
#: All radii after a step that lost, and after one that lost more than the master promised.
_LOST, _LOST_BADLY = 0.7, 0.5
#: Beside the size of its x, no radius is below this share of the largest, or above this many.
_LEAST, _MOST = 0.05, 2.0
#: After a stop, the master may take this long over a bound.
_BOUND_SECONDS = 0.2
#: If it has none, it gets cuts where every x is larger by these multiples of its size.
_BEYOND = 1.0, 10.0


@dataclass(frozen=True, eq=False)
class Trial:
    """A scaled x and what a pass found there. The objective is infinite where x is infeasible."""

    x: Floats
    objective: float
    size: Floats  #: a scale for each x
    ease: Floats  #: for each x, positive if a higher value would lessen the infeasibility
    cuts: int  #: that were new to the master


class Trouble(Exception):  # noqa: N818
    """Cuts cannot go on: a scenario or the master is unbounded, infeasible or ill-conditioned."""


class CutPasses:
    """Minimises over one sample. All ranks solve the same master."""

    def __init__(
        self, shard: Shard, sample: Sample, *, gives_plans: bool, groups: int = _GROUPS
    ) -> None:
        """It `gives_plans` and bounds to the run if the sample is all scenarios."""
        self.shard, self.sample, self.run, self.gives_plans = shard, sample, shard.run, gives_plans
        first, team, n = shard.form.first, shard.run.team, shard.form.n
        self._groups = min(len(sample), max(groups // team.size, 1))
        self._group = np.arange(len(sample)) * self._groups // max(len(sample), 1)
        own = np.bincount(self._group, sample.weights, self._groups)
        self.weights = team.all_gather(own.astype(np.float64))
        self._cost = shard.settings.cost_factor * first.cost
        self.lower, self.upper = first.lower[:n], first.upper[:n]
        self._watch = self.run.limits.new_watch()
        self.master = Master(first, self._cost, self.weights)
        self.region = TrustRegion(np.ones(n))
        self.best: Trial | None = None
        self._watched = bool(team.max(self.run.options.callback is not None))
        self._outcomes: Bytes = np.zeros(0, dtype=np.int8)  # of the last pass
        #: In each pass so far.
        self.pivots: list[int] = []
        #: Likewise, this rank's `Shard.work`.
        self.work: list[int] = []

    def descend(self, x: Floats, radius: Floats, enough: Callable[[float], bool]) -> Trial:
        """Go on from x until the share of the objective that the master promises is `enough`."""
        region = self.region = TrustRegion(radius)
        best, share = self._find_plan(np.clip(x, self.lower, self.upper)), _SHORT
        for _ in range(_MOST_PASSES):
            proposal = self._within_reach(best.x)
            step, promise = proposal.x - best.x, best.objective - proposal.objective
            pressed = (np.abs(step) >= 0.999 * region.radius) & (
                abs(proposal.reduced_costs) > _IDLE
            )
            scale = abs(best.objective) + _IDLE
            self._note_bound(best, proposal, bool(pressed.any()))
            if enough(promise / scale):
                far = self._propose(best.x, 10 * region.radius, True) if pressed.any() else proposal
                if enough((best.objective - far.objective) / scale / 3):
                    break
                region.resize(np.where(pressed, 4.0, 1.0))
                continue
            trial = self.visit(best.x + share * step)
            gain = (best.objective - trial.objective) / (share * promise)
            if trial.cuts == 0 and share == 1 and gain <= 0:
                break  # what is left is rounding
            share = 1.0 if trial.cuts == 0 or gain > _TRUSTED else _SHORT
            best = self.best or best
            self._learn(step, pressed, gain, best.size)
            if region.radius.max() > _RUNAWAY:
                raise Trouble
        return best

    def _learn(self, step: Floats, pressed: Flags, gain: float, size: Floats) -> None:
        region = self.region
        if gain > 0:
            growth = (_GROWTH, _MILD_GROWTH) if gain > _GOOD else (_MILD_GROWTH, 1.0)
            region.resize(region.steer(step, step * pressed, *growth), most=_MOST * size)
        elif gain > -np.inf:  # an infeasible step has taught the master where the edge is
            region.resize(_LOST_BADLY if gain < -1 else _LOST, most=_MOST * size)
        region.resize(1.0, least=_LEAST * (region.radius / size).max() * size)

    def linearise(self, x: Floats) -> Linearisation:
        """Solve the sample at x."""
        run, team, before = self.run, self.run.team, self.run.limits.pivots
        work = self.shard.work
        done, conflicts = self.shard.cut(self.sample, x, self._group, self._groups)
        self.work.append(self.shard.work - work)
        self.pivots.append(run.limits.pivots - before)
        self._outcomes = done.outcomes
        run.stats.cut_passes += 1
        infeasible = len(done.where(Outcome.INFEASIBLE))
        failed = int(np.count_nonzero(done.outcomes)) - infeasible
        with run.progress.timing("exchange"):
            infeasible, failed = team.sum([infeasible, failed])
            totals, conflicts = team.all_gather(done.totals), team.all_gather(conflicts)
        if failed or not np.isfinite(totals).all():
            raise Trouble
        objective = float((self._cost * x).sum() + totals[:, -1].sum())
        return Linearisation(x, np.inf if infeasible else objective, totals, conflicts)

    def visit(self, x: Floats) -> Trial:
        """Solve the sample at an x that the first stage allows, and give the master its cuts."""
        found, progress = self.linearise(x), self.run.progress
        with progress.timing("cuts"):
            cuts = self.master.add(found)
        objective, slope = found.objective, found.totals[:, :-1].sum(axis=0)
        size = sizes(x, np.abs(self._cost) + np.abs(slope))
        trial = Trial(x, objective, size, found.conflicts[:, :-1].sum(axis=0), cuts)
        if objective < (np.inf if self.best is None else self.best.objective):
            self.best = trial
            progress.note(objective=self.shard.form.user_objective(objective))
            if self.gives_plans:
                self.shard.offer_plan(x, objective)
        return trial

    def prove_bound(self, floor: float) -> float:
        """The master's optimum without a box, if that bounds the whole problem's in time."""
        deadline = time.perf_counter() + _BOUND_SECONDS
        if not (self.gives_plans and self.master.has_cuts):
            return -np.inf
        return self.master.bound(Watch(lambda: time.perf_counter() > deadline), floor)

    def cut_from_beyond(self, x: Floats) -> None:
        """The cuts near x may all fall as some of it grows. Those at a far larger x rise again."""
        if self.best is None and self.master.allows(x):
            self.visit(x)
        size = first_radius(x) if self.best is None else self.best.size
        for factor in _BEYOND:
            if not self.run.team.max(self.prove_bound(-np.inf) == -np.inf):
                break
            self.master.add(self.linearise(np.where(self.upper == np.inf, x + factor * size, x)))

    def _note_bound(self, best: Trial, proposal: Proposal, pressed: bool) -> None:
        """Only a master without a box gives a bound, so it is solved where one is of use."""
        run, form = self.run, self.shard.form
        if not self.gives_plans:
            return
        promise = (best.objective - proposal.objective) * form.objective_unit
        near = promise < run.best.gap * abs(form.user_objective(best.objective))
        if near or (self._watched and (not pressed or len(self.pivots) % _BOUND_EVERY == 0)):
            with run.progress.timing("cuts"):
                self.shard.offer_bound(self.master.bound(Watch(run.limits.poll)))
            run.stop_at_gap()

    def _propose(self, centre: Floats, radius: Floats, aside: bool = False) -> Proposal:
        """The master's optimum in a box."""
        run, watch, before = self.run, self._watch, self._watch.pivots
        watch.pivot_limit = before + run.limits.pivots_left // run.team.size
        lower = np.clip(centre - radius, self.lower, self.upper)
        upper = np.clip(centre + radius, lower, self.upper)
        with run.progress.timing("cuts"):
            proposal = self.master.solve(lower, upper, watch, aside=aside)
        run.stats.local_pivots += watch.pivots - before
        run.limits.agree(unfinished=proposal.outcome == Outcome.STOPPED)
        return proposal

    def _within_reach(self, centre: Floats) -> Proposal:
        """A proposal near the centre, in a box that is widened until it holds one."""
        region = self.region
        while (proposal := self._propose(centre, region.radius)).outcome != Outcome.DONE:
            region.resize(4.0)
            if proposal.outcome != Outcome.INFEASIBLE or region.radius.min() > _RUNAWAY:
                raise Trouble
        return proposal

    def _find_plan(self, x: Floats) -> Trial:
        """Go well beyond what the feasibility cuts ask for, until x is feasible."""
        region = self.region
        if not self.master.allows(x):
            x = self._within_reach(x).x
        for _ in range(_MOST_TRIES):
            trial = self.visit(x)
            if self.best is not None:
                return self.best
            if trial.cuts == 0:
                break
            asked = self._within_reach(x).x
            x = np.clip(x + np.sign(trial.ease) * region.radius, self.lower, self.upper)
            if self.master.allows(x, cuts=True):
                region.resize(2.0, most=_MOST * trial.size)
            else:
                x = asked
        raise Trouble
