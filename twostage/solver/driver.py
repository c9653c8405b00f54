"""`solve`: from a problem and its options to a `Result`."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..basis import Basis
from ..checks.original import Original
from ..errors import InputError
from ..parallel.alignment import align_shares
from ..parallel.mpi import team_of
from ..parallel.team import Team
from ..parallel.threads import Threads
from ..problem import Problem, check_total_probability, require_problem
from ..result import FarkasRay, Progress, Result, Status, UnboundedRay
from ..support.limits import check_memory
from .attempts import Attempts
from .bound import proven_bound
from .certificates import describe_conflict, first_scenario
from .check import Optimum
from .control import Control, Stop
from .form import scaled_form
from .options import TOLERANCE, Options
from .recourse import Recourse
from .references import count_bases
from .search import Search
from .storage import first_stage_bytes

WarmStart = Result | Basis | str | os.PathLike[str] | None

_STOPS = {
    Status.TIME_LIMIT: "stopped at the time limit",
    Status.PIVOT_LIMIT: "stopped at the pivot limit",
    Status.INTERRUPTED: "interrupted",
}


def solve(
    problem: Problem,
    *,
    time_limit: float | None = None,
    max_pivots: int | None = None,
    tolerance: float = TOLERANCE,
    threads: int | None = None,
    seed: int | None = 0,
    warm_start: WarmStart = None,
    callback: Callable[[Progress], Any] | None = None,
    verbose: bool = False,
    start: str = "sample",
    pricing: str = "partial",
    comm: Any = None,
) -> Result:
    """Solve a risk-neutral problem as it is stated. `twostage.solve` describes the options."""
    team = team_of(comm)
    with team.together():
        options = Options(
            time_limit, max_pivots, tolerance, threads, seed, callback, verbose, start, pricing
        )
        require_problem(problem)
        return solve_continuous(problem, basis_of(warm_start, team), options, team)


def solve_continuous(problem: Problem, warm: Basis | None, options: Options, team: Team) -> Result:
    """Solve a linear problem. All members of the team call this inside `together()`."""
    control = Control(options, team, 0)
    sent = team.bytes_sent
    with control.catching_interrupts(), Threads(control.stats.threads) as pool:
        with control.timing("setup"):
            problem = _admit(problem, team)
            if warm is not None:
                warm.check_fit(problem)
            control.scenarios = control.total_scenarios = int(team.sum(problem.k))
            attempts = Attempts(Original(problem, team), team, options.tolerance)
        for number, scaling in enumerate(attempts):
            with control.timing("setup"):
                search = Search(problem, scaled_form(attempts.original, scaling), control, pool)
            result = _conclude(search, warm)
            if result.status is not Status.NUMERICAL_ERROR:
                break
            control.log(f"{result.message}; trying again")
            control.stats.restarts += 1
            attempts.near_miss = search.shard.settings.near_miss
            warm = result.basis if number == 0 or attempts.near_miss else None
        else:
            advice = "narrow these ranges, or allow a larger tolerance"
            message = f"{result.message}. The problem has {attempts.extremes()}; {advice}"
            result = replace(result, message=message)
    _complete_stats(search, team.bytes_sent - sent)
    control.log(result.message)
    return result


def _admit(problem: Problem, team: Team) -> Problem:
    """Refuse what cannot be solved, and bring the ranks' shares to one form."""
    if team.size > 1:
        problem = align_shares(problem, team)
    elif problem.partial:
        check_total_probability(float(problem.p.sum()))
    size = problem.n0 + problem.m0
    first_stage = f"a first stage of {problem.n:,} variables and {problem.m:,} rows"
    check_memory(first_stage_bytes(problem.n, problem.m, problem.A.nnz), first_stage)
    at_rest = problem.values.nbytes + problem.k * (size + 40)
    check_memory(at_rest, f"solving {problem.k:,} scenarios", "; draw fewer with --sample")
    return problem


