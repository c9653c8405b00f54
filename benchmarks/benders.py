"""Benders decomposition on HiGHS for a few large scenarios: a cut for each, in a trust region.

The region is a box around the best plan, managed as in Linderoth and Wright, "Decomposition
algorithms for stochastic programming on a computational grid" (2003). After an infeasible trial
the next lies between the best plan and the master's, as in Ben-Ameur and Neto's in-out method.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

import twostage as ts
from tests import oracle
from twostage.support.types import Floats

from .benders_scenario import Block, Cuts
from .lshaped import Solution
from .subproblems import INFEASIBLE, OPTIMAL

#: It stops when the cuts prove the best plan to be this near the optimum, relatively.
GAP = 1e-6
#: The first half-width of the box, relative to the size that the data suggest for x.
FIRST_RADIUS = 0.1
#: Master solves after which a cut that has had no multiplier is dropped.
CUT_LIFE = 30
#: Until a plan is feasible, each trial goes this many times as far as the cuts ask.
OVERSHOOT = 1.5


class _Master:
    """The first stage with a variable for each scenario's cost, and the cuts so far."""

    def __init__(self, problem: ts.Problem, blocks: list[Block], sign: float) -> None:
        first, self.n, self.k = problem.core.first, problem.n, problem.k
        self.lower, self.upper, self.p = first.lower, first.upper, problem.p
        own = first.matrix, first.rhs + first.below, first.rhs + first.above
        matrices, lows, highs = zip(own, *(block.rows_of_x for block in blocks), strict=True)
        self.rows = vstack(matrices, format="csr"), np.concatenate(lows), np.concatenate(highs)
        self.m, offset = len(self.rows[1]), sign * problem.constant
        form = oracle.ExtensiveForm(
            sign * first.cost, np.ones(1), self.lower, self.upper, *self.rows, offset, sign
        )
        self.highs = oracle.load(form, presolve="off", threads=1)
        # A scenario's cost is held at 0 until it has a cut.
        self.highs.addVars(self.k, np.zeros(self.k), np.zeros(self.k))
        self.has_cut = np.zeros(self.k, dtype=np.bool_)
        self.idle = np.zeros(0)
        #: Costs are counted in this unit, so that the cuts' entries are near 1.
        self.unit = max(1.0, float(np.abs(first.cost).max(initial=0)))

    def admits(self, x: Floats) -> bool:
        matrix, low, high = self.rows
        return bool(np.all((low - 1e-9 <= matrix @ x) & (matrix @ x <= high + 1e-9)))

    def add(self, found: list[Cuts], x: Floats) -> None:
        counts = [len(cuts.values) for cuts in found]
        owner = np.repeat(np.arange(self.k), counts)
        feasible = np.repeat([cuts.feasible for cuts in found], counts)
        slopes = vstack([cuts.slopes for cuts in found], format="csr")
        largest = abs(slopes).max(axis=1).toarray().ravel()
        scale = 1 / np.where(feasible, self.unit, np.where(largest > 0, largest, 1))
        lower = scale * (np.concatenate([cuts.values for cuts in found]) - slopes @ x)
        places = np.flatnonzero(feasible), owner[feasible]
        costs = csr_array((np.ones(feasible.sum()), places), shape=(len(owner), self.k))
        new = hstack([slopes.multiply(-scale[:, np.newaxis]), costs], format="csr")
        upper = np.full(len(owner), np.inf)
        self.highs.addRows(len(owner), lower, upper, new.nnz, new.indptr, new.indices, new.data)
        self.idle = np.append(self.idle, np.zeros(len(owner)))
        for i in owner[feasible & ~self.has_cut[owner]]:
            self.highs.changeColBounds(self.n + i, -np.inf, np.inf)
            self.highs.changeColCost(self.n + i, self.p[i] * self.unit)
            self.has_cut[i] = True

    def drop_idle_cuts(self) -> None:
        old = np.flatnonzero(self.idle > CUT_LIFE)
        self.highs.deleteRows(len(old), (self.m + old).astype(np.int32))
        self.idle = np.delete(self.idle, old)

    def solve(self, centre: Floats, radius: float) -> tuple[Floats, float, bool] | None:
        """The minimiser in the box, its value and whether the box binds; None if it is empty."""
        highs, n = self.highs, self.n
        low, high = np.maximum(self.lower, centre - radius), np.minimum(self.upper, centre + radius)
        highs.changeColsBounds(n, np.arange(n, dtype=np.int32), low, high)
        highs.run()
        if highs.getModelStatus() != OPTIMAL:
            highs.clearSolver()
            highs.run()
        if highs.getModelStatus() == INFEASIBLE:
            return None
        if highs.getModelStatus() != OPTIMAL:
            raise RuntimeError(f"the master ends as {highs.getModelStatus()}")
        solution = highs.getSolution()
        self.idle = np.where(np.array(solution.row_dual[self.m :]) != 0, 0, self.idle + 1)
        x, prices = np.array(solution.col_value[:n]), np.array(solution.col_dual[:n])
        binds = ((prices > 1e-7) & (low > self.lower)) | ((prices < -1e-7) & (high < self.upper))
        return np.clip(x, low, high), highs.getObjectiveValue(), bool(binds.any())


