"""SCIP's search of an integer problem's extensive form, on the root."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..presolve.switches import Switches
from ..problem import Problem
from ..result import Status
from ..solver import Run
from ..structure import Kind
from ..support.limits import memory_limit
from ..support.types import Floats
from .program import Effort, Programs, Solver
from .recourse.plans import Plans
from .scip import ScipError

#: What SCIP and its Python objects need for each row or column, and for each nonzero.
_LINE_BYTES, _ENTRY_BYTES = 4000, 400
#: A plan is fetched during the search if it gains more than this share.
_BETTER = 1e-9


def nonzeros(problem: Problem, scenarios: int) -> int:
    core, random = problem.core, np.isin(problem.entries.kind, (Kind.T, Kind.W)).sum()
    return int(problem.A.nnz + scenarios * max(core.T.nnz + core.second.matrix.nnz, random))


def fits(problem: Problem, scenarios: int, run: Run) -> bool:
    """Whether the extensive form of so many scenarios fits in every rank's memory."""
    lines = problem.n + problem.m + scenarios * (problem.n0 + problem.m0)
    size = _LINE_BYTES * lines + _ENTRY_BYTES * nonzeros(problem, scenarios)
    return not run.team.max(size > memory_limit())


def search_extensive(problem: Problem, switches: Switches, plans: Plans) -> bool:
    """All ranks: search from the best plan so far. Returns whether the search has ended."""
    run, n, integer = plans.run, problem.n, problem.y_integrality
    team, best = run.team, run.best
    values, p, shares = team.gather(problem.values), team.gather(problem.p), team.each(problem.k)
    none = np.zeros((problem.k, integer.sum()))
    start = team.gather(none if plans.integers is None else plans.integers)
    x, y, objective, finished = np.zeros(n), start, np.inf, False

    def offer(point: Floats, value: float) -> None:
        nonlocal x, y, objective
        if value < plans.objective:
            x, objective = point[:n], value
            y = np.ascontiguousarray(point[n:].reshape(len(p), problem.n0)[:, integer])
            plans.offer(x, value, y[: problem.k])

    with run.progress.timing("extensive form"), run.limits.root_at_work(), suppress(ScipError):
        if team.rank == 0:
            everyone = Problem.from_entries(problem.core, problem.entries, values, p, partial=True)
            finished = _on_root(Programs(everyone, switches), plans, start, offer)
    facts = team.broadcast(np.array([finished, objective, best.bound, run.stats.nodes], np.float64))
    x, y = team.broadcast(x), team.scatter(y, shares.astype(np.int64))
    plans.offer(x, float(facts[1]), y)
    best.offer_bound(float(facts[2]))
    run.stats.nodes = int(facts[3])
    return bool(facts[0])


def _on_root(
    programs: Programs, plans: Plans, integers: Floats, offer: Callable[[Floats, float], None]
) -> bool:
    problem, run, best, limits = programs.problem, plans.run, plans.run.best, plans.run.limits
    program = programs.of(np.arange(problem.k), problem.p)
    program = replace(program, constant=best.sign * problem.constant)
    start = None
    if best.plan is not None:
        start = np.append(best.plan.x[np.flatnonzero(problem.integrality)], integers)
    watch, nodes = limits.new_watch(), run.stats.nodes

    def go_on(solver: Solver) -> bool:
        own, watch.pivots = solver.work
        run.stats.nodes = nodes + own
        if solver.objective < plans.objective - _BETTER * abs(solver.objective):
            offer(solver.best_point(), solver.objective)
        best.offer_bound(best.sign * min(solver.bound, plans.objective))
        if limits.pivots_left <= 0:
            limits.stop(Status.PIVOT_LIMIT)
        return not (limits.poll() or best.gap_is_closed)

    found = Solver(program, run, go_on).solve(Effort(0.0), start)
    if found.point is not None:
        offer(found.point, found.objective)
    best.offer_bound(best.sign * min(found.bound, plans.objective))
    run.stats.local_pivots += watch.pivots
    return found.finished and not found.unbounded
