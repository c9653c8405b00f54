"""What stops a solve: the clock, the count of pivots, Ctrl-C and the callback, on all ranks."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..kernels.watch import Watch
from ..parallel.team import Team
from ..result import Status
from .options import Options
from .progress import Reporter

_REASONS = (
    None,
    Status.GAP_LIMIT,
    Status.MEMORY_LIMIT,
    Status.PIVOT_LIMIT,
    Status.TIME_LIMIT,
    Status.INTERRUPTED,
)
_UNLIMITED = 2**62
#: At most this share of a time limit is kept in hand for costing a plan.
_MOST_RESERVE = 0.75
#: A quick pass leaves this share of the time that a slow one put in hand.
_REMEMBERED = 0.7
#: An x that may well be infeasible is costed for this long past a time limit, or after Ctrl-C.
_OVERRUN_SECONDS, _GRACE_SECONDS = 0.2, 10.0


class Stop(Exception):  # noqa: N818
    """Unwinds the solver to its driver when a limit is reached."""


class Limits:
    """Shared by all of a solve's threads. Only the thread that made it calls `report`."""

    def __init__(
        self,
        options: Options,
        team: Team,
        progress: Reporter,
        report: Callable[[], bool],
        report_seconds: float,
    ) -> None:
        self.team, self._progress = team, progress
        self.reason: Status | None = None
        self._time_limit = math.inf if options.time_limit is None else options.time_limit
        self._deadline = progress.started + self._time_limit
        self._pivot_limit = options.max_pivots
        self._report, self._report_seconds = report, report_seconds
        self._next_report, self._owner = progress.started, threading.get_ident()
        self._error: BaseException | None = None
        self._watches: list[Watch] = []
        self._pivots_elsewhere = 0
        self._others_wait = False
        self._reserve = self._kept = 0.0

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - self._kept - time.perf_counter(), 0.0)

    @property
    def pivots(self) -> int:
        """Pivots so far; those of other ranks as of the last `agree`."""
        return self._pivots_elsewhere + sum(watch.pivots for watch in self._watches)

    @property
    def pivots_left(self) -> int:
        limit = self._pivot_limit
        return _UNLIMITED if limit is None else min(int(limit) - self.pivots, _UNLIMITED)

    def new_watch(self) -> Watch:
        """A kernel's link to `poll`."""
        self._watches.append(Watch(self.poll))
        return self._watches[-1]

    def stop(self, reason: Status) -> None:
        """Have the next `agree` raise `Stop`."""
        self.reason = self.reason or reason

    def resume(self) -> None:
        self.reason = None

    def poll(self) -> bool:
        """Whether to stop. Kernels call it, so it keeps any exception for `agree` to raise."""
        try:
            now = time.perf_counter()
            if now >= self._deadline - self._kept:
                self.stop(Status.TIME_LIMIT)
            if now >= self._next_report and threading.get_ident() == self._owner:
                self._next_report = now + self._report_seconds
                if self.reason is None and self._report():
                    self.reason = Status.INTERRUPTED
                if self._others_wait:
                    self._hear(done=False)
        except KeyboardInterrupt:
            self.reason = Status.INTERRUPTED
        except BaseException as error:
            self.reason, self._error = Status.INTERRUPTED, error
        return self.reason is not None

    def agree(self, *, unfinished: bool = False) -> None:
        """Raise `Stop` on all ranks if any has a reason. `unfinished` work ran out of pivots."""
        if not self.poll() and unfinished:
            self.reason = Status.PIVOT_LIMIT
        if self._error is not None:
            raise self._error
        if self.team.size > 1:
            own = self.pivots - self._pivots_elsewhere
            with self._progress.timing("exchange"):
                reasons, pivots = self.team.each([_REASONS.index(self.reason), own]).T
            self._pivots_elsewhere = int(pivots.sum()) - own
            if reasons.max() == 0:
                return  # a Ctrl-C that came since waits for the next exchange
            self.reason = _REASONS[int(reasons.max())]
        if self.reason is not None:
            raise Stop

    def expect_costing(self, seconds: float, *, again: bool) -> None:
        """Keep this much of a time limit in hand, if that leaves time to find a plan.

        When the same scenarios are solved `again`, a quick pass does not undo a slow one at once.
        """
        self._reserve = max(seconds, _REMEMBERED * self._reserve if again else 0.0)
        most = _MOST_RESERVE * self._time_limit
        self._kept = min(self._reserve, most) if seconds <= most else 0.0

    @contextmanager
    def overtime(self, *, endless: bool, patient: bool = False) -> Iterator[bool]:
        """After a stop, a stretch for costing a plan. It tells whether there is time for that.

        A further Ctrl-C ends even an `endless` one. A `patient` one may take twice its reserve.
        """
        state = self.reason, self._deadline, self._pivot_limit, self._next_report
        now = time.perf_counter()
        self._deadline += math.inf if endless else _OVERRUN_SECONDS + patient * self._kept
        if self.reason is Status.INTERRUPTED and not endless:
            self._deadline = min(self._deadline, now + _GRACE_SECONDS)
        self.reason, self._pivot_limit, self._next_report, self._kept = None, None, math.inf, 0.0
        try:
            yield not self.team.max(now + self._reserve / 3 > self._deadline)
        finally:
            self.reason, self._deadline, self._pivot_limit, self._next_report = state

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
    def alone(self) -> Iterator[None]:
        """A stretch that each rank works through for itself. A `Stop` ends only the stretch.

        The ranks then stop together, at their next `agree`.
        """
        team, self.team = self.team, Team()
        try:
            yield
        except Stop:
            pass
        finally:
            self.team = team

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
