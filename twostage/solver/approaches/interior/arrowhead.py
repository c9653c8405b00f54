"""Newton's system of the whole problem: a factor for each block, and an n×n Schur complement."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ....kernels.interior import dense
from ....kernels.interior.newton import STEP_BINS, Newton
from ....kernels.watch import Watch
from ....parallel.team import Team
from ....parallel.threads import Threads, split
from ....support.types import Floats
from ...blocks.form import FirstStage
from .system import HAS_LOWER, HAS_UPPER, IS_FIXED, Point, System

#: The tasks' own Schur complements together have at most this many entries.
_MOST_ENTRIES = 2**24
#: A pass takes about this many multiply-adds for each variable, and one for each entry of a factor.
_VARIABLE_WORK = 10
#: A pivot of the Schur complement below this share of its first value is rounding.
_CANCELLED = 1e-15
#: The first stage's rows take this share of the scenarios' regularisation, as their duals add up
#: those of many rows.
_FIRM = 1e-3


def most_tasks(n: int) -> int:
    return max(_MOST_ENTRIES // (n * n + 1), 2)


class Arrowhead:
    """Every method is collective. Each rank has its own scenarios, and all have the first stage."""

    def __init__(
        self,
        first: System,
        second: System,
        stage: FirstStage,
        team: Team,
        threads: Threads,
        new_watch: Callable[[], Watch],
        agree: Callable[[], None],
    ) -> None:
        """`agree` raises on all ranks if a watch has stopped."""
        self.n, self.team, self._threads, self._agree = first.n, team, threads, agree
        self._lower, self._upper = stage.lower[: self.n], stage.upper[: self.n]
        self.fixed = stage.fixed[: self.n] > 0
        self.systems = first, second
        self.points = Point(first), Point(second)
        totals = _totals(first) + team.sum(_totals(second))
        self.constant = float(totals[0])
        #: How many there are of each, weighted as their scenarios are.
        self.limits, self.variables, self.rows = np.maximum(totals[1:], 1.0).tolist()
        k = len(second.weight)
        each = _VARIABLE_WORK * len(second.owner) + int(second.fronts.factor_start[-1])
        tasks = min(len(split(k, each)), most_tasks(self.n))
        self._parts = [(k * t // tasks, k * (t + 1) // tasks) for t in range(tasks)]
        self._watch = new_watch()
        self._first = Newton(first, self.points[0], self._watch)
        self._workers = [
            Newton(second, self.points[1], new_watch()) for _ in range(threads.needed(tasks))
        ]
        self._schur = np.zeros((0, 0))
        #: Of this rank's factorisations so far.
        self.flops = self.factor_seconds = 0.0

    @property
    def x(self) -> Floats:
        return self.points[0].at_nodes[0, -1 - self.n : -1].copy()

    def sizes(self) -> tuple[float, float]:
        """The geometric means of the right-hand sides and of the costs that are not zero."""
        second = self.systems[1]
        tables = second.rhs[:, : -1 - self.n], second.cost
        sums = self.team.sum(
            [[np.log(np.abs(table[table != 0])).sum(), np.count_nonzero(table)] for table in tables]
        )
        value, price = np.exp(sums[:, 0] / np.maximum(sums[:, 1], 1))
        return float(value), float(price)

    def start(self, slack: float, dual: float) -> None:
        """See `Newton.begin`, whose rule for y holds for x too."""
        margin = np.minimum(slack, (self._upper - self._lower) / 2)
        x = np.minimum(np.maximum(0.0, self._lower + margin), self._upper - margin)
        self._run("begin", 0, 0, np.append(x, 0.0), slack, dual)

    def advance(self, slot: int, primal: float, dual: float, floor: float) -> Floats:
        return self._run("advance", 2, 7 + self.n, slot, primal, dual, floor)

    def factorise(self, rho: float, delta: float, free: float, usual: float) -> None:
        """See `Newton.factorise`."""
        n, started, first = self.n, time.perf_counter(), (rho, delta * _FIRM, free, usual)
        sums = self._run("factorise", 0, n * n, rho, delta, free, usual, first=first)
        self._agree()
        self._schur = sums.reshape(n, n).T
        self._schur[np.diag_indices(n)] += rho / (1 + (self.x / usual) ** 2)
        least = np.where(self.fixed, np.inf, _CANCELLED * self._schur.diagonal())
        if n:
            dense.factorise(self._schur, least)
        self.flops += n**3 / 3 + sum(len(each.weight) * each.fronts.flops for each in self.systems)
        self.factor_seconds += time.perf_counter() - started

    def predict(self, kept: float) -> Floats:
        """The direction in slot 0 that keeps this share of each product. See `Newton.complete`."""
        return self._solve(-1, 0, 0.0, 0.0, kept, kept)

    def correct(self, second_order: float, target: float) -> Floats:
        """Mehrotra's direction, in the predictor's place."""
        return self._solve(0, 0, second_order, 0.0, target, target)

    def centre(self, slot: int, steps: Floats, low: float, high: float) -> Floats:
        """In the other slot, a direction that has the products within a range after these steps."""
        return self._solve(slot, 1 - slot, *steps, low, high)

    def _solve(self, source: int, slot: int, *aim: float) -> Floats:
        dx = -self._run("aim", 0, self.n, source, slot, *aim)
        if self.n:
            dense.solve(self._schur, dx)
        return self._run("complete", 2, 5 + 2 * STEP_BINS, slot, np.append(dx, 0.0), source >= 0)

    def _run(
        self, method: str, largest: int, size: int, *arguments: Any, first: Any = None
    ) -> Floats:
        """A pass over all blocks. Its results are sums, but for the first `largest`."""
        outs = np.zeros((len(self._parts) + 1, size + 8))  # padded to keep threads apart

        def run(thread: int, task: int) -> None:
            getattr(self._workers[thread], method)(*self._parts[task], outs[task], *arguments)

        self._threads.run(len(self._parts), run, self._watch)
        getattr(self._first, method)(0, 1, outs[-1], *(first or arguments))
        if self.team.rank > 0:
            outs[-1] = 0.0  # every rank follows the first stage, which counts once
        if self.team.size > 1:
            outs = self.team.each(_joined(outs, largest))
        return _joined(outs, largest)[:size]


def _joined(outs: Floats, largest: int) -> Floats:
    joined: Floats = outs.sum(axis=0)
    joined[:largest] = outs[:, :largest].max(axis=0)
    return joined


def _totals(system: System) -> Floats:
    kind, rows = system.kind, np.full(len(system.weight), np.count_nonzero(system.sign > 0))
    limits = np.count_nonzero(kind & HAS_LOWER, axis=1) + np.count_nonzero(kind & HAS_UPPER, axis=1)
    lines = np.array([system.constant, limits, np.count_nonzero(kind != IS_FIXED, axis=1), rows])
    return np.asarray((lines * system.weight).sum(axis=1))
