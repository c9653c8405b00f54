"""Runs numbered tasks on a few threads. The kernels release the GIL, so no OpenMP is needed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from ..kernels.crew import MOST_TASKS, Caller, Crew, Hand
from ..kernels.watch import Watch

#: A task is about this many multiply-adds, which is far more than handing it over costs.
_TASK_WORK = 400_000
#: Where that gives fewer than this many, tasks are up to four times smaller.
_FEW_TASKS = 8


def count_tasks(count: int, work_each: int) -> int:
    """How many tasks `count` items make. It ignores the thread count, so sums round alike."""
    work = count * work_each
    tasks = max(work // _TASK_WORK, min(4 * work // _TASK_WORK, _FEW_TASKS))
    tasks = min(tasks, MOST_TASKS, count)
    return max(tasks + tasks % 2 * (1 < tasks < count), 1)


def split(count: int, work_each: int) -> list[slice]:
    """The items of each task."""
    tasks = count_tasks(count, work_each)
    return [slice(count * t // tasks, count * (t + 1) // tasks) for t in range(tasks)]


class Threads:
    """The calling thread, which is number 0, and helpers that start when first needed."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: ThreadPoolExecutor | None = None
        self._crew: Crew | None = None

    def __enter__(self) -> Threads:
        return self

    def __exit__(self, *_: object) -> None:
        if self._crew is not None:
            self._crew.dismiss()
        if self._pool is not None:
            self._pool.shutdown()

    @property
    def shared_seconds(self) -> float:
        """The time of all tasks but the longest of each job, which more threads can take over."""
        return 0.0 if self._crew is None else self._crew.shared

    def needed(self, tasks: int) -> int:
        return max(min(self.count, tasks), 1)

    def crew(self, hands: Sequence[Hand], watch: Watch) -> Crew:
        """A thread for each hand. The calling one minds the `watch`."""
        self._crew = self._crew or Crew(self.count)
        for thread in self._crew.employ(hands, watch):
            self._send(self._crew, thread)
        return self._crew

    def run(self, tasks: int, work: Callable[[int, int], None], watch: Watch | None = None) -> None:
        """Call `work(thread, task)` for every task, and wait for all of them.

        No task may use these threads in its turn.
        """
        if tasks == 1:
            work(0, 0)
        elif tasks:
            shares = min(tasks, MOST_TASKS)
            hands = [Caller(thread) for thread in range(self.needed(shares))]
            self.crew(hands, watch or Watch(bool)).run(work, tasks, shares)

    def _send(self, crew: Crew, thread: int) -> None:
        self._pool = self._pool or ThreadPoolExecutor(self.count - 1, "twostage")
        try:
            self._pool.submit(crew.help, thread)
        except RuntimeError as error:
            raise MemoryError(f"cannot start {self.count} threads: {error}") from None
