"""What the analyses share: argument checks, senses, derived problems and plain output."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

from .._types import Floats
from ..errors import InputError
from ..problem import Problem
from ..structure import Core, Entries


def require_problem(problem: object) -> None:
    """Refuse anything but a `Problem`, and say how a model gives one."""
    if not isinstance(problem, Problem):
        advice = "; call its enumerate() or sample(k) first" if hasattr(problem, "sample") else ""
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}{advice}")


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


def sign_of(core: Core) -> float:
    """The factor that turns the objective into one to minimise."""
    return -1.0 if core.maximize else 1.0


def restated(problem: Problem, core: Core, entries: Entries, values: Floats) -> Problem:
    """Other data for the same scenarios, whose probabilities are not checked a second time."""
    other = Problem.from_entries(core, entries, values, partial=True)
    kept = ("p", "scenario_names", "partial", "equal_weights")
    other.__setstate__({name: getattr(problem, name) for name in kept})
    return other


def json_number(value: float | None) -> float | None:
    """A number for JSON, which has no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def by_name(names: Sequence[str], x: Floats | None) -> dict[str, float] | None:
    """A plan as a dictionary."""
    return None if x is None else dict(zip(names, x.tolist(), strict=True))
