"""Sort keyword arguments by who takes them."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

from ..api import solve
from ..errors import InputError, InputWarning
from ..support.names import closest, quoted

#: An unknown name this like one of ours is a slip of the pen, and not another solver's option.
_MISSPELT = 0.85

#: Arguments of linopy and PyPSA that ask for what happens anyway. An infeasible result always
#: names its conflict, and tiny coefficients and infinite limits are always dropped.
_GRANTED = ("compute_infeasibilities", "sanitize_zeros", "sanitize_infinities")

#: Options that other solvers have too, with those of their values that ours spell otherwise.
_THEIR_VALUES: dict[str, dict[Any, Any]] = {
    "presolve": {"on": True, "choose": True, "off": False, -1: True, 2: True},
    "threads": {0: None},
}


def parameters(function: Callable[..., Any]) -> list[str]:
    """The names of a function's arguments."""
    listed = inspect.signature(function).parameters.values()
    return [one.name for one in listed if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]


def ignore_others(options: Mapping[str, Any], known: Collection[str], why: str) -> None:
    """Warn of the options that are not known, as linopy hands any to its solver. Refuse a typo."""
    spellings = {_bare(name): name for name in known}
    ignored = []
    for name in (name for name in options if name not in known and name not in _GRANTED):
        ours = spellings.get(_bare(name))
        if ours is None and (meant := closest(name, known, _MISSPELT)):
            raise InputError(f"there is no option {name}; did you mean {quoted(meant)}?")
        if not (options[name] is None or options[name] is False or _is_empty(options[name])):
            ignored.append(f"{name} (here it is {ours})" if ours else name)
    if ignored:
        warnings.warn(f"{', '.join(ignored)}: ignored, since {why}", InputWarning, stacklevel=5)


def for_solver(options: Mapping[str, Any], others: Collection[str] = ()) -> dict[str, Any]:
    """The options that `solve` takes. The caller sees to the `others`."""
    if options.get("comm") is not None:
        raise InputError("comm does not apply: a linopy model holds all scenarios in one process")
    ours = parameters(solve)[1:]
    ignore_others(options, [*ours, *others, "log_to_console"], "twostage is the solver")
    chosen = {name: options[name] for name in ours if name in options}
    for name, values in _THEIR_VALUES.items():
        if type(value := chosen.get(name)) in (str, int):
            chosen[name] = values.get(value, value)
    return {"verbose": bool(options.get("log_to_console"))} | chosen


def _bare(name: str) -> str:
    """A name as all solvers' spellings of it agree: TimeLimit, timelimit and time_limit."""
    return name.replace("_", "").lower()


def _is_empty(value: Any) -> bool:
    return isinstance(value, Mapping) and not value
