"""Integers in either stage, against HiGHS and SCIP on the extensive form and SCIP's own Benders.

A problem with a listed optimum is timed to a gap of 1e-4. On the others, the solvers' gaps are
compared after the same time. By default it takes those with a continuous second stage; name the
others, such as sslp_10_50-100.
"""

from __future__ import annotations

import argparse

from . import harness, integer_peers, models
from .harness import measure
from .peers import time_peers
from .report import Ratio, Report, percentage, run, seconds

PEERS = {
    "benders": ("SCIP's Benders", integer_peers.scip_benders),
    "highs": ("HiGHS", integer_peers.highs),
    "scip": ("SCIP", integer_peers.scip),
}
#: The mean speed-up is over the problems with at least this many scenarios.
MANY = 100
#: No solver's time includes its import.
_PRELOAD = ["twostage.integer.driver"]


def times(report: Report, args: argparse.Namespace, names: list[str]) -> None:
    jobs, ratios = [PEERS[peer] for peer in args.peers], []
    columns = "speed-up", "nodes", "objective", "checked against"
    report.table("problem", "k", "twostage", *(title for title, _ in jobs), *columns)
    for name in names:
        problem = models.load(name)
        limits = {"limit": args.our_limit, "repeats": args.repeats}
        ours = measure(harness.solve, problem, {"threads": 1}, **limits, preload=_PRELOAD)
        peers, best = time_peers(jobs, problem, ours, args)
        timings, ratio = {"twostage": ours, **peers}, Ratio.of(best, ours)
        ratios += [ratio] * (problem.k >= MANY)
        report.row(
            name,
            problem.k,
            *map(seconds, timings.values()),
            ratio,
            ours.stat("nodes"),
            f"{ours.fact('objective'):.10g}",
            models.check(report, name, timings),
            instance=name,
            timings=timings,
            ratio=ratio,
        )
    models.note_speed_ups(report, args, ratios, f" with {MANY} scenarios or more")


def gaps(report: Report, args: argparse.Namespace, names: list[str]) -> None:
    jobs = {"twostage": harness.solve_until} | dict(PEERS[peer] for peer in args.peers)
    report.table("problem", "k", *jobs, "our plan", "our bound")
    for name in names:
        problem = models.load(name)
        stops = {
            title: models.stopped(job, problem, args.seconds)
            for title, job in jobs.items()
            if job is not integer_peers.scip_benders or integer_peers.suits_benders(problem)
        }
        ours = stops["twostage"]
        plans = [
            f["objective"] for t in stops.values() for f in t.runs if f["objective"] is not None
        ]
        best = (max if problem.maximize else min)(plans, default=None)
        for title, timing in stops.items():
            models.check_stop(report, name, title, timing, best, problem.maximize, optimal=False)
        if known := models.known_optimum(name):
            models.check_stop(
                report, name, "twostage", ours, known[0], problem.maximize, True, known[1]
            )
        found = {
            title: percentage(t.fact("gap")) if t.runs else "no answer"
            for title, t in stops.items()
        }
        report.row(
            name,
            problem.k,
            *(found.get(title, "-") for title in jobs),
            *(
                "-" if (end := ours.fact(key)) is None else f"{end:.10g}"
                for key in ("objective", "bound")
            ),
            instance=name,
            timings=stops,
        )
    report.note(
        f'The gap after {args.seconds:g} s on one thread each. "none" lacks a plan or a bound, and '
        '"no answer" failed or ran far over its time.'
    )


def main(argv: list[str] | None = None) -> int:
    parser = models.model_options(__doc__, PEERS, limit=600, enough=20)
    parser.set_defaults(our_limit=300)
    add = parser.add_argument
    add("--seconds", type=float, default=120, metavar="S", help="before gaps are compared (120)")
    add("--gaps", action="store_true", help="compare gaps, also where the optimum is listed")
    args = models.parse(parser, argv)
    report, names = Report("integer", args), args.instances or models.names("integer")
    timed = [n for n in names if not args.gaps and (":" in n or models.known_optimum(n))]
    if timed:
        times(report, args, timed)
    if rest := [name for name in names if name not in timed]:
        gaps(report, args, rest)
    return report.finish()


if __name__ == "__main__":
    run(main)
