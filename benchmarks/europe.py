"""PyPSA-Eur networks with weather years, against HiGHS and against Benders on HiGHS.

    solve   to the optimum beside the peers, and again with half of that time as the limit
    gap     to a gap of 1e-4, with the peak memory
    plain   one scenario as a network without scenarios, beside the peers
    cores   two threads and two MPI ranks
    file    from the file to the filled network

The networks are in ../shared/europe, or in the folder that TWOSTAGE_EUROPE names. Each is converted
once, and kept in --cache. Unset OPENBLAS_CORETYPE, so that no solver is held to an older kernel.
"""

from __future__ import annotations

import argparse
import csv
import logging
import os
import pickle
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg.blas import dgemm
from threadpoolctl import threadpool_limits

import twostage as ts
from twostage.support.files import atomic_write

from . import harness, instances, models, mpi
from .harness import Clock, Facts, Timing, facts_of, measure
from .large import PEERS as LARGE_PEERS
from .peers import highs
from .report import OUTPUT, Ratio, Report, percentage, run, seconds

PEERS = {
    "hipo": ("HiPO", partial(highs, solver="hipo", threads=1, run_crossover="off")),
    **LARGE_PEERS,
}
#: Each part's networks, unless others are named.
PARTS = {
    "solve": ["belgium", "italy-daily", "central", "france", "italy-6h"],
    "gap": ["italy-6h", "italy-hourly"],
    "plain": ["central", "france", "italy-6h"],
    "cores": ["central", "france"],
    "file": ["central"],
}
GAP = 1e-4
#: One thread, two threads and two ranks take turns so often, as a shared host's speed drifts.
_TURNS = 3
_BUILDING = {"include_objective_constant": False}


def folder() -> Path:
    path = Path(os.environ.get("TWOSTAGE_EUROPE") or instances.ROOT.parent / "shared" / "europe")
    if not (path / "cases.tsv").is_file():
        raise ts.InputError(f"the networks are not in {path}; set TWOSTAGE_EUROPE")
    return path


def _listed(name: str) -> dict[str, Timing]:
    with open(folder() / "cases.tsv", newline="", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["file"] == name]
    known = [row for row in rows if row["objective"]]
    runs = [
        {"objective": float(row["objective"]), "tolerance": float(row["rtol"])} for row in known
    ]
    return {"cases.tsv": Timing(runs, 0)}


def _pypsa() -> Any:
    import pypsa

    pypsa.options.general.allow_network_requests = False
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    return pypsa


def converted(name: str, cache: Path, *, plain: bool = False) -> Path:
    """The file of the network's pickled problem."""
    path, source = cache / f"{name}{'-plain' * plain}.pickle", folder() / f"{name}.nc"
    if not path.is_file():
        if not source.is_file():
            raise ts.InputError(f"{source} is not there")
        network = _pypsa().Network(source)
        network = network.get_scenario(network.scenarios[0]) if plain else network
        cache.mkdir(parents=True, exist_ok=True)
        with atomic_write(path, "wb") as file:
            pickle.dump(ts.from_pypsa(network, **_BUILDING), file)
    return path


def dgemm_rate(size: int = 1500) -> float:
    """GFlop/s on one thread."""
    matrix, times = np.ones((size, size), order="F"), []
    with threadpool_limits(1):
        for _ in range(3):
            started = time.perf_counter()
            dgemm(1.0, matrix, matrix)
            times.append(time.perf_counter() - started)
    return 2e-9 * size**3 / min(times)


def _race(report: Report, args: argparse.Namespace, names: list[str], *, plain: bool) -> None:
    jobs, ratios = dict(PEERS[peer] for peer in args.peers), []
    report.table(
        *("one scenario of" if plain else "network", "approach", "twostage", *jobs, "speed-up"),
        *("gap at half time", "iterations", "GFlop/s", "outside the factors", "checked against"),
    )
    for name in names:
        problem = instances.load_pickle(converted(name, args.cache, plain=plain))
        ours = measure(
            harness.solve, problem, {"threads": 1}, limit=args.our_limit, repeats=args.repeats
        )
        if not ours.runs:
            report.faults.append(f"{name}: twostage: {ours.error or 'cut off'}")
            continue
        half = models.stopped(harness.solve_until, problem, ours.seconds / 2)
        models.check_stop(report, name, "twostage", half, ours.fact("objective"), problem.maximize)
        limit = args.limit if args.let_finish else min(args.limit, args.enough * ours.seconds)
        peers = {
            title: measure(job, problem, limit=limit, repeats=1) for title, job in jobs.items()
        }
        times = [timing for timing in peers.values() if timing.error is None] or [Timing([], 0, "")]
        ratios.append(Ratio.of(min(times, key=lambda timing: timing.seconds), ours))
        timings, factor = {"twostage": ours, **peers}, ours.stat("seconds").get("factor", np.nan)
        report.row(
            *(name, ours.stat("approach"), *map(seconds, timings.values()), ratios[-1]),
            percentage(half.fact("gap")),
            ours.stat("interior_iterations"),
            1e-9 * ours.stat("factor_flops") / factor,
            percentage(1 - factor / ours.fact("seconds")),
            report.check(name, timings | ({} if plain else _listed(name)), listed=False),
            instance=name,
            timings=timings,
            ratio=ratios[-1],
            half=half,
        )
    report.note(
        f'Seconds on one thread each. ">" marks a peer that was cut off, which counts as its time. '
        f"dgemm runs at {dgemm_rate():.0f} GFlop/s."
    )
    if ratios:
        report.note(f"Speed-up: {Ratio.geometric_mean(ratios)} in the geometric mean.")


