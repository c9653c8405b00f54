"""The continuous problems beside an integer one: its relaxation, and itself with a plan fixed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..problem import Problem, restated
from ..structure import Kind
from ..support.types import Flags, Floats

#: A bound this near a whole number is that number.
_WHOLE = 1e-9


def whole_bounds(problem: Problem) -> tuple[Floats, Floats]:
    """The bounds of x, rounded inwards where it is integer. They may cross."""
    return inwards(problem.core.first.lower, problem.core.first.upper, problem.integrality)


def inwards(lower: Floats, upper: Floats, integer: Flags) -> tuple[Floats, Floats]:
    lower = np.where(integer, np.ceil(lower - _WHOLE), lower)
    return lower + 0.0, np.where(integer, np.floor(upper + _WHOLE), upper)


def relaxed(problem: Problem) -> Problem:
    return within(problem, *whole_bounds(problem))


def fixed(problem: Problem, x: Floats) -> Problem:
    """The problem with each integer at the whole number nearest to x."""
    first, whole, plan = problem.core.first, problem.integrality, np.round(x) + 0.0
    return within(problem, np.where(whole, plan, first.lower), np.where(whole, plan, first.upper))


def costless(problem: Problem) -> Problem:
    core, values = problem.core, problem.values.copy()
    values[:, problem.entries.where(Kind.Q)] = 0.0
    first, second = (replace(each, cost=0 * each.cost) for each in (core.first, core.second))
    free = replace(core, first=first, second=second, constant=0.0)
    return restated(problem, free, problem.entries, values)


def within(problem: Problem, lower: Floats, upper: Floats) -> Problem:
    first = replace(problem.core.first, lower=lower, upper=upper)
    core = replace(problem.core, first=first, integrality=None, y_integrality=None)
    return restated(problem, core, problem.entries, problem.values)
