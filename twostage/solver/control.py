"""Limits, Ctrl-C, progress and timing: everything about a solve that is not mathematics."""

from __future__ import annotations

import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from ..kernels.watch import Watch
from ..parallel.team import Team
from ..result import Progress, Stats, Status, relative_gap
from ..support.types import Floats
from .options import Options

_REPORT_SECONDS = 0.1
_REASONS = (None, Status.GAP_LIMIT, Status.PIVOT_LIMIT, Status.TIME_LIMIT, Status.INTERRUPTED)
_UNLIMITED = 2**62
#: A bound is weakened by this share, for the pivots' tolerances and perturbations.
_BOUND_MARGIN = 1e-7
#: A solve aims at this share of its gap, which the plan's checked cost must still meet.
_GAP_SHARE = 0.98
#: At most this share of a time limit is kept in hand for costing a plan.
_MOST_RESERVE, _REMEMBERED = 0.75, 0.7
#: That may run this long past a time limit, and this long after Ctrl-C.
_OVERRUN_SECONDS, _GRACE_SECONDS = 0.2, 10.0


class Stop(Exception):  # noqa: N818
    """Unwinds the solver to its driver when a limit is reached."""


class Control:
    """Shared by all of a solve's threads. Only the thread that made it reports progress."""

    def __init__(self, options: Options, team: Team, scenarios: int) -> None:
        self.options, self.team = options, team
        self.stats = Stats(threads=options.thread_count(team.size))
        self.reason: Status | None = None
        self.step, self.objective = "start", math.nan
        self.scenarios = self.total_scenarios = scenarios
        self.started = time.perf_counter()
        limit = options.time_limit
        self._deadline = math.inf if limit is None else self.started + limit
        self._next_report = self.started
        self._owner = threading.get_ident()
        self._error: BaseException | None = None
        self._watches: list[Watch] = []
        self._pivots_elsewhere = 0
        self._others_wait = False
        self._pivot_limit, self.gap = options.max_pivots, options.gap
        #: -1 in a maximisation. The plan's objective and the bound are in the user's sense.
        self.sign = 1.0
        self.plan: Floats | None = None
        self.incumbent: float | None = None
        self.bound: float | None = None
        self._takes_plans = self._takes_bounds = True
        self._reserve = self._kept = 0.0

    def offer_plan(self, x: Floats, objective: float) -> None:
        """Note an x that a whole pass found feasible. All ranks offer the same."""
        if self._takes_plans and (
            self.incumbent is None or self.sign * objective < self.sign * self.incumbent
        ):
            self.plan, self.incumbent = x.copy(), objective
            self._record()

    def offer_bound(self, value: float, unit: float = 0.0) -> None:
        """Note the objective of a dual solution, of which `unit` is the scaled unit."""
        value -= self.sign * _BOUND_MARGIN * (unit and unit + abs(value))
        if (
            self._takes_bounds
            and math.isfinite(value)
            and (self.bound is None or self.sign * value > self.sign * self.bound)
        ):
            self.bound = value
            self._record()

    def forget_plan(self) -> None:
        """Drop the plan and the bound of an attempt that has failed."""
        if self._takes_plans:
            self.plan = self.incumbent = None
        if self._takes_bounds:
            self.bound = None

    @contextmanager
    def unrecorded(self, *, bounds: bool = False) -> Iterator[None]:
        """A stretch on another problem, whose plans are not the user's, though `bounds` may be."""
        before = self._takes_plans, self._takes_bounds, self.gap
        self._takes_plans, self._takes_bounds, self.gap = False, bounds and before[1], None
        try:
            yield
        finally:
            self._takes_plans, self._takes_bounds, self.gap = before

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - self._kept - time.perf_counter(), 0.0)

    @cached_property
    def first_setup(self) -> float:
        """The seconds of setting up before the first pass. Later ones are of other problems."""
        return self.stats.seconds.get("setup", 0.0)

    def _record(self) -> None:
        stats, now = self.stats, time.perf_counter() - self.started
        recent = len(stats.history) > 1 and now < 1.02 * stats.history[-2][0]
        stats.history = (
            *stats.history[: -1 if recent else None],
            (now, self.incumbent, self.bound),
        )

    @property
    def gap_is_closed(self) -> bool:
        return bool(self.gap and relative_gap(self.incumbent, self.bound) <= _GAP_SHARE * self.gap)

    def stop_at_gap(self) -> None:
        """All ranks: raise `Stop` if the plan and the bound are close enough."""
        if self._takes_plans and self.gap:
            if self.gap_is_closed:
                self.reason = self.reason or Status.GAP_LIMIT
            self.agree()

    def expect_costing(self, seconds: float, *, again: bool) -> None:
        """Keep this much of a time limit in hand, if that leaves time to find a plan.

        When the same scenarios are solved `again`, a quick pass does not undo a slow one at once.
        """
        self._reserve = max(seconds, _REMEMBERED * self._reserve if again else 0.0)
        most = _MOST_RESERVE * (self.options.time_limit or 0.0)
        self._kept = min(self._reserve, most) if seconds <= most else 0.0

    @contextmanager
    def overtime(self) -> Iterator[bool]:
        """After a stop, a stretch for costing the plan. It tells whether there is time for that.

        Its pivots are not counted, and a second Ctrl-C ends it.
        """
        state = self.reason, self._deadline, self._pivot_limit, self._next_report, self.stats
        now = time.perf_counter()
        self._deadline += _OVERRUN_SECONDS
        if self.reason is Status.INTERRUPTED:
            self._deadline = min(self._deadline, now + _GRACE_SECONDS)
        self.reason, self._pivot_limit, self._next_report, self._kept = None, None, math.inf, 0.0
        self.stats = Stats(threads=self.stats.threads)
        try:
            yield not self.team.max(now + self._reserve / 3 > self._deadline)
        finally:
            self.reason, self._deadline, self._pivot_limit, self._next_report, self.stats = state
            self.stats.seconds["plan"] = time.perf_counter() - now

    def new_watch(self) -> Watch:
        """A kernel's link to `poll`."""
        self._watches.append(Watch(self.poll))
        return self._watches[-1]

    @property
    def pivots(self) -> int:
        """Pivots so far; those of other ranks as of the last `agree`."""
        return self._pivots_elsewhere + sum(watch.pivots for watch in self._watches)

    @property
    def pivots_left(self) -> int:
        limit = self._pivot_limit
        return _UNLIMITED if limit is None else min(int(limit) - self.pivots, _UNLIMITED)

    def poll(self) -> bool:
        """Whether to stop. Kernels call it, so it keeps any exception for `agree` to raise."""
        try:
            now = time.perf_counter()
            if self.reason is None and now >= self._deadline - self._kept:
                self.reason = Status.TIME_LIMIT
            if now >= self._next_report and threading.get_ident() == self._owner:
                self._next_report = now + _REPORT_SECONDS
                self._report(now)
                if self._others_wait:
                    self._hear(done=False)
        except KeyboardInterrupt:
            self.reason = Status.INTERRUPTED
        except BaseException as error:
            self.reason, self._error = Status.INTERRUPTED, error
        return self.reason is not None

    def _report(self, now: float) -> None:
        if self.options.callback is None or self.reason is not None:
            return
        progress = Progress(
            self.step,
            self.scenarios,
            self.total_scenarios,
            self.pivots,
            None if math.isnan(self.objective) else self.objective,
            now - self.started,
            self.incumbent,
            self.bound,
            self.stats.nodes,
        )
        if self.options.callback(progress):
            self.reason = Status.INTERRUPTED

    def agree(self, *, unfinished: bool = False) -> None:
        """Raise `Stop` on all ranks if any has a reason. `unfinished` work ran out of pivots."""
        if not self.poll() and unfinished:
            self.reason = Status.PIVOT_LIMIT
        if self._error is not None:
            raise self._error
        if self.team.size > 1:
            own = self.pivots - self._pivots_elsewhere
            with self.timing("exchange"):
                reasons, pivots = self.team.each([_REASONS.index(self.reason), own]).T
            self._pivots_elsewhere = int(pivots.sum()) - own
            if reasons.max() == 0:
                return  # a Ctrl-C that came since waits for the next exchange
            self.reason = _REASONS[int(reasons.max())]
        if self.reason is not None:
            raise Stop

    @contextmanager
    def root_at_work(self) -> Iterator[None]:
        """A stretch in which only the root works, and still hears the others' reasons to stop."""
        shared, root = self.team.size > 1, self.team.rank == 0
        self._others_wait = shared and root
        try:
            yield
        finally:
            self._others_wait = False
        while shared and not self._hear(done=root):
            self.poll()

    def _hear(self, *, done: bool) -> bool:
        ended, reason = self.team.max([done, _REASONS.index(self.reason)])
        self.reason = self.reason or _REASONS[int(reason)]
        return bool(ended)

    @contextmanager
    def alone(self) -> Iterator[Team]:
        """A stretch of work that each rank does for itself, after which all must `agree`."""
        team, self.team = self.team, Team()
        try:
            yield self.team
        finally:
            self.team = team

    def log(self, text: str) -> None:
        """One line on standard error, if the caller asked for them."""
        if self.options.verbose and self.team.rank == 0:
            print(f"{time.perf_counter() - self.started:8.3f} s  {text}", file=sys.stderr)

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        """Add the block's time to a step's."""
        started = time.perf_counter()
        if step != "exchange":
            self.step = step
        try:
            yield
        finally:
            seconds = self.stats.seconds
            seconds[step] = seconds.get(step, 0.0) + time.perf_counter() - started

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn Ctrl-C into a reason to stop, so that it cannot land in the middle of a step.

        A handler that the caller installed is left alone.
        """
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, lambda *_: setattr(self, "reason", Status.INTERRUPTED))
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
