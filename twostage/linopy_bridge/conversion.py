"""From an extensive form to a `Problem`, and from its `Result` back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..problem import Problem
from ..result import Result
from ..support.types import Floats, Ints
from .copies import OwnCosts, with_copies
from .extensive import Extensive
from .folding import fold
from .layout import ABSENT, Stages, column_stages, row_stages
from .places import NONE
from .spanning import Definitions, with_shares, without_definitions

#: PyPSA's fixed variable for the capital cost of what is built already. It has the scenarios'
#: dimension, but is a constant of the problem unless it differs between them.
CONSTANT = "objective_constant"


@dataclass(frozen=True, eq=False)
class Conversion:
    """A model's problem, and where each of its parts came from."""

    lp: Extensive
    problem: Problem
    columns: Stages
    rows: Stages
    constants: Ints
    definitions: Definitions

    def solution(self, result: Result) -> tuple[Floats, Floats]:
        """An optimal result as the values of the model's columns and the prices of its rows."""
        x, y, first, second = result.x, result.y, result.first_duals, result.second_duals
        assert x is not None and y is not None and first is not None and second is not None
        primal = _scattered(self.columns, x, y, len(self.lp.cost))
        primal[self.constants] = self.lp.lower[self.constants]
        weighted = second * self.problem.p[:, np.newaxis]
        dual = _scattered(self.rows, first, weighted, len(self.lp.rhs))
        self.definitions.complete(self.lp, primal, dual)
        return primal, dual


def convert(
    lp: Extensive, p: Floats | None, name: str = "", costs: OwnCosts | None = None
) -> Conversion:
    """The two-stage problem with the model's optimum. `p` is None for equal probabilities."""
    constants = _constants(lp)
    rest, definitions = without_definitions(lp)
    rest = with_shares(rest, np.full(len(lp.scenarios), 1 / len(lp.scenarios)) if p is None else p)
    rest = with_copies(rest, costs)
    columns = column_stages(rest, np.append(constants, definitions.columns))
    rows = row_stages(rest)
    if len(constants):
        constant = rest.constant + float(lp.cost[constants] @ lp.lower[constants])
        rest = replace(rest, constant=constant)
    problem = fold(rest, columns, rows, p, name)
    return Conversion(lp, problem, columns, rows, constants, definitions)


def check_relax(relax: object) -> None:
    if not (isinstance(relax, bool | np.bool_) or (isinstance(relax, str) and relax == "recourse")):
        raise InputError(f'relax must be True, False or "recourse", not {relax!r}')


def relaxed(lp: Extensive, relax: bool | str) -> Extensive:
    """The model with the integers that `relax` leaves."""
    first = lp.columns.scenario == NONE
    return replace(lp, integer=lp.integer & first & (relax == "recourse")) if relax else lp


def _constants(lp: Extensive) -> Ints:
    columns = lp.columns.of_family(CONSTANT)
    if len(np.unique([lp.lower[columns], lp.upper[columns]])) > 1:
        return columns[:0]
    return np.setdiff1d(columns, lp.matrix.indices[np.isin(lp.matrix.indices, columns)])


def _scattered(stages: Stages, first: Floats, second: Floats, size: int) -> Floats:
    """Both stages' values in the model's order, without the shares and the copies."""
    values = np.zeros(size)
    for items, given in ((stages.first, first), (stages.second, second)):
        own = (items != ABSENT) & (items < size)
        values[items[own]] = given[own]
    return values
