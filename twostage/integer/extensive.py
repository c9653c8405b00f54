"""SCIP's search of an integer problem's extensive form, on the root."""

from __future__ import annotations

from collections.abc import Callable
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
    run, start, offer = plans.run, plans.integers, plans.offer
    team, n, integer = run.team, problem.n, problem.y_integrality
    values, p, shares = team.gather(problem.values), team.gather(problem.p), team.each(problem.k)
    known = team.gather(np.zeros((problem.k, integer.sum())) if start is None else start)
    facts, point = np.zeros(4), np.zeros(n + len(p) * problem.n0)

    def integers_in(point: Floats) -> Floats:
        return np.ascontiguousarray(point[n:].reshape(len(p), problem.n0)[:, integer])

    def offer_on_root(point: Floats, objective: float) -> None:
        offer(point[:n], objective, integers_in(point)[: problem.k])

    with run.progress.timing("extensive form"), run.limits.root_at_work():
        if team.rank == 0:
            everyone = Problem.from_entries(problem.core, problem.entries, values, p, partial=True)
            facts, found = _on_root(everyone, switches, run, known, offer_on_root)
            point = point if found is None else found
    finished, objective, bound, nodes = team.broadcast(facts)
    x, y = team.broadcast(point[:n]), team.scatter(integers_in(point), shares.astype(np.int64))
    if objective < np.inf:
        offer(x, objective, y)
    plan = np.inf if run.best.objective is None else run.best.sign * run.best.objective
    run.best.offer_bound(run.best.sign * min(bound, plan))
    run.stats.nodes = max(int(nodes), 1)
    return bool(finished)


def _on_root(
    problem: Problem,
    switches: Switches,
    run: Run,
    integers: Floats,
    offer: Callable[[Floats, float], None],
) -> tuple[Floats, Floats | None]:
    best, limits = run.best, run.limits
    program = Programs(problem, switches).of(np.arange(problem.k), problem.p)
    program = replace(program, constant=best.sign * problem.constant)
    start = (
        None
        if best.plan is None
        else np.append(best.plan.x[: problem.n][problem.integrality], integers)
    )
    watch, nodes = limits.new_watch(), run.stats.nodes

    def go_on(solver: Solver) -> bool:
        own, watch.pivots = solver.work
        run.stats.nodes = nodes + own
        known = np.inf if best.objective is None else best.sign * best.objective
        if solver.objective < known - _BETTER * abs(solver.objective):
            offer(solver.best_point(), solver.objective)
        best.offer_bound(best.sign * min(solver.bound, known))
        if limits.pivots_left <= 0:
            limits.stop(Status.PIVOT_LIMIT)
        return not (limits.poll() or best.gap_is_closed)

    try:
        found = Solver(program, run, go_on).solve(Effort(0.0), start)
    except ScipError:
        return np.array([0.0, np.inf, -np.inf, nodes]), None
    run.stats.local_pivots += watch.pivots
    finished = found.finished and not found.unbounded
    return np.array([finished, found.objective, found.bound, run.stats.nodes]), found.point
