"""Where decomposition gains little: few scenarios with large blocks, and a large first stage."""

from __future__ import annotations

from . import instances
from .peers import race, race_options
from .report import Report, run

INSTANCES = [
    "storm:2",
    "ssn:5",
    "20term:5",
    "capacity-50x3000:2",
    "capacity-300x300:10",
    "capacity-2000x2000:1",
]


def main(argv: list[str] | None = None) -> int:
    parser = race_options(__doc__, INSTANCES, ["simplex", "ipm"], limit=20, enough=20)
    parser.set_defaults(our_limit=60)
    args = parser.parse_args(argv)
    report = Report("losses", args)
    race(report, args)
    report.table("instance", "first stage", "each scenario")
    for name in args.instances:
        problem = instances.load(name)
        report.row(name, f"{problem.m:,} x {problem.n:,}", f"{problem.m0:,} x {problem.n0:,}")
    return report.finish()


if __name__ == "__main__":
    run(main)
