"""Let PyPSA state its global constraints for one scenario, and copy them to the others.

PyPSA builds each one in a Python loop over the scenarios, at dozens of xarray operations a turn,
which is most of `create_model`'s time on a small network with many scenarios.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constants import TERM_DIM

#: The types of constraint that PyPSA builds in such a loop.
_LOOPED = (
    "primary_energy",
    "operational_limit",
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
)

#: Inputs that none of those rows' coefficients depend on. If any other differs between the
#: scenarios, PyPSA builds every row itself.
_UNREAD = {
    "Carrier": (),
    "GlobalConstraint": ("constant",),
    "Generator": ("p_min_pu", "p_max_pu", "p_set", "p_nom", "marginal_cost", "capital_cost"),
    "StorageUnit": ("p_min_pu", "p_max_pu", "inflow", "marginal_cost", "capital_cost"),
    "Store": ("e_min_pu", "e_max_pu", "marginal_cost", "capital_cost"),
    "Link": ("p_min_pu", "p_max_pu", "marginal_cost", "efficiency"),
    "Line": ("s_max_pu",),
}


@contextmanager
def built_once(network: Any) -> Iterator[None]:
    """Wrap a call of `create_model`, whose model is then the same but for the rows' order."""
    limits = network.components["GlobalConstraint"]
    table = limits.static
    if len(network.scenarios) <= 1 or not _can_copy(network, table):
        yield
        return
    first = table.index.get_level_values("scenario") == network.scenarios[0]
    limits.static = table[first].assign(constant=0.0)
    try:
        yield
    finally:
        limits.static = table
    model = network.model
    names = [n for n in table.index.unique("name") if f"GlobalConstraint-{n}" in model.constraints]
    strides = _strides(model) if names else np.zeros(0)
    for name in names:
        own = table.xs(name, level="name").loc[network.scenarios]
        _copy(model, f"GlobalConstraint-{name}", own, strides)


def _can_copy(network: Any, table: pd.DataFrame) -> bool:
    if table.empty or not table["type"].isin(_LOOPED).all():
        return False
    for name, unread in _UNREAD.items():
        component = network.components[name]
        if component.static.empty:
            continue
        status = component.defaults["status"]
        skipped = {*unread, *status.index[status.str.startswith("Output")]}
        inputs = component.static.drop(columns=list(skipped), errors="ignore")
        series = [s.T for key, s in component.dynamic.items() if key not in skipped and s.size]
        if not all(_is_shared(part, network.scenarios) for part in (inputs, *series)):
            return False
    return True


def _is_shared(table: pd.DataFrame, scenarios: pd.Index) -> bool:
    """Whether a table with a row for each scenario and name is the same in all scenarios."""
    every = pd.MultiIndex.from_product([scenarios, table.index.unique(1)])
    if len(table) != len(every) or table.index.has_duplicates:
        return False
    ordered = table.reindex(every)
    repeated = ordered.iloc[np.tile(np.arange(len(every) // len(scenarios)), len(scenarios))]
    return bool(ordered.reset_index(drop=True).equals(repeated.reset_index(drop=True)))


def _strides(model: linopy.Model) -> Any:
    """For each label, how far on the same variable of the next scenario is. The last is for -1."""
    variables = [variable for _, variable in model.variables.items()]
    strides = np.zeros(max(variable.range[1] for variable in variables) + 1, dtype=np.int64)
    for variable in (variable for variable in variables if "scenario" in variable.dims):
        later = variable.shape[variable.dims.index("scenario") + 1 :]
        strides[slice(*variable.range)] = np.prod(later, dtype=np.int64)
    return strides


def _copy(model: linopy.Model, name: str, limits: pd.DataFrame, strides: Any) -> None:
    row, k = model.constraints[name], len(limits)
    labels, dimensions = row.vars.values.ravel(), ("scenario", TERM_DIM)
    copies = labels + np.arange(k)[:, np.newaxis] * strides[labels]
    terms = {
        "vars": (dimensions, copies.astype(labels.dtype)),
        "coeffs": (dimensions, np.tile(row.coeffs.values.ravel(), (k, 1))),
    }
    coords = {"scenario": limits.index}
    lhs = linopy.LinearExpression(xr.Dataset(terms, coords), model)
    rhs = xr.DataArray(limits["constant"].to_numpy() + row.rhs.item(), coords, "scenario")
    model.remove_constraints(name)
    model.add_constraints(lhs, row.sign.item(), rhs, name=name)
