"""`evaluate` at the optimal x, against a warm highspy loop over the scenarios."""

from __future__ import annotations

import twostage as ts
from twostage.support.types import Floats

from . import harness, instances, peers
from .harness import Clock, Facts, measure
from .report import Ratio, Report, options, positive, run, seconds


def _optimum(clock: Clock, problem: ts.Problem) -> Facts:
    with clock:
        result = ts.solve(problem)
    return harness.facts_of(result) | {"x": result.x}


def _evaluate(clock: Clock, problem: ts.Problem, x: Floats, threads: int | None) -> Facts:
    with clock:
        return {"objective": ts.evaluate(problem, x, threads=threads).objective}


def main(argv: list[str] | None = None) -> int:
    parser = options(__doc__, instances.SEVEN)
    parser.add_argument("--limit", type=float, default=30, metavar="S", help="for the loop (30)")
    parser.add_argument("--threads", type=positive, help="ours; the loop has one")
    args = parser.parse_args(argv)
    report, ratios = Report("evaluate", args), []
    report.table("instance", "evaluate", "highspy loop", "speed-up", "objective checked against")
    for name in args.instances:
        problem = instances.load(name)
        solved = measure(_optimum, problem, limit=args.our_limit, repeats=1)
        if not solved.runs:
            report.faults.append(f"{name}: no optimum to evaluate: {solved.error or 'cut off'}")
            continue
        x, repeats = solved.fact("x"), args.repeats
        ours = measure(_evaluate, problem, x, args.threads, limit=args.our_limit, repeats=repeats)
        loop = measure(
            peers.highspy_loop,
            problem,
            x,
            limit=args.limit,
            repeats=repeats,
            repeat_under=peers.REPEAT_UNDER,
        )
        ratios.append(Ratio.of(loop, ours))
        timings = {"evaluate": ours, "highspy loop": loop, "solve": solved}
        cells = seconds(ours), seconds(loop), ratios[-1], report.check(name, timings)
        report.row(name, *cells, instance=name, timings=timings)
    if ratios:
        report.note(f"Speed-up: {Ratio.geometric_mean(ratios)} in the geometric mean.")
    report.note(
        f"Seconds: the median of {args.repeats} runs, but one run for a loop that takes over "
        f"{peers.REPEAT_UNDER:g} s. Threads: {args.threads or 'the default'} for evaluate, 1 for "
        "the loop."
    )
    return report.finish()


if __name__ == "__main__":
    run(main)
