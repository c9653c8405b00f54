"""Runs numbered tasks on a few threads. The kernels release the GIL, so no OpenMP is needed."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from queue import Empty, SimpleQueue

#: A task is about this many multiply-adds, which is far more than handing it over costs.
_TASK_WORK = 400_000
#: Each task keeps its own sums, so their number is bounded.
_MOST_TASKS = 256


def split(count: int, work_each: int) -> list[slice]:
    """Cut `count` items into tasks. The cuts ignore the thread count, so sums round alike."""
    tasks = min(count * work_each // _TASK_WORK, _MOST_TASKS, count)
    tasks = max(tasks + tasks % 2 * (1 < tasks < count), 1)
    return [slice(count * t // tasks, count * (t + 1) // tasks) for t in range(tasks)]


class Threads:
    """The calling thread, which is number 0, and helpers that start when first needed."""

    def __init__(self, count: int) -> None:
        self.count = count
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
        if self.needed(tasks) == 1:
            for task in range(tasks):
                work(0, task)
            return
        queue: SimpleQueue[int] = SimpleQueue()
        for task in range(tasks):
            queue.put(task)

        def drain(thread: int) -> None:
            while True:
                try:
                    task = queue.get_nowait()
                except Empty:
                    return
                work(thread, task)

        self._pool = self._pool or ThreadPoolExecutor(self.count - 1, "twostage")
        try:
            helpers = [self._pool.submit(drain, t) for t in range(1, self.needed(tasks))]
        except RuntimeError as error:
            raise MemoryError(f"cannot start {self.count} threads: {error}") from None
        try:
            drain(0)
        finally:
            wait(helpers)
        for helper in helpers:
            helper.result()
