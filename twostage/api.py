"""The one door: `solve` restates the problem, solves it, and answers in the user's terms."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from .basis import Basis
from .errors import InputError
from .integer import solve_integer
from .parallel.mpi import team_of
from .problem import Problem, require_problem
from .reformulations.merging import with_merging
from .reformulations.restatement import Restatement
from .reformulations.risk import CVaR, with_risk
from .result import Progress, Result
from .solver.driver import basis_of, solve_continuous
from .solver.options import Options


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
    """
    team = team_of(comm)
    with team.together():
        limits = time_limit, max_pivots, tolerance, threads, seed
        options = Options(*limits, callback, verbose, start, pricing, gap, presolve)
        if not isinstance(risk, CVaR | None):
            raise InputError(f"risk must be ts.CVaR(alpha, weight) or None, not {risk!r}")
        require_problem(problem)
        if problem.core.y_integrality is not None:
            name = problem.y_names[int(problem.y_integrality.argmax())]
            raise InputError(f"{name} is an integer in the second stage, which is not supported")
        stated = Restatement(problem, basis_of(warm_start, team))
        for reformulate in (with_merging, partial(with_risk, risk)):
            stated = reformulate(stated, options, team)
        whole = team.max(problem.core.integrality is not None)
        method = solve_integer if whole else solve_continuous
        return stated.restore(method(stated.problem, stated.start, options, team, stated.appraisal))
