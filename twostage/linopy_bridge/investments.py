"""What PyPSA's model merges about the capacities, though the network has it for each scenario."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pypsa.descriptors import nominal_attrs

from .copies import OwnCosts
from .extensive import Extensive

_GROWTH = "Carrier-growth_limit"

#: A cost this close to the network's, relative to its terms, is the one that PyPSA has stated.
_ROUNDING = 1e-10


def split_growth_limits(network: Any) -> None:
    """State each scenario's own `max_growth`, of which PyPSA takes the least."""
    model = network.model
    if _GROWTH not in model.constraints:
        return
    row = model.constraints[_GROWTH]
    limits = _by_scenario(network, "max_growth")[row.indexes["Carrier"]]
    if (limits.nunique() > 1).any():
        lhs, own = row.lhs, xr.DataArray(limits.rename_axis(index="scenario", columns="Carrier"))
        model.remove_constraints(_GROWTH)
        model.add_constraints(lhs.expand_dims(scenario=limits.index), "<=", own, name=_GROWTH)


def capital_costs(
    network: Any, lp: Extensive, weights: pd.Series, periods: bool
) -> tuple[OwnCosts, list[str]]:
    """The capital costs that differ by scenario, and what else differs but stays merged."""
    model = network.model
    columns, weighted = [np.zeros(0, dtype=np.int64)], [np.zeros((len(weights), 0))]
    merged = [
        f"max_relative_growth of the carrier {name!r} differs between the scenarios, and PyPSA "
        "takes the least"
        for name in _varying_relative_growth(network)
    ]
    for kind, attribute in nominal_attrs.items():
        component, variable = network.components[kind], f"{kind}-{attribute}"
        if variable not in model.variables:
            continue
        labels = model.variables[variable].labels
        costs = _charged(network, component, labels.indexes["name"], periods)
        table = costs.sel(scenario=weights.index).transpose("scenario", "name").to_numpy()
        varies = (table != table[0]).any(axis=0) & (labels.values != -1)
        at = model.variables.label_index.label_to_pos[labels.values[varies]].astype(np.int64)
        parts = table[:, varies] * weights.to_numpy()[:, np.newaxis]
        stated = np.abs(lp.cost[at] - parts.sum(axis=0)) <= _ROUNDING * np.abs(parts).sum(axis=0)
        columns.append(at[stated])
        weighted.append(parts[:, stated])
        merged += [
            f"the capital cost of {lp.column_name(j)} differs between the scenarios, but the "
            "objective has been changed and holds one cost for all"
            for j in at[~stated]
        ]
    return OwnCosts(np.concatenate(columns), np.hstack(weighted)), merged


def _charged(network: Any, component: Any, names: pd.Index, periods: bool) -> xr.DataArray:
    """What a unit of capacity costs in each scenario, over all the periods in which it stands."""
    cost, active = component.periodized_cost.sel(name=names), component.da.active.sel(name=names)
    if not periods:
        return cost * active.any("snapshot")
    active = active.sel(snapshot=network.model.parameters["snapshots"].values).groupby("period")
    standing = active.any("snapshot")
    years = network.investment_period_weightings["objective"].loc[standing.indexes["period"]]
    return (cost * standing * xr.DataArray(years)).sum("period")


def _varying_relative_growth(network: Any) -> pd.Index:
    if _GROWTH not in network.model.constraints:
        return pd.Index([])
    limited = network.model.constraints[_GROWTH].indexes["Carrier"]
    return limited[_by_scenario(network, "max_relative_growth")[limited].nunique() > 1]


def _by_scenario(network: Any, attribute: str) -> pd.DataFrame:
    column = network.components["Carrier"].static[attribute]
    return column.unstack("name").loc[network.scenarios]
