"""What is proved about the optimum after a stop. Each bound is that of a relaxation."""

from __future__ import annotations

import time
from contextlib import suppress

import numpy as np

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
from .cuts.master import Master

#: Each of the small problems that a bound needs may take this long.
_SECONDS = 0.2


def prove_bound(approaches: list[Approach]) -> float:
    """The best bound in the user's sense, infinite if there is none yet."""
    phases = approaches[-1].phases
    problem, shard, form, team = phases.problem, phases.shard, phases.shard.form, phases.team
    floor = -float(team.max(-_least_recourse(problem, form.sign))) / form.objective_unit
    # A scenario of probability 0 counts with the cost 0.
    bound = max(_of_basis(phases), *(each.bound(min(floor, 0.0)) for each in approaches))
    known = shard.run.best.bound
    known, bound = team.max([-np.inf if known is None else form.sign * known, bound])
    shard.run.best.offer_bound(form.sign * float(known))
    if known == -np.inf:
        if form.fixed_recourse:
            bound = max(bound, _of_mean(mean_scenario(problem, team), form))
        if (least := floor * float(team.sum(problem.p.sum()))) > -np.inf:
            bound = max(bound, least + _least(form, form.first.cost))
    shard.offer_bound(float(team.max(bound)))
    return -form.sign * np.inf if shard.run.best.bound is None else shard.run.best.bound


def _of_basis(phases: Phases) -> float:
    """A basis of phase II is feasible in (5), so its objective bounds the optimum in the box.

    Its block duals also give a linear function of x that is a bound everywhere.
    """
    rounds, vertex, form = phases.rounds, phases.latest, phases.shard.form
    if not (rounds and vertex and rounds.total == phases.run.scenarios):
        return -np.inf
    if not (phases.coupling.is_dual_feasible and np.isfinite(vertex.objective)):
        return -np.inf
    if not rounds.box.artificial(vertex.sides).any():
        return vertex.objective
    start, column, value = form.first.by_rows
    terms = value * np.repeat(vertex.multipliers[form.n :], np.diff(start))
    slope = vertex.multipliers[: form.n] + np.bincount(column, terms, form.n)
    return vertex.objective + _least(form, slope) - float((slope * vertex.x).sum())


def _of_mean(mean: Problem, form: Form) -> float:
    """Jensen's bound, for a fixed q and W."""
    with suppress(Stop), running(Options(time_limit=_SECONDS, threads=1), Team(), 1) as run:
        phases = Phases(mean, Shard(form, mean.values, mean.p, run, 1))
        x = np.clip(0.0, form.first.lower[: form.n], form.first.upper[: form.n])
        if phases.without_box(all_scenarios(phases.shard), x).outcome == Outcome.DONE:
            return _of_basis(phases)
    return -np.inf


def _least(form: Form, slope: Floats) -> float:
    """The least value of slope'x over the first stage's rows and bounds."""
    deadline = time.perf_counter() + _SECONDS
    master = Master(form.first, slope, np.zeros(0))
    return master.bound(Watch(lambda: time.perf_counter() > deadline))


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
