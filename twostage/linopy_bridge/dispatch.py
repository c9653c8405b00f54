"""The second stage of a stopped solve's plan, which the stop itself does not keep."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..api import solve
from ..errors import InputWarning
from ..presolve.substitution import integer_y, with_integer_y
from ..problem import restated
from ..result import Result, Status

#: The options of the stopped solve that hold for its plan's dispatch too. Its limits are spent.
_KEPT = ("threads", "seed", "tolerance", "presolve", "risk", "verbose")


def dispatch(stopped: Result, options: Mapping[str, Any]) -> Result | None:
    """The optimum with x fixed at the best plan, if there is one. First-stage rows get no price."""
    plan, problem = stopped.incumbent, stopped.problem
    if plan is None or stopped.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return None
    # The plan has passed the first stage's rows, to a tolerance that a second solve need not share.
    none, x = np.zeros(0), np.array(plan.x)
    rows: dict[str, Any] = {"rhs": none, "below": none, "above": none, "row_names": ()}
    first = replace(problem.core.first, lower=x, upper=x, matrix=csr_array((0, len(x))), **rows)
    core = replace(problem.core, first=first, integrality=None)
    kept = {name: options[name] for name in _KEPT if name in options}
    rest = restated(problem, core, problem.entries, problem.values)
    if core.y_integrality is not None and plan.second_stage is not None:
        rest = with_integer_y(rest, integer_y(rest, plan.second_stage))
    result = solve(rest, **kept)
    if not result.success:
        message = f"the best plan is not filled in, since its dispatch ended as {result.status}"
        warnings.warn(message, InputWarning, stacklevel=2)
        return None
    return replace(result, problem=problem, first_duals=np.full(problem.m, np.nan))
