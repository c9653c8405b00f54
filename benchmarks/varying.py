"""Instances with random q, T or W, against the better HiGHS method."""

from __future__ import annotations

from .peers import race, race_options
from .report import Report, run

INSTANCES = ["assets-large", "env-32928", "saphir-50"]


def main(argv: list[str] | None = None) -> int:
    parser = race_options(__doc__, INSTANCES, ["simplex", "ipm"], limit=150, enough=60)
    args = parser.parse_args(argv)
    report = Report("varying", args)
    race(report, args)
    return report.finish()


if __name__ == "__main__":
    run(main)
