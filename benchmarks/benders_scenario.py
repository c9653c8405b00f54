"""One scenario as a warm HiGHS model, whose one-entry rows are held as bounds that move with x."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from tests import oracle
from twostage.problem import Scenario
from twostage.support.types import Floats, Ints

from .subproblems import INFEASIBLE, OPTIMAL

#: HiGHS's own feasibility tolerance. Bounds that cross by less are taken to meet.
TOLERANCE = 1e-7
#: Crossed bounds that give a cut in one visit, the worst first.
CROSSINGS = 100


@dataclass(frozen=True)
class Cuts:
    """values + slopes (z - x) bounds the scenario's cost at z, or else must not exceed 0."""

    values: Floats
    slopes: csr_array
    feasible: bool


class _Ceilings:
    """The least of several affine upper bounds on each y. Floors are the ceilings of -y."""

    def __init__(self, own: Floats, columns: Ints, constants: Floats, slopes: csr_array) -> None:
        moving = (np.diff(slopes.indptr) > 0) & np.isfinite(constants)
        self.fixed = own.copy()
        np.minimum.at(self.fixed, columns[~moving], constants[~moving])
        self.columns, self.constants = columns[moving], constants[moving]
        # The last row has no slope, and stands for a fixed bound.
        self.slopes = vstack([slopes[moving], csr_array((1, slopes.shape[1]))], format="csr")

    def move(self, x: Floats) -> None:
        """Set each y's bound, and the row of `slopes` that gives it."""
        values = self.constants + (self.slopes @ x)[:-1]
        self.values, self.source = self.fixed.copy(), np.full(len(self.fixed), len(values))
        np.minimum.at(self.values, self.columns, values)
        binding = np.flatnonzero(values == self.values[self.columns])
        self.source[self.columns[binding]] = binding

    def slope(self, weights: Floats) -> Floats:
        """Of the weighted sum of the bounds."""
        return np.bincount(self.source, weights, self.slopes.shape[0]) @ self.slopes


class Block:
    """A scenario's cost as a function of x, as a minimisation."""

    def __init__(self, scenario: Scenario, sign: float) -> None:
        W, T = scenario.W.copy(), scenario.T.copy()
        W.eliminate_zeros()
        T.eliminate_zeros()
        counts, low, high = np.diff(W.indptr), scenario.row_lower, scenario.row_upper
        #: Rows without a y, which belong in the master.
        self.rows_of_x = T[counts == 0], low[counts == 0], high[counts == 0]

        single = np.flatnonzero(counts == 1)
        columns, entry = W.indices[W.indptr[single]], W.data[W.indptr[single]]
        ends = low[single] / entry, high[single] / entry
        slopes = csr_array(diags_array(-1 / entry) @ T[single])
        self.upper = _Ceilings(scenario.y_upper, columns, np.maximum(*ends), slopes)
        self.lower = _Ceilings(-scenario.y_lower, columns, -np.minimum(*ends), -slopes)
        self.moving_columns = np.union1d(self.upper.columns, self.lower.columns).astype(np.int32)

        kept = counts > 1
        self.W, self.T, self.low, self.high = W[kept], T[kept], low[kept], high[kept]
        self.moving_rows = np.flatnonzero(np.diff(self.T.indptr)).astype(np.int32)
        bounds = -self.lower.fixed, np.maximum(self.upper.fixed, -self.lower.fixed)
        cost, weight = sign * scenario.q, np.ones(1)
        form = oracle.ExtensiveForm(cost, weight, *bounds, self.W, self.low, self.high, 0.0, 1.0)
        self.highs = oracle.load(form, threads=1)
        self.warm = False

    def cuts(self, x: Floats, neighbour: Block) -> Cuts:
        """Solve at x. The first solve starts from the neighbour's basis, if that has one."""
        self.upper.move(x)
        self.lower.move(x)
        lower, upper = -self.lower.values, self.upper.values
        if (crossed := np.flatnonzero(lower > upper + TOLERANCE)).size:
            worst = crossed[np.argsort((upper - lower)[crossed])[:CROSSINGS]]
            slopes = [side.slopes[side.source[worst]] for side in (self.lower, self.upper)]
            return Cuts((lower - upper)[worst], -slopes[0] - slopes[1], False)
        highs, columns, rows, used = self.highs, self.moving_columns, self.moving_rows, self.T @ x
        low, high = self.low - used, self.high - used
        highs.changeColsBounds(
            len(columns), columns, lower[columns], np.maximum(lower, upper)[columns]
        )
        highs.changeRowsBounds(len(rows), rows, low[rows], high[rows])
        if not self.warm and neighbour.warm and neighbour.W.shape == self.W.shape:
            highs.setBasis(neighbour.highs.getBasis())
        if self._feasible():
            solution = highs.getSolution()
            duals = np.array(solution.row_dual) if len(rows) else np.zeros(len(low))
            return self._cut(highs.getObjectiveValue(), duals, np.array(solution.col_dual), True)
        ray = highs.getDualRay()[2]
        reduced = -(ray @ self.W)
        limits = np.append(np.where(ray > 0, low, high), np.where(reduced > 0, lower, upper))
        excess = np.append(ray, reduced) @ np.nan_to_num(limits, posinf=0, neginf=0)
        if not excess > 0:
            raise RuntimeError("an infeasible scenario has no dual ray")
        return self._cut(excess, ray, reduced, False)

    def _feasible(self) -> bool:
        for _ in range(2):
            self.highs.run()
            status = self.highs.getModelStatus()
            if status == OPTIMAL or status == INFEASIBLE:
                self.warm |= status == OPTIMAL
                return bool(status == OPTIMAL)
            self.highs.clearSolver()
        raise RuntimeError(f"a scenario ends as {self.highs.modelStatusToString(status)}")

    def _cut(self, value: float, duals: Floats, reduced: Floats, feasible: bool) -> Cuts:
        slope = self.upper.slope(np.minimum(reduced, 0)) - self.lower.slope(np.maximum(reduced, 0))
        return Cuts(np.array([value]), csr_array((slope - duals @ self.T)[np.newaxis]), feasible)
