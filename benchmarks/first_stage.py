"""Time and peak memory as a sparse first stage grows to 50,000 columns, beside HiGHS."""

from __future__ import annotations

from . import harness
from .peers import race, race_options
from .report import Report, run

INSTANCES = ["sites-500:3", "sites-5000:3", "sites-50000:3"]


def main(argv: list[str] | None = None) -> int:
    parser = race_options(__doc__, INSTANCES, ["simplex", "ipm"], limit=120, enough=20)
    parser.set_defaults(repeats=1)
    args = parser.parse_args(argv)
    report = Report("first_stage", args)
    race(report, args)
    report.table("instance", "peak MB", "idle MB")
    for name in args.instances:
        timing = harness.measure(harness.solve, name, limit=args.our_limit, repeats=1, fresh=True)
        report.row(name, timing.fact("peak_mb"), timing.fact("idle_mb"))
    return report.finish()


if __name__ == "__main__":
    run(main)
