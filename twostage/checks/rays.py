"""Whether multipliers prove a problem infeasible, and whether a direction proves it unbounded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..kernels.check import CONFLICT_SUMS, RAY_SUMS, is_conflict, is_descent
from ..parallel.team import Team
from ..problem import Problem
from ..support.types import Floats, Ints
from .original import Original


@dataclass(frozen=True)
class Margin:
    """By how much a combined row must be missed."""

    value: float
    proves: bool  #: whether that is beyond the tolerance
    share: float  #: of its rows' least sizes and floors: easing them by this much ends the conflict


def first_scenario(problem: Problem, team: Team) -> int:
    """The number of this rank's first scenario, when all are numbered in rank order."""
    return int(team.each(problem.k)[: team.rank].sum())


def own_scenarios(scenarios: Ints, problem: Problem, team: Team) -> tuple[Ints, Ints]:
    """Where this rank's scenarios stand in a list of all ranks', and their numbers here."""
    ids = scenarios - first_scenario(problem, team)
    own = np.flatnonzero((ids >= 0) & (ids < problem.k))
    return own, ids[own]


def judge_conflict(
    original: Original, first: Floats, values: Floats, second: Floats, tolerance: float, team: Team
) -> Margin:
    """Judge the multipliers of the first stage's rows and of the scenarios with `values`."""
    problem, stage = original.problem, original.problem.core.first
    n = problem.n
    sums = np.zeros(3 * n + CONFLICT_SUMS)
    least_x = np.clip(0.0, stage.lower, stage.upper)
    original.second_checker(least_x).combine_all(values, second, sums)
    sums = team.sum(sums)
    checker, own = original.first_checker(), sums[3 * n :]
    checker.set_outside(sums[:n], sums[n : 2 * n], sums[2 * n : 3 * n])
    checker.combine_all(np.zeros((1, 1)), first[np.newaxis], own)
    margin, _, _, floor, _, size = own.tolist()
    share = margin / (size + floor) if margin > 0 else 0.0
    return Margin(margin, is_conflict(own, tolerance), share)


def judge_descent(
    original: Original, x: Floats, values: Floats, p: Floats, ids: Ints, y: Floats, team: Team
) -> float | None:
    """The slope, in the user's sense, if the direction stays feasible and improves; else None.

    `y` has a row for each of the scenarios `ids` among `values` and `p`. In others, y stays put.
    """
    problem, sums = original.problem, np.zeros(RAY_SUMS)
    checker = original.second_checker(x)
    checker.follow_all(values[ids], p[ids], y, sums)
    if x.any():
        others = np.setdiff1d(np.arange(len(p)), ids)
        still = np.broadcast_to(np.zeros(problem.n0), (len(others), problem.n0))
        checker.follow_all(values[others], p[others], still, sums)
    sums = team.sum(sums)
    original.first_checker().follow_all(np.zeros((1, 1)), np.ones(1), x[np.newaxis], sums)
    return original.sign * float(sums[0]) if is_descent(sums) else None
