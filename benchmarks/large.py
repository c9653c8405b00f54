"""Large scenarios and a large first stage, against Benders on HiGHS and against HiGHS alone."""

from __future__ import annotations

from functools import partial

import twostage as ts

from . import benders, harness, models
from .harness import Clock, Facts, measure
from .peers import highs, time_peers
from .report import TOLERANCE, Ratio, Report, percentage, run, seconds


def benders_loop(clock: Clock, problem: ts.Problem) -> Facts:
    with clock:
        solution = benders.solve(problem)
    tolerance = benders.GAP + TOLERANCE
    return {"objective": solution.objective, "tolerance": tolerance, "steps": solution.iterations}


PEERS = {
    "benders": ("Benders", benders_loop),
    "ipm": ("HiGHS IPM", partial(highs, solver="ipm", threads=1)),
    "simplex": ("HiGHS simplex", partial(highs, solver="simplex", threads=1)),
}


def main(argv: list[str] | None = None) -> int:
    parser = models.model_options(__doc__, PEERS, limit=600, enough=6)
    parser.add_argument(
        "--two-threads",
        nargs="*",
        default=["ring-10"],
        metavar="NAME",
        help="those of the problems to solve on two threads as well (ring-10)",
    )
    args = models.parse(parser, argv)
    report, jobs, ratios = Report("large", args), [PEERS[peer] for peer in args.peers], []
    columns = "speed-up", "gap at half time", "two threads", "objective", "checked against"
    report.table("problem", "k", "twostage", *(title for title, _ in jobs), *columns)
    for name in args.instances or models.names("large"):
        problem = models.load(name)
        solve = partial(measure, harness.solve, problem, limit=args.our_limit, repeats=args.repeats)
        ours, more, gain = solve({"threads": 1}), {}, "-"
        if name in args.two_threads:
            two = more["two threads"] = solve({"threads": 2})
            gain = f"{seconds(two)} ({Ratio.of(ours, two)} times)"
        half = models.stopped(harness.solve_until, problem, ours.seconds / 2 if ours.runs else 0)
        models.check_stop(report, name, "twostage", half, ours.fact("objective"), problem.maximize)
        peers, best = time_peers(jobs, problem, ours, args)
        timings = {"twostage": ours, **peers}
        ratios.append(Ratio.of(best, ours))
        report.row(
            name,
            problem.k,
            *map(seconds, timings.values()),
            ratios[-1],
            percentage(half.fact("gap")),
            gain,
            f"{ours.fact('objective'):.12g}",
            models.check(report, name, timings | more),
            instance=name,
            timings=timings | more,
            ratio=ratios[-1],
            half=half,
        )
    models.note_speed_ups(report, args, ratios)
    return report.finish()


if __name__ == "__main__":
    run(main)
