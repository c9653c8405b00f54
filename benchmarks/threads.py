"""The gain from threads, and whether the solution is the same bit for bit."""

from __future__ import annotations

from . import harness, instances
from .report import Ratio, Report, options, positive, run, seconds

INSTANCES = ["storm:10000", "20term:10000", "ssn:10000"]


def main(argv: list[str] | None = None) -> int:
    parser = options(__doc__, INSTANCES)
    parser.add_argument("--threads", type=positive, nargs="+", default=[1, 2], metavar="N")
    args = parser.parse_args(argv)
    report = Report("threads", args)
    report.table("instance", "threads", "seconds", "speed-up", "same bits")
    for name in args.instances:
        problem, timings = instances.load(name), {}
        for threads in args.threads:
            timing = timings[f"threads={threads}"] = harness.measure(
                harness.solve_and_digest,
                problem,
                {"threads": threads},
                limit=args.our_limit,
                repeats=args.repeats,
            )
            first = next(iter(timings.values()))
            same = {facts["digest"] for facts in timing.runs} == {first.fact("digest")}
            if not same:
                report.faults.append(f"{name}: the solution differs with {threads} threads")
            cells = seconds(timing), Ratio.of(first, timing), "yes" if same else "NO"
            report.row(name, threads, *cells, instance=name, threads=threads, timing=timing)
        report.check(name, timings)
    report.note(
        f"The median of {args.repeats} runs. The bits are of the objective, x, y and duals."
    )
    return report.finish()


if __name__ == "__main__":
    run(main)
