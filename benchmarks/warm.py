"""Solving again after 1% of the scenarios are replaced, against a fresh solve."""

from __future__ import annotations

from functools import cache

import numpy as np

import twostage as ts

from . import harness, instances
from .harness import Clock, Facts, measure
from .report import Ratio, Report, options, run, seconds


def replaced(name: str, share: float) -> ts.Problem:
    """The instance with a share of its scenarios drawn anew."""
    model, k = instances.split(name)
    problem, count = instances.load(name), max(1, round(share * k))
    values = problem.values.copy()
    chosen = np.random.default_rng(0).choice(k, count, replace=False)
    values[chosen] = instances.load(f"{model}:{count}", seed=1).values
    return ts.Problem.from_entries(problem.core, problem.entries, values)


@cache
def _earlier(name: str) -> ts.Result:
    return ts.solve(instances.load(name))


def _solve_warm(clock: Clock, name: str, problem: ts.Problem) -> Facts:
    return harness.solve(clock, problem, {"warm_start": _earlier(name)})


def main(argv: list[str] | None = None) -> int:
    parser = options(__doc__, instances.SEVEN)
    parser.add_argument("--share", type=float, default=0.01, help="of the scenarios (0.01)")
    args = parser.parse_args(argv)
    report, ratios = Report("warm", args), []
    report.table("instance", "fresh s", "warm s", "warm / fresh", "fresh pivots", "warm pivots")
    for name in args.instances:
        problem, limits = replaced(name, args.share), {"limit": args.our_limit}
        fresh = measure(harness.solve, problem, repeats=args.repeats, **limits)
        if not fresh.runs:
            report.faults.append(f"{name}: the fresh solve failed: {fresh.error or 'cut off'}")
            continue
        warm = measure(_solve_warm, name, problem, repeats=args.repeats, **limits)
        timings = {"fresh": fresh, "warm": warm}
        report.check(name, timings)
        ratios.append(Ratio.of(warm, fresh))
        cells = seconds(fresh), seconds(warm), ratios[-1], fresh.fact("pivots"), warm.fact("pivots")
        report.row(name, *cells, instance=name, timings=timings)
    if ratios:
        report.note(
            f"Warm / fresh: {Ratio.geometric_mean(ratios)} in the geometric mean. The median of "
            f"{args.repeats} runs, with {args.share:.1%} of the scenarios replaced."
        )
    return report.finish()


if __name__ == "__main__":
    run(main)
