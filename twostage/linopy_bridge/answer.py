"""Write a result into the linopy model that it came from."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import linopy
import numpy as np
from linopy import constants

from ..api import solve
from ..result import Result, Status
from ..support.types import Floats, Ints
from .conversion import Conversion, convert
from .dispatch import dispatch
from .reading import Reading

#: linopy's status and termination condition. It calls a stop at a limit "ok" and then expects a
#: value for every variable, which a stopped solve has only once its plan is dispatched.
_VERDICTS = {
    Status.OPTIMAL: ("ok", "optimal"),
    Status.INFEASIBLE: ("warning", "infeasible"),
    Status.UNBOUNDED: ("warning", "unbounded"),
    Status.TIME_LIMIT: ("aborted", "time_limit"),
    Status.PIVOT_LIMIT: ("aborted", "iteration_limit"),
    Status.GAP_LIMIT: ("aborted", "terminated_by_limit"),
    Status.MEMORY_LIMIT: ("aborted", "terminated_by_limit"),
    Status.INTERRUPTED: ("aborted", "user_interrupt"),
    Status.NUMERICAL_ERROR: ("error", "internal_solver_error"),
}


def hand_back(
    model: linopy.Model,
    reading: Reading,
    conversion: Conversion,
    result: Result,
    options: dict[str, Any],
    suboptimal: bool,
) -> None:
    """Set the model's status, and the solution and duals of an optimum or a `suboptimal` plan."""
    solution, verdict = None, _VERDICTS[result.status]
    whole = result if result.success else dispatch(result, options) if suboptimal else None
    if whole is not None and whole.objective is not None:
        primal, dual = conversion.solution(whole)
        if not result.success:
            verdict = ("ok", "suboptimal")
        elif (conversion.problem.p == 0).any() and options.get("risk") is None:
            dual = _duals_of_all_scenarios(conversion, primal, dual, options)
        # linopy expects a solver's answer in the units that the model's scaling gives it.
        scale = model.objective.scaling
        columns = [(v.range, v.solver_scaling.values) for _, v in model.variables.items()]
        rows = [(c.range, scale / c.scaling.values) for _, c in model.constraints.items()]
        solution = constants.Solution(
            _by_label(primal, reading.column_labels, columns),
            _by_label(dual, reading.row_labels, rows),
            whole.objective * scale,
        )
    elif model.objective.value is not None:
        solution = constants.Solution()
    status = constants.Status.process(*verdict)
    status.legacy_status = result.message
    model.solver = None
    model.reset_solution()
    model.assign_result(constants.Result(status, solution, solver_name="twostage"))


def _by_label(values: Floats, labels: Ints, factors: list[tuple[tuple[int, int], Any]]) -> Floats:
    spread = np.full(max((end for (_, end), _ in factors), default=0), np.nan)
    spread[labels] = values
    for (start, end), factor in factors:
        spread[start:end] *= np.ravel(factor)
    return spread


def _duals_of_all_scenarios(
    conversion: Conversion, primal: Floats, dual: Floats, options: dict[str, Any]
) -> Floats:
    """The rows' prices when a scenario has probability 0.

    Such a scenario has a price for scarcity if it sets a capacity, but a result's duals are per
    unit of probability and cannot hold it. The same LP, read with equal probabilities, gives it.
    """
    lp = conversion.lp
    lower, upper = (np.where(lp.integer, primal, bound) for bound in (lp.lower, lp.upper))
    equal = convert(replace(lp, lower=lower, upper=upper, integer=lp.integer & False), None)
    kept = ("threads", "seed", "tolerance", "time_limit", "presolve")
    result = solve(equal.problem, **{name: options[name] for name in kept if name in options})
    return equal.solution(result)[1] if result.success else dual
