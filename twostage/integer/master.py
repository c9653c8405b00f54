"""The problem over x as SCIP holds it: the first stage, a cost θ for each group, and cuts."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from pyscipopt import Expr, ExprCons, Model
from pyscipopt.scip import Term
from scipy.sparse import csr_array

from ..solver.form import Form
from ..support.types import Flags, Floats, Ints

#: SCIP takes a smaller coefficient for zero.
_TINY = 2e-9
FEASIBILITY = 1e-7
#: Costs are rescaled for SCIP where the objective is larger than this.
_USUAL_OBJECTIVE = 1e5
_HEURISTICS = r"heuristics/\w+/freq$"

#: Reductions that take the rows in sight for all there are, and the limits that are ours to keep.
_SETTINGS = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "misc/catchctrlc": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "presolving/maxrestarts": 0,
    "presolving/donotmultaggr": True,
    "presolving/donotaggr": True,
    "estimation/restarts/restartpolicy": "n",
    "numerics/feastol": FEASIBILITY,
    "lp/threads": 1,
    # On rows as dense as cuts are, these two cost more in the tree than they save.
    "separating/aggregation/freq": 0,
    "branching/relpscost/maxreliable": 1,
}


class IntegerMaster:
    """A point is a scaled x and then each θ, which is the mean cost in its group.

    SCIP's own variables are the same, but for the integers, which are in the user's units.
    """

    def __init__(
        self, form: Form, whole: Flags, weights: Floats, least: float, seed: int | None
    ) -> None:
        """`least` bounds the objective."""
        self.model = model = Model()
        model.hideOutput()
        # Dives and searches on the master alone find plans that only look good.
        frequencies = [name for name in model.getParams() if re.match(_HEURISTICS, name)]
        model.setParams({name: -1 for name in frequencies if "rounding" not in name})
        model.setParams(_SETTINGS | {"randomization/randomseedshift": (seed or 0) % 2**31})
        first, n, groups = form.first, form.n, len(weights)
        self.n, self.form, self.weights = n, form, weights
        #: One unit of SCIP's objective and of its θ.
        self.scale = max(abs(least) / _USUAL_OBJECTIVE, 1.0)
        self._unit = np.append(np.where(whole, form.x_unit, 1.0), np.full(groups, 1 / self.scale))
        self.cost = np.append(first.cost, weights)
        self._lower = np.append(first.lower[:n], np.full(groups, -np.inf)) * self._unit
        self._upper = np.append(first.upper[:n], np.full(groups, np.inf)) * self._unit
        self.integers = np.flatnonzero(whole)
        kinds = np.where(np.append(whole, np.zeros(groups, dtype=bool)), "I", "C")
        self.variables = self._add_variables(
            self._lower, self._upper, self.cost / self._unit / self.scale, kinds
        )
        self._terms = [Term(variable) for variable in self.variables]
        start, column, value = first.by_rows
        rows = csr_array((value, column, start), shape=(len(start) - 1, n + groups))
        self.add_rows(rows, first.lower[n:], first.upper[n:], lasting=True)

    def _add_variables(self, lower: Floats, upper: Floats, cost: Floats, kinds: Any) -> list[Any]:
        return [
            self.model.addVar("", str(kind), _finite(low), _finite(high), each)
            for kind, low, high, each in zip(kinds, lower, upper, cost.tolist(), strict=True)
        ]

    def add_rows(self, rows: csr_array, low: Floats, high: Floats, *, lasting: bool) -> None:
        """Rows on a point. SCIP may drop those that are not `lasting` once they lie idle."""
        index = rows.indices.astype(np.int64)
        value = rows.data / self._unit[index]
        size = np.where(rows @ (np.arange(rows.shape[1]) >= self.n) != 0, self.scale, 1.0)
        value, low, high = value / np.repeat(size, np.diff(rows.indptr)), low / size, high / size
        for r in range(len(low)):
            part = slice(rows.indptr[r], rows.indptr[r + 1])
            self._add_row(index[part], value[part], low[r], high[r], lasting)

    def _add_row(self, index: Ints, value: Floats, low: float, high: float, lasting: bool) -> None:
        tiny = np.abs(value) < _TINY
        if tiny.any():  # their terms are bounded as far as the bounds allow
            ends = value[tiny] * np.array([self._lower, self._upper])[:, index[tiny]]
            ends = np.where(np.isfinite(ends), ends, 0.0)
            low, high = low - ends.max(axis=0).sum(), high - ends.min(axis=0).sum()
            index, value = index[~tiny], value[~tiny]
        if low == -np.inf and high == np.inf:
            return
        terms = dict(zip(map(self._terms.__getitem__, index.tolist()), value.tolist(), strict=True))
        row = ExprCons(Expr(terms), _finite(low), _finite(high))
        passing = not lasting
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

    def branch(self, x: Floats, whole: Floats) -> bool:
        """Split the node on the open integer that is furthest from `whole`, if one is open."""
        model = self.model
        for j in self.integers[np.argsort(-np.abs(x - whole)[self.integers], kind="stable")]:
            variable = model.getTransformedVar(self.variables[j])
            if variable.getUbLocal() - variable.getLbLocal() > 0.5:
                model.branchVarVal(variable, round(whole[j] * self._unit[j]))
                return True
        return False


def _finite(limit: float) -> float | None:
    return float(limit) if abs(limit) < np.inf else None
