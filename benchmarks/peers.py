"""The other solvers as timed jobs, and a race of ours against them."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Iterable
from functools import partial

import twostage as ts
from tests import oracle
from twostage.support.types import Floats

from . import harness, instances, lshaped, naive
from .harness import Clock, Facts, Timing, measure
from .report import Ratio, Report, cores, options, seconds
from .subproblems import OPTIMAL, Subproblems, same_lp_in_all

#: A peer whose run takes this many seconds is not run again.
REPEAT_UNDER = 2.0
#: No peer is cut off sooner than this for being slower than we are.
SHORTEST_LIMIT = 0.25


def highs(
    clock: Clock, problem: ts.Problem, solver: str, threads: int | None = None, **more: str
) -> Facts:
    """HiGHS on the extensive form. Building that form is not timed."""
    form = oracle.extensive_form(problem)
    lp = oracle.load(form, solver=solver, threads=threads or cores(), **more)
    with clock:
        lp.run()
    if lp.getModelStatus() != OPTIMAL:
        raise RuntimeError(f"HiGHS ends as {lp.modelStatusToString(lp.getModelStatus())}")
    return {"objective": form.sign * lp.getObjectiveValue()}


def l_shaped(clock: Clock, problem: ts.Problem, bundled: bool) -> Facts:
    form = oracle.extensive_form(problem)  # as with HiGHS alone, building the data is not timed
    with clock:
        solution = lshaped.solve(problem, form, cores(), bundled)
    # Its gap is measured inside the trust region, so the true gap may be a few times larger.
    tolerance = 10 * lshaped.GAP
    return {"objective": solution.objective, "tolerance": tolerance, "steps": solution.iterations}


def naive_simplex(clock: Clock, name: str) -> Facts:
    problem = instances.load(name)
    with clock:
        objective, pivots = naive.solve(problem)
    return {"objective": objective, "pivots": pivots}


def highspy_loop(clock: Clock, problem: ts.Problem, x: Floats) -> Facts:
    """The cost of x by one LP, whose right-hand side changes from scenario to scenario."""
    if not same_lp_in_all(problem):
        raise ValueError("the warm loop takes only problems whose h and T alone are random")
    form = oracle.extensive_form(problem)
    loop = Subproblems(problem, form, {0: range(problem.k)}, shared=True)
    with clock:
        cost = loop.expected_cost(x)
    return {"objective": problem.constant + problem.c @ x + form.sign * cost}


#: Titles and jobs, in the order of running. The likely winner is first: it limits the others.
PEERS = {
    "bundled": ("bundled L-shaped", partial(l_shaped, bundled=True)),
    "lshaped": ("L-shaped", partial(l_shaped, bundled=False)),
    "ipm": ("HiGHS IPM", partial(highs, solver="ipm")),
    "simplex": ("HiGHS simplex", partial(highs, solver="simplex")),
}


def race_options(
    description: str | None, names: list[str], peers: list[str], limit: float, enough: float
) -> argparse.ArgumentParser:
    parser = options(description, names)
    add_peers(parser, PEERS, peers, limit, enough)
    return parser


def add_peers(
    parser: argparse.ArgumentParser,
    known: Iterable[str],
    peers: list[str],
    limit: float,
    enough: float,
) -> None:
    """The options that choose the peers and cut them off."""
    add = parser.add_argument
    add("--peers", nargs="+", choices=known, default=peers, help="in the order of running")
    add("--limit", type=float, default=limit, metavar="S", help="for a peer's run (%(default)s)")
    add(
        "--enough",
        type=float,
        default=enough,
        metavar="RATIO",
        help="cut a peer off once it takes this many times our time (%(default)s)",
    )
    add("--let-finish", action="store_true", help="cut a peer off at --limit only")


def time_peers(
    jobs: Iterable[tuple[str, Callable[..., Facts]]],
    problem: ts.Problem,
    ours: Timing,
    args: argparse.Namespace,
) -> tuple[dict[str, Timing], Timing]:
    """Each titled job's timing, cut off as the options say, and the fastest of them."""
    limit, timings = args.limit, {}
    if ours.runs and not args.let_finish:
        limit = min(limit, max(args.enough * ours.seconds, SHORTEST_LIMIT))
    for title, job in jobs:
        timing = timings[title] = measure(
            job, problem, limit=limit, repeats=args.repeats, repeat_under=REPEAT_UNDER
        )
        if timing.runs and not args.let_finish:
            limit = min(limit, max(timing.seconds, SHORTEST_LIMIT))
    best = min(timings.values(), key=lambda t: (math.inf if t.error else t.seconds, t.cut_off))
    return timings, best


def cut_offs(args: argparse.Namespace) -> str:
    """What a table's note says of the cut-offs."""
    sooner = f", at the fastest peer's time so far, or at {args.enough:g} times ours"
    return (
        f'">" marks a peer that was cut off: at {args.limit:g} s'
        f"{'' if args.let_finish else sooner}. The speed-up is over the fastest peer, with a "
        "cut-off counted as its time."
    )


def race(report: Report, args: argparse.Namespace) -> dict[str, tuple[Timing, Timing]]:
    """Print the table, and return our timing and the fastest peer's on each instance."""
    titles = [PEERS[peer][0] for peer in args.peers]
    report.table("instance", "k", "twostage", *titles, "speed-up", "objective checked against")
    outcome = {}
    for name in args.instances:
        problem = instances.load(name)
        ours = measure(harness.solve, problem, limit=args.our_limit, repeats=args.repeats)
        if ours.cut_off:
            report.faults.append(f"{name}: twostage did not finish")
        timings, best = time_peers((PEERS[peer] for peer in args.peers), problem, ours, args)
        ratio, timings = Ratio.of(best, ours), {"twostage": ours, **timings}
        report.row(
            name.partition(":")[0],
            problem.k,
            *map(seconds, timings.values()),
            ratio,
            report.check(name, timings),
            instance=name,
            k=problem.k,
            timings=timings,
            ratio=ratio,
        )
        outcome[name] = ours, best
    report.note(
        f"Seconds: the median of {args.repeats} runs, but one run for a peer that takes over "
        f"{REPEAT_UNDER:g} s. {cut_offs(args)}"
    )
    return outcome
