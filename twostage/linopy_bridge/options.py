"""Sort keyword arguments by who takes them."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

from ..api import solve
from ..errors import InputError, InputWarning
from ..support.names import suggestion

#: Arguments of linopy and PyPSA that choose and steer another solver.
_OTHER_SOLVERS = (
    "solver_name",
    "solver_options",
    "io_api",
    "explicit_coordinate_names",
    "problem_fn",
    "solution_fn",
    "log_fn",
    "basis_fn",
    "warmstart_fn",
    "keep_files",
    "progress",
    "env",
)


def parameters(function: Callable[..., Any]) -> list[str]:
    """The names of a function's arguments."""
    listed = inspect.signature(function).parameters.values()
    return [one.name for one in listed if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]


def check_known(options: Mapping[str, Any], known: Collection[str]) -> None:
    for name in (name for name in options if name not in known):
        raise InputError(f"there is no option {name}{suggestion(name, known)}")


def for_solver(options: Mapping[str, Any], others: Collection[str] = ()) -> dict[str, Any]:
    """The options that `solve` takes. Any that is not among the `others` either is refused."""
    if options.get("comm") is not None:
        raise InputError("comm does not apply: a linopy model holds all scenarios in one process")
    ours = parameters(solve)[1:]
    # An infeasible result always names its conflict, which is what compute_infeasibilities asks.
    understood = ("log_to_console", "compute_infeasibilities", *_OTHER_SOLVERS)
    check_known(options, [*ours, *others, *understood])
    if ignored := [name for name in _OTHER_SOLVERS if options.get(name)]:
        message = f"{', '.join(ignored)}: ignored, since twostage is the solver"
        warnings.warn(message, InputWarning, stacklevel=4)
    chosen = {name: options[name] for name in ours if name in options}
    return {"verbose": bool(options.get("log_to_console"))} | chosen
