"""The gain from threads, the serial share, and whether the solution is the same bit for bit."""

from __future__ import annotations

import statistics

from . import harness, instances
from .harness import Timing
from .report import Ratio, Report, options, percentage, positive, run, seconds

INSTANCES = ["ssn:10000", "4node:10000", "20term:10000", "storm:10000", "rand0:10000"]
#: The cores for which Amdahl's law is applied to the serial share.
PROJECTED = 16, 64


def _in_turn(name: str, threads: int, repeats: int, limit: float) -> tuple[Timing, Timing]:
    """Runs on one thread and on several, each pair from another seed."""
    problem, timings = instances.load(name), (Timing([], limit), Timing([], limit))
    for seed in range(repeats):
        for count, timing in zip((1, threads), timings, strict=True):
            clock = harness.Clock()
            facts = harness.solve_and_digest(clock, problem, {"threads": count, "seed": seed})
            timing.runs.append(facts | {"seconds": clock.seconds})
    return timings


def main(argv: list[str] | None = None) -> int:
    parser = options(__doc__, INSTANCES)
    parser.add_argument("--threads", type=positive, default=2, help="to compare with one (2)")
    args = parser.parse_args(argv)
    report, gains = Report("threads", args), []
    titles = "one thread, s", f"{args.threads} threads, s", "speed-up", "same bits", "serial share"
    report.table("instance", *titles, *(f"projected for {cores} cores" for cores in PROJECTED))
    for name in args.instances:
        one, many = _in_turn(name, args.threads, args.repeats, args.our_limit)
        same = [each["digest"] for each in one.runs] == [each["digest"] for each in many.runs]
        if not same:
            report.faults.append(f"{name}: the solution differs with {args.threads} threads")
        serial = statistics.median(each["stats"]["serial_share"] for each in one.runs)
        gains.append(Ratio.of(one, many))
        cells = seconds(one), seconds(many), gains[-1], "yes" if same else "NO", percentage(serial)
        projected = (1 / (serial + (1 - serial) / cores) for cores in PROJECTED)
        timings = {"one": one, "many": many}
        report.row(name, *cells, *projected, instance=name, timings=timings)
        report.check(name, timings)
    report.row("geometric mean", "", "", Ratio.geometric_mean(gains), *[""] * (2 + len(PROJECTED)))
    report.note(
        f"The median of {args.repeats} runs. The bits are of the objective, x, y and duals."
    )
    return report.finish()


if __name__ == "__main__":
    run(main)
