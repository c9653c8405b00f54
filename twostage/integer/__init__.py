"""Problems with integers. SCIP branches, and the engine solves whatever is continuous.

`driver.py` shows the steps. Only these two calls load SCIP.
"""

from __future__ import annotations

from dataclasses import replace

from ..basis import Basis
from ..parallel.team import Team
from ..problem import Problem
from ..result import Result, SecondStage
from ..solver import Appraisal, Options, concluded, session
from ..support.extras import require
from ..support.types import Floats

__all__ = ["GAP", "cost_integer_scenarios", "solve_integer"]

#: Unless the caller says otherwise, a plan this near the bound is optimal.
GAP = 1e-4


def solve_integer(
    problem: Problem,
    warm: Basis | None,
    options: Options,
    team: Team,
    appraisal: Appraisal | None = None,
) -> Result:
    """All members of the team call this inside `together()`."""
    _require_scip(problem)
    from .driver import Driver

    with session(problem, warm, _with_gap(options), team) as run:
        return concluded(Driver(problem, appraisal, run).solve(warm), run)


def cost_integer_scenarios(problem: Problem, x: Floats, options: Options) -> SecondStage:
    """Solve this process's scenarios at x, each to the gap. After the time limit, any y will do."""
    _require_scip(problem)
    from .recourse.evaluation import evaluated

    return evaluated(problem, x, _with_gap(options))


def _with_gap(options: Options) -> Options:
    return replace(options, gap=GAP if options.gap is None else options.gap)


def _require_scip(problem: Problem) -> None:
    flags = [*problem.integrality, *problem.y_integrality]
    name = (problem.x_names + problem.y_names)[flags.index(True)]
    require("integer", f"{name} is an integer variable, and branching on it")
