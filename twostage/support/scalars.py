"""Checks of arguments that are single numbers."""

import math
import numbers
from typing import Any, Literal

from ..errors import InputError

#: Which integer variables are taken as continuous: none, all, or those of the second stage.
Relax = bool | Literal["recourse"]


def check_relax(relax: object) -> None:
    if isinstance(relax, str) and relax != "recourse":
        raise InputError(f'relax is {relax!r}; expected True, False or "recourse"')


def whole_number(name: str, value: Any, least: int, why: str = "") -> int:
    """Check a count, which may be written like 1e5."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value < math.inf and value == int(value)):
        raise InputError(f"{name} must be a whole number of at least {least}{why}, not {value!r}")
    return int(value)


def fraction(name: str, value: Any, *, zero: bool = True, one: bool = True) -> float:
    """Check a number between 0 and 1, with or without each end."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and (0 < value < 1 or (zero and value == 0) or (one and value == 1))):
        allowed = f"{'[' if zero else '('}0, 1{']' if one else ')'}"
        raise InputError(f"{name} must be a number in {allowed}, not {value!r}")
    return float(value)
