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
from ..presolve.reduction import Reduction, reduce_rows
from ..problem import Problem, check_total_probability, require_problem
from ..result import FarkasRay, Progress, Result, Status, UnboundedRay
from ..structure import sign_of
from ..support.limits import check_memory
from .attempts import Attempts
from .bound import proven_bound
from .certificates import describe_conflict, first_scenario
from .check import Optimum
from .control import Control, Stop
from .form import Form, scaled_form
from .lifting import Candidate, lift_basis, lift_optimum, lower_basis
from .options import TOLERANCE, Options
from .plans import Appraisal, best_plan
from .recourse import Recourse
from .references import count_bases
from .search import CUT_WORK, Search
from .storage import first_stage_bytes

WarmStart = Result | Basis | str | os.PathLike[str] | None

#: Presolve has to take out this share of the rows of a large block, or of a small one, and is not
#: tried where all scenarios together have fewer rows than this.
PRESOLVE_SHARE, SMALL_PRESOLVE_SHARE, PRESOLVE_ROWS = 0.1, 0.3, 5000

STOPS = {
    Status.GAP_LIMIT: "stopped at the gap",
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


def solve_continuous(
    problem: Problem,
    warm: Basis | None,
    options: Options,
    team: Team,
    appraisal: Appraisal | None = None,
) -> Result:
    """Solve a linear problem. All members of the team call this inside `together()`."""
    control = Control(options, team, 0)
    sent = team.bytes_sent
    with control.catching_interrupts(), Threads(control.stats.threads) as pool:
        problem = admit(problem, warm, control)
        while True:
            result, form = _solve_reduced(problem, warm, control, pool)
            if result.status not in STOPS or result.basis is None:
                break
            own, form = (appraisal, None) if appraisal else (Appraisal(problem), form)
            result = replace(result, plan_at_stop=best_plan(own, result.basis, form, control, pool))
            if result.status is not Status.GAP_LIMIT or result.gap <= (control.gap or 0):
                result = replace(result, message=describe_stop(result))
                break
            warm, control.gap, control.reason = result.basis, None, None  # the check refused it
    complete_stats(control, result, team.bytes_sent - sent)
    control.log(result.message)
    return result


def solve_verdict(control: Control, pool: Threads, problem: Problem, warm: Basis | None) -> Result:
    """Solve a problem that has been admitted, within limits that are running. No plan is costed."""
    return _solve_reduced(problem, warm, control, pool)[0]


def describe_stop(result: Result) -> str:
    side, plan, bound = (
        "most" if result.problem.maximize else "least",
        result.incumbent,
        result.bound,
    )
    known = "no bound yet"
    if bound is not None and np.isfinite(bound):
        known = f"the optimum is at {side} {bound:.10g}"
    found = "" if plan is None else f"; the best plan found gives {plan.objective:.10g}"
    return f"{STOPS[result.status]}; {known}{found}"


def _presolve(problem: Problem, control: Control) -> Reduction | None:
    options, size = control.options, problem.n0 + problem.m0
    rows = control.total_scenarios * problem.m0 + problem.m
    if not options.presolve or options.start == "cold" or rows < PRESOLVE_ROWS:
        return None
    if problem.m == 0 and np.array_equal(problem.core.first.lower, problem.core.first.upper):
        return None  # presolve serves the coupled pivots, and a fixed x needs none
    # Small blocks share their solutions' formulas, which random bounds would end.
    large = problem.core.second.matrix.nnz + 2 * size >= CUT_WORK
    share = PRESOLVE_SHARE if large else SMALL_PRESOLVE_SHARE
    short = np.count_nonzero(np.diff(problem.core.second.matrix.indptr) <= 1)
    if not large and short < share * problem.m0 and problem.m < PRESOLVE_ROWS:
        return None  # rows of one entry are most of what goes, and looking costs a small solve
    return reduce_rows(problem, control.team, least_share=share, random_bounds=large)


def _solve_reduced(
    problem: Problem, warm: Basis | None, control: Control, pool: Threads
) -> tuple[Result, Form | None]:
    """A reduced problem only suggests: an optimum to check, or a start. Also the problem's form."""
    with control.timing("setup"):
        reduction = _presolve(problem, control)
    if reduction is None:
        return _solve_stated(problem, warm, None, control, pool)
    smaller, found = reduction.problem, None
    control.stats.rows_removed = problem.m0 - smaller.m0
    control.log(f"presolve: {smaller.m:,} first-stage rows, and {smaller.m0:,} in each scenario")
    start = None if warm is None else lower_basis(reduction, warm)
    inner = _solve_stated(smaller, start, None, control, pool, once=True)[0]
    assert inner.basis is not None
    with control.timing("setup"):
        recourse = inner.second_stage if isinstance(inner.second_stage, Recourse) else None
        basis = lift_basis(reduction, inner.basis, recourse)
        if inner.success:
            found = lift_optimum(reduction, inner, control.team)
    if inner.status in STOPS:
        return replace(inner, problem=problem, basis=basis), None
    if found is None:
        control.forget_plan()
    return _solve_stated(problem, basis, found, control, pool)


def _solve_stated(
    problem: Problem,
    warm: Basis | None,
    found: Candidate | None,
    control: Control,
    pool: Threads,
    *,
    once: bool = False,
) -> tuple[Result, Form]:
    """Solve the problem in its own rows, in one scaling after another until an answer passes."""
    with control.timing("setup"):
        attempts = Attempts(
            Original(problem, control.team), control.team, control.options.tolerance
        )
    least_cost = np.inf
    for number, scaling in enumerate(attempts):
        with control.timing("setup"):
            search = Search(problem, scaled_form(attempts.original, scaling), control, pool)
        search.least_cost = least_cost
        result = _conclude(search, warm, None if number else found)
        least_cost = search.least_cost
        if result.status is not Status.NUMERICAL_ERROR or once:
            return result, search.form
        control.log(f"{result.message}; trying again")
        control.stats.restarts += 1
        control.forget_plan()
        attempts.near_miss = search.shard.settings.near_miss
        warm = result.basis if number == 0 or attempts.near_miss else None
    advice = "narrow these ranges, or allow a larger tolerance"
    message = f"{result.message}. The problem has {attempts.extremes()}; {advice}"
    return replace(result, message=message), search.form


def admit(problem: Problem, warm: Basis | None, control: Control) -> Problem:
    """Refuse what cannot be solved, and bring the ranks' shares to one form."""
    team = control.team
    if team.size > 1:
        problem = align_shares(problem, team)
    elif problem.partial:
        check_total_probability(float(problem.p.sum()))
    size = problem.n0 + problem.m0
    first_stage = f"a first stage of {problem.n:,} variables and {problem.m:,} rows"
    check_memory(first_stage_bytes(problem.n, problem.m, problem.A.nnz), first_stage)
    at_rest = problem.values.nbytes + problem.k * (size + 40)
    check_memory(at_rest, f"solving {problem.k:,} scenarios", "; draw fewer with --sample")
    if warm is not None:
        warm.check_fit(problem)
    control.scenarios = control.total_scenarios = int(team.sum(problem.k))
    control.sign = sign_of(problem.core)
    control.gap = float(team.max(control.gap or 0.0))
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


def _conclude(search: Search, warm: Basis | None, found: Candidate | None) -> Result:
    problem, control, form = search.problem, search.control, search.form

    def result(status: Status, message: str, **fields: Any) -> Result:
        return Result(problem, status, message, control.stats, basis=search.basis(), **fields)

    try:
        lifted = search.confirm_lifted(warm, found) if warm and found else None
        answer = lifted or search.run(warm)
        if isinstance(answer, UnboundedRay):
            answer = _find_origin(search, answer)
    except Stop:
        reason = control.reason or Status.INTERRUPTED
        return result(reason, STOPS[reason], bound=proven_bound(search))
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
    search.phases.rounds = None
    search.control.forget_plan()
    feasibility = Search(problem, search.form, search.control, search.shard.threads)
    feasibility.shard.settings.cost_factor = 0.0
    with search.control.unrecorded():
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


def complete_stats(control: Control, result: Result, sent: int) -> None:
    """Total the counts over the ranks."""
    stats = control.stats
    if control.reason is None and result.basis is not None:
        stats.distinct_bases = count_bases(result.basis.status)
    if result.success:
        control.offer_plan(np.zeros(0), result.objective or 0.0)
        control.offer_bound(result.bound if result.bound is not None else result.objective or 0.0)
    names = "local_pivots", "coupled_pivots", "phase_one_pivots", "block_visits", "distinct_bases"
    for name, total in zip(
        names, control.team.sum([getattr(stats, n) for n in names]), strict=True
    ):
        setattr(stats, name, int(total))
    stats.bytes_sent = sent
    stats.seconds["total"] = time.perf_counter() - control.started
