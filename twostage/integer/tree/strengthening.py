"""The relaxation that the cuts come from. It costs every whole plan as the problem does."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...basis import Basis
from ...presolve.rounding import Rounding
from ...presolve.switches import Switches, opened
from ...presolve.tightening import tightened
from ...problem import Problem
from ...result import Result
from ...solver import Run, solve_aside
from ..fixing import relaxed, whole_bounds

#: A round stays if it raises the bound by this share. It is the last, unless it adds this share to
#: what the rounds before it have gained.
_WORTHWHILE, _PROGRESS, _MOST_ROUNDS = 2e-4, 0.05, 8


@dataclass(frozen=True, eq=False)
class Relaxation:
    problem: Problem
    root: Result  #: its optimum, or that of the same without some rows
    rounding: Rounding | None  #: if it may yet be rounded


def first_relaxation(
    problem: Problem, switches: Switches, root: Result, run: Run, *, tidy: bool
) -> Relaxation:
    """All ranks: the one that takes no solve to find."""
    with run.progress.timing("setup"):
        lower, upper = whole_bounds(problem)
        binary = problem.integrality & (lower >= 0) & (upper <= 1)
        tight = relaxed(tightened(opened(problem, switches), binary, run.team))
        rounding = Rounding(problem, binary, run.team) if tidy and not len(switches.row) else None
    return Relaxation(tight, root, rounding if rounding and rounding.applies else None)


def rounded(first: Relaxation, run: Run) -> Relaxation:
    """All ranks: round the rows at one optimum after another, while that raises the bound."""
    tight, root, rounding, gained = first.problem, first.root, first.rounding, 0.0
    assert rounding is not None
    problem, sign = rounding.problem, run.best.sign
    for _ in range(_MOST_ROUNDS):
        assert root.x is not None and root.objective is not None
        assert root.second_stage is not None and root.basis is not None
        with run.progress.timing("setup"):
            y = root.second_stage.solutions(np.arange(problem.k))[0]
            tighter = rounding.cut_off(root.x, y, tight)
        if tighter is tight:
            break
        found = solve_aside(tighter, _with_basic_rows(root.basis, tighter), run)
        if found.objective is None:
            break
        gain = sign * (found.objective - root.objective)
        if gain <= _WORTHWHILE * abs(found.objective - problem.constant):
            break
        run.best.offer_bound(found.objective, 1e-9)
        run.progress.log(f"with {tighter.m0 - problem.m0:,} more rows: {found.objective:.10g}")
        tight, root = tighter, found
        if gain < _PROGRESS * gained:
            break
        gained += gain
    return Relaxation(tight, root, None)


def _with_basic_rows(basis: Basis, problem: Problem) -> Basis:
    """The status of a basic slack is 0."""
    status = np.pad(basis.status, ((0, 0), (0, problem.m0 - basis.shape[3])))
    return replace(basis, shape=(*basis.shape[:3], problem.m0), status=status)
