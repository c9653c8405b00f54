"""The continuous problem that is left once every scenario's integer y are known."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..kernels.layout import Pattern
from ..problem import Problem, restated
from ..result import SecondStage
from ..structure import Entries, Kind
from ..support.types import Floats, Ints
from .implied import ROUNDING


def with_integer_y(problem: Problem, integers: Floats) -> Problem:
    """Fix those y, given with a row to each scenario, and move their terms to the right-hand side.

    A big M then cancels before any tolerance is measured against it.
    """
    core, entries, integer = problem.core, problem.entries, problem.y_integrality
    columns, W = np.flatnonzero(integer), Pattern(core.second.matrix, entries, Kind.W)
    y = np.zeros((problem.k, problem.n0))
    y[:, columns] = integers
    rows = np.unique(W.row[integer[W.column]])
    h = problem.table(Kind.H)[:, rows]
    rest = h - W.times(problem.values, y)[:, rows]
    rest[np.abs(rest) <= ROUNDING * np.abs(h)] = 0.0
    gone = np.isin(entries.kind, (Kind.W, Kind.LOWER, Kind.UPPER)) & np.isin(
        entries.column, columns
    )
    kept = ~gone & ~((entries.kind == Kind.H) & np.isin(entries.row, rows))
    added = [(Kind.H, r, -1) for r in rows.tolist()]
    added += [(kind, -1, j) for kind in (Kind.LOWER, Kind.UPPER) for j in columns.tolist()]
    old = zip(entries.kind[kept], entries.row[kept], entries.column[kept], strict=True)
    matrix = core.second.matrix.copy()
    matrix.data[integer[matrix.indices]] = 0.0
    matrix.eliminate_zeros()
    lower, upper = (np.where(integer, 0.0, side) for side in (core.second.lower, core.second.upper))
    rhs = core.second.rhs.copy()
    rhs[rows] = 0.0
    second = replace(core.second, matrix=matrix, lower=lower, upper=upper, rhs=rhs)
    values = np.hstack([problem.values[:, kept], rest, integers, integers])
    continuous = replace(core, second=second, y_integrality=None)
    return restated(problem, continuous, Entries.of([*old, *added]), values)


def integer_y(problem: Problem, second: SecondStage) -> Floats:
    """The integers of a second stage, which may have more y than the problem."""
    return second.solutions(np.arange(problem.k))[0][:, np.flatnonzero(problem.y_integrality)]


@dataclass(frozen=True, eq=False)
class IntegerStage:
    """The `result.SecondStage` of a problem, from that of `with_integer_y`."""

    problem: Problem
    fixed: SecondStage

    def solutions(self, scenarios: Ints) -> tuple[Floats, Floats, Floats]:
        return self.fixed.solutions(scenarios)

    def costs(self) -> Floats:
        return self.fixed.costs()

    def reduced_costs(self, scenarios: Ints) -> Floats:
        problem, duals = self.problem, self.solutions(scenarios)[2]
        W = Pattern(problem.core.second.matrix, problem.entries, Kind.W)
        prices = W.priced(problem.values[scenarios], duals)
        own = problem.table(Kind.Q, scenarios) - prices
        return np.where(problem.y_integrality, own, self.fixed.reduced_costs(scenarios))
