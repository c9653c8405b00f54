"""Passes of local solves at points that a master proposes, and the cuts that they give it.

A pass crosses any number of breakpoints, and needs no working set. It costs as much as x has
moved, so its points stay in a box around the best one, and short of the master's optimum.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..kernels.watch import Watch
from ..support.types import Bytes, Floats
from .codes import Outcome
from .leaders import Leaders
from .master import Linearisation, Master, Proposal
from .shard import Pinned, Sample, Shard
from .trust import TrustRegion, sizes

#: Scenarios share cuts in at most this many groups.
MOST_GROUPS = 128
#: A trial goes this share of the way to the master's optimum, unless the last gained this share
#: of its promise, or taught the master nothing.
_SHORT, _TRUSTED = 0.5, 0.9
#: A box this large, or this many passes, show that the problem is one for the pivots.
_RUNAWAY, _MOST_PASSES = 1e9, 2000
#: In search of a feasible x, a step is at most this many times its size. There are this many.
_MOST_STRIDE, _MOST_TRIES = 2.0, 100
#: A smaller reduced cost does not press on the box.
_IDLE = 1e-9
#: The master is solved for a bound after every this many passes.
_BOUND_EVERY = 4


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


class Cuts:
    """Minimises over one sample, which may be the `whole`. All ranks solve the same master."""

    def __init__(
        self, shard: Shard, sample: Sample, *, whole: bool, groups: int | None = None
    ) -> None:
        self.shard, self.sample, self.control, self.whole = shard, sample, shard.control, whole
        first, team, n = shard.form.first, shard.control.team, shard.form.n
        self._groups = min(len(sample), max((groups or MOST_GROUPS) // team.size, 1))
        self._group = np.arange(len(sample)) * self._groups // max(len(sample), 1)
        own = np.bincount(self._group, sample.weights, self._groups)
        self.weights = team.all_gather(own.astype(np.float64))
        self._cost = shard.settings.cost_factor * first.cost
        self.lower, self.upper = first.lower[:n], first.upper[:n]
        self._watch = self.control.new_watch()
        self.master = Master(first, self._cost, self.weights)
        self.region = TrustRegion(np.ones(n))
        self.best: Trial | None = None
        #: The statuses at the best plan of the whole, from which a stop costs it.
        self.best_status: Bytes | None = None
        self._watched = bool(team.max(self.control.options.callback is not None))
        self._leaders = Leaders(shard, sample)
        self._outcomes: Bytes = np.zeros(0, dtype=np.int8)  # of the last pass
        #: In each pass so far.
        self.pivots: list[int] = []

    def run(self, x: Floats, radius: Floats, enough: Callable[[float], bool]) -> Trial:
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
            self._note_bound(proposal, bool(pressed.any()))
            if enough(promise / scale):
                far = self._propose(best.x, 10 * region.radius, True) if pressed.any() else proposal
                if enough((best.objective - far.objective) / scale / 3):
                    break
                region.radius = np.where(pressed, 4, 1) * region.radius
                continue
            trial = self.visit(best.x + share * step)
            gain = (best.objective - trial.objective) / (share * promise)
            if trial.cuts == 0 and share == 1 and gain <= 0:
                break  # what is left is rounding
            share = 1.0 if trial.cuts == 0 or gain > _TRUSTED else _SHORT
            best = self.best or best
            region.learn(np.sign(step) * pressed, gain, best.size)
            if region.radius.max() > _RUNAWAY:
                raise Trouble
        return best

    def linearise(self, x: Floats) -> Linearisation:
        """Solve the sample at x."""
        shard, control, team = self.shard, self.control, self.control.team
        shard.move_to(x)
        before = control.pivots
        self._leaders.lead()
        done, conflicts = shard.cut(self.sample, self._group, self._groups, kept=self.whole)
        self.pivots.append(control.pivots - before)
        self._leaders.learn()
        self._outcomes = done.outcomes
        control.stats.cut_passes += 1
        infeasible = len(done.where(Outcome.INFEASIBLE))
        failed = int(np.count_nonzero(done.outcomes)) - infeasible
        with control.timing("exchange"):
            infeasible, failed = team.sum([infeasible, failed])
            totals, conflicts = team.all_gather(done.totals), team.all_gather(conflicts)
        if failed or not np.isfinite(totals).all():
            raise Trouble
        objective = float((self._cost * x).sum() + totals[:, -1].sum())
        return Linearisation(x, np.inf if infeasible else objective, totals, conflicts)

    def visit(self, x: Floats) -> Trial:
        """Solve the sample at an x that the first stage allows, and give the master its cuts."""
        shard, control, found = self.shard, self.control, self.linearise(x)
        with control.timing("cuts"):
            cuts = self.master.add(found)
        objective, slope = found.objective, found.totals[:, :-1].sum(axis=0)
        size = sizes(x, np.abs(self._cost) + np.abs(slope))
        trial = Trial(x, objective, size, found.conflicts[:, :-1].sum(axis=0), cuts)
        if objective < (np.inf if self.best is None else self.best.objective):
            self.best, control.objective = trial, shard.form.user_objective(objective)
            if self.whole:
                self.best_status = shard.status.copy()
                control.offer_plan(x * shard.form.x_unit, control.objective)
                control.stop_at_gap()
        return trial

    def prove_bound(self, seconds: float) -> float:
        """The master's optimum without a box, if that bounds the whole problem's in time."""
        deadline = time.perf_counter() + seconds
        if not (self.whole and self.pivots and self.master.has_cuts):
            return -np.inf
        watch = Watch(lambda: time.perf_counter() > deadline)
        found = self.master.solve(self.lower, self.upper, watch, aside=True)
        return found.objective if found.outcome == Outcome.DONE else -np.inf

    def _note_bound(self, proposal: Proposal, pressed: bool) -> None:
        """A master whose box does not bind gives a bound. Others are solved for one on demand."""
        control, form = self.control, self.shard.form
        if not self.whole:
            return
        if pressed:
            shown = self._watched and len(self.pivots) % _BOUND_EVERY == 0
            near = (
                control.gap
                and self.best
                and (self.best.objective - proposal.objective) * form.objective_unit
                < control.gap * abs(control.objective)
            )
            if not (shown or near):
                return
            with control.timing("cuts"):
                proposal = self.master.solve(
                    self.lower, self.upper, Watch(control.poll), aside=True
                )
        value = proposal.objective if proposal.outcome == Outcome.DONE else -np.inf
        control.offer_bound(form.user_objective(value), form.objective_unit)
        control.stop_at_gap()

    def _propose(self, centre: Floats, radius: Floats, aside: bool = False) -> Proposal:
        """The master's optimum in a box."""
        control, watch, before = self.control, self._watch, self._watch.pivots
        watch.pivot_limit = before + control.pivots_left // control.team.size
        lower = np.clip(centre - radius, self.lower, self.upper)
        upper = np.clip(centre + radius, lower, self.upper)
        with control.timing("cuts"):
            proposal = self.master.solve(lower, upper, watch, aside=aside)
        control.stats.local_pivots += watch.pivots - before
        control.agree(unfinished=proposal.outcome == Outcome.STOPPED)
        return proposal

    def _within_reach(self, centre: Floats) -> Proposal:
        """A proposal near the centre, in a box that is widened until it holds one."""
        region = self.region
        while (proposal := self._propose(centre, region.radius)).outcome != Outcome.DONE:
            region.radius = 4 * region.radius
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
                region.radius = np.minimum(2 * region.radius, _MOST_STRIDE * trial.size)
            else:
                x = asked
        raise Trouble


class CheckedCuts(Cuts):
    """For cuts that a verdict rests on. A pass counts only if the original data bear it out."""

    def linearise(self, x: Floats) -> Linearisation:
        found, shard, ids = super().linearise(x), self.shard, self.sample.ids
        refused = self._outcomes == Outcome.INFEASIBLE
        doubts = np.count_nonzero(shard.check(Sample.unweighted(ids[~refused]), Pinned()).outcomes)
        if found.objective == np.inf:
            doubts += np.count_nonzero(shard.certify(ids[refused]).outcomes != Outcome.INFEASIBLE)
        if self.control.team.sum(doubts):
            raise Trouble
        return found
