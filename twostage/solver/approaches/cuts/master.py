"""The master of the cuts: the first stage, a cost θ for each group of scenarios, and the cuts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ....kernels.large.matrix import Matrix
from ....kernels.large.simplex import Simplex
from ....kernels.layout import starts
from ....kernels.watch import Watch
from ....support.types import Flags, Floats
from ...blocks.codes import Outcome, Side
from ...blocks.form import FirstStage

_TOLERANCE = 1e-9
#: A cut is dropped once it has been slack in this many solves in a row.
_OLD = 10
#: A slope below this share of its cut's largest is rounding.
_NOISE = 1e-12


@dataclass(frozen=True, eq=False)
class Linearisation:
    """What a pass found at a scaled x, with a line for each group: a slope, and then a value.

    At any z, a line of `totals` says that the group's weighted cost is at least
    value − slope'(z − x). One of `conflicts` with a positive value says that 0 must be.
    """

    x: Floats
    objective: float  #: infinite if x is infeasible
    totals: Floats
    conflicts: Floats

    def rows(self, weights: Floats) -> tuple[csr_array, Floats]:
        """The cuts as rows over x and each group's mean cost θ, and their lower limits."""
        n, groups = len(self.x), len(weights)
        conflicts = {line.tobytes(): line for line in self.conflicts[self.conflicts[:, n] > 0]}
        lines = np.vstack([self.totals / weights[:, np.newaxis], *conflicts.values()])
        value, size = lines[:, n].copy(), np.abs(lines[:, :n])
        lines[:, :n] *= size > _NOISE * size.max(axis=1, keepdims=True, initial=0)
        lines[:, n] = np.arange(len(lines)) < groups
        row, column = np.nonzero(lines)
        entries = lines[row, column], np.where(column == n, n + row, column)
        rows = csr_array((*entries, starts(row, len(lines))), shape=(len(lines), n + groups))
        return rows, value + (lines[:, :n] * self.x).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Proposal:
    """The master's optimum in a box, scaled."""

    outcome: Outcome
    x: Floats
    objective: float
    reduced_costs: Floats  #: of x
    duals: Floats  #: of the first stage's rows


