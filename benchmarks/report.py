"""Options, Markdown tables, the check of objectives and the JSON record that all scripts share."""

from __future__ import annotations

import argparse
import dataclasses
import datetime
import json
import math
import os
import platform
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import twostage as ts
from twostage.support.files import atomic_write

from . import instances
from .harness import Timing

OUTPUT = instances.ROOT / "build" / "benchmarks"

#: Objectives agree to this, relatively, unless a run states a "tolerance" of its own.
TOLERANCE = 1e-6


def options(description: str | None, default_instances: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description,
        epilog=instances.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    listed = " ".join(default_instances) or "all"
    add("--instances", nargs="+", default=default_instances, metavar="NAME", help=f"({listed})")
    add("--repeats", type=positive, default=3, help="runs to take the median of (%(default)s)")
    add("--our-limit", type=float, default=600, metavar="S", help="for a run of ours (%(default)s)")
    add("--output", type=Path, default=OUTPUT, metavar="DIR", help="for the JSON and Markdown")
    add("--tag", default="", help="added to the files' names, to keep those of an earlier run")
    return parser


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def run(main: Callable[[], int]) -> None:
    """Run a script's `main`, with bad input reported in a line."""
    try:
        sys.exit(main())
    except ts.InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def number(value: float) -> str:
    """Three significant digits, or a whole number from 100 up."""
    if not math.isfinite(value):
        return "-"
    if isinstance(value, int) or abs(value) >= 99.95:
        return f"{value:,.0f}"
    return f"{value:#.3g}"


def percentage(share: float) -> str:
    return f"{number(100 * share)}%" if math.isfinite(share) else "none"


def seconds(timing: Timing) -> str:
    if timing.error is not None:
        return "failed"
    return ("> " if timing.cut_off else "") + number(timing.seconds)


@dataclasses.dataclass(frozen=True)
class Ratio:
    """A ratio of times, which is only a lower bound if the slower was cut off."""

    value: float
    at_least: bool = False

    @classmethod
    def of(cls, slower: Timing, faster: Timing) -> Ratio:
        return cls(math.nan if faster.cut_off else slower.seconds / faster.seconds, slower.cut_off)

    @classmethod
    def geometric_mean(cls, ratios: Iterable[Ratio]) -> Ratio:
        ratios = list(ratios)
        mean = math.exp(sum(math.log(ratio.value) for ratio in ratios) / len(ratios))
        return cls(mean, any(ratio.at_least for ratio in ratios))

    def __str__(self) -> str:
        bound = self.at_least and math.isfinite(self.value)
        return ("at least " if bound else "") + number(self.value)


def machine() -> dict[str, Any]:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if "model name" in line).partition(": ")[2]
    versions = {"Python": platform.python_version(), "twostage": ts.__version__}
    for package in ("numpy", "scipy", "highspy", "pyscipopt"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return {"processor": processor, "cores": cores(), "gib": round(memory / 2**30), **versions}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Report:
    """Prints Markdown as it grows, and keeps it and a JSON record on disk after every line."""

    def __init__(self, name: str, args: argparse.Namespace) -> None:
        self.path = args.output / (f"{name}-{args.tag}" if args.tag else name)
        self.faults: list[str] = []
        self.lines: list[str] = []
        self.record: dict[str, Any] = {
            "date": datetime.datetime.now().isoformat(timespec="seconds"),
            "machine": machine(),
            "options": vars(args),
            "rows": [],
            "faults": self.faults,
        }
        args.output.mkdir(parents=True, exist_ok=True)

    def table(self, *columns: str) -> None:
        self._write("", f"| {' | '.join(columns)} |", "|---|" + "--:|" * (len(columns) - 1))

    def row(self, *cells: Any, **data: Any) -> None:
        """Add a line to the table, and `data` to the record."""
        if data:
            self.record["rows"].append(data)
        texts = [number(cell) if isinstance(cell, int | float) else str(cell) for cell in cells]
        self._write(f"| {' | '.join(texts)} |")

    def note(self, text: str) -> None:
        self._write("", text)

    def check(self, instance: str, timings: dict[str, Timing], listed: bool = True) -> str:
        """Compare all runs' objectives with the first, and return whose were compared."""
        found = []
        for name, timing in timings.items():
            if timing.error is not None:
                self.faults.append(f"{instance}: {name} failed: {timing.error}")
            found += [(name, r["objective"], r.get("tolerance", TOLERANCE)) for r in timing.runs]
        if listed and (known := instances.known_optimum(instance)):
            found.append(("cases.tsv", *known))
        if not found:
            return "none"
        leader, first, _ = found[0]
        for name, objective, tolerance in found:
            near = abs(objective - first) <= tolerance * max(1.0, abs(first))
            if not (objective == first or (near and math.isfinite(first))):
                self.faults.append(f"{instance}: {leader} gives {first!r}, {name} {objective!r}")
                return "MISMATCH"
        return ", ".join(dict.fromkeys(name for name, _, _ in found if name != leader)) or "none"

    def finish(self) -> int:
        """Name the machine and the faults, and return the exit code."""
        about = dict(self.record["machine"])
        hardware = f"{about.pop('processor')}, {about.pop('cores')} cores, {about.pop('gib')} GiB"
        self.note(f"{hardware}; {', '.join(f'{k} {v}' for k, v in about.items())}.")
        for fault in self.faults:
            self.note(f"FAULT: {fault}")
        return int(bool(self.faults))

    def _write(self, *lines: str) -> None:
        print(*lines, sep="\n", flush=True)
        self.lines += lines
        with atomic_write(f"{self.path}.md") as file:
            file.write("\n".join(self.lines).lstrip() + "\n")
        with atomic_write(f"{self.path}.json") as file:
            json.dump(self.record, file, indent=1, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, Timing):
        return vars(value) | {"seconds": value.seconds, "cut_off": value.cut_off}
    if isinstance(value, Ratio):
        return vars(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)
