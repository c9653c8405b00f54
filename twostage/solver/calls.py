"""One call of `solve`: presolve, the scalings, and the plan at a stop, around the driver."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..basis import Basis
from ..parallel.team import Team
from ..presolve.reduction import reduce_rows
from ..problem import Problem, check_total_probability
from ..result import Result, Status
from ..structure import sign_of
from ..support.limits import check_memory
from .blocks.form import Form
from .blocks.references import count_bases
from .blocks.storage import first_stage_bytes
from .driver import Driver
from .limits import Stop
from .options import Options
from .run import Run, running
from .short import solve_short
from .strategy import affords_cold_start, is_short, presolve_share
from .verdict.attempts import Failure, in_some_scaling
from .verdict.check import Examiner
from .verdict.lifting import Candidate, lift_basis, lift_optimum, lift_proof, lower_basis
from .verdict.plans import Appraisal, best_plan
from .verdict.recourse import Recourse


def solve_continuous(
    problem: Problem,
    warm: Basis | None,
    options: Options,
    team: Team,
    appraisal: Appraisal | None = None,
) -> Result:
    """Solve a linear problem. All members of the team call this inside `together()`."""
    with session(problem, warm, options, team) as run:
        while (result := _solve_reduced(problem, warm, run)).status.is_stop:
            assert result.basis is not None
            result = stopped(problem, result.basis, appraisal, run)
            if result.status is not Status.GAP_LIMIT or result.gap <= run.best.gap:
                break
            warm = result.basis
            run.best.drop_gap()
            run.limits.resume()
        return concluded(result, run)


@contextmanager
def session(problem: Problem, warm: Basis | None, options: Options, team: Team) -> Iterator[Run]:
    """Refuse what cannot be solved, and start a run. The ranks' problems must be aligned."""
    if team.size == 1 and problem.partial:
        check_total_probability(float(problem.p.sum()))
    first_stage = f"a first stage of {problem.n:,} variables and {problem.m:,} rows"
    check_memory(first_stage_bytes(problem.n, problem.m, problem.A.nnz), first_stage)
    at_rest = problem.values.nbytes + problem.k * (problem.n0 + problem.m0 + 40)
    check_memory(at_rest, f"solving {problem.k:,} scenarios", "; draw fewer with --sample")
    if warm is not None:
        warm.check_fit(problem)
    sent = team.bytes_sent
    with running(options, team, problem.k, sign_of(problem.core)) as run:
        yield run
    run.stats.bytes_sent = team.bytes_sent - sent
    run.stats.seconds["total"] = time.perf_counter() - run.progress.started
    if run.threads.count == 1:
        run.stats.shared_seconds = run.threads.shared_seconds


def solve_aside(
    problem: Problem, warm: Basis | None, run: Run, *, relaxation: bool = False
) -> Result:
    """Solve another linear problem of the same scenarios, within the run's limits.

    A limit raises `Stop`, unless this is the `relaxation`, whose basis and bound still serve.
    """
    result = _solve_reduced(problem, warm, run.aside())
    if relaxation and result.bound is not None:
        run.best.offer_bound(result.bound)
    if result.status.is_stop and not relaxation:
        raise Stop
    return result


def stopped(problem: Problem, last: Basis, appraisal: Appraisal | None, run: Run) -> Result:
    """The result of a run that has reached a limit, with its best plan costed and checked."""
    assert run.limits.reason is not None
    plan = best_plan(appraisal or Appraisal(problem), last, run)
    bound = -run.best.sign * np.inf if run.best.bound is None else run.best.bound
    result = Result(problem, run.limits.reason, "", run.stats, basis=last)
    return result.with_stop(plan, bound)


def concluded(result: Result, run: Run) -> Result:
    """Total the counts over the ranks, and log the message."""
    stats = run.stats
    if run.limits.reason is None and result.basis is not None:
        stats.distinct_bases = count_bases(result.basis.status)
    if result.objective is not None:
        bound = result.objective if result.bound is None else result.bound
        run.progress.record(result.objective, bound)
    names = "local_pivots", "coupled_pivots", "phase_one_pivots", "block_visits", "distinct_bases"
    for name, total in zip(names, run.team.sum([getattr(stats, n) for n in names]), strict=True):
        setattr(stats, name, int(total))
    run.progress.log(result.message)
    return result


def _solve_reduced(problem: Problem, warm: Basis | None, run: Run) -> Result:
    """A reduced problem only suggests: an answer to check, or a start."""
    if warm is None and run.team.size == 1 and is_short(problem, run.options):
        with run.progress.timing("short"):
            short = solve_short(problem, run)
        if isinstance(short, Result):
            return short
        warm = short
    with run.progress.timing("setup"):
        wanted = presolve_share(problem, run.scenarios, run.options)
        reduction = wanted and reduce_rows(
            problem, run.team, least_share=wanted[0], random_bounds=wanted[1]
        )
    if reduction is None:
        return _solve_stated(problem, warm, None, run)
    smaller = reduction.problem
    run.stats.rows_removed = problem.m0 - smaller.m0
    run.progress.log(
        f"presolve: {smaller.m:,} first-stage rows, and {smaller.m0:,} in each scenario"
    )
    inner = _solve_stated(smaller, warm and lower_basis(reduction, warm), None, run, once=True)
    assert inner.basis is not None
    with run.progress.timing("setup"):
        recourse = inner.second_stage if isinstance(inner.second_stage, Recourse) else None
        basis = lift_basis(reduction, inner.basis, recourse)
        found = lift_optimum(reduction, inner, run.team) if inner.success else None
        run.best.lift(lambda kept: basis if inner.success else lift_basis(reduction, kept))
    if inner.status.is_stop:
        return replace(inner, problem=problem, basis=basis)
    if proved := lift_proof(reduction, inner, run):
        return replace(proved, basis=basis)
    if inner.x is None or inner.objective is None or recourse is None:
        run.best.doubt()
    else:
        run.best.offer_plan(inner.x, inner.objective, basis)
        run.best.offer_bound(inner.objective, recourse.scaling.objective)
    return _solve_stated(problem, basis, found, run)


def _solve_stated(
    problem: Problem, warm: Basis | None, found: Candidate | None, run: Run, *, once: bool = False
) -> Result:
    """Solve the problem in its own rows, in one scaling after another until an answer passes."""
    least_cost, bases = np.inf, list[Basis]()

    def attempt(form: Form) -> Result | Failure:
        nonlocal warm, found, least_cost
        with run.progress.timing("setup"):
            driver = Driver(problem, form, run, Examiner(least_cost))
        result = driver.result(warm, found)
        if isinstance(result, Failure):
            run.best.doubt()
            helps = not bases or result.near_miss  # later scalings do better from a fresh start
            bases[:] = [driver.basis()]
            warm, found, least_cost = bases[0] if helps else None, None, driver.examiner.least_cost
        return result

    result = in_some_scaling(problem, run, attempt, once=once)
    if isinstance(result, Failure) and not once and affords_cold_start(problem, run.scenarios):
        # It passes other vertices, where rounding may fall otherwise.
        run, warm = replace(run, options=replace(run.options, start="cold")), None
        result = in_some_scaling(problem, run, attempt)
    if not isinstance(result, Failure):
        return result
    advice = "narrow these ranges, or allow a larger tolerance"
    message = f"no answer could be verified: {result.trouble}; {advice}"
    return Result(problem, Status.NUMERICAL_ERROR, message, run.stats, basis=bases[0])
