"""Time a job in a child process, under a hard limit.

A job is a function `job(clock, *arguments) -> dict` with an "objective" in its answer. It does
its timed work inside `with clock:`; what it does before and after is free.
"""

from __future__ import annotations

import dataclasses
import hashlib
import math
import multiprocessing
import os
import resource
import signal
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import twostage as ts

from . import instances

Facts = dict[str, Any]
_PRELOAD = ["twostage", "highspy", "scipy.linalg", "benchmarks.peers"]
_PRELOAD += ["twostage.solver.approaches.interior.approach", "pymetis", "threadpoolctl"]


@dataclasses.dataclass
class Timing:
    """The runs of one job. A job that is cut off counts as its limit."""

    runs: list[Facts]
    limit: float
    error: str | None = None

    @property
    def cut_off(self) -> bool:
        return not self.runs and self.error is None

    @property
    def seconds(self) -> float:
        """The median, the limit if cut off, or NaN if it failed."""
        if self.error is not None:
            return math.nan
        return statistics.median(run["seconds"] for run in self.runs) if self.runs else self.limit

    def fact(self, name: str) -> Any:
        """What the first run reported, or NaN."""
        return self.runs[0][name] if self.runs else math.nan

    def stat(self, name: str) -> Any:
        """A field of the first run's `Result.stats`, or NaN."""
        return self.runs[0]["stats"][name] if self.runs else math.nan


class Clock:
    """Times a block, and tells the parent when its limit applies."""

    def __init__(self, tell: Callable[[Any], None] = lambda message: None) -> None:
        self._tell = tell
        self.seconds = math.nan

    def __enter__(self) -> None:
        self._tell(("start", None))
        self._start = time.perf_counter()

    def __exit__(self, *exception: object) -> None:
        self.seconds = time.perf_counter() - self._start
        self._tell(("stop", None))


def peak_megabytes() -> float:
    """This process's peak resident memory. Linux's ru_maxrss would include the parent's."""
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _child(
    pipe: Connection, job: Callable[..., Facts], arguments: Any, repeats: int, repeat_under: float
) -> None:
    os.setpgrp()
    idle = peak_megabytes()
    try:
        for _ in range(repeats):
            clock = Clock(pipe.send)
            facts = job(clock, *arguments)
            extra = {"seconds": clock.seconds, "idle_mb": idle, "peak_mb": peak_megabytes()}
            pipe.send(("run", extra | facts))
            if clock.seconds >= repeat_under:
                break
    except Exception as error:
        pipe.send(("error", f"{type(error).__name__}: {error}"))
    else:
        pipe.send(("done", None))


def measure(
    job: Callable[..., Facts],
    *arguments: Any,
    limit: float,
    repeats: int = 3,
    repeat_under: float = math.inf,
    fresh: bool = False,
    preload: Sequence[str] = (),
) -> Timing:
    """Run a job `repeats` times, or until a run takes `repeat_under` seconds.

    `fresh` starts a new interpreter, so that its peak memory is that of a whole process. The
    modules that the first call gives as `preload` are imported once for all jobs.
    """
    context: Any = multiprocessing.get_context("spawn" if fresh else "forkserver")
    context.set_forkserver_preload([*_PRELOAD, *preload])
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_child, args=(theirs, job, arguments, repeats, repeat_under))
    child.start()
    theirs.close()
    timing, word = Timing([], limit), ""
    try:
        while word not in ("done", "error") and ours.poll(limit if word == "start" else None):
            word, content = ours.recv()
            if word == "run":
                timing.runs.append(content)
            elif word == "error":
                timing.error = content
    except EOFError:
        child.join()
        timing.error = f"the process died with exit code {child.exitcode}"
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
        child.kill()
        child.join()
        ours.close()
    return timing


def facts_of(result: ts.Result) -> Facts:
    """What the tables need of an optimal result."""
    if not result.success:
        raise RuntimeError(f"{result.status}: {result.message}")
    stats = dataclasses.asdict(result.stats) | {"serial_share": result.stats.serial_share}
    return {"objective": result.objective, "pivots": result.stats.pivots, "stats": stats}


_load_once = cache(instances.load)


def solve(clock: Clock, problem: ts.Problem | str, options: Facts | None = None) -> Facts:
    """Our solver, final check included, on a problem or on the instance of that name."""
    problem = _load_once(problem) if isinstance(problem, str) else problem
    with clock:
        result = ts.solve(problem, **(options or {}))
    return facts_of(result) | {"k": problem.k}


def solve_until(clock: Clock, problem: ts.Problem, seconds: float) -> Facts:
    """Our plan, bound and gap after some time on one thread."""
    with clock:
        result = ts.solve(problem, threads=1, time_limit=seconds)
    if result.status not in ("optimal", "time_limit"):
        raise RuntimeError(f"{result.status}: {result.message}")
    objective = result.incumbent and result.incumbent.objective
    return {"objective": objective, "bound": result.bound, "gap": result.gap}


def solve_and_digest(clock: Clock, problem: ts.Problem, options: Facts) -> Facts:
    """The same, with a hash of every bit of the solution."""
    with clock:
        result = ts.solve(problem, **options)
    facts, digest = facts_of(result), hashlib.sha256()
    for array in (result.x, result.first_duals, result.y, result.second_duals):
        digest.update(array.tobytes())
    digest.update(result.objective.hex().encode())
    return facts | {"digest": digest.hexdigest()}
