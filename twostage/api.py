"""The public `solve`: the solver, with a risk measure in the objective if one is asked for."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

from . import solver
from .analysis.risk import CVaR, solve_with_risk
from .errors import InputError

if TYPE_CHECKING:
    from .basis import Basis
    from .problem import Problem
    from .result import Progress, Result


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
) -> Result:
    """Solve a two-stage problem exactly.

    Infeasibility, unboundedness, a limit and Ctrl-C are statuses of the result, not exceptions.

    Args:
        problem: a `Problem`. A model gives one by `enumerate()` or `sample(k)`.
        time_limit: seconds after which to stop with a proven bound and a basis.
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
    """
    options: dict[str, Any] = {
        "time_limit": time_limit,
        "max_pivots": max_pivots,
        "tolerance": tolerance,
        "threads": threads,
        "seed": seed,
        "warm_start": warm_start,
        "callback": callback,
        "verbose": verbose,
        "start": start,
        "pricing": pricing,
        "comm": comm,
    }
    if risk is None:
        return solver.solve(problem, **options)
    if not isinstance(risk, CVaR):
        raise InputError(f"risk must be ts.CVaR(alpha, weight) or None, not {risk!r}")
    return solve_with_risk(problem, risk, options)
