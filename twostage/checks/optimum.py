"""The three residuals of a solution. `kernels/check.pyx` measures each block; this adds them up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..kernels.check import SUMS
from ..kernels.layout import with_a_column
from ..result import Residuals
from ..support.types import Floats
from .original import Original

#: An objective whose terms cancel is known no better than to this share of them.
_CANCELLED = 1e-5
#: A long sum is off by no more than this share of its absolute terms.
_SUMMED = 1e-13
_EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class Totals:
    """What the checker found in some blocks, weighted, as a minimisation."""

    link: Floats  #: Σ p T'w
    link_terms: Floats  #: Σ p |T|'|w|
    cost: float
    cost_terms: float
    complementarity: float
    overrun: float  #: the rows' violations at their duals' prices
    exposure: float  #: the rows' floors at their duals' prices
    largest: float  #: of |y|
    primal: float
    dual: float

    @staticmethod
    def width(n: int) -> int:
        """How many numbers the checker adds to."""
        return 2 * n + SUMS

    @classmethod
    def of(cls, parts: Floats) -> Totals:
        """From the checker's sums, a row for each part of the scenarios."""
        n = (parts.shape[1] - SUMS) // 2
        sums, worst = (parts[0],) * 2 if len(parts) == 1 else (parts.sum(axis=0), parts.max(axis=0))
        return cls(sums[:n], sums[n : 2 * n], *sums[2 * n : -3].tolist(), *worst[-3:].tolist())


@dataclass(frozen=True, eq=False)
class Finding:
    """A solution's objective and the reduced costs of x, as a minimisation, and its residuals."""

    objective: float
    reduced_costs: Floats
    residuals: Residuals
    overrun: float  #: relative, as the gap is
    exposure: float  #: likewise: how much the objective moves if every row moves by its floor
    noise: float  #: the share of the objective that the rounding of its terms leaves in doubt
    largest: float  #: of |x| and |y|
    #: What the duals prove that no plan can beat, if their residual passes, however wrong y is.
    bound: float


def judge_first_stage(original: Original, x: Floats, duals: Floats, second: Totals) -> Finding:
    """Complete the scenarios' totals with x and the duals of the first stage's rows."""
    checker, sums = original.first_checker(), np.zeros((1, Totals.width(0)))
    checker.set_outside(second.link, second.link_terms, np.zeros(len(x)))
    checker.judge_all(np.zeros((1, 1)), np.ones(1), x[np.newaxis], duals[np.newaxis], sums[0])
    first = Totals.of(sums)
    objective, terms = first.cost + second.cost, first.cost_terms + second.cost_terms
    scale = abs(objective) + _CANCELLED * terms + original.first_floors.objective
    residuals = Residuals(
        float(np.maximum(first.primal, second.primal)),
        float(np.maximum(first.dual, second.dual)),
        (first.complementarity + second.complementarity) / scale,
    )
    overrun = (first.overrun + second.overrun) / scale
    exposure = (first.exposure + second.exposure) / scale
    noise = _EPSILON * terms / (abs(objective) + original.first_floors.objective)
    largest = max(first.largest, second.largest)
    lost = (residuals.gap + overrun) * scale + terms
    bound = objective - (residuals.gap - overrun) * scale - _SUMMED * lost
    reduced = checker.reduced_costs()
    return Finding(objective, reduced, residuals, overrun, exposure, noise, largest, bound)


def judge_solution(
    original: Original, x: Floats, y: Floats, first_duals: Floats, second_duals: Floats
) -> Finding:
    """Judge a solution that is given in full, with its duals in the user's sense."""
    problem, sign = original.problem, original.sign
    sums = np.zeros((1, Totals.width(problem.n)))
    values = with_a_column(problem.values)
    original.second_checker(x).judge_all(values, problem.p, y, sign * second_duals, sums[0])
    return judge_first_stage(original, x, sign * first_duals, Totals.of(sums))
