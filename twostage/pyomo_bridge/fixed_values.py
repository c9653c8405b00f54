"""Fixed values that a solver has left a hair outside their bounds."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo

#: Solvers accept a bound that is missed by 1e-6, and a whole number that is missed by this much.
_SLACK = 1e-5


def is_near(value: Any, lower: Any, upper: Any) -> Any:
    """Whether a value is within its limits, to a solver's tolerance."""
    slack = np.maximum(_SLACK, _SLACK / 100 * np.abs(value))
    return (lower - slack <= value) & (value <= upper + slack)


def nearest_within(value: Any, lower: Any, upper: Any) -> float:
    """The limit that a value just misses, or else the value."""
    return float(min(max(value, lower), upper)) if is_near(value, lower, upper) else value


@contextmanager
def within_bounds(model: Any) -> Iterator[None]:
    """Move such values onto their bounds for a while: y <= 1000 x has no y at x = -1e-8."""
    moved = []
    try:
        for variable in model.component_data_objects(pyo.Var, active=True):
            if not variable.fixed or (value := variable.value) is None:
                continue
            # Whoever reads the variable refuses bounds that have no value.
            with suppress(ValueError, ArithmeticError):
                low, high = _bounds(variable)
                if not low <= value <= high:
                    moved.append((variable, value))
                    variable.set_value(nearest_within(value, low, high), skip_validation=True)
        yield
    finally:
        for variable, value in moved:
            variable.set_value(value, skip_validation=True)


def _bounds(variable: Any) -> tuple[float, float]:
    low, high = (pyo.value(side, exception=False) for side in (variable.lower, variable.upper))
    return -np.inf if low is None else low, np.inf if high is None else high
