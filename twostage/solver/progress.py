"""What a solve tells while it runs: its counts and times, its log and its callback."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..result import Progress, Stats
from ..support.display import masked
from .options import Options


class Reporter:
    def __init__(self, options: Options, threads: int, scenarios: int, *, speaks: bool) -> None:
        """Of several ranks only one `speaks`."""
        self.stats = Stats(threads=threads)
        self.started = time.perf_counter()
        self._callback, self._verbose = options.callback, options.verbose and speaks
        self._step, self._scenarios, self._total = "start", scenarios, scenarios
        self._estimate: float | None = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def note(self, *, scenarios: int | None = None, objective: float | None = None) -> None:
        """The size of the present sample, and the latest estimate in the user's sense."""
        self._scenarios = self._scenarios if scenarios is None else scenarios
        self._estimate = self._estimate if objective is None else objective

    def record(self, plan: float | None, bound: float | None) -> None:
        """Add to the history, in which a quick run of improvements is one entry."""
        stats, now = self.stats, time.perf_counter() - self.started
        recent = len(stats.history) > 1 and now < 1.02 * stats.history[-2][0]
        stats.history = (*stats.history[: -1 if recent else None], (now, plan, bound))

    def call_back(self, pivots: int, plan: float | None, bound: float | None) -> bool:
        """Whether the callback asks to stop."""
        if self._callback is None:
            return False
        where = self._step, self._scenarios, self._total, pivots, self._estimate
        seconds = time.perf_counter() - self.started
        return bool(self._callback(Progress(*where, seconds, plan, bound, self.stats.nodes)))

    def log(self, text: str) -> None:
        """One line on standard error, if the caller asked for them."""
        if self._verbose:
            print(f"{time.perf_counter() - self.started:8.3f} s  {masked(text)}", file=sys.stderr)

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        """Add the block's time to a step's."""
        started = time.perf_counter()
        if step != "exchange":
            self._step = step
        try:
            yield
        finally:
            seconds = self.stats.seconds
            seconds[step] = seconds.get(step, 0.0) + time.perf_counter() - started

    @contextmanager
    def uncounted(self, step: str) -> Iterator[None]:
        """A stretch that counts as one step, and whose pivots and visits do not count."""
        with self.timing(step):
            stats, self.stats = self.stats, Stats(threads=self.stats.threads)
            try:
                yield
            finally:
                self.stats = stats
