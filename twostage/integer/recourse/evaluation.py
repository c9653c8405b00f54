"""The cost of a given x in each scenario with integer y, for the analyses."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from ...errors import NumericalError
from ...presolve.substitution import IntegerStage, with_integer_y
from ...problem import Problem
from ...solver import Options, cost_scenarios, uninterrupted
from ...structure import sign_of
from ...support.types import Floats, Ints
from .costing import BATCH, Costing


@dataclass(frozen=True, eq=False)
class CostedStage(IntegerStage):
    """Each cost is that of a checked y, or infinite for an infeasible or unbounded scenario."""

    known: Floats
    bounds: Floats  #: no y of a scenario does better

    def costs(self) -> Floats:
        return self.known

    def solutions(self, scenarios: Ints) -> tuple[Floats, Floats, Floats]:
        y, _, duals = self.fixed.solutions(scenarios)
        endless = np.isinf(self.known[scenarios])
        y[endless] = duals[endless] = np.nan
        return y, self.known[scenarios], duals


def evaluated(problem: Problem, x: Floats, options: Options) -> CostedStage:
    deadline = time.perf_counter() + (np.inf if options.time_limit is None else options.time_limit)
    options, sign = replace(options, time_limit=None), sign_of(problem.core)
    _, first, kind = np.unique(problem.values, axis=0, return_index=True, return_inverse=True)
    distinct = Problem.from_entries(
        problem.core, problem.entries, problem.values[first], partial=True
    )
    with uninterrupted(options, distinct.k) as run:
        costing = Costing(distinct, x, run)
        while True:
            left = max(deadline - time.perf_counter(), 0.0)
            size = np.minimum(np.abs(costing.lower), np.abs(costing.upper))
            slack = (options.gap or 0.0) * np.where(np.isfinite(size), size, 0.0)
            todo = costing.open(slack)
            todo = todo if left else todo[costing.upper[todo] == np.inf]
            if len(todo) == 0:
                break
            for at in range(0, len(todo), BATCH):
                seconds = left * min(run.threads.count / len(todo), 1.0)
                costing.refine(todo[at : at + BATCH], slack, seconds)
                run.limits.agree()
            costing.rounds += 1
    kind = kind.ravel()
    fixed = cost_scenarios(with_integer_y(problem, costing.integers[kind]), x, options)
    costs, lower = sign * fixed.costs(), costing.lower[kind]
    for i in np.flatnonzero((costs == np.inf) & (lower < np.inf))[:1]:
        why = f"SCIP's y for scenario {problem.scenario_name(i)} fails the check"
        raise NumericalError(f"the costs of this x could not be verified: {why}")
    costs = np.where(lower == np.inf, np.inf, np.where(costing.unbounded[kind], -np.inf, costs))
    return CostedStage(problem, fixed, sign * costs + 0.0, sign * np.minimum(lower, costs) + 0.0)
