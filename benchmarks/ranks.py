"""One rank of `benchmarks.mpi`: RANKS TASK INSTANCE REPEATS [GAP | REPLICATIONS SAMPLES].

Rank 0 prints the runs as JSON. A single rank runs without MPI, as users would run it.
"""

from __future__ import annotations

import dataclasses
import json
import sys
from typing import Any

import twostage as ts

from . import harness, instances
from .harness import Clock, Facts


def _solve(clock: Clock, name: str, comm: Any, seed: int, gap: str = "0") -> Facts:
    problem = instances.load(name, comm=comm)
    if comm is not None:
        comm.Barrier()
    if not float(gap):
        return harness.solve(clock, problem, {"threads": 1, "comm": comm, "seed": seed})
    with clock:
        result = ts.solve(problem, threads=1, comm=comm, gap=float(gap), seed=seed)
    if result.incumbent is None or result.gap > float(gap):
        raise RuntimeError(f"{result.status}: {result.message}")
    stats = dataclasses.asdict(result.stats)
    return {"objective": result.incumbent.objective, "tolerance": float(gap), "stats": stats}


def _saa(clock: Clock, name: str, comm: Any, _: int, replications: str, samples: str) -> Facts:
    model_name, k = instances.split(name)
    model = instances.read_model(model_name)
    if comm is not None:
        comm.Barrier()
    with clock:
        study = ts.saa(model, k, int(replications), int(samples), 0, threads=1, comm=comm)
    return {"objective": (study.lower_bound.low + study.lower_bound.high) / 2}


def main(size: str, task: str, name: str, repeats: str, *sizes: str) -> None:
    comm = None
    if int(size) > 1:
        from mpi4py import MPI

        comm = MPI.COMM_WORLD
        if comm.size != int(size):
            raise RuntimeError("mpiexec and mpi4py belong to different MPI libraries")
    runs = []
    for seed in range(int(repeats)):
        clock = Clock()
        facts = {"solve": _solve, "saa": _saa}[task](clock, name, comm, seed, *sizes)
        own = clock.seconds, harness.peak_megabytes(), facts.get("stats", {}).get("bytes_sent", 0)
        times, peaks, sent = zip(*([own] if comm is None else comm.allgather(own)), strict=True)
        runs.append(facts | {"seconds": max(times), "peaks_mb": peaks, "bytes_sent": sent})
    if comm is None or comm.rank == 0:
        print(json.dumps(runs, default=lambda number: number.item()))


if __name__ == "__main__":
    main(*sys.argv[1:])
