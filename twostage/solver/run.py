"""What all the steps of one solve share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..parallel.team import Team
from ..parallel.threads import Threads
from ..result import Stats, Status
from .incumbent import Keeper
from .limits import Limits
from .options import Options
from .progress import Reporter
from .strategy import Thresholds, thresholds_of

#: Sets the solver's random numbers apart from those that a user's seed makes. Samples that are
#: drawn with the very numbers that drew the data hold only the lowest scenarios.
_OWN_STREAM = 0x7E0_57A6E


@dataclass(frozen=True, eq=False)
class Run:
    options: Options
    thresholds: Thresholds
    threads: Threads
    limits: Limits
    progress: Reporter
    best: Keeper
    scenarios: int  #: on all ranks

    @property
    def team(self) -> Team:
        return self.limits.team

    @property
    def stats(self) -> Stats:
        return self.progress.stats

    def aside(self, scenarios: int | None = None) -> Run:
        """The same limits and counts for another problem, whose plans are not the user's."""
        return replace(self, best=Keeper(self.best.sign), scenarios=scenarios or self.scenarios)

    def random(self) -> np.random.Generator:
        """This rank's random numbers, from their start."""
        seed = None if self.options.seed is None else int(self.options.seed)
        key = _OWN_STREAM, self.team.rank
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

    def stop_at_gap(self) -> None:
        """All ranks: raise `Stop` if the plan and the bound are close enough."""
        if self.best.gap:
            if self.best.gap_is_closed:
                self.limits.stop(Status.GAP_LIMIT)
            self.limits.agree()


@contextmanager
def running(options: Options, team: Team, scenarios: int, sign: float = 1.0) -> Iterator[Run]:
    """Start the clock and the threads, and catch Ctrl-C. `scenarios` counts this rank's."""
    count, thresholds = options.thread_count(team.size), thresholds_of(options)
    total = int(team.sum(scenarios))
    progress = Reporter(options, count, total, speaks=team.rank == 0)
    best = Keeper(sign, float(team.max(options.gap or 0.0)), progress.record)

    def report() -> bool:
        return progress.call_back(limits.pivots, best.objective, best.running_bound)

    limits = Limits(options, team, progress, report, thresholds.report_seconds)
    with limits.catching_interrupts(), Threads(count) as threads:
        yield Run(options, thresholds, threads, limits, progress, best, total)
