"""What is proved about the optimum when a limit stops the solve."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ..parallel.team import Team
from ..parallel.threads import Threads
from ..problem import Problem
from ..structure import Core, Entries, Kind, Stage
from ..support.types import Floats
from .check import Optimum
from .control import Control, Stop
from .form import build_form
from .levels import mean_scenario
from .options import Options
from .search import Search

#: Each of the small problems that a bound needs may take this long.
_SECONDS = 0.2
#: One that can only improve a bound may take this share of the solve's time.
_SHARE = 0.02


def proven_bound(search: Search) -> float:
    """The best bound in the user's sense, infinite if there is none yet.

    Every basis of phase II is feasible in (5), so its objective bounds the optimum in the box. Its
    block duals also give a linear function of x that is a bound everywhere.
    """
    form, vertex, rounds = search.form, search.latest, search.phases.rounds
    control, best = search.control, -np.inf
    floor = -float(search.team.max(-_least_recourse(search.problem, form.sign)))
    if search.cuts is not None:
        # A scenario of probability 0 counts with the cost 0.
        search.cuts.master.floor = min(floor, 0.0) / form.objective_unit
        best = search.cuts.prove_bound(_SECONDS)
    known = float(search.team.max(-np.inf if control.bound is None else form.sign * control.bound))
    control.offer_bound(form.sign * known)
    if search.on_whole and rounds and vertex is not None and np.isfinite(vertex.objective):
        value = vertex.objective
        if rounds.box.artificial(vertex.sides).any():
            multipliers = vertex.multipliers * form.objective_unit / form.first.unit
            slope = multipliers[: form.n] + multipliers[form.n :] @ form.core.first.matrix
            fall = _least(form.core.first, slope) - float((slope * vertex.x * form.x_unit).sum())
            value += fall / form.objective_unit
        best = max(best, value)
    best = float(search.team.max(best))
    # A stop can come after one rank has solved the expected-value problem, and before another has.
    unknown = search.team.max(control.bound is None) > 0
    if (best == -np.inf or search.cuts is not None) and unknown and form.fixed_recourse:
        spent = time.perf_counter() - control.started
        seconds = _SECONDS if best == -np.inf else min(_SECONDS, _SHARE * spent)
        least = _optimum(mean_scenario(search.problem, search.team), seconds)
        best = max(best, float(search.team.max(least)) / form.objective_unit)
    if best == -np.inf and unknown:
        least = floor * float(search.team.sum(search.problem.p.sum()))
        if least > -np.inf:
            least += _least(form.core.first, form.sign * form.core.first.cost)
        best = float(search.team.max(least)) / form.objective_unit
    control.offer_bound(form.user_objective(best), form.objective_unit)
    return -form.sign * np.inf if control.bound is None else control.bound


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


def _least(first: Stage, slope: Floats) -> float:
    """The least value of slope'x over the first stage's rows and bounds."""
    empty = np.zeros(0)
    second = Stage(empty, empty, empty, csr_array((0, 0)), empty, empty, empty, (), ())
    core = Core(replace(first, cost=slope), second, csr_array((0, len(slope))))
    return _optimum(Problem.from_entries(core, Entries.of([]), np.zeros((1, 0))))


def _optimum(problem: Problem, seconds: float = _SECONDS) -> float:
    """A small problem's optimum as a minimisation, or minus infinity if it takes too long."""
    control = Control(Options(time_limit=seconds, threads=1), Team(), 1)
    try:
        answer = Search(problem, build_form(problem, control.team), control, Threads(1)).run()
    except Stop:
        return -np.inf
    return answer.objective if isinstance(answer, Optimum) else -np.inf