def basis_of(warm_start: WarmStart, team: Team) -> Basis | None:
    """The basis that a `warm_start` argument names."""
    basis: object = warm_start
    if isinstance(warm_start, Result):
        basis = warm_start.basis
    elif isinstance(warm_start, str | os.PathLike):
        basis = Basis.load(warm_start)
    if 0 < team.sum(basis is None) < team.size:
        raise InputError("warm_start must be given on every rank or on none")
    if basis is None:
        return None
    if not isinstance(basis, Basis):
        kind = type(warm_start).__name__
        raise InputError(f"warm_start must be a Result, a Basis or a path, not {kind}")
    return basis


def _conclude(search: Search, warm: Basis | None) -> Result:
    problem, control, form = search.problem, search.control, search.form

    def result(status: Status, message: str, **fields: Any) -> Result:
        return Result(problem, status, message, control.stats, basis=search.basis(), **fields)

    try:
        answer = search.run(warm)
        if isinstance(answer, UnboundedRay):
            answer = _find_origin(search, answer)
    except Stop:
        reason = control.reason or Status.INTERRUPTED
        bound = proven_bound(search)
        side = "most" if problem.maximize else "least"
        known = f"the optimum is at {side} {bound:.10g}" if np.isfinite(bound) else "no bound yet"
        return result(reason, f"{_STOPS[reason]}; {known}", bound=bound)
    if isinstance(answer, FarkasRay):
        message = describe_conflict(answer, problem, search.team)
        return result(Status.INFEASIBLE, message, certificate=answer)
    if isinstance(answer, UnboundedRay):
        return result(Status.UNBOUNDED, _describe_ray(answer, problem), certificate=answer)
    if answer is None:
        return result(Status.NUMERICAL_ERROR, f"no answer could be verified: {search.trouble}")
    shard = search.shard
    return result(
        Status.OPTIMAL,
        "optimal, and checked against the original data",
        objective=form.sign * answer.objective + problem.constant,
        x=answer.x,
        first_duals=form.sign * answer.first_duals + 0.0,
        reduced_costs=form.sign * answer.finding.reduced_costs + 0.0,
        residuals=answer.finding.residuals,
        second_stage=Recourse.of(problem, shard, answer.pinned),
    )


def _find_origin(search: Search, ray: UnboundedRay) -> UnboundedRay | FarkasRay | None:
    """A ray proves unboundedness only beside a feasible point, so solve for one without costs."""
    problem, team = search.problem, search.team
    search.phases.rounds, search.mean_bound = None, -np.inf
    feasibility = Search(problem, search.form, search.control, search.shard.threads)
    feasibility.shard.settings.cost_factor = 0.0
    answer = feasibility.run()
    if not isinstance(answer, Optimum):
        search.trouble = feasibility.trouble
        search.shard.settings.near_miss = feasibility.shard.settings.near_miss
        return answer if isinstance(answer, FarkasRay) else None
    ids = team.all_gather(ray.scenarios + first_scenario(problem, team))
    order = np.argsort(ids)
    return replace(ray, origin=answer.x, scenarios=ids[order], y=team.all_gather(ray.y)[order])


def _describe_ray(ray: UnboundedRay, problem: Problem) -> str:
    names = [problem.x_names[j] for j in np.flatnonzero(ray.x)]
    names += [problem.y_names[j] for j in np.flatnonzero(ray.y.any(axis=0))]
    more = f" and {len(names) - 6} more" if len(names) > 6 else ""
    return f"unbounded: the objective improves without end along {', '.join(names[:6])}{more}"


def _complete_stats(search: Search, sent: int) -> None:
    """Total the counts over the ranks."""
    control, shard, stats = search.control, search.shard, search.control.stats
    if control.reason is None:
        stats.distinct_bases = count_bases(shard.status)
    names = "local_pivots", "coupled_pivots", "phase_one_pivots", "block_visits", "distinct_bases"
    for name, total in zip(names, search.team.sum([getattr(stats, n) for n in names]), strict=True):
        setattr(stats, name, int(total))
    stats.bytes_sent = sent
    stats.seconds["total"] = time.perf_counter() - control.started
