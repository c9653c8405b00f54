"""The one door: a problem is restated and solved, and its answer judged on the way out."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from .basis import Basis
from .checks.judge import Judge
from .errors import InputError
from .integer import GAP, cost_integer_scenarios, solve_integer
from .parallel.alignment import align_shares
from .parallel.mpi import team_of
from .parallel.team import Team
from .problem import Problem, require_problem
from .reformulations.merging import with_merging
from .reformulations.restatement import Restatement
from .reformulations.risk import CVaR, with_risk
from .result import Progress, Result, SecondStage
from .solver import TOLERANCE, Options, cost_scenarios, solve_continuous
from .support import arrays


def solve(
    problem: Problem,
    *,
    time_limit: float | None = None,
    max_pivots: int | None = None,
    tolerance: float = 1e-7,
    threads: int | None = None,
    seed: int = 0,
    warm_start: Result | Basis | str | os.PathLike[str] | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
    verbose: bool = False,
    start: Literal["sample", "cold"] = "sample",
    pricing: Literal["partial", "full"] = "partial",
    risk: CVaR | None = None,
    comm: Any = None,
    gap: float | None = None,
    presolve: bool = True,
    approach: Literal["auto", "samples", "cuts", "interior"] = "auto",
) -> Result:
    """Solve a two-stage problem exactly.

    Infeasibility, unboundedness, a limit and Ctrl-C are statuses of the result, not exceptions.

    Args:
        problem: a `Problem`. A model gives one by `enumerate()` or `sample(k)`.
        time_limit: seconds after which to stop with a plan, a proven bound and a basis.
        max_pivots: the same for pivots.
        tolerance: the largest relative residual that an optimum may have.
        threads: by default OMP_NUM_THREADS, else the CPUs that the process may use.
        seed: fixes the order in which scenarios are visited.
        warm_start: an earlier `Result`, its `Basis`, or the path of a saved basis.
        callback: is given a `Progress` a few times a second; returning True stops the solve.
        verbose: whether to log progress.
        start: "cold" begins from the paper's first basis instead of a sample's optimum.
        pricing: "full" prices every scenario at every pivot, as the paper does.
        risk: a `CVaR`, to optimise a mix of the mean and the bad tail of the total cost.
        comm: an mpi4py communicator whose ranks each pass their own scenarios.
        gap: stop once the best plan is within this share of the bound. By default a continuous
            solve goes on to the vertex, and an integer one to 1e-4.
        presolve: whether to merge equal scenarios, and take out rows that are only bounds or idle.
        approach: how x gets near the optimum. "auto" takes the way of least estimated work.
    """
    started, team = time.perf_counter(), team_of(comm)
    with team.together():
        limits = time_limit, max_pivots, tolerance, threads, seed
        options = Options(*limits, callback, verbose, start, pricing, gap, presolve, approach)
        if not isinstance(risk, CVaR | None):
            raise InputError(f"risk must be ts.CVaR(alpha, weight) or None, not {risk!r}")
        require_problem(problem)
        if team.size > 1:
            problem = align_shares(problem, team)
        stated = Restatement(problem, _basis_of(warm_start, team))
        for reformulate in (with_merging, partial(with_risk, risk)):
            stated = reformulate(stated, options, team)
        method = solve_integer if problem.core.has_integers else solve_continuous
        result = method(stated.problem, stated.start, options, team, stated.appraisal)
        allowed = float(team.max(GAP * problem.core.has_integers if gap is None else gap))
        judge = Judge(problem, team, tolerance, stated.measure)
        result = judge.rule(stated.restore(result), allowed)
    result.stats.seconds["total"] = time.perf_counter() - started
    return result


def solve_recourse(
    problem: Problem,
    x: ArrayLike,
    *,
    threads: int | None = None,
    seed: int | None = 0,
    tolerance: float = TOLERANCE,
    callback: Callable[[Progress], Any] | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
) -> SecondStage:
    """Solve every scenario of this process at x, and have each answer judged.

    The first stage's rows and bounds and the probabilities play no part. `gap` and `time_limit`
    are for integer y.
    """
    options = Options(threads=threads, seed=seed, tolerance=tolerance, callback=callback)
    limited = replace(options, gap=gap, time_limit=time_limit)
    point = arrays.vector("x", x, problem.n, "one for each first-stage variable")
    if problem.core.y_integrality is None:
        second: SecondStage = cost_scenarios(problem, point, options)
    else:
        second = cost_integer_scenarios(problem, point, limited)
    Judge(problem, Team(), tolerance).costs(point, second)
    return second


def _basis_of(warm_start: object, team: Team) -> Basis | None:
    """The basis that a `warm_start` argument names."""
    basis = warm_start
    if isinstance(warm_start, Result):
        basis = warm_start.basis
    elif isinstance(warm_start, str | os.PathLike):
        basis = Basis.load(warm_start)
    if 0 < team.sum(basis is None) < team.size:
        raise InputError("warm_start must be given on every rank or on none")
    if basis is not None and not isinstance(basis, Basis):
        kind = type(warm_start).__name__
        raise InputError(f"warm_start must be a Result, a Basis or a path, not {kind}")
    return basis
