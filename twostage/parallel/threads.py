"""Runs numbered tasks on a few threads. The kernels release the GIL, so no OpenMP is needed."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

#: A task is about this many multiply-adds, which is far more than handing it over costs.
_TASK_WORK = 400_000
#: Where that gives fewer than this many, tasks are up to four times smaller.
_FEW_TASKS = 8
#: Each task keeps its own sums, so their number is bounded.
_MOST_TASKS = 256


def split(count: int, work_each: int) -> list[slice]:
    """Cut `count` items into tasks. The cuts ignore the thread count, so sums round alike."""
    work = count * work_each
    tasks = max(work // _TASK_WORK, min(4 * work // _TASK_WORK, _FEW_TASKS))
    tasks = min(tasks, _MOST_TASKS, count)
    tasks = max(tasks + tasks % 2 * (1 < tasks < count), 1)
    return [slice(count * t // tasks, count * (t + 1) // tasks) for t in range(tasks)]


class Threads:
    """The calling thread, which is number 0, and helpers that start when first needed."""

    def __init__(self, count: int) -> None:
        self.count = count
        #: The time of all tasks but the longest of each `run`: more threads can take it over.
        self.shared_seconds = 0.0
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> Threads:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown()

    def needed(self, tasks: int) -> int:
        return max(min(self.count, tasks), 1)

    def run(self, tasks: int, work: Callable[[int, int], None]) -> None:
        """Call `work(thread, task)` for every task, and wait for all of them."""
        if tasks == 1:
            return work(0, 0)
        queue, seconds, before = deque(range(tasks)), [0.0], self.shared_seconds

        def drain(thread: int) -> None:
            while True:
                try:
                    task, started = queue.popleft(), time.perf_counter()
                except IndexError:
                    return
                work(thread, task)
                seconds.append(time.perf_counter() - started)

        with self.beside(self.needed(tasks) - 1, drain, queue.clear):
            drain(0)
        self.shared_seconds = before + sum(seconds) - max(seconds)

    @contextmanager
    def beside(
        self, count: int, work: Callable[[int], None], dismiss: Callable[[], None]
    ) -> Iterator[None]:
        """Threads 1 to `count` call `work(thread)` during the block. `dismiss` makes them return.

        One that has not begun by the end of the block is spared its call.
        """
        helpers: list[Future[None]] = []
        try:
            for thread in range(1, count + 1):
                helpers.append(self._submit(work, thread))
            yield
        finally:
            dismiss()
            helpers = [helper for helper in helpers if not helper.cancel()]
            errors = [helper.exception() for helper in helpers]
        for error in filter(None, errors):
            raise error

    def _submit(self, work: Callable[[int], None], thread: int) -> Future[None]:
        self._pool = self._pool or ThreadPoolExecutor(self.count - 1, "twostage")
        try:
            return self._pool.submit(work, thread)
        except RuntimeError as error:
            raise MemoryError(f"cannot start {self.count} threads: {error}") from None
