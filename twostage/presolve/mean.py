"""The mean scenario, whose cost at any x bounds the mean cost where q and W are fixed (Jensen)."""

from __future__ import annotations

import numpy as np

from ..parallel.team import Team
from ..problem import Problem
from ..structure import Kind


def mean_scenario(problem: Problem, team: Team) -> Problem | None:
    """A problem with that one scenario, of the probability of all. None if it is no bound."""
    if problem.entries.has(Kind.Q, Kind.W):
        return None
    possible, total = problem.p > 0, team.sum([problem.p.sum()])
    weighted = problem.values[possible] * problem.p[possible, np.newaxis]
    mean = team.sum(weighted.sum(axis=0)) / total
    one = Problem.__new__(Problem)
    one.__setstate__(
        vars(problem) | {"values": mean[np.newaxis], "p": total, "scenario_names": None}
    )
    return one
