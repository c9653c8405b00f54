"""Each rank's scenarios as a problem of their own, for a start and a bound without a working set.

Ranks that may each choose their x do no worse than with one x for all, so the mean of their optima
is a bound. It is near the optimum where the shares are large and alike.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from ..problem import Problem
from ..support.types import Floats
from .control import Control, Stop

#: Solves a problem on this rank alone, and gives the scaled x and objective of its optimum.
Solve = Callable[[Problem], tuple[Floats, float] | None]


def solve_shares(problem: Problem, control: Control, solve: Solve) -> tuple[Floats, float] | None:
    """The means of the ranks' x and objectives, if each has an optimum. Ranks must then `agree`."""
    team, mass, found = control.team, float(problem.p.sum()), None
    whole = float(team.sum(mass))
    if mass > 0:
        p = problem.p * (whole / mass)
        own = Problem.from_entries(problem.core, problem.entries, problem.values, p, partial=True)
        with _on_its_own(control, own.k), suppress(Stop):
            found = solve(own)
    sums = np.zeros(problem.n + 2)
    if found is not None:
        sums[:-1] = np.append(*found) * mass / whole
    sums[-1] = mass > 0 and found is None
    with control.timing("exchange"):
        sums = team.sum(sums)
    return None if sums[-1] else (sums[:-2], float(sums[-2]))


@contextmanager
def _on_its_own(control: Control, scenarios: int) -> Iterator[None]:
    """A stretch on this rank's scenarios, all of whose time counts as one step."""
    stats, total = control.stats, control.total_scenarios
    with control.timing("shares"), control.alone(), control.unrecorded():
        kept = stats.seconds, stats.working_set
        stats.seconds, control.total_scenarios = dict(stats.seconds), scenarios
        try:
            yield
        finally:
            (stats.seconds, stats.working_set), control.total_scenarios = kept, total
