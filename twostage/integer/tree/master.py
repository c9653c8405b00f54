"""The problem over x as SCIP holds it: the first stage, a cost θ for each group, and cuts."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pyscipopt import Model
from scipy.sparse import csr_array, diags_array

from ...parallel.team import Team
from ...presolve.switches import Switches, find_switches
from ...problem import Problem
from ...solver import Form
from ...support.types import Floats, Ints
from ..leaks import SwitchedRows
from ..program import Programs, add_rows
from ..scip import Guard, finite, linear

#: SCIP takes a smaller coefficient for zero.
_TINY = 2e-9
#: SCIP stands in for an unbounded value with one beyond this.
HUGE = 1e15
#: Costs are rescaled for SCIP where the objective is larger than this.
_USUAL_OBJECTIVE = 1e5
_HEURISTICS = r"heuristics/\w+/freq$"

#: On rows as dense as cuts are, these two cost more in the tree than they save.
_SETTINGS = {"separating/aggregation/freq": 0, "branching/relpscost/maxreliable": 1}
#: The row that bounds the objective lies this share below the relaxation's optimum.
_MARGIN = 1e-3

_Row = tuple[Ints, Floats, float, float]


class IntegerMaster:
    """A point is a scaled x and then each θ, which is the mean cost in its group.

    SCIP's own variables are the same, but for the integers, which are in the user's units.
    """

    def __init__(
        self,
        form: Form,
        problem: Problem,
        switches: Switches,
        weights: Floats,
        least: float,
        seed: int | None,
    ) -> None:
        """`least` bounds the objective. The form may relax the problem's rows with a big M."""
        self.model = model = Model()
        self.guard, integer = Guard(model, seed), problem.integrality
        # Dives and searches on the master alone find plans that only look good.
        frequencies = [name for name in model.getParams() if re.match(_HEURISTICS, name)]
        model.setParams({name: -1 for name in frequencies if "rounding" not in name})
        model.setParams({**_SETTINGS, "separating/poolfreq": 1})
        first, n, groups = form.first, form.n, len(weights)
        self.n, self.form, self.weights = n, form, weights
        #: One unit of SCIP's objective and of its θ.
        self.scale = max(abs(least) / _USUAL_OBJECTIVE, 1.0)
        self._unit = np.append(np.where(integer, form.x_unit, 1.0), np.full(groups, 1 / self.scale))
        self.cost = np.append(first.cost, weights)
        lower, upper = true_limits(form)
        self._lower = np.append(lower[:n], np.full(groups, -np.inf)) * self._unit
        self._upper = np.append(upper[:n], np.full(groups, np.inf)) * self._unit
        self.integers = np.flatnonzero(integer)
        kinds = np.where(np.append(integer, np.zeros(groups, dtype=bool)), "I", "C")
        self.variables = self._add_variables(
            self._lower, self._upper, self.cost / self._unit / self.scale, kinds
        )
        start, column, value = first.by_rows
        rows = csr_array((value, column, start), shape=(len(start) - 1, n + groups))
        self.add_rows(rows, lower[n:], upper[n:], lasting=True)
        self.add_floor(self.cost, least - _MARGIN * (abs(least) + self.scale))
        if len(at := np.unique(switches.row[switches.row < problem.m])):
            stage, unit = problem.core.first, switches.scaling.row[at]
            big = stage.matrix * switches.entries(stage.matrix.shape)
            by_row, by_column = diags_array(1 / unit), diags_array(form.x_unit / self._unit[:n])
            parts = (csr_array(by_row @ part[at] @ by_column) for part in (big, stage.matrix - big))
            low, high = ((stage.rhs + side)[at] / unit for side in (stage.below, stage.above))
            SwitchedRows(self.guard, self.variables[:n], next(parts), next(parts), low, high)

    def add_scenario(self, mean: Problem) -> None:
        """Rows and variables of a scenario that costs no more than the true ones do together."""
        form, n, m = self.form, self.n, mean.m
        program = Programs(mean, find_switches(mean, Team())).of(np.zeros(1, np.int64), mean.p)
        unit = np.append(form.x_unit / self._unit[:n], form.unit[: mean.n0])
        lower, upper = (side[n:] / unit[n:] for side in (program.lower, program.upper))
        own = self._add_variables(lower, upper, np.zeros(mean.n0), ["C"] * mean.n0)
        first = np.arange(len(program.low)) < m
        limits = np.where(first, -np.inf, program.low), np.where(first, np.inf, program.high)
        add_rows(
            self.guard,
            self.variables[:n] + own,
            replace(program, unit=unit, low=limits[0], high=limits[1]),
        )
        line = np.append(
            self.weights, -program.cost[n:] * unit[n:] / (form.objective_unit * self.scale)
        )
        at = np.flatnonzero(line)
        self.model.addCons(linear(self.variables[n:] + own, at, line[at], 0.0, np.inf), "mean")

    def exclude(self, x: Floats) -> bool:
        """Cut off these integers and no others, which takes each to be at a bound."""
        at = self.integers
        value = (x * self._unit[: self.n])[at].round()
        low, high = value == self._lower[at].round(), value == self._upper[at].round()
        if not (low | high).all():
            return False
        away = 1.0 * low - high
        self._add_row(at[away != 0], away[away != 0], 1 + float(away @ value), np.inf, lasting=True)
        return True

    def add_floor(self, line: Floats, least: float) -> None:
        """A lasting row. One on the objective keeps the master bounded, whatever the cuts are."""
        self.add_rows(
            csr_array(np.atleast_2d(line)), np.array([least]), np.array([np.inf]), lasting=True
        )

    def _add_variables(self, lower: Floats, upper: Floats, cost: Floats, kinds: Any) -> list[Any]:
        return [
            self.model.addVar("", str(kind), finite(low), finite(high), each)
            for kind, low, high, each in zip(kinds, lower, upper, cost.tolist(), strict=True)
        ]

    def add_rows(self, rows: csr_array, low: Floats, high: Floats, *, lasting: bool) -> None:
        """Rows on a point. SCIP may drop those that are not `lasting` once they lie idle."""
        for row in self._in_own_units(rows, low, high):
            self._add_row(*row, lasting)

    def add_cuts(self, rows: csr_array, low: Floats) -> None:
        """Rows for the present node's LP. Other nodes take them from a pool only if violated."""
        model = self.model
        for index, value, least, _ in self._in_own_units(rows, low, low + np.inf):
            row = model.createEmptyRowUnspec("cut", least, None, local=False, removable=True)
            model.cacheRowExtensions(row)
            for j, entry in zip(index.tolist(), value.tolist(), strict=True):
                model.addVarToRow(row, self.variables[j], entry)
            model.flushRowExtensions(row)
            model.addCut(row, forcecut=True)
            model.addPoolCut(row)
            model.releaseRow(row)

    def _in_own_units(self, rows: csr_array, low: Floats, high: Floats) -> Iterator[_Row]:
        index = rows.indices.astype(np.int64)
        value = rows.data / self._unit[index]
        size = np.where(rows @ (np.arange(rows.shape[1]) >= self.n) != 0, self.scale, 1.0)
        value, low, high = value / np.repeat(size, np.diff(rows.indptr)), low / size, high / size
        for r in range(len(low)):
            part = slice(rows.indptr[r], rows.indptr[r + 1])
            if low[r] > -np.inf or high[r] < np.inf:
                yield self._without_tiny(index[part], value[part], low[r], high[r])

    def _without_tiny(self, index: Ints, value: Floats, low: float, high: float) -> _Row:
        tiny = np.abs(value) < _TINY
        if tiny.any():  # their terms are bounded as far as the bounds allow
            ends = value[tiny] * np.array([self._lower, self._upper])[:, index[tiny]]
            ends = np.where(np.isfinite(ends), ends, 0.0)
            low, high = low - ends.max(axis=0).sum(), high - ends.min(axis=0).sum()
            index, value = index[~tiny], value[~tiny]
        return index, value, low, high

    def _add_row(self, index: Ints, value: Floats, low: float, high: float, lasting: bool) -> None:
        row, passing = linear(self.variables, index, value, low, high), not lasting
        self.model.addCons(
            row, "row", check=lasting, propagate=lasting, dynamic=passing, removable=passing
        )

    def bound(self) -> float:
        """The least objective that an open node may have."""
        bound = self.model.getDualbound()
        return float(bound * self.scale if abs(bound) < self.model.infinity() else bound * np.inf)

    def point(self, solution: Any = None) -> Floats:
        """That of a solution, or of the present node."""
        values = np.array([self.model.getSolVal(solution, each) for each in self.variables])
        return np.asarray(values / self._unit[: len(values)])

    def branch(self, x: Floats, plan: Floats) -> bool:
        """Split the node on the open integer that is furthest from `plan`, if one is open."""
        model = self.model
        for j in self.integers[np.argsort(-np.abs(x - plan)[self.integers], kind="stable")]:
            variable = model.getTransformedVar(self.variables[j])
            lower, upper, value = (
                variable.getLbLocal(),
                variable.getUbLocal(),
                plan[j] * self._unit[j],
            )
            if upper - lower > 0.5:
                near = np.clip(value if abs(value) < HUGE else 0.0, lower, upper)
                model.branchVarVal(variable, round(near))
                return True
        return False


def true_limits(form: Form) -> tuple[Floats, Floats]:
    """Those of `form.first`, with the far ones that its scaling takes for infinite."""
    first, own = form.first, form.core.first
    lower = np.append(own.lower, own.rhs + own.below) / first.unit
    upper = np.append(own.upper, own.rhs + own.above) / first.unit
    return np.where(first.lower > -np.inf, first.lower, lower), np.where(
        first.upper < np.inf, first.upper, upper
    )
