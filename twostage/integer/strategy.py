"""Every rule that picks the way to search an integer problem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..checks.original import Original
from ..problem import Problem
from ..result import Result
from ..solver import Run
from ..structure import Kind
from .extensive import fits, nonzeros
from .fixing import whole_bounds

#: An extensive form with more nonzeros takes over from no tree, as SCIP would hardly get into it.
_LARGE = 1_000_000
#: Before a smaller one does, the tree gets this much work, and more for each nonzero. A node counts
#: as 1, and so does a scenario that SCIP solves.
_LEAST_WORK, _WORK_SHARE = 20, 0.1
#: Beside a big M, a first tree of this much work looks for a plan whose cost makes it small.
SCOUTING = 10
#: A group of scenarios has about this many nonzeros. SCIP needs no help with fewer such groups.
_GROUP, _FEWEST_GROUPS = 2500, 5
#: Costs or coefficients that lie further apart are not for SCIP, unless only it can go on.
_SPREAD = 1e7


@dataclass(frozen=True)
class Strategy:
    """The steps, in their order."""

    reason: str
    tree: bool = False  #: whether SCIP searches over x, with cuts from the engine
    tidy: bool = False  #: whether the numbers allow rounded rows, and the mean scenario in SCIP
    work: float = np.inf  #: after which the tree hands over
    group: int = 0  #: the size of the groups of scenarios that give a bound and plans, if any do
    extensive: bool = False


def choose(problem: Problem, own: Problem, root: Result, run: Run) -> Strategy:
    """Plans are costed in `own`. An `approach` keeps the search to the tree."""
    size, k = nonzeros(problem, run.scenarios), run.scenarios
    integer_y, room = problem.core.y_integrality is not None, fits(problem, k, run)
    if root.objective is None:
        return Strategy("the relaxation has failed", extensive=integer_y and room)
    if integer_y and (name := _general_link(own)) is not None:
        group = max(_GROUP * k // max(size, 1), 1)
        while group > 1 and not fits(problem, group, run):
            group //= 2
        group = 0 if room and k < _FEWEST_GROUPS * group else group
        reason = f"the scenarios depend on {name}, which is not binary"
        return Strategy(reason, group=group, extensive=True)
    free = run.options.approach_name == "auto" and room and size <= _LARGE
    if free and integer_y and k == 1:
        return Strategy("there is only one scenario", extensive=True)
    tidy = _is_tidy(problem, run)
    if free and (integer_y or tidy):
        work = _LEAST_WORK + _WORK_SHARE * size
        reason = f"a tree over x, for up to {work:,.0f} nodes"
        return Strategy(reason, tree=True, tidy=tidy, work=work, extensive=True)
    return Strategy("a tree over x", tree=True, tidy=tidy)


def _general_link(problem: Problem) -> str | None:
    """The name of an x in T that can take more than two values."""
    entries, (lower, upper) = problem.entries, whole_bounds(problem)
    linking = np.zeros(problem.n, dtype=bool)
    linking[problem.core.T.indices[problem.core.T.data != 0]] = True
    linking[entries.column[entries.where(Kind.T)]] = True
    general = linking & (upper - lower > problem.integrality)
    return problem.x_names[int(general.argmax())] if general.any() else None


def _is_tidy(problem: Problem, run: Run) -> bool:
    original = Original(problem, run.team)
    entry, _, cost = original.sizes(run.team.max(np.abs(problem.values).max(axis=0, initial=0)))
    narrow = all(
        sizes.max(initial=0) <= _SPREAD * sizes.min(initial=np.inf, where=sizes > 0)
        for sizes in (entry, cost)
    )
    return not original.has_residue(run.team) and narrow
