"""Cuts at any x, for an integer search. A pass counts only if the original data bear it out."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ....basis import Basis
from ....checks.original import Original
from ....problem import Problem
from ....support.types import Floats
from ...blocks.codes import Outcome
from ...blocks.form import Form, scaled_form
from ...blocks.samples import all_scenarios
from ...blocks.shard import Sample, Shard
from ...pivoting.trust import first_radius
from ...run import Run
from ...verdict.attempts import Failure, in_some_scaling
from .leaders import Leaders, leaders_of
from .master import Linearisation
from .passes import CutPasses, Trouble


class Cutter(CutPasses):
    """All ranks make the same calls. Points and cuts are in the scale of `form`."""

    def __init__(self, shard: Shard, groups: int, leaders: Leaders | None = None) -> None:
        super().__init__(shard, all_scenarios(shard), gives_plans=False, groups=groups)
        self.form, self._leaders = shard.form, leaders

    def regrouped(self, groups: int) -> Cutter:
        return Cutter(self.shard, groups, self._leaders)

    def cut_at(self, x: Floats) -> Linearisation | None:
        """Solve every scenario at x. None if that fails."""
        with suppress(Trouble):
            return self.linearise(x)
        return None

    def allows(self, x: Floats) -> bool:
        """Whether x keeps the first stage's rows."""
        return self.master.allows(x)

    def first_cuts(self, x: Floats, gap: float, passes: int) -> tuple[Floats, csr_array, Floats]:
        """Close in on the optimum from near it. Returns the best x, the cuts and their limits."""
        with suppress(Trouble):
            self.descend(x, first_radius(x), lambda left: left < gap or len(self.pivots) > passes)
        return x if self.best is None else self.best.x, *self.master.cuts()

    def linearise(self, x: Floats) -> Linearisation:
        if self._leaders is not None:
            self._leaders.lead(self.shard, x)
        found, shard, ids = super().linearise(x), self.shard, self.sample.ids
        refused = self._outcomes == Outcome.INFEASIBLE
        doubts = np.count_nonzero(shard.check(Sample.unweighted(ids[~refused]), x).outcomes)
        if found.objective == np.inf:
            doubts += np.count_nonzero(
                shard.certify(ids[refused], x).outcomes != Outcome.INFEASIBLE
            )
        if self.run.team.sum(doubts):
            raise Trouble
        return found


def cutter_for(
    problem: Problem,
    start: Basis,
    run: Run,
    groups: int,
    restate: Callable[[Form], Problem] | None = None,
) -> tuple[Cutter, Linearisation | None]:
    """A cutter in the first scaling in which a pass at the start holds, and that pass.

    If none holds, it is in the very first. The problem may have rows after those of the start.
    `restate` may give other numbers to cut on, once the scaling is known.
    """
    first = list[Cutter]()

    def attempt(form: Form) -> tuple[Cutter, Linearisation] | Failure:
        own = problem if restate is None else restate(form)
        if own is not problem:
            form = scaled_form(Original(own, run.team), form.scaling, run.thresholds)
        shard = Shard(form, own.values, own.p, run, own.k)
        shard.set_bases(slice(None), start.status, start.known)
        cutter = Cutter(shard, groups)
        first[:] = first or [cutter]
        if (led := _led(shard, groups, start.x / form.x_unit)) is not None:
            return led
        found = cutter.cut_at(start.x / form.x_unit)
        return Failure("a pass failed its check") if found is None else (cutter, found)

    found = in_some_scaling(problem, run, attempt)
    return (first[0], None) if isinstance(found, Failure) else found


def _led(shard: Shard, groups: int, x: Floats) -> tuple[Cutter, Linearisation] | None:
    """A cutter with leaders and its pass at x, if their bases leave hardly a pivot to make."""
    if (leaders := leaders_of(shard)) is None:
        return None
    form, run = shard.form, shard.run
    small = replace(form.thresholds, large_rows=sys.maxsize, large_work=np.inf)  # to share factors
    followers = Shard(replace(form, thresholds=small), shard.values, shard.probability, run)
    cutter = Cutter(followers, groups, leaders)
    found = cutter.cut_at(x)
    idle = run.team.sum(sum(cutter.pivots)) <= run.scenarios
    return (cutter, found) if found is not None and idle else None
