"""Compare `saa` with published intervals, and count how often it covers a known optimum.

    python benchmarks/saa_intervals.py [--smps FOLDER] [--instances 20term ssn storm gbd]

Prints Markdown tables. The exit code is 1 if an interval misses the published one, or if the
optimum of gbd is covered in under 90% of the seeds.
"""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

import twostage as ts

#: The centre and half width of the 95% intervals for the lower and the upper bound in Linderoth,
#: Shapiro and Wright, "The empirical behavior of sampling methods for stochastic programming".
PUBLISHED = {
    "20term": ((254298.57, 38.74), (254311.55, 5.56)),
    "ssn": ((9.84, 0.10), (9.913, 0.022)),
    "storm": ((15498657.8, 73.9), (15498739.41, 19.11)),
}
GBD_OPTIMUM = 1655.627848
METHODS = ("mc", "lhs", "sobol", "antithetic")


def compare(names: list[str], options: argparse.Namespace) -> bool:
    """Print our intervals beside the published ones, and return whether all overlap."""
    print(
        f"{options.replications} replications of {options.samples:,} scenarios, "
        f"{options.evaluation_samples:,} for evaluation, {options.method}, seed {options.seed}\n\n"
        "| instance | bound | twostage | published | overlap | seconds |\n|---|---|--:|--:|---|--:|"
    )
    overlaps = []
    for name in names:
        model = ts.read_smps(options.smps / name)
        sizes = options.samples, options.replications, options.evaluation_samples
        began = time.perf_counter()
        result = ts.saa(model, *sizes, options.seed, method=options.method)
        seconds = f"{time.perf_counter() - began:.1f}"
        if not result.success:
            sys.exit(f"{name}: {result.message}")
        ours = {"lower": result.lower_bound, "upper": result.upper_bound}
        for (side, interval), (centre, half) in zip(ours.items(), PUBLISHED[name], strict=True):
            overlaps.append(interval.low <= centre + half and centre - half <= interval.high)
            form = ",.3f" if centre < 100 else ",.1f"
            print(
                f"| {name} | {side} | {interval.estimate:{form}} ± {interval.half_width:{form}} "
                f"| {centre:,} ± {half} | {'yes' if overlaps[-1] else 'NO'} "
                f"| {seconds if side == 'lower' else ''} |",
                flush=True,
            )
    print()
    return all(overlaps)


def coverage(options: argparse.Namespace) -> bool:
    """Print how many seeds cover gbd's optimum, and return whether 90% do with every method."""
    model, seeds = ts.read_smps(options.smps / "gbd"), options.coverage_seeds
    count = options.coverage_replications
    print(
        f"gbd: {count} replications of 128 scenarios, 8,192 for evaluation, {seeds} seeds\n\n"
        "| method | seeds that cover the optimum | mean width |\n|---|--:|--:|"
    )
    counts = []
    for method in METHODS:
        runs = [ts.saa(model, 128, count, 8192, seed, method=method) for seed in range(seeds)]
        ends = [(run.lower_bound.low, run.upper_bound.high) for run in runs]
        counts.append(sum(low <= GBD_OPTIMUM <= high for low, high in ends))
        width = sum(high - low for low, high in ends) / seeds
        print(f"| {method} | {counts[-1]} | {width:.2f} |", flush=True)
    return min(counts) >= 0.9 * seeds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "smps"
    everything = [*PUBLISHED, "gbd"]
    parser.add_argument("--smps", type=Path, default=beside_checkout, help="a folder of instances")
    parser.add_argument("--instances", nargs="+", choices=everything, default=everything)
    parser.add_argument("--samples", type=int, default=5000)
    parser.add_argument("--replications", type=int, default=10)
    parser.add_argument("--evaluation-samples", type=int, default=100_000)
    parser.add_argument("--method", choices=METHODS, default="lhs")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--coverage-seeds", type=int, default=100)
    # The optima of small Latin hypercubes of gbd are skewed, and 10 are too few for Student's t.
    parser.add_argument("--coverage-replications", type=int, default=30)
    options = parser.parse_args()
    for name in options.instances:
        if not (options.smps / name).is_dir():
            parser.error(f"{options.smps / name} is missing; --smps names the instances' folder")
    published = [name for name in options.instances if name in PUBLISHED]
    overlapping = not published or compare(published, options)
    covered = "gbd" not in options.instances or coverage(options)
    return 0 if overlapping and covered else 1


if __name__ == "__main__":
    sys.exit(main())
