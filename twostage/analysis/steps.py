"""Run the solves of one analysis under one callback, and let none of them stop half way."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

from .. import api
from ..errors import NumericalError
from ..parallel.team import Team
from ..problem import Problem
from ..result import Progress, Result, SecondStage, Status
from ..solver import Options
from ..support.types import Floats

Callback = Callable[[Progress], bool | None]


class Steps:
    """Names each solve to the callback. A request to stop becomes a KeyboardInterrupt."""

    def __init__(
        self,
        threads: int | None,
        seed: int,
        callback: Callback | None,
        ranks: int = 1,
        gap: float | None = None,
    ) -> None:
        options = Options(threads=threads, seed=seed, callback=callback, gap=gap)
        # A rank that solves on its own must still leave the other ranks their CPUs.
        self._threads = options.thread_count(ranks)
        self._seed, self._callback, self._gap = seed, callback, gap
        self._began = time.perf_counter()
        self._stopped = False

    def solve(self, step: str, problem: Problem, team: Team | None = None) -> Result:
        """Solve to one of the three verdicts: optimal, infeasible or unbounded."""
        result = api.solve(
            problem,
            threads=self._threads,
            seed=self._seed,
            callback=self._begin(step, problem),
            comm=team,
            gap=self._gap if problem.core.has_integers else None,
        )
        if self._stopped or result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if result.status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
            raise NumericalError(f"{step}: {result.message}")
        return result

    def costs(self, step: str, problem: Problem, x: Floats) -> Floats:
        """The best second-stage cost at x of each scenario of this process."""
        return self.recourse(step, problem, x).costs()

    def recourse(
        self, step: str, problem: Problem, x: Floats, time_limit: float | None = None
    ) -> SecondStage:
        recourse = api.solve_recourse(
            problem,
            x,
            threads=self._threads,
            seed=self._seed,
            callback=self._begin(step, problem),
            gap=self._gap,
            time_limit=time_limit,
        )
        if self._stopped:
            raise KeyboardInterrupt
        return recourse

    def _begin(self, step: str, problem: Problem) -> Callback | None:
        """Announce a step, however short it will be, and return the callback for its solve."""
        callback = self._callback
        if callback is None:
            return None

        def relay(progress: Progress) -> bool:
            if callback(replace(progress, step=step, seconds=time.perf_counter() - self._began)):
                self._stopped = True
            return self._stopped

        if relay(Progress(step, 0, problem.k, 0, None, 0.0)):
            raise KeyboardInterrupt
        return relay
