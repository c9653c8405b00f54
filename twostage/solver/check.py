"""The final check: primal feasibility, dual feasibility and the gap, from the original data.

`check.pyx` checks each scenario; this adds the first stage. A residual is a violation divided by
the sum of the absolute terms that it came from, plus a floor.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..parallel.team import Team
from ..result import Residuals
from ..support.types import Floats
from .form import Form
from .shard import Pass, Pinned

#: As in `check.pyx`: a bound this many times further off than a variable's size is infinite.
_FAR = 1e4


@dataclass(frozen=True, eq=False)
class Totals:
    """What a checking pass found in all scenarios on all ranks, weighted, as a minimisation."""

    link: Floats  #: Σ p T'w
    link_terms: Floats
    cost: float
    cost_terms: float
    complementarity: float
    primal: float
    dual: float

    @classmethod
    def of(cls, result: Pass, team: Team) -> Totals:
        n = (result.totals.shape[1] - 5) // 2
        tasks = team.all_gather(np.ascontiguousarray(result.totals))
        sums, worst = tasks.sum(axis=0), tasks.max(axis=0)
        return cls(sums[:n], sums[n : 2 * n], *sums[2 * n : -2].tolist(), *worst[-2:].tolist())


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solution with its residuals, as a minimisation in the user's scale."""

    objective: float
    x: Floats
    first_duals: Floats
    residuals: Residuals
    pinned: Pinned


def floors(unit: Floats | float, size: float) -> Floats:
    """1 in the user's scale or the solver's, whichever is less, but above what rounding leaves."""
    return np.asarray(np.maximum(np.minimum(unit, 1.0), 1e-6 * unit * size))


def row_residual(form: Form, x: Floats, lower: Floats, upper: Floats) -> float:
    """How far A x lies outside the limits."""
    matrix = form.core.first.matrix
    activity, terms = matrix @ x, abs(matrix) @ np.abs(x)
    excess = np.maximum(lower - activity, activity - upper)
    floor = floors(form.first.unit[form.n :], _size(x / form.x_unit))
    return float((excess / (floor + terms + np.abs(activity))).max(initial=0))


def final_check(form: Form, x: Floats, duals: Floats, totals: Totals) -> tuple[float, Residuals]:
    """The objective and the residuals of x and the first stage's row duals, as a minimisation."""
    stage, unit = form.core.first, form.first.unit
    cost, matrix = form.sign * stage.cost, stage.matrix
    lower = np.concatenate([stage.lower, stage.rhs + stage.below])
    upper = np.concatenate([stage.upper, stage.rhs + stage.above])
    primal = row_residual(form, x, lower[form.n :], upper[form.n :])

    row = np.repeat(np.arange(len(duals)), np.diff(matrix.indptr))
    by_column = partial(np.bincount, matrix.indices, minlength=len(x))
    value = np.concatenate([x, matrix @ x])
    reduced = np.concatenate([cost - by_column(duals[row] * matrix.data) - totals.link, duals])
    terms = np.abs(cost) + by_column(np.abs(duals[row] * matrix.data)) + totals.link_terms
    terms = np.concatenate([terms, np.abs(duals)])
    distance = np.abs(value - np.where(reduced >= 0, lower, upper))
    far = ~(distance < _FAR * (unit + np.abs(value)))
    cost_unit = form.objective_unit / unit
    dual = (np.abs(reduced) / (floors(cost_unit, _size(terms / cost_unit)) + terms))[far]

    objective = float((cost * x).sum()) + totals.cost
    objective_terms = float(np.abs(cost * x).sum()) + totals.cost_terms
    gap = float((np.abs(reduced) * np.where(far, np.abs(value), distance)).sum())
    scale = abs(objective) + 1e-5 * objective_terms + float(floors(form.objective_unit, 0.0))
    return objective, Residuals(
        float(np.max([primal, totals.primal])),
        float(np.max([dual.max(initial=0), totals.dual])),
        (gap + totals.complementarity) / scale,
    )


def _size(values: Floats) -> float:
    return float(np.abs(values).max(initial=0))
