"""Convert a linopy model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError, InputWarning
from ..problem import Problem
from ..result import Result
from ..structure import Kind
from ..support import arrays
from ..support.types import Floats
from .answer import hand_back
from .conversion import Conversion, check_relax, convert, relaxed
from .folding import ROUNDING
from .reading import Reading, read, scenario_index


@dataclass(frozen=True, eq=False)
class Converted:
    """A model beside its problem."""

    model: linopy.Model
    reading: Reading
    conversion: Conversion

    @property
    def problem(self) -> Problem:
        return self.conversion.problem

    def take(self, result: Result, options: dict[str, Any], suboptimal: bool = False) -> None:
        """Write into the model what `solve` gave for the problem with these options."""
        hand_back(self.model, self.reading, self.conversion, result, options, suboptimal)


def convert_model(
    model: Any, dimension: str, p: Any, relax: bool | str, normalize: bool
) -> Converted:
    check_relax(relax)
    scenarios = scenario_index(model, dimension)
    weights = None if p is None else probabilities(p, scenarios, normalize)
    reading = read(model, dimension, scenarios)
    return Converted(model, reading, convert(relaxed(reading.lp, relax), weights))


def problem_of(model: Any, dimension: str, p: Any, relax: bool | str, normalize: bool) -> Problem:
    problem = convert_model(model, dimension, p, relax, normalize).problem
    if p is None and _looks_weighted(problem):
        warnings.warn(
            "the scenarios' costs differ by one factor each, as if the objective weighted them "
            "unequally: pass those weights as p, or the scenarios count as equally likely",
            InputWarning,
            stacklevel=3,
        )
    return problem


def probabilities(p: Any, scenarios: pd.Index, normalize: bool) -> Floats:
    """In the scenarios' order, from a sequence or from anything that has their labels."""
    if isinstance(p, xr.DataArray) and p.ndim == 1:
        p = p.to_series() if p.indexes else p.values
    if isinstance(p, pd.DataFrame) and p.shape[1] == 1:
        p = p.iloc[:, 0]
    if isinstance(p, Mapping | pd.Series):
        given = dict(p.items())
        for label in (label for label in scenarios if label not in given):
            raise InputError(f"p has no probability for the scenario {label!r}")
        for label in (label for label in given if label not in scenarios):
            raise InputError(f"p has a probability for {label!r}, which is not a scenario")
        p = [given[label] for label in scenarios]
    weights = arrays.vector("p", p, len(scenarios), "one for each scenario")
    for i in np.flatnonzero(weights < 0)[:1]:
        raise InputError(f"p is {weights[i]:g} for {scenarios[i]!r}; it cannot be negative")
    if normalize and not weights.any():
        raise InputError("the probabilities p sum to 0: cannot normalize")
    return weights / weights.sum() if normalize else weights


def _looks_weighted(problem: Problem) -> bool:
    """Whether each scenario's costs are another multiple of the same ones, of several sizes."""
    if not problem.entries.has(Kind.Q):
        return False
    costs = problem.table(Kind.Q)
    largest = np.abs(costs).max(axis=1, keepdims=True)
    shapes = (costs / np.where(largest > 0, largest, 1.0))[largest[:, 0] > 0]
    several = len(np.unique(shapes[0][shapes[0] != 0])) > 1
    return several and bool(np.abs(shapes - shapes[0]).max() <= ROUNDING)
