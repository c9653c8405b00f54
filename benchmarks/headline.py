"""The seven instances with random right-hand sides, against the fastest of all peers."""

from __future__ import annotations

from .instances import SEVEN
from .peers import PEERS, race, race_options
from .report import Ratio, Report, run


def main(argv: list[str] | None = None) -> int:
    args = race_options(__doc__, SEVEN, list(PEERS), limit=150, enough=1000).parse_args(argv)
    report = Report("headline", args)
    ratios = [Ratio.of(peer, ours) for ours, peer in race(report, args).values()]
    least = min(ratios, key=lambda ratio: ratio.value)
    report.note(f"Speed-up: {Ratio.geometric_mean(ratios)} in the geometric mean; least {least}.")
    return report.finish()


if __name__ == "__main__":
    run(main)
