"""Which of the first stage's rows, bounds and integers a plan breaks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..support.display import masked, number
from ..support.types import Floats
from .original import Original


@dataclass(frozen=True)
class Violation:
    """A first-stage row or bound that a plan breaks, or an integer that it leaves fractional."""

    kind: str  #: "row", "bound" or "integer"
    name: str  #: of the row, or of the variable
    value: float
    limit: float  #: for an integer, the nearest whole number

    def __str__(self) -> str:
        if self.kind == "integer":
            return f"{masked(self.name)} is {number(self.value, 15)}, not a whole number"
        subject = f"row {self.name}" if self.kind == "row" else self.name
        side = "above its upper" if self.value > self.limit else "below its lower"
        noun = "limit" if self.kind == "row" else "bound"
        digits = 15 if number(self.value) == number(self.limit) else None
        value, limit = (
            number(v, digits) if digits else number(v) for v in (self.value, self.limit)
        )
        return f"{masked(subject)} is {value}, {side} {noun} {limit}"


def violations(original: Original, x: Floats, tolerance: float) -> tuple[Violation, ...]:
    """An integer has to be exact, as a big-M turns the least fraction into a leak."""
    problem, first = original.problem, original.problem.core.first
    rows, inside = first.matrix @ x, np.clip(x, first.lower, first.upper)
    limits = np.clip(rows, first.rhs + first.below, first.rhs + first.above)
    missed = original.first_checker().row_residuals(np.zeros(1), x)
    outside = np.abs(x - inside) / (np.abs(x) + np.abs(inside) + original.first_floors.bound)
    return tuple(
        Violation(kind, names[at], float(value[at]), float(limit[at]))
        for kind, names, value, limit, broken in (
            ("row", first.row_names, rows, limits, ~(missed <= tolerance)),
            ("bound", first.column_names, x, inside, ~(outside <= tolerance)),
            ("integer", first.column_names, x, x.round() + 0.0, problem.integrality & (x % 1 != 0)),
        )
        for at in np.flatnonzero(broken)
    )