def _to_gap(clock: Clock, path: Path) -> Facts:
    problem = instances.load_pickle(path)
    with clock:
        result = ts.solve(problem, threads=1, gap=GAP)
    if result.incumbent is None or not result.gap <= GAP:
        raise RuntimeError(f"{result.status}: {result.message}")
    facts = {"gap": result.gap, "pivots": result.stats.pivots, "tolerance": 1.01 * GAP}
    return facts | {"objective": result.incumbent.objective}


def _gaps(report: Report, args: argparse.Namespace, names: list[str]) -> None:
    report.table(f"to a gap of {GAP:g}", "seconds", "gap", "pivots", "peak MB", "plan")
    for name in names:
        path = converted(name, args.cache)
        ours = measure(_to_gap, path, limit=args.our_limit, repeats=args.repeats, fresh=True)
        report.check(name, _listed(name) | {"twostage": ours}, listed=False)
        facts = percentage(ours.fact("gap")), ours.fact("pivots"), ours.fact("peak_mb")
        plan = f"{ours.fact('objective'):.10g}"
        report.row(name, seconds(ours), *facts, plan, instance=name, timing=ours)


def _pooled(timings: tuple[Timing, ...]) -> Timing:
    failed = [timing for timing in timings if timing.error or not timing.runs]
    runs = [run for timing in timings for run in timing.runs]
    return failed[0] if failed else Timing(runs, timings[0].limit)


def _side_by_side(timed: Callable[[], Timing]) -> Timing:
    with ThreadPoolExecutor(2) as pool:
        return _pooled(tuple(pool.map(lambda _: timed(), range(2))))


def _cores(report: Report, args: argparse.Namespace, names: list[str]) -> None:
    report.table(
        *("network", "one thread", "two threads", "speed-up", "two ranks", "speed-up"),
        "the machine's limit",
    )
    for name in names:
        path = converted(name, args.cache)
        job = harness.solve_and_digest, instances.load_pickle(path)
        limits = {"limit": args.our_limit, "repeats": args.repeats}
        turns = [
            [measure(*job, {"threads": count}, **limits) for count in (1, 2)]
            + [mpi.launch(2, "solve", str(path.resolve()), args.repeats, args.our_limit)]
            + [_side_by_side(partial(measure, *job, {"threads": 1}, **limits))]
            for _ in range(_TURNS)
        ]
        one, two, ranks, pair = map(_pooled, zip(*turns, strict=True))
        timings = {"one thread": one, "two threads": two, "two ranks": ranks, "side by side": pair}
        report.check(name, timings | _listed(name), listed=False)
        if one.fact("digest") != two.fact("digest"):
            report.faults.append(f"{name}: two threads give other bits than one")
        gains = [cell for more in (two, ranks) for cell in (seconds(more), Ratio.of(one, more))]
        most = 2 * one.seconds / pair.seconds
        report.row(name, seconds(one), *gains, most, instance=name, timings=timings)
    report.note("The machine's limit is the gain from two separate solves that run side by side.")


def _from_file(clock: Clock, name: str) -> Facts:
    pypsa = _pypsa()
    with clock:
        network = pypsa.Network(folder() / f"{name}.nc")
        result = ts.solve_pypsa(network, **_BUILDING)
    return facts_of(result) | {"objective": network.objective}


def _files(report: Report, args: argparse.Namespace, names: list[str]) -> None:
    report.table("network", "from the file to the filled network", "of which the solve", "peak MB")
    for name in names:
        ours = measure(_from_file, name, limit=args.our_limit, repeats=args.repeats, fresh=True)
        report.check(name, {"twostage": ours} | _listed(name), listed=False)
        solve = ours.stat("seconds")["total"] if ours.runs else np.nan
        report.row(name, seconds(ours), solve, ours.fact("peak_mb"), instance=name, timing=ours)


def main(argv: list[str] | None = None) -> int:
    parser = models.model_options(__doc__, PEERS, limit=3600, enough=12)
    parser.epilog = None
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--cache", type=Path, default=OUTPUT / "europe", metavar="DIR")
    args = models.parse(parser, argv)
    report = Report("europe", args)
    parts = {
        "solve": partial(_race, plain=False),
        "gap": _gaps,
        "plain": partial(_race, plain=True),
        "cores": _cores,
        "file": _files,
    }
    for part in args.parts:
        parts[part](report, args, args.instances or PARTS[part])
    return report.finish()


if __name__ == "__main__":
    run(main)