def _size_of_x(problem: ts.Problem) -> float:
    """The width of x's bounds if it has them all, or else the largest right-hand side."""
    widths = problem.core.first.upper - problem.core.first.lower
    sizes = widths if np.isfinite(widths).all() else np.abs(problem.scenario(0).h)
    return float(sizes.max(initial=0)) or 1.0


def _first_point(problem: ts.Problem, master: _Master) -> Floats:
    """Each x at its bound if that loosens all its rows, so that the plan is likely feasible."""
    scenario = problem.scenario(0)
    rising, falling = (1.0 * (scenario.T > 0)).T, (1.0 * (scenario.T < 0)).T
    tightened = rising @ np.isfinite(scenario.row_upper) + falling @ np.isfinite(scenario.row_lower)
    origin = np.clip(0.0, master.lower, master.upper)
    x = np.where((tightened == 0) & np.isfinite(master.upper), master.upper, origin)
    return x if _size_of_x(problem) >= np.abs(x - origin).max() and master.admits(x) else origin


def solve(problem: ts.Problem) -> Solution:
    """Solve a problem that has an optimum, on one thread."""
    sign = -1.0 if problem.maximize else 1.0
    blocks = [Block(problem.scenario(i), sign) for i in range(problem.k)]
    master = _Master(problem, blocks, sign)
    centre = x = _first_point(problem, master)
    radius = FIRST_RADIUS * _size_of_x(problem)
    best, promised, share, setbacks, passes = np.inf, np.inf, 1.0, 0, 0
    allowed = master.admits(x)
    while True:
        passes += 1
        found = [block.cuts(x, blocks[i - 1]) for i, block in enumerate(blocks)]
        value = np.inf
        if allowed and all(cuts.feasible for cuts in found):
            value = sign * (problem.constant + problem.c @ x)
            value += problem.p @ [cuts.values[0] for cuts in found]
        if value < best:
            far = np.abs(x - centre).max() >= 0.999 * share * radius
            if far and best < np.inf and best - value >= share * promised / 2:
                radius *= 2
            centre, best, setbacks = x, value, 0
            master.drop_idle_cuts()
        elif value < np.inf:
            loss, setbacks = (value - best) / (share * promised), setbacks + 1
            if loss > 3 or (setbacks >= 3 and loss > 1):
                radius, setbacks = radius / min(loss, 4), 0
        share = min(1.0, 2 * share) if value < np.inf else max(share / 2, 1 / 8)
        master.add(found, x)
        while True:
            step = master.solve(centre, radius)
            if step is not None:
                target, bound, binds = step
                promised = best - bound
                if best == np.inf or promised > GAP * max(1.0, abs(best)):
                    break
                if not binds:
                    return Solution(float(sign * best), centre, passes)
            radius *= 4
            if radius > 1e15:
                raise RuntimeError("the problem has no optimum")
        x = centre + (share if best < np.inf else OVERSHOOT) * (target - centre)
        x, allowed = np.clip(x, master.lower, master.upper), True
        if best == np.inf and (passes % 2 == 0 or not master.admits(x)):
            x = target
