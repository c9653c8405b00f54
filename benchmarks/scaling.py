"""Time, peak memory and block visits as the number of scenarios grows."""

from __future__ import annotations

import math

from . import harness, instances
from .harness import Clock, Facts, Timing, measure
from .report import Report, options, run, seconds

INSTANCES = [
    *(f"{model}:{k}" for model in ("lands", "gbd") for k in (10**3, 10**4, 10**5, 10**6)),
    *(f"{model}:{k}" for model in ("20term", "storm", "ssn") for k in (10**2, 10**3, 10**4)),
    "ssn:100000",
]

_OPTIONS: Facts = {"seed": 0}


def _solve_from_next_seed(clock: Clock, name: str) -> Facts:
    """Each run takes another path, so that their objectives check each other."""
    facts = harness.solve(clock, name, _OPTIONS)
    _OPTIONS["seed"] += 1
    return facts


def _costs(timing: Timing, k: int) -> dict[str, float]:
    return {
        "seconds": timing.seconds if timing.runs else math.nan,
        "peak_mb": timing.fact("peak_mb"),
        "added_mb": timing.fact("peak_mb") - timing.fact("idle_mb"),
        "visits": timing.stat("block_visits") / k,
    }


def main(argv: list[str] | None = None) -> int:
    args = options(__doc__, INSTANCES).parse_args(argv)
    report = Report("scaling", args)
    titles = "seconds", "peak MB", "MB over idle", "visits a scenario"
    report.table("instance", "k", *titles, "pivots a scenario", "working set")
    series: dict[str, dict[int, dict[str, float]]] = {}
    for name in args.instances:
        model, k = instances.split(name)
        timing = measure(
            _solve_from_next_seed, name, limit=args.our_limit, repeats=args.repeats, fresh=True
        )
        report.check(name, {"twostage": timing})
        costs = series.setdefault(model, {})[k] = _costs(timing, k)
        report.row(
            model,
            k,
            seconds(timing),
            *list(costs.values())[1:],
            timing.fact("pivots") / k,
            timing.stat("working_set"),
            model=model,
            k=k,
            timings={"default": timing},
        )
    report.table("growth", "k", *titles)
    for model, points in series.items():
        for small in sorted(points):
            for large in (k for k in (10 * small, 100 * small) if k in points):
                pairs = zip(points[small].values(), points[large].values(), strict=True)
                growth = [after / before if before else math.nan for before, after in pairs]
                report.row(model, f"{small:,} to {large:,}", *growth)
    report.note(
        f"Seconds are the median of {args.repeats} runs from different seeds, whose objectives "
        "are checked against each other. The rest is of the first run. Memory is that of the "
        "whole process, reading and sampling included; idle is its size after the imports."
    )
    return report.finish()


if __name__ == "__main__":
    run(main)
