"""The large and the integer problems, by the name of their folder.

They are in ../shared/models, or in the folder that TWOSTAGE_MODELS names, and those with integer
recourse are in the folder `recourse` beside it. A name of the form NAME:K, such as capacity:1000,
is one of the other benchmarks' instances.
"""

from __future__ import annotations

import argparse
import csv
import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import twostage as ts

from . import instances
from .harness import Facts, Timing, measure
from .peers import add_peers, cut_offs
from .report import TOLERANCE, Ratio, Report, options


def folder() -> Path:
    path = Path(os.environ.get("TWOSTAGE_MODELS") or instances.ROOT.parent / "shared" / "models")
    if not (path / "cases.tsv").is_file():
        raise ts.InputError(f"the large problems are not in {path}; set TWOSTAGE_MODELS")
    return path


def cases() -> dict[str, dict[str, str]]:
    """The rows of cases.tsv by the name of their folder, with those of integer recourse."""
    found = {}
    for home in folder(), folder().parent / "recourse":
        if (home / "cases.tsv").is_file():
            with open(home / "cases.tsv", newline="", encoding="utf-8") as file:
                for row in csv.DictReader(file, delimiter="\t"):
                    path = home / row["folder"]
                    found[path.name] = {"kind": "recourse", **row, "folder": str(path)}
    return found


def names(kind: str) -> list[str]:
    return [name for name, row in cases().items() if row["kind"] == kind]


def known_optimum(name: str) -> tuple[float, float] | None:
    """The objective that cases.tsv lists, and its relative tolerance."""
    row = {} if ":" in name else cases().get(name, {})
    return (float(row["objective"]), float(row["rtol"])) if row.get("objective") else None


def load(name: str) -> ts.Problem:
    if ":" in name:
        return instances.load(name)
    if name not in cases():
        raise ts.InputError(f"{name!r} is not one of {', '.join(cases())}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.InputWarning)
        return ts.read_smps(cases()[name]["folder"]).enumerate()


def check(report: Report, name: str, timings: dict[str, Timing], listed: bool = True) -> str:
    """Compare the runs' objectives with each other and with the listed optimum."""
    if timings["twostage"].cut_off:
        report.faults.append(f"{name}: twostage did not finish")
    if listed and (known := known_optimum(name)):
        optimum = Timing([{"objective": known[0], "tolerance": known[1]}], 0)
        timings = timings | {"cases.tsv": optimum}
    return report.check(name, timings, listed=False)


def stopped(job: Callable[..., Facts], problem: ts.Problem, seconds: float) -> Timing:
    """Run a job that stops itself after `seconds`. One that runs far over is ended."""
    return measure(job, problem, seconds, limit=1.1 * seconds + 5, repeats=1)


def check_stop(
    report: Report,
    name: str,
    solver: str,
    timing: Timing,
    best: float | None,
    maximize: bool,
    optimal: bool = True,
    tolerance: float = TOLERANCE,
) -> None:
    """No bound may pass the `best` objective known, nor a plan if that is the optimum."""
    if timing.error is not None:
        report.faults.append(f"{name}: {solver} failed: {timing.error}")
    if best is None or not timing.runs:
        return
    sign, margin = -1 if maximize else 1, tolerance * max(1.0, abs(best))
    plan, bound = timing.fact("objective"), timing.fact("bound")
    if bound is not None and sign * (bound - best) > margin:
        report.faults.append(f"{name}: the bound {bound!r} of {solver} passes {best!r}")
    if optimal and plan is not None and sign * (best - plan) > margin:
        report.faults.append(f"{name}: the plan {plan!r} of {solver} beats the optimum {best!r}")


def model_options(
    description: str | None, peers: Iterable[str], limit: float, enough: float
) -> argparse.ArgumentParser:
    parser = options(description, [])
    parser.epilog = __doc__
    parser.set_defaults(repeats=1)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the same as --instances")
    add_peers(parser, peers, list(peers), limit, enough)
    return parser


def parse(parser: argparse.ArgumentParser, argv: list[str] | None) -> argparse.Namespace:
    """Runs on different names keep different records, so that they can run side by side."""
    args = parser.parse_args(argv)
    args.instances = args.names + args.instances
    args.tag = args.tag or "+".join(args.names).replace(":", "-")[:150]
    return args


def note_speed_ups(
    report: Report, args: argparse.Namespace, ratios: list[Ratio], where: str = ""
) -> None:
    report.note(f"Seconds on one thread each. {cut_offs(args)}")
    if ratios:
        mean = Ratio.geometric_mean(ratios)
        least = min(ratios, key=lambda ratio: ratio.value)
        report.note(f"Speed-up{where}: {mean} in the geometric mean; the lowest is {least}.")
