"""Every row of cases.tsv, against the better HiGHS method."""

from __future__ import annotations

from . import instances
from .peers import race, race_options
from .report import Report, run

#: Seconds by which we may trail HiGHS.
ALLOWANCE = 0.020


def main(argv: list[str] | None = None) -> int:
    parser = race_options(__doc__, [], ["simplex", "ipm"], limit=60, enough=1.5)
    parser.add_argument("--skip", nargs="+", default=[], metavar="NAME", help="rows to leave out")
    args = parser.parse_args(argv)
    args.instances = [
        name
        for name in args.instances or instances.cases()
        if name not in args.skip and name.partition("/")[2] not in args.skip
    ]
    report = Report("cases", args)
    behind = [
        f"{name} ({1000 * (ours.seconds - peer.seconds):+,.0f} ms)"
        for name, (ours, peer) in race(report, args).items()
        if not ours.seconds <= peer.seconds + ALLOWANCE
    ]
    report.note(f"Over {1000 * ALLOWANCE:g} ms behind HiGHS: {', '.join(behind) or 'none'}.")
    return report.finish()


if __name__ == "__main__":
    run(main)
