"""One-thread MPI ranks against one process: `solve`, `saa`, and each rank's peak memory."""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import twostage as ts

from . import instances
from .harness import Timing
from .report import Ratio, Report, number, options, positive, run, seconds

PARTS = ["solve", "saa", "memory"]
#: The steps of `Stats.seconds` that the ranks share out.
PARALLEL = ("shares", "local", "scan", "check", "plan")
STEPS = ("coupled", "cuts", *PARALLEL, "exchange")


def launch(ranks: int, task: str, name: str, repeats: int, limit: float, *sizes: float) -> Timing:
    """Run a task on real ranks. The limit covers their start as well."""
    command = [sys.executable, "-m", "benchmarks.ranks", ranks, task, name, repeats, *sizes]
    if ranks > 1:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
        launcher = shutil.which("mpiexec", path=path)
        if launcher is None:
            raise ts.InputError("there is no mpiexec: pip install mpi4py mpich")
        command = [launcher, "-n", ranks, *command]
    with subprocess.Popen(
        list(map(str, command)),
        cwd=instances.ROOT,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            out, err = process.communicate(timeout=limit * repeats)
        except subprocess.TimeoutExpired:
            process.terminate()
            return Timing([], limit, f"no answer in {limit * repeats:g} s")
    if process.returncode:
        return Timing([], limit, (err.strip() or out.strip()).rpartition("\n")[2])
    return Timing(json.loads(out.splitlines()[-1]), limit)


def _speed(report: Report, args: argparse.Namespace, task: str, name: str) -> dict[int, Timing]:
    sizes = (args.replications, args.evaluation_samples) if task == "saa" else (args.gap,)
    report.table(f"{task} {name}, ranks", "seconds", "speed-up")
    timings = {}
    for ranks in dict.fromkeys([1, *args.ranks]):
        timing = timings[ranks] = launch(ranks, task, name, args.repeats, args.our_limit, *sizes)
        cells = seconds(timing), Ratio.of(timings[1], timing)
        report.row(ranks, *cells, task=task, instance=name, ranks=ranks, timing=timing)
    report.check(name, {f"{task} on {ranks} ranks": timing for ranks, timing in timings.items()})
    return timings


def _steps(report: Report, name: str, timings: dict[int, Timing]) -> None:
    """Where rank 0's time goes, and what the ranks send."""
    titles = "other s", "serial share", "working set", "MB sent by all", "peak MB by rank"
    report.table(f"solve {name}, ranks", *(f"{step} s" for step in STEPS), *titles)
    for ranks, timing in timings.items():
        if not timing.runs:
            continue
        middle = sorted(timing.runs, key=lambda facts: facts["seconds"])[len(timing.runs) // 2]
        spent = middle["stats"]["seconds"]
        steps = [spent.get(step, 0.0) for step in STEPS]
        serial = 1 - sum(spent.get(step, 0.0) for step in PARALLEL) / spent["total"]
        cells = f"{serial:.1%}", timing.stat("working_set"), sum(middle["bytes_sent"]) / 1e6
        peaks = ", ".join(map(number, middle["peaks_mb"]))
        report.row(ranks, *steps, spent["total"] - sum(steps), *cells, peaks)
    report.note(f"The serial share is all of rank 0's time outside {', '.join(PARALLEL)}.")


def _memory(report: Report, args: argparse.Namespace) -> None:
    name, counts = args.memory_instance, (1, args.memory_ranks)
    timings = {ranks: launch(ranks, "solve", name, 1, args.our_limit, args.gap) for ranks in counts}
    report.check(name, {f"{ranks} ranks": timing for ranks, timing in timings.items()})
    if not all(timing.runs for timing in timings.values()):
        return
    whole = timings[1].fact("peaks_mb")[0]
    report.table(f"memory {name}, ranks", "peak MB by rank", "share of one process")
    for ranks, timing in timings.items():
        peaks = timing.fact("peaks_mb")
        cells = ", ".join(map(number, peaks)), ", ".join(f"{peak / whole:.0%}" for peak in peaks)
        report.row(ranks, *cells, task="memory", instance=name, ranks=ranks, timing=timing)
    _steps(report, name, timings)


def main(argv: list[str] | None = None) -> int:
    parser = options(__doc__, ["storm:20000"])
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=PARTS)
    add("--ranks", type=positive, nargs="+", default=[2], help="to compare with one process (2)")
    add("--gap", type=float, default=0.0, help="at which `solve` stops (the vertex)")
    add("--saa-instance", default="storm:500", metavar="NAME", help="(%(default)s)")
    add("--replications", type=positive, default=10)
    add("--evaluation-samples", type=positive, default=20_000)
    add("--memory-instance", default="storm:100000", metavar="NAME", help="(%(default)s)")
    add("--memory-ranks", type=positive, default=4)
    args = parser.parse_args(argv)
    report = Report("mpi", args)
    if "solve" in args.parts:
        for name in args.instances:
            _steps(report, name, _speed(report, args, "solve", name))
    if "saa" in args.parts:
        _speed(report, args, "saa", args.saa_instance)
        report.note(
            f"{args.replications} replications and {args.evaluation_samples:,} evaluation samples."
        )
    if "memory" in args.parts:
        _memory(report, args)
    report.note(f"Times are the slowest rank's, the median of {args.repeats} runs; memory has one.")
    return report.finish()


if __name__ == "__main__":
    run(main)
