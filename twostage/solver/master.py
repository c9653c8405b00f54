"""The master of the cuts: the first stage, a cost θ for each group of scenarios, and the cuts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from ..kernels.large.matrix import Matrix
from ..kernels.large.simplex import Simplex
from ..kernels.watch import Watch
from ..support.types import Floats
from .codes import Outcome, Side
from .form import FirstStage

_TOLERANCE = 1e-9
#: A cut is dropped once it has been slack in this many solves in a row.
_OLD = 10
#: A slope below this share of its cut's largest is rounding.
_NOISE = 1e-12


@dataclass(frozen=True, eq=False)
class Proposal:
    """The master's optimum in a box, scaled."""

    outcome: Outcome
    x: Floats
    objective: float
    reduced_costs: Floats  #: of x


class Master:
    """Minimises c'x + Σ weight·θ. Its variables are x, θ, and minus the activity of each row."""

    def __init__(self, first: FirstStage, cost: Floats, weights: Floats) -> None:
        n, groups = len(cost), len(weights)
        self.n, self.m, self.width = n, len(first.lower) - n, n + groups
        self._cost, self._weights = cost, weights
        start, column, value = first.by_rows
        self._rows = csr_array((value, column, start), shape=(self.m, self.width))
        self._low, self._high = first.lower[n:], first.upper[n:]
        self._status = np.repeat(np.int8([Side.LOWER, Side.BASIC]), [self.width, self.m])
        self._edges = np.zeros(self.width + self.m, dtype=np.float32)
        self._age = np.zeros(self.m, dtype=np.int64)
        self._unit = 0.0  # of θ, taken from the first cuts

    @property
    def has_cuts(self) -> bool:
        return self._unit > 0

    def allows(self, x: Floats) -> bool:
        """Whether x keeps the first stage's rows."""
        m, activity = self.m, self._rows @ np.append(x, np.zeros(len(self._weights)))
        slack = np.minimum(activity[:m] - self._low[:m], self._high[:m] - activity[:m])
        return bool((slack >= -_TOLERANCE).all())

    def add(self, x: Floats, totals: Floats, conflicts: Floats) -> int:
        """Add the cuts of a pass at x that the master lacks, and return how many they are.

        A row of `totals` says that weight·θ ≥ cost − slope'(z − x) at any z, and holds the slope
        and then the cost. `conflicts` likewise holds the feasibility cuts, in which θ has no part.
        """
        n, groups = self.n, len(self._weights)
        totals = totals / np.where(self._weights > 0, self._weights, 1.0)[:, np.newaxis]
        self._unit = self._unit or max(float(np.abs(totals[:, :n]).max(initial=0)), 1.0) ** 0.5
        known = self.estimates(x)
        new = np.flatnonzero(totals[:, n] - known > _TOLERANCE * (1 + np.abs(totals[:, n])))
        conflicts = np.unique(conflicts[conflicts[:, n] > 0], axis=0)
        cuts = np.concatenate([totals[new], conflicts])
        if len(cuts) == 0:
            return 0
        rows = np.zeros((len(cuts), n + groups))
        rows[:, :n], rows[np.arange(len(new)), n + new] = cuts[:, :n], self._unit
        size = np.abs(rows).max(axis=1, initial=1.0)
        rows /= size[:, np.newaxis]
        rows[:, :n][np.abs(rows[:, :n]) < _NOISE] = 0.0
        self._append(csr_array(rows), cuts[:, n] / size + (rows[:, :n] * x).sum(axis=1))
        return len(cuts)

    def estimates(self, x: Floats) -> Floats:
        """The cost that the cuts give each group at x."""
        rows, estimates = self._rows, np.full(len(self._weights), -np.inf)
        last = rows.indptr[self.m + 1 :] - 1
        if len(last) and rows.nnz:
            group = np.where(np.diff(rows.indptr[self.m :]) > 0, rows.indices[last] - self.n, -1)
            short = (self._low - rows @ np.append(x, np.zeros(len(estimates))))[self.m :]
            own = group >= 0
            np.maximum.at(estimates, group[own], short[own] / rows.data[last[own]] * self._unit)
        return estimates

    def _append(self, rows: csr_array, low: Floats) -> None:
        """The new rows take the place of old ones."""
        kept, count = self._age < _OLD, len(low)
        variables = np.append(np.ones(self.width, dtype=bool), kept)
        old = self._rows if kept.all() else self._rows[np.flatnonzero(kept)]
        self._rows = csr_array(vstack([old, rows], format="csr"))
        self._low = np.append(self._low[kept], low)
        self._high = np.append(self._high[kept], np.full(count, np.inf))
        self._age = np.append(self._age[kept], np.zeros(count, dtype=np.int64))
        self._status = np.append(self._status[variables], np.full(count, Side.BASIC, np.int8))
        self._edges = np.append(self._edges[variables], np.zeros(count, dtype=np.float32))

    def solve(self, lower: Floats, upper: Floats, watch: Watch, *, aside: bool = False) -> Proposal:
        """The optimum with x within these bounds. A solve `aside` leaves no trace."""
        simplex = Simplex(Matrix(self._rows.tocsc(), self._rows), watch)
        simplex.primal_tolerance = simplex.dual_tolerance = _TOLERANCE
        count, groups = len(self._low), len(self._weights)
        cost = np.concatenate([self._cost, self._weights * self._unit, np.zeros(count)])
        size = np.abs(cost[cost != 0])
        scale = float(np.exp(np.log(size).mean())) if len(size) else 1.0
        far = np.full(groups, np.inf if self._unit else 0.0)
        state = (self._status.copy(), self._edges.copy()) if aside else (self._status, self._edges)
        outcome, values, reduced = simplex.solve(
            cost / scale,
            np.concatenate([lower, -far, -self._high]),
            np.concatenate([upper, far, -self._low]),
            np.zeros(count),
            *state,
        )
        if outcome == Outcome.DONE and not aside:
            slack = self._status[self.width + self.m :] == Side.BASIC
            self._age[self.m :] = np.where(slack, self._age[self.m :] + 1, 0)
        x = np.clip(values[: self.n], lower, upper)
        return Proposal(
            Outcome(outcome), x, float((cost * values).sum()), scale * reduced[: self.n]
        )