class Master:
    """Minimises c'x + Σ weight·θ. Its variables are x, θ, and minus the activity of each row."""

    def __init__(self, first: FirstStage, cost: Floats, weights: Floats) -> None:
        n, groups = len(cost), len(weights)
        self.n, self.m, self.width = n, len(first.lower) - n, n + groups
        self._cost, self._weights = cost, weights
        start, column, value = first.by_rows
        self._first = self._rows = csr_array((value, column, start), shape=(self.m, self.width))
        self._low, self._high = first.lower[n:], first.upper[n:]
        self._status = np.full(self.width + self.m, Side.BASIC, dtype=np.int8)
        self._status[: self.width] = Side.LOWER
        self._edges = np.zeros(self.width + self.m, dtype=np.float32)
        self._age = np.zeros(self.m, dtype=np.int64)
        self._unit = 0.0  # of θ, taken from the first cuts
        self._matrix: Matrix | None = None
        self._lower, self._upper = first.lower[:n], first.upper[:n]

    @property
    def has_cuts(self) -> bool:
        return self._unit > 0

    def cuts(self) -> tuple[csr_array, Floats]:
        """The present cuts, in the form of `Linearisation.rows`."""
        rows = self._rows[self.m :]
        rows.data[rows.indices >= self.n] /= self._unit
        size = rows @ (np.arange(self.width) >= self.n)
        size[size == 0] = 1.0
        rows.data /= np.repeat(size, np.diff(rows.indptr))
        return rows, self._low[self.m :] / size

    def allows(self, x: Floats, *, cuts: bool = False) -> bool:
        """Whether x keeps the first stage's rows, and on request the feasibility cuts."""
        rows, costs = self._rows if cuts else self._first, np.full(len(self._weights), 1e100)
        m, activity = rows.shape[0], rows @ np.append(x, costs)
        slack = np.minimum(activity - self._low[:m], self._high[:m] - activity)
        return bool((slack >= -_TOLERANCE * (1 + np.abs(activity))).all())

    def add(self, found: Linearisation) -> int:
        """Add the cuts of a pass that the master lacks, and return how many they are."""
        n, groups = self.n, len(self._weights)
        rows, low = found.rows(self._weights)
        self._unit = self._unit or float(np.abs(rows.data).max(initial=1.0)) ** 0.5
        costs, new = found.totals[:, n] / self._weights, np.ones(len(low), dtype=bool)
        new[:groups] = costs - self._estimates(found.x) > _TOLERANCE * (1 + np.abs(costs))
        rows.data[rows.indices >= n] = self._unit
        row, size = np.repeat(np.arange(len(low)), np.diff(rows.indptr)), np.ones(len(low))
        np.maximum.at(size, row, np.abs(rows.data))
        rows.data /= size[row]
        if new.any():
            self._append(rows, low / size, new)
        return int(np.count_nonzero(new))

    def _estimates(self, x: Floats) -> Floats:
        """The cost that the cuts give each group at x. A cut's θ is its last entry."""
        rows, estimates = self._rows, np.full(len(self._weights), -np.inf)
        last = rows.indptr[self.m + 1 :] - 1
        if len(last):
            own = (np.diff(rows.indptr[self.m :]) > 0) & (rows.indices[last] >= self.n)
            short = (self._low - rows @ np.append(x, np.zeros(len(estimates))))[self.m :]
            costs = short[own] / rows.data[last[own]] * self._unit
            np.maximum.at(estimates, rows.indices[last[own]] - self.n, costs)
        return estimates

    def _append(self, rows: csr_array, low: Floats, new: Flags) -> None:
        """The `new` rows take the place of old ones."""
        old, kept, count = self._rows, self._age < _OLD, np.count_nonzero(new)
        lengths = np.append(np.diff(old.indptr), np.diff(rows.indptr))
        chosen = np.append(kept, new)
        entries = np.repeat(chosen, lengths)
        self._rows = csr_array(
            (
                np.append(old.data, rows.data)[entries],
                np.append(old.indices, rows.indices.astype(old.indices.dtype))[entries],
                np.cumsum(np.append(0, lengths[chosen]), dtype=old.indices.dtype),
            ),
            shape=(np.count_nonzero(chosen), self.width),
        )
        variables = np.append(np.ones(self.width, dtype=bool), kept)
        self._low = np.append(self._low[kept], low[new])
        self._high = np.append(self._high[kept], np.full(count, np.inf))
        self._age = np.append(self._age[kept], np.zeros(count, dtype=np.int64))
        self._status = np.append(self._status[variables], np.full(count, Side.BASIC, np.int8))
        self._edges = np.append(self._edges[variables], np.zeros(count, dtype=np.float32))
        self._matrix = None

    def bound(self, watch: Watch, floor: float = -np.inf) -> float:
        """The optimum without a box, or minus infinity. No scenario costs less than `floor`."""
        found = self.solve(self._lower, self._upper, watch, aside=True, floor=floor)
        return found.objective if found.outcome == Outcome.DONE else -np.inf

    def solve(
        self,
        lower: Floats,
        upper: Floats,
        watch: Watch,
        *,
        aside: bool = False,
        floor: float = -np.inf,
    ) -> Proposal:
        """The optimum with x within these bounds. A solve `aside` leaves no trace."""
        self._matrix = self._matrix or Matrix(self._rows.tocsc(), self._rows)
        simplex = Simplex(self._matrix, watch)
        simplex.primal_tolerance = simplex.dual_tolerance = _TOLERANCE
        count, groups = len(self._low), len(self._weights)
        cost = np.concatenate([self._cost, self._weights * self._unit, np.zeros(count)])
        size = np.abs(cost[cost != 0])
        scale = float(np.exp(np.log(size).mean())) if len(size) else 1.0
        far = np.full(groups, np.inf if self._unit else 0.0)
        least = np.full(groups, floor / self._unit) if self._unit else -far
        state = (self._status.copy(), self._edges.copy()) if aside else (self._status, self._edges)
        outcome, values, reduced = simplex.solve(
            cost / scale,
            np.concatenate([lower, least, -self._high]),
            np.concatenate([upper, far, -self._low]),
            np.zeros(count),
            *state,
        )
        if outcome == Outcome.DONE and not aside:
            slack = self._status[self.width + self.m :] == Side.BASIC
            self._age[self.m :] = np.where(slack, self._age[self.m :] + 1, 0)
        x, objective = np.clip(values[: self.n], lower, upper), float((cost * values).sum())
        duals = -scale * reduced[self.width : self.width + self.m]
        return Proposal(Outcome(outcome), x, objective, scale * reduced[: self.n], duals)
