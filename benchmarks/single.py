"""The block simplex alone, against HiGHS's: the Netlib LPs, and a scenario of each large problem.

Each LP is given to `solve` as a problem of one scenario and no first stage.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

import twostage as ts
from twostage.support.types import Floats

from . import harness, models
from .harness import measure
from .peers import highs, time_peers
from .report import Ratio, Report, run, seconds

#: A large problem's x is held at the first plan that is this near its optimum.
PLAN_GAP = 0.05

PEERS = {"simplex": ("HiGHS simplex", partial(highs, solver="simplex", threads=1))}


def _alone(q: Floats, W: csr_array, bounds: list[Floats], low: Floats, high: Floats) -> ts.Problem:
    """min q'y subject to low <= W y <= high."""
    kept = np.isfinite(low) | np.isfinite(high)
    low, high = low[kept], high[kept]
    return ts.Problem(
        c=[],
        q=q,
        T=csr_array((len(low), 0)),
        W=W[kept],
        h=np.where(np.isfinite(high), high, low),
        second_sense=np.where(low == high, "=", np.where(np.isfinite(high), "<=", ">=")).tolist(),
        second_range=[width if 0 < width < np.inf else None for width in (high - low).tolist()],
        y_bounds=np.column_stack(bounds),
    )


def from_mps(path: Path) -> ts.Problem:
    reader = highspy.Highs()
    reader.setOptionValue("output_flag", False)
    if reader.readModel(str(path)) == highspy.HighsStatus.kError:
        raise ts.InputError(f"HiGHS cannot read {path}")
    lp = reader.getLp()
    stored = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    W = csc_array(stored, shape=(lp.num_row_, lp.num_col_)).tocsr()
    limits = np.array(lp.row_lower_), np.array(lp.row_upper_)
    alone = _alone(np.array(lp.col_cost_), W, [lp.col_lower_, lp.col_upper_], *limits)
    return alone.replace(constant=lp.offset_, maximize=lp.sense_ == highspy.ObjSense.kMaximize)


def first_scenario(problem: ts.Problem) -> ts.Problem:
    plan = ts.solve(problem, gap=PLAN_GAP, threads=1).incumbent
    if plan is None:
        raise ts.InputError(f"{problem.name} has no plan at which to hold x")
    one = problem.scenario(0)
    limits = one.row_lower - one.T @ plan.x, one.row_upper - one.T @ plan.x
    alone = _alone(one.q, one.W, [one.y_lower, one.y_upper], *limits)
    return alone.replace(maximize=problem.maximize)


def netlib() -> dict[str, Path]:
    paths = sorted(models.folder().glob("netlib/*.mps*"))
    return {path.name.partition(".")[0]: path for path in paths}


def load(name: str) -> ts.Problem:
    if ":" not in name and name in netlib():
        return from_mps(netlib()[name])
    return first_scenario(models.load(name))


def main(argv: list[str] | None = None) -> int:
    args = models.parse(models.model_options(__doc__, PEERS, limit=120, enough=6), argv)
    report, ratios = Report("single", args), []
    report.table(
        "LP", "rows", "columns", "twostage", "HiGHS simplex", "speed-up", "checked against"
    )
    for name in args.instances or [*netlib(), *models.names("large")]:
        problem = load(name)
        ours = measure(
            harness.solve, problem, {"threads": 1}, limit=args.our_limit, repeats=args.repeats
        )
        peers, best = time_peers(PEERS.values(), problem, ours, args)
        timings = {"twostage": ours, **peers}
        ratios.append(Ratio.of(best, ours))
        report.row(
            name,
            problem.m0,
            problem.n0,
            *map(seconds, timings.values()),
            ratios[-1],
            models.check(report, name, timings, listed=False),
            instance=name,
            timings=timings,
            ratio=ratios[-1],
        )
    models.note_speed_ups(report, args, ratios)
    return report.finish()


if __name__ == "__main__":
    run(main)
