"""The L-shaped method with grouped cuts, stabilised by a trust region.

The region is a box around the best point, managed as in Linderoth and Wright, "Decomposition
algorithms for stochastic programming on a computational grid" (2003). The first point is the
optimum of a small sample. The groups are shared out among worker processes.
"""

from __future__ import annotations

import math
import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from scipy.sparse import csr_array

import twostage as ts
from tests import oracle
from twostage.support.types import Floats

from .subproblems import INFEASIBLE, OPTIMAL, Cut, Subproblems, same_lp_in_all

GROUPS = 50
#: It stops when the model promises less than this, relatively.
GAP = 1e-6
#: Rows of the extensive form of the sample that gives the first point.
SAMPLE_ROWS = 2000
#: The first half-width of the box, relative to the mean size of x.
FIRST_RADIUS = 0.1
#: A step is taken if it gains this share of what the model promised.
ACCEPTANCE = 1e-4
#: Master solves after which a cut that has had no multiplier may be dropped.
CUT_LIFE = 20
#: Rows of a bundled subproblem, which spreads the cost of a call over small scenarios.
BUNDLE_ROWS = 1000
#: Scenarios with fewer rows share one LP when not bundled: an LP each would only fill the cache.
OWN_LP_ROWS = 50
MAX_OWN_LPS = 5000


@dataclass(frozen=True)
class Solution:
    objective: float
    x: Floats
    iterations: int


class _Master:
    """The first stage with a variable for each group's cost, and the cuts so far."""

    def __init__(self, problem: ts.Problem, form: oracle.ExtensiveForm, groups: int) -> None:
        self.m, self.n = m, n = problem.m, problem.n
        self.lower, self.upper, self.groups = form.lower[:n], form.upper[:n], groups
        first = replace(
            form,
            own_cost=form.own_cost[:n],
            weight=np.ones(n),
            lower=self.lower,
            upper=self.upper,
            matrix=form.matrix[:m, :n],
            row_lower=form.row_lower[:m],
            row_upper=form.row_upper[:m],
        )
        self.highs = oracle.load(first, presolve="off", threads=1)
        # A group's cost is held at 0 until it has a cut.
        self.highs.addVars(groups, np.zeros(groups), np.zeros(groups))
        self.highs.changeColsCost(groups, np.arange(n, n + groups, dtype=np.int32), np.ones(groups))
        self.estimates = np.full(groups, -np.inf)
        self.idle = np.zeros(0)

    def add(self, cuts: list[Cut], x: Floats) -> None:
        """Add the cuts that the last solution violates."""
        cuts = [cut for cut in cuts if not cut.feasible or cut.value > self.estimates[cut.group]]
        rows, lower = np.zeros((len(cuts), self.n + self.groups)), np.zeros(len(cuts))
        for i, cut in enumerate(cuts):
            rows[i, : self.n], rows[i, self.n + cut.group] = -cut.slope, cut.feasible
            lower[i] = cut.value - cut.slope @ x
            if cut.feasible and self.estimates[cut.group] == -np.inf:
                self.highs.changeColBounds(self.n + cut.group, -np.inf, np.inf)
                self.estimates[cut.group] = cut.value
        new, upper = csr_array(rows), np.full(len(cuts), np.inf)
        self.highs.addRows(len(cuts), lower, upper, new.nnz, new.indptr, new.indices, new.data)
        self.idle = np.append(self.idle, [0 if cut.feasible else -np.inf for cut in cuts])

    def drop_idle_cuts(self) -> None:
        old = np.flatnonzero(self.idle > CUT_LIFE)
        self.highs.deleteRows(len(old), (self.m + old).astype(np.int32))
        self.idle = np.delete(self.idle, old)

    def solve(self, centre: Floats, radius: float) -> tuple[Floats, float] | None:
        """The model's minimiser in the box and its value, or None if the box has no point."""
        highs, n = self.highs, self.n
        box = np.maximum(self.lower, centre - radius), np.minimum(self.upper, centre + radius)
        highs.changeColsBounds(n, np.arange(n, dtype=np.int32), *box)
        highs.run()
        if highs.getModelStatus() != OPTIMAL:
            highs.clearSolver()
            highs.run()
        if highs.getModelStatus() == INFEASIBLE:
            return None
        if highs.getModelStatus() != OPTIMAL:
            raise RuntimeError(f"the master ends as {highs.getModelStatus()}")
        solution = highs.getSolution()
        values, used = np.array(solution.col_value), np.array(solution.row_dual[self.m :]) != 0
        self.idle = np.where(used & np.isfinite(self.idle), 0, self.idle + 1)
        self.estimates = np.where(self.estimates == -np.inf, -np.inf, values[n:])
        return values[:n], highs.getObjectiveValue()


