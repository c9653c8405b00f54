"""The short way, for a problem so small that setting the usual way up is most of the work.

It takes the same pivots in the user's own units, and gives an optimum that has passed the check at
the working tolerance, or after a stop its basis. Every other verdict is left to the usual way.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basis import Basis
from ..checks.judge import Seal
from ..checks.optimum import Totals, judge_first_stage
from ..checks.original import Original
from ..kernels.arrange import extremes
from ..kernels.layout import with_a_column
from ..kernels.short import ShortSolve
from ..problem import Problem
from ..result import Result, Status
from ..support.types import Floats, Ints
from .blocks.codes import Outcome
from .blocks.form import unscaled_first_stage
from .blocks.storage import CoupledSizes
from .pivoting.coupling import count_pivots
from .pivoting.trust import first_radius
from .run import Run
from .verdict.check import OPTIMAL, is_plain

#: Numbers within these sizes need no scaling, and none of them is residue or stands for infinity.
_LEAST, _LARGEST = 1e-4, 1e6
#: The box, beside the largest number.
_REACH = 1e3


@dataclass(frozen=True, eq=False)
class Solved:
    """A `result.SecondStage` that is written out in full, in the user's sense."""

    y: Floats
    known_costs: Floats
    duals: Floats
    reduced: Floats
    seal: Seal | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"seal": None}

    def solutions(self, scenarios: Ints) -> tuple[Floats, Floats, Floats]:
        return self.y[scenarios], self.known_costs[scenarios], self.duals[scenarios]

    def reduced_costs(self, scenarios: Ints) -> Floats:
        return self.reduced[scenarios]

    def costs(self) -> Floats:
        return self.known_costs.copy()


def solve_short(problem: Problem, run: Run) -> Result | Basis | None:
    """The optimum, if it comes without trouble. A limit gives the basis that was reached."""
    original, p = Original(problem, run.team), problem.p
    values = with_a_column(problem.values)
    least, largest = extremes(original.first.numbers, original.second.numbers, values, p)
    if least < _LEAST or largest > _LARGEST or not p.all() or run.limits.poll():
        return None
    stats, tolerance, watch = run.stats, run.options.working_tolerance, run.limits.new_watch()
    stats.approach, watch.pivot_limit = stats.approach or "samples", run.limits.pivots_left
    run.progress.log("approach: samples, as the problem is small enough for the short way")
    sizes = CoupledSizes(run.thresholds.sparse_from, run.thresholds.explicit_to, 0)
    first, seed = unscaled_first_stage(original), int(run.options.seed or 0) % 2**63
    solve = ShortSolve(first, original.second, values, p, watch, sizes, tolerance)
    outcome, local, found = solve.start(_REACH * max(largest, 1.0), seed), watch.pivots, None
    if outcome == Outcome.DONE:
        outcome = solve.settle(seed)
        found = solve.solution() if outcome in (Outcome.DONE, Outcome.STOPPED) else None
    stats.local_pivots += local
    count_pivots(stats, solve.basis, watch.pivots - local)
    if not found and outcome != Outcome.STOPPED:
        return None
    x, shape = np.array(solve.basis.x), (problem.n, problem.m, problem.n0, problem.m0)
    solve.status.flags.writeable = solve.known.flags.writeable = False
    basis = Basis(shape, x, first_radius(x), solve.status, solve.known)
    result = _checked(original, values, found, basis, run) if found else None
    if outcome == Outcome.DONE:
        return result
    run.limits.stop(Status.PIVOT_LIMIT)  # unless another limit has been noted
    return basis


def _checked(
    original: Original, values: Floats, found: tuple[Floats, ...], basis: Basis, run: Run
) -> Result | None:
    """A vertex that is not optimal may still prove a bound, which goes to `run.best`."""
    problem, sign, stats = original.problem, original.sign, run.stats
    x, first_duals, y, reduced = found
    n0, sums = problem.n0, np.zeros((1, Totals.width(problem.n)))
    y, duals = y[:, :n0], 0.0 - reduced[:, n0:]
    costs = original.second_checker(x).judge_all(values, problem.p, y, duals, sums[0])[:, 0]
    finding = judge_first_stage(original, x, first_duals, Totals.of(sums))
    objective, first_duals = sign * finding.objective + problem.constant, sign * first_duals + 0.0
    if run.options.verbose:
        run.progress.log(f"all {problem.k:,} scenarios: objective {objective:.10g}")
        run.progress.log(f"check: {finding.residuals}")
    if not is_plain(finding, run.options.working_tolerance):
        if finding.residuals.dual <= run.options.working_tolerance:
            bound = sign * finding.bound + problem.constant
            run.best.offer_bound(bound, original.first_floors.objective)
        return None
    stats.levels, stats.working_set = stats.levels + 1, problem.k
    seal = Seal(problem, x.copy(), objective=objective, first_duals=first_duals.copy())
    costs, duals, reduced = (sign * each + 0.0 for each in (costs, duals, reduced[:, :n0]))
    return Result(
        problem,
        Status.OPTIMAL,
        OPTIMAL,
        stats,
        objective=objective,
        x=x + 0.0,
        first_duals=first_duals,
        residuals=finding.residuals,
        basis=basis,
        second_stage=Solved(y + 0.0, costs, duals, reduced, seal),
        reduced_costs=sign * finding.reduced_costs + 0.0,
    )
