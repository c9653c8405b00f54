"""Peak memory of a whole process that reads, draws and solves a large instance."""

from __future__ import annotations

from . import harness
from .report import Report, options, run, seconds

INSTANCES = ["lands/lands", "storm:100000"]


def main(argv: list[str] | None = None) -> int:
    parser = options(__doc__, INSTANCES)
    parser.set_defaults(repeats=1)
    args = parser.parse_args(argv)
    report = Report("memory", args)
    report.table("instance", "k", "peak MB", "idle MB", "seconds", "objective checked against")
    for name in args.instances:
        timing = harness.measure(
            harness.solve, name, limit=args.our_limit, repeats=args.repeats, fresh=True
        )
        facts = [timing.fact(fact) for fact in ("k", "peak_mb", "idle_mb")]
        checked = report.check(name, {"twostage": timing})
        report.row(name, *facts, seconds(timing), checked, instance=name, timing=timing)
    return report.finish()


if __name__ == "__main__":
    run(main)
