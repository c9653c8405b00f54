"""The options of a solve, checked once."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..result import Progress

#: What the final check allows by default.
TOLERANCE = 1e-7
#: Pivots work this much finer than the check, so that it has a margin.
WORKING_SHARE = 1e-2

APPROACHES = "auto", "samples", "cuts", "interior"

_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


@dataclass(frozen=True)
class Forced:
    """An `approach` for tests, with other values for some of `strategy.Thresholds`."""

    approach: str = "auto"
    thresholds: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Options:
    """See `twostage.solve`."""

    time_limit: float | None = None
    max_pivots: int | None = None
    tolerance: float = TOLERANCE
    threads: int | None = None
    seed: int | None = 0
    callback: Callable[[Progress], Any] | None = None
    verbose: bool = False
    start: str = "sample"
    pricing: str = "partial"
    gap: float | None = None
    presolve: bool = True
    approach: str | Forced = "auto"

    def __post_init__(self) -> None:
        _check_number("time_limit", self.time_limit, Real, 0, math.inf, "a number of seconds >= 0")
        _check_number("max_pivots", self.max_pivots, Integral, 0, math.inf, "a whole number >= 0")
        _check_number("threads", self.threads, Integral, 1, 4096, "a whole number from 1 to 4096")
        _check_number("seed", self.seed, Integral, 0, math.inf, "a whole number >= 0")
        _check_number("tolerance", self.tolerance or 0, Real, 1e-12, 1e-2, "from 1e-12 to 0.01")
        _check_number("gap", self.gap, Real, 0, math.inf, "a share of the objective >= 0")
        if self.presolve not in (True, False):
            raise InputError(f"presolve must be True or False, not {self.presolve!r}")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {self.callback!r}")
        if self.start not in ("sample", "cold"):
            raise InputError(f'start must be "sample" or "cold", not {self.start!r}')
        if self.pricing not in ("partial", "full"):
            raise InputError(f'pricing must be "partial" or "full", not {self.pricing!r}')
        if not isinstance(self.approach_name, str) or self.approach_name not in APPROACHES:
            names = ", ".join(f'"{name}"' for name in APPROACHES)
            raise InputError(f"approach must be one of {names}, not {self.approach!r}")

    @property
    def approach_name(self) -> str:
        return self.approach.approach if isinstance(self.approach, Forced) else self.approach

    @property
    def reduces(self) -> bool:
        """Whether to merge and presolve. The paper's start is on the problem as it is stated."""
        return self.presolve and self.start != "cold"

    @property
    def working_tolerance(self) -> float:
        return max(min(self.tolerance, TOLERANCE) * WORKING_SHARE, 1e-13)

    def thread_count(self, ranks: int) -> int:
        """The threads asked for, else OMP_NUM_THREADS, at most this rank's share of the CPUs."""
        if self.threads is not None:
            return int(self.threads)
        cpus = _usable_cpus()
        wanted = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
        if wanted.isdecimal() and int(wanted) > 0:
            return min(int(wanted), cpus)
        return max(cpus // ranks, 1)


def _check_number(name: str, value: Any, kind: type, low: float, high: float, what: str) -> None:
    if value is None:
        return
    number: Any = value
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= number <= high:
        raise InputError(f"{name} must be {what}, not {value!r}")


def _usable_cpus() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    cpus = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, min(cpus, _cpu_quota(_CPU_QUOTA) or cpus))


@cache
def _cpu_quota(path: Path) -> int | None:
    try:
        quota, period = path.read_text().split()
        return math.ceil(int(quota) / int(period))
    except (OSError, ValueError):
        return None
