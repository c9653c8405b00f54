"""Read a linopy model into plain arrays, and refuse what is not a linear program."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import linopy
import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from ..errors import InputError
from ..support.names import suggestion
from ..support.types import Ints
from .extensive import AT_LEAST, AT_MOST, EQUAL, Extensive
from .places import NONE, Family, Places, distinct, texts

#: linopy drops coefficients up to this size before it calls any solver, so models rely on it.
NEGLIGIBLE = 1e-10

#: The name of the scenario of a model that has none.
ONLY_SCENARIO = "base"


@dataclass(frozen=True, eq=False)
class Reading:
    """A model's LP, and linopy's labels of its columns and rows."""

    lp: Extensive
    column_labels: Ints
    row_labels: Ints


def scenario_index(model: Any, dimension: str) -> pd.Index:
    """The scenarios: the labels along `dimension` of all variables, and then of all rows."""
    if not isinstance(model, linopy.Model):
        hint = "; from_pypsa and solve_pypsa take a network" if hasattr(model, "optimize") else ""
        raise InputError(f"model must be a linopy.Model, not {type(model).__name__}{hint}")
    variables = [variable for _, variable in model.variables.items()]
    if not any(dimension in variable.dims for variable in variables):
        known = sorted({str(name) for variable in variables for name in variable.dims})
        raise InputError(
            f"no variable has the dimension {dimension!r}, so the model has no second stage: name "
            f"the scenarios' dimension with dimension=, one of {known}"
            + suggestion(str(dimension), known)
        )
    arrays = variables + [rows for _, rows in model.constraints.items()]
    indexes = [_index(array, dimension) for array in arrays if dimension in array.sizes]
    for index in (index for index in indexes if index.has_duplicates):
        raise InputError(f"the scenario {index[index.duplicated()][0]!r} is listed twice")
    return max(indexes, key=len).append(indexes).unique()


def read(model: linopy.Model, dimension: str | None, scenarios: pd.Index) -> Reading:
    """The model in its own units, whatever scaling it asks of a solver. It is left unchanged."""
    _refuse_special_kinds(model)
    variables = [variable for _, variable in model.variables.items()]
    labels = [variable.labels.values.ravel() for variable in variables]
    present = [np.flatnonzero(part != -1) for part in labels]
    columns = _places(dict(model.variables.items()), present, dimension, scenarios)

    def gathered(values: Sequence[Any]) -> Any:
        return np.concatenate([np.ravel(v)[at] for v, at in zip(values, present, strict=True)])

    column_labels = gathered(labels).astype(np.int64)
    whole = [variable.attrs["integer"] or variable.attrs["binary"] for variable in variables]
    index = model.variables.label_index
    priced, prices = model.objective.linear_terms()
    at = index.label_to_pos[priced]
    cost = np.bincount(at[at >= 0], prices[at >= 0], len(column_labels)).astype(np.float64)

    constraints = dict(model.constraints.items())
    blocks = [rows.to_matrix_with_rhs(index) for rows in constraints.values()]
    present_rows = [
        block[1].astype(np.int64) - rows.range[0]
        for block, rows in zip(blocks, constraints.values(), strict=True)
    ]
    nothing = (csr_array((0, len(cost))), np.zeros(0, np.int64), np.zeros(0), np.zeros(0, "U1"))
    matrices, row_labels, rhs, signs = zip(nothing, *blocks, strict=True)
    matrix = csr_array(vstack(matrices, format="csr", dtype=np.float64))
    matrix.sum_duplicates()
    matrix.data[np.abs(matrix.data) <= NEGLIGIBLE] = 0.0
    matrix.eliminate_zeros()
    sign = np.concatenate(signs)
    lp = Extensive(
        distinct(texts(scenarios)),
        columns,
        _places(constraints, present_rows, dimension, scenarios),
        cost,
        gathered([variable.lower.values for variable in variables]).astype(np.float64),
        gathered([variable.upper.values for variable in variables]).astype(np.float64),
        np.repeat(np.array(whole, dtype=np.bool_), [len(at) for at in present]),
        matrix,
        np.select([sign == "<", sign == ">"], [AT_MOST, AT_LEAST], EQUAL).astype(np.int8),
        np.concatenate(rhs).astype(np.float64),
        model.objective.sense == "max",
    )
    _refuse_quadratic(model, lp)
    lp = _without_infinite_limits(lp)
    _refuse_bad_numbers(lp)
    return Reading(lp, column_labels, np.concatenate(row_labels))


def read_certain(model: linopy.Model, dimension: str) -> Reading:
    """A model as one scenario, whose second stage is the variables that have `dimension`."""
    reading = read(model, None, pd.Index([ONLY_SCENARIO]))
    lp, variables = reading.lp, [variable for _, variable in model.variables.items()]
    stages = np.array([0 if dimension in variable.dims else NONE for variable in variables])
    family = np.searchsorted(lp.columns.starts, lp.columns.slot, side="right") - 1
    lp = replace(lp, columns=replace(lp.columns, scenario=stages[family].astype(np.int64)))
    return replace(reading, lp=replace(lp, rows=replace(lp.rows, scenario=lp.owner)))


def _index(array: Any, dimension: Hashable) -> pd.Index:
    index = array.indexes.get(dimension)
    return pd.RangeIndex(array.sizes[dimension]) if index is None else index


def _places(
    arrays: Mapping[str, Any], present: Sequence[Ints], dimension: str | None, scenarios: pd.Index
) -> Places:
    """The places of the items that are present, given by their flat positions in each array."""
    none = np.zeros(0, dtype=np.int64)
    scenario, slot, families, start = [none], [none], [], 0
    for (name, array), at in zip(arrays.items(), present, strict=True):
        dimensions = list(array.labels.dims)
        indexes = [_index(array, other) for other in dimensions]
        if dimension in dimensions and len(at):
            axis = dimensions.index(dimension)
            own = indexes.pop(axis)
            stride = int(np.prod([len(index) for index in indexes[axis:]]))
            rest, inner = np.divmod(at, stride)
            outer, along = np.divmod(rest, len(own))
            scenario.append(scenarios.get_indexer(own).astype(np.int64)[along])
            at = outer * stride + inner
        else:
            scenario.append(np.full(len(at), NONE, dtype=np.int64))
        slot.append(start + at)
        families.append(Family(str(name), tuple(indexes)))
        start += int(np.prod(families[-1].shape))
    return Places(np.concatenate(scenario), np.concatenate(slot), tuple(families))


def _refuse_special_kinds(model: linopy.Model) -> None:
    for kind, names in (
        ("is semi-continuous", model.variables.semi_continuous),
        ("is a special ordered set", model.variables.sos),
        ("is an indicator constraint", model.indicator_constraints),
    ):
        for name in names:
            raise InputError(
                f"{name} {kind}, which twostage cannot solve: state it with linear rows and "
                "integers, or use model.solve()"
            )
    if model.objective.expression.empty:
        raise InputError("the model has no objective: give it one with model.add_objective()")


def _refuse_quadratic(model: linopy.Model, lp: Extensive) -> None:
    if not model.objective.is_quadratic:
        return
    for label in model.objective.to_matrix().nonzero()[0][:1]:
        name = lp.column_name(model.variables.label_index.label_to_pos[label])
        raise InputError(
            f"{name} has a quadratic cost, and twostage solves linear programs: split the "
            "variable into steps with rising linear costs, or use model.solve()"
        )


def _without_infinite_limits(lp: Extensive) -> Extensive:
    """A row such as ``z <= inf`` becomes an empty one, which holds just as surely."""
    idle = np.isinf(lp.rhs) & (np.sign(lp.rhs) == -lp.sense)
    if not idle.any():
        return lp
    lp.matrix.data[np.repeat(idle, np.diff(lp.matrix.indptr))] = 0.0
    lp.matrix.eliminate_zeros()
    return replace(lp, rhs=np.where(idle, 0.0, lp.rhs))


def _refuse_bad_numbers(lp: Extensive) -> None:
    for j in np.flatnonzero(~np.isfinite(lp.cost))[:1]:
        raise InputError(f"the cost of {lp.column_name(j)} is {lp.cost[j]}")
    possible = (lp.lower <= lp.upper) & (lp.lower < np.inf) & (lp.upper > -np.inf)
    for j in np.flatnonzero(~possible)[:1]:
        raise InputError(
            f"no value of {lp.column_name(j)} lies within its bounds, {lp.lower[j]:g} and "
            f"{lp.upper[j]:g}"
        )
    for r in np.flatnonzero(~np.isfinite(lp.rhs))[:1]:
        raise InputError(f"the right-hand side of {lp.row_name(r)} is {lp.rhs[r]}")
    for e in np.flatnonzero(~np.isfinite(lp.matrix.data))[:1]:
        row = lp.row_name(int(np.searchsorted(lp.matrix.indptr, e, side="right")) - 1)
        column = lp.column_name(lp.matrix.indices[e])
        raise InputError(f"the coefficient of {column} in {row} is {lp.matrix.data[e]}")
