"""Rows with a big M, which SCIP never sees. The search branches on a switch that leaks.

A node gets such a row with its switches put in, each as far open as the node's bounds allow.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT
from scipy.sparse import csr_array

from ..presolve.switches import open_limits
from ..support.types import Flags, Floats
from .scip import FEASIBILITY, Guard, linear


class SwitchedRows:
    """low ≤ (big + rest)·variables ≤ high, where `big` has the switches' entries."""

    def __init__(
        self,
        guard: Guard,
        variables: Sequence[Any],
        big: csr_array,
        rest: csr_array,
        *limits: Floats,
    ) -> None:
        self.model, self.variables, self.limits = guard.model, variables, limits
        self.big, self.rest, self.switches = big, rest, np.unique(big.indices)
        self.columns = np.union1d(self.switches, rest.indices)
        self._given: set[tuple[int, int, float, float]] = set()
        guard.include(self, [variables[j] for j in self.columns], [])

    def check(self, solution: Any) -> Any:
        point = self._point(solution)
        leaks = self._broken(point, *self._limits(point.round(), point.round()))
        return SCIP_RESULT.INFEASIBLE if leaks.any() else SCIP_RESULT.FEASIBLE

    def separate(self) -> Any:
        added = self._add_rows(self._point(None), *self._node_bounds())
        return SCIP_RESULT.CONSADDED if added else SCIP_RESULT.DIDNOTFIND

    def enforce(self, solved: bool) -> Any:
        point, (lower, upper) = self._point(None), self._node_bounds()
        if self._add_rows(point, lower, upper):
            return SCIP_RESULT.CONSADDED
        plan = point.round()
        leaking = self.big[np.flatnonzero(self._broken(point, *self._limits(plan, plan)))].indices
        votes = np.bincount(leaking, minlength=len(plan)) * (lower < upper)
        if not votes.any():
            return SCIP_RESULT.FEASIBLE
        j = int(votes.argmax())
        self.model.branchVarVal(self.model.getTransformedVar(self.variables[j]), plan[j])
        return SCIP_RESULT.BRANCHED

    def _add_rows(self, point: Floats, lower: Floats, upper: Floats) -> bool:
        (low, high), known = self._limits(lower, upper), len(self._given)
        node, rest = self.model.getCurrentNode().getNumber(), self.rest
        for r in np.flatnonzero(self._broken(point, low, high)):
            if (key := (node, int(r), low[r], high[r])) not in self._given:
                self._given.add(key)
                part = slice(rest.indptr[r], rest.indptr[r + 1])
                row = linear(self.variables, rest.indices[part], rest.data[part], low[r], high[r])
                self.model.addConsLocal(row, check=False, dynamic=False, removable=False)
        return len(self._given) > known

    def _limits(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return open_limits(self.big, self.limits[0], self.limits[1], lower, upper)

    def _broken(self, point: Floats, low: Floats, high: Floats) -> Flags:
        value = self.rest @ point
        slack = 2 * FEASIBILITY * np.maximum(np.abs(value), 1.0)
        return np.asarray((value < low - slack) | (value > high + slack))

    def _point(self, solution: Any) -> Floats:
        point = np.zeros(len(self.variables))
        point[self.columns] = [
            self.model.getSolVal(solution, self.variables[j]) for j in self.columns
        ]
        return point

    def _node_bounds(self) -> Floats:
        bounds = np.zeros((2, len(self.variables)))
        for j in self.switches:
            own = self.model.getTransformedVar(self.variables[j])
            bounds[:, j] = own.getLbLocal(), own.getUbLocal()
        endless = np.abs(bounds) >= self.model.infinity()
        return np.where(endless, np.copysign(np.inf, bounds), bounds.round())