def _serve(pipe: Connection, *arguments: Any) -> None:
    subproblems = Subproblems(*arguments)
    while True:
        pipe.send(subproblems.cuts(pipe.recv()))


@contextmanager
def _cutter(
    problem: ts.Problem, form: oracle.ExtensiveForm, groups: int, workers: int, bundled: bool
) -> Iterator[Callable[[Floats], list[Cut]]]:
    """A function from x to all groups' cuts. This process is one of the workers."""
    k = problem.k
    spans = [range(k * g // groups, k * (g + 1) // groups) for g in range(groups)]
    longest = max(map(len, spans))
    pieces = math.ceil(longest / max(1, BUNDLE_ROWS // problem.m0)) if bundled else longest
    bundle = math.ceil(longest / pieces)
    crowded = problem.m0 < OWN_LP_ROWS or k > MAX_OWN_LPS
    shared = bundle == 1 and crowded and same_lp_in_all(problem)
    shares = [
        (problem, form, {g: spans[g] for g in range(w, groups, workers)}, bundle, shared)
        for w in range(workers)
    ]
    context, pipes, helpers = multiprocessing.get_context("fork"), [], []
    try:
        for share in shares[1:]:
            ours, theirs = context.Pipe()
            helpers.append(context.Process(target=_serve, args=(theirs, *share), daemon=True))
            helpers[-1].start()
            theirs.close()
            pipes.append(ours)
        own = Subproblems(*shares[0])

        def cuts(x: Floats) -> list[Cut]:
            for pipe in pipes:
                pipe.send(x)
            return own.cuts(x) + [cut for pipe in pipes for cut in pipe.recv()]

        yield cuts
    finally:
        for helper in helpers:
            helper.kill()
            helper.join()


def _first_point(problem: ts.Problem) -> Floats:
    count = max(1, min(problem.k // 10, SAMPLE_ROWS // problem.m0))
    chosen = np.random.default_rng(0).choice(problem.k, count, p=problem.p / problem.p.sum())
    sample = ts.Problem.from_entries(problem.core, problem.entries, problem.values[chosen])
    x = oracle.reference(sample, threads=1).x
    if x is None:
        raise RuntimeError("the sample has no optimum to start from")
    return x


def solve(
    problem: ts.Problem, form: oracle.ExtensiveForm, workers: int = 1, bundled: bool = False
) -> Solution:
    """Solve a problem that has an optimum. `bundled` joins small scenarios into larger LPs."""
    groups = min(GROUPS, problem.k)
    with _cutter(problem, form, groups, min(workers, groups), bundled) as cuts_at:
        master = _Master(problem, form, groups)
        centre = x = _first_point(problem)
        radius = FIRST_RADIUS * max(float(np.abs(x).mean()), 1.0)
        best, promised, setbacks, iterations = np.inf, np.inf, 0, 0
        while True:
            iterations += 1
            cuts = cuts_at(x)
            value = form.offset + form.own_cost[: problem.n] @ x
            value += sum(cut.value if cut.feasible else np.inf for cut in cuts)
            if best == np.inf:
                centre, best = x, value
            elif best - value >= ACCEPTANCE * promised:
                if best - value >= promised / 2 and np.abs(x - centre).max() >= 0.999 * radius:
                    radius *= 2
                centre, best, setbacks = x, value, 0
                master.drop_idle_cuts()
            elif value < np.inf:
                loss = (value - best) / promised
                setbacks += loss > 0
                if loss > 3 or (setbacks >= 3 and loss > 1):
                    radius, setbacks = radius / min(loss, 4), 0
            master.add(cuts, x)
            while (step := master.solve(centre, radius)) is None:
                radius *= 4
                if radius > 1e15:
                    raise RuntimeError("the problem is infeasible")
            x, promised = step[0], best - step[1]
            if best < np.inf and promised <= GAP * (1 + abs(best)):
                return Solution(float(form.sign * best), centre, iterations)
