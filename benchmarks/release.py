"""This checkout beside another built one, run by run in turn, each run from another seed."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
from pathlib import Path

from . import instances
from .harness import Timing
from .report import Ratio, Report, options, positive, run

#: Runs in either checkout, so it uses only what every release has.
_WORKER = """
import functools, sys, time
import twostage
from benchmarks import instances
load = functools.lru_cache(1)(instances.load)
for line in sys.stdin:
    name, threads, seed, burst = line.split()
    problem, started = load(name), time.perf_counter()
    for _ in range(int(burst)):
        result = twostage.solve(problem, threads=int(threads), seed=int(seed))
    print((time.perf_counter() - started) / int(burst), result.objective, flush=True)
"""


def _start(checkout: Path) -> subprocess.Popen[str]:
    env, pipe = os.environ | {"PYTHONPATH": str(checkout)}, subprocess.PIPE
    command = [sys.executable, "-c", _WORKER]
    return subprocess.Popen(command, cwd=checkout, env=env, stdin=pipe, stdout=pipe, text=True)


def _ask(worker: subprocess.Popen[str], *words: object) -> dict[str, float]:
    print(*words, file=worker.stdin, flush=True)
    seconds, objective = map(float, worker.stdout.readline().split())
    return {"seconds": seconds, "objective": objective}


def main(argv: list[str] | None = None) -> int:
    parser = options(__doc__, instances.SEVEN)
    parser.add_argument("other", type=Path, help="a checkout whose extensions are built in place")
    parser.add_argument("--threads", type=positive, nargs="+", default=[1, 2], metavar="N")
    parser.add_argument("--burst", type=positive, default=1, help="solves in a row in a run (1)")
    args = parser.parse_args(argv)
    report, ratios = Report("release", args), {threads: [] for threads in args.threads}
    report.table("instance", "threads", "the other, ms", "this, ms", "times faster")
    with _start(args.other.resolve()) as other, _start(instances.ROOT) as this:
        for name in args.instances:
            for worker in other, this:
                _ask(worker, name, 1, 0, 1)  # loads the problem and the modules
            for threads in args.threads:
                timings = {"other": Timing([], args.our_limit), "this": Timing([], args.our_limit)}
                for seed in range(args.repeats):
                    for timing, worker in zip(timings.values(), (other, this), strict=True):
                        timing.runs.append(_ask(worker, name, threads, seed, args.burst))
                report.check(name, timings)
                before, now = (
                    statistics.median(each["seconds"] for each in timing.runs)
                    for timing in timings.values()
                )
                ratios[threads].append(Ratio(before / now))
                cells = 1000 * before, 1000 * now, ratios[threads][-1]
                report.row(name, threads, *cells, instance=name, threads=threads, timings=timings)
    for threads, found in ratios.items():
        report.row("geometric mean", threads, "", "", Ratio.geometric_mean(found))
    report.note(f"The median of {args.repeats} runs.")
    return report.finish()


if __name__ == "__main__":
    run(main)
