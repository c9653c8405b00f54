"""What is proved about the optimum after a stop. Each bound is that of a relaxation."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...checks.optimum import Totals, judge_first_stage
from ...kernels.watch import Watch
from ...parallel.team import Team
from ...problem import Problem
from ...structure import Kind
from ...support.types import Floats
from ..blocks.codes import Outcome
from ..blocks.form import Form
from ..blocks.samples import all_scenarios, mean_scenario
from ..blocks.shard import Shard
from ..limits import Stop
from ..options import Options
from ..pivoting.phases import Phases
from ..run import running
from .base import Approach
from .cuts.master import Master, Proposal

#: Each of the small problems that a bound needs may take this long.
_SECONDS = 0.2


def prove_bound(approaches: list[Approach]) -> float:
    """The best bound in the user's sense, infinite if there is none yet."""
    phases = approaches[-1].phases
    problem, shard, form, team = phases.problem, phases.shard, phases.shard.form, phases.team
    floor = -float(team.max(-_least_recourse(problem, form.sign))) / form.objective_unit
    # A scenario of probability 0 counts with the cost 0.
    bound = max(each.bound(min(floor, 0.0)) for each in approaches)
    run = shard.run
    if phases.rounds and phases.rounds.total == run.scenarios:
        with suppress(Stop), run.progress.uncounted("bound"), run.limits.overtime(endless=False):
            bound = max(bound, of_basis(phases))
    known = run.best.bound
    known, bound = team.max([-np.inf if known is None else form.sign * known, bound])
    run.best.offer_bound(form.sign * float(known))
    if known == -np.inf:
        if form.fixed_recourse:
            bound = max(bound, _of_mean(mean_scenario(problem, team), form))
        if (least := floor * float(team.sum(problem.p.sum()))) > -np.inf:
            first = _least(form, form.first.cost)
            bound = max(bound, least + first.objective) if first.outcome == Outcome.DONE else bound
    shard.offer_bound(float(team.max(bound)))
    return -form.sign * np.inf if run.best.bound is None else run.best.bound


def of_basis(phases: Phases) -> float:
    """What the duals of the latest vertex prove on the original data, as a scaled objective.

    A basis of phase II is feasible in (5), but only if no rounding and no dropped bound misled it.
    The blocks' duals give a linear function of x that lies below the objective everywhere.
    """
    shard, vertex, form = phases.shard, phases.latest, phases.shard.form
    if vertex is None:
        return -np.inf
    x, unit = np.clip(vertex.x, *_bounds(form)), form.objective_unit
    checked = shard.check(all_scenarios(shard), x, pinned=phases.coupling.pinned())
    if phases.team.sum(len(checked.where(Outcome.TROUBLE))):
        return -np.inf
    totals = Totals.of(phases.team.all_gather(np.ascontiguousarray(checked.totals)))
    found = _proved(phases, x, vertex.multipliers[form.n :], totals)
    if phases.rounds and phases.rounds.box.artificial(vertex.sides).any():
        slope = form.first.cost - totals.link * form.x_unit / unit
        least = _least(form, slope)
        if least.outcome == Outcome.DONE:
            change = float((totals.link * (least.x - x) * form.x_unit).sum())
            moved = replace(totals, cost=totals.cost - change)
            found = max(found, _proved(phases, least.x, least.duals, moved))
    return found


def _proved(phases: Phases, x: Floats, duals: Floats, totals: Totals) -> float:
    form, stage = phases.shard.form, phases.shard.form.core.first
    duals = duals * np.isfinite(np.where(duals > 0, stage.below, stage.above))
    prices = duals * form.objective_unit / form.first.unit[form.n :]
    finding = judge_first_stage(form.original, x * form.x_unit, prices, totals)
    holds = finding.residuals.dual <= phases.run.options.tolerance and np.isfinite(finding.bound)
    return finding.bound / form.objective_unit if holds else -np.inf


def _of_mean(mean: Problem, form: Form) -> float:
    """Jensen's bound, for a fixed q and W."""
    with suppress(Stop), running(Options(time_limit=_SECONDS, threads=1), Team(), 1) as run:
        phases = Phases(mean, Shard(form, mean.values, mean.p, run, 1))
        x = np.clip(0.0, *_bounds(form))
        if phases.without_box(all_scenarios(phases.shard), x).outcome == Outcome.DONE:
            return of_basis(phases)
    return -np.inf


def _least(form: Form, slope: Floats) -> Proposal:
    """The least value of slope'x over the first stage's rows and bounds."""
    deadline = time.perf_counter() + _SECONDS
    watch = Watch(lambda: time.perf_counter() > deadline)
    return Master(form.first, slope, np.zeros(0)).solve(*_bounds(form), watch)


def _bounds(form: Form) -> tuple[Floats, Floats]:
    return form.first.lower[: form.n], form.first.upper[: form.n]


def _least_recourse(problem: Problem, sign: float) -> float:
    """A bound on every qᵢ'yᵢ from the bounds on y alone."""
    if problem.k == 0:
        return np.inf

    def extremes(kind: Kind) -> Floats:
        table = problem.table(kind, [0, 0])
        at = problem.entries.where(kind)
        values = problem.values[:, at]
        table[:, problem.entries.column[at]] = values.min(axis=0), values.max(axis=0)
        return table

    costs = sign * extremes(Kind.Q)[:, np.newaxis]
    limits = np.array([extremes(Kind.LOWER)[0], extremes(Kind.UPPER)[1]])
    corners = costs * np.where(costs == 0, 0.0, limits)
    return float(corners.min(axis=(0, 1)).sum())
