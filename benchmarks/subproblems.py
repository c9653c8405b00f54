"""The second stage at a given x, by warm highspy LPs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

import twostage as ts
from tests import oracle
from twostage.structure import Kind
from twostage.support.types import Floats

OPTIMAL, INFEASIBLE = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible
#: Devex pricing: steepest-edge weights cost more to set up than a few warm pivots save.
_OPTIONS = {"presolve": "off", "threads": 1, "simplex_dual_edge_weight_strategy": 1}


@dataclass(frozen=True)
class Cut:
    """value + slope'(x - point) bounds a group's cost from below, or else must not exceed 0."""

    group: int
    value: float
    slope: Floats
    feasible: bool


@dataclass(frozen=True)
class _Unit:
    """Scenarios that are solved as one LP, whose objective counts `weight` times."""

    highs: Any
    rows: slice
    columns: slice
    weight: float


def same_lp_in_all(problem: ts.Problem) -> bool:
    """Whether the scenarios' LPs differ in their rows' limits alone."""
    return not problem.entries.has(Kind.Q, Kind.W, Kind.LOWER, Kind.UPPER)


class Subproblems:
    """Some groups of scenarios, each split into LPs of `bundle` scenarios.

    Each LP starts from the basis of the LP before it, then keeps its own from one x to the next.
    With `shared`, one LP of one scenario serves them all instead.
    """

    def __init__(
        self,
        problem: ts.Problem,
        form: oracle.ExtensiveForm,
        groups: dict[int, range],
        bundle: int = 1,
        shared: bool = False,
    ) -> None:
        self.problem, self.form = problem, form
        self.T = form.matrix[:, : problem.n]
        self._one = self._unit(0, 1).highs if shared else None
        self.units = {
            group: [self._unit(i, min(i + bundle, span.stop), self._one) for i in span[::bundle]]
            for group, span in groups.items()
        }
        self._transposed = {
            group: self.T[units[0].rows.start : units[-1].rows.stop].T
            for group, units in self.units.items()
        }
        self._last: Any = None
        self._started: set[int] = set()
        self._index = np.arange(bundle * problem.m0, dtype=np.int32)

    def _unit(self, start: int, stop: int, highs: Any = None) -> _Unit:
        problem, form = self.problem, self.form
        rows = slice(problem.m + start * problem.m0, problem.m + stop * problem.m0)
        columns = slice(problem.n + start * problem.n0, problem.n + stop * problem.n0)
        weight = float(problem.p[start] if stop == start + 1 else problem.p[start:stop].max())
        if highs is None:
            block = replace(
                form,
                own_cost=form.own_cost[columns],
                weight=form.weight[columns] / weight if weight else np.ones(1),
                lower=form.lower[columns],
                upper=form.upper[columns],
                matrix=form.matrix[rows, columns],
                row_lower=form.row_lower[rows],
                row_upper=form.row_upper[rows],
                offset=0.0,
            )
            highs = oracle.load(block, **_OPTIONS)
        return _Unit(highs, rows, columns, weight)

    def _limits(self, x: Floats) -> tuple[Floats, Floats]:
        used = self.T @ x
        return self.form.row_lower - used, self.form.row_upper - used

    def _solve(self, unit: _Unit, lower: Floats, upper: Floats) -> bool:
        """Whether the unit is feasible."""
        highs, count = unit.highs, unit.rows.stop - unit.rows.start
        highs.changeRowsBounds(count, self._index[:count], lower[unit.rows], upper[unit.rows])
        if self._one is None and unit.rows.start not in self._started:
            self._started.add(unit.rows.start)
            if self._last is not None and self._last.getNumRow() == count:
                highs.setBasis(self._last.getBasis())
            self._last = highs
        for _ in range(2):
            highs.run()
            status = highs.getModelStatus()
            if status == OPTIMAL or status == INFEASIBLE:
                return bool(status == OPTIMAL)
            highs.clearSolver()
        raise RuntimeError(f"a subproblem ends as {highs.modelStatusToString(status)}")

    def expected_cost(self, x: Floats) -> float:
        """The weighted second-stage cost of all groups, as a minimisation."""
        limits, total = self._limits(x), 0.0
        for units in self.units.values():
            for unit in units:
                feasible = self._solve(unit, *limits)
                total += unit.weight * unit.highs.getObjectiveValue() if feasible else np.inf
        return total

    def cuts(self, x: Floats) -> list[Cut]:
        """One cut for each group."""
        limits = self._limits(x)
        return [self._cut(group, *limits) for group in self.units]

    def _cut(self, group: int, lower: Floats, upper: Floats) -> Cut:
        value, duals = 0.0, []
        for unit in self.units[group]:
            if not self._solve(unit, lower, upper):
                return self._feasibility_cut(group, unit, lower[unit.rows], upper[unit.rows])
            value += unit.weight * unit.highs.getObjectiveValue()
            duals.append(np.multiply(unit.weight, unit.highs.getSolution().row_dual))
        return Cut(group, value, -(self._transposed[group] @ np.concatenate(duals)), True)

    def _feasibility_cut(self, group: int, unit: _Unit, lower: Floats, upper: Floats) -> Cut:
        form = self.form
        _, found, ray = unit.highs.getDualRay()
        W = form.matrix[unit.rows, unit.columns]
        if not found:
            # HiGHS gives no ray where an empty row is at fault.
            ray = (np.diff(W.indptr) == 0) * ((lower > 0) * 1.0 - (upper < 0))
        combined = W.T @ ray
        limits = np.where(ray > 0, lower, upper)
        bounds = np.where(combined > 0, form.upper[unit.columns], form.lower[unit.columns])
        excess = ray @ np.nan_to_num(limits, posinf=0, neginf=0)
        excess -= combined @ np.nan_to_num(bounds, posinf=0, neginf=0)
        if not excess > 0:
            raise RuntimeError("an infeasible subproblem has no dual ray")
        return Cut(group, float(excess), -(self.T[unit.rows].T @ ray), False)
