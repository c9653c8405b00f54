"""Second-stage copies that carry a first-stage cost which differs between the scenarios.

The mean cost gives the same optimum, but not each scenario's own total, on which CVaR and the value
of information rest.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import block_array, coo_array, csr_array, eye_array

from ..support.types import Floats, Ints
from .extensive import EQUAL, Extensive


@dataclass(frozen=True, eq=False)
class OwnCosts:
    """First-stage columns, and the part of each one's cost that comes from each scenario."""

    columns: Ints
    weighted: Floats  #: (k, len(columns)), as the objective has them


def with_copies(lp: Extensive, costs: OwnCosts | None) -> Extensive:
    """Give each scenario a free copy of those columns, which takes over their cost."""
    if costs is None or len(costs.columns) == 0:
        return lp
    k, count = costs.weighted.shape
    scenario, originals = np.repeat(np.arange(k), count), np.tile(costs.columns, k)
    names = [f"{name}(copy)" for name in lp.columns.names(lp.columns.slot[costs.columns])] * k
    new = np.arange(k * count)
    ties = coo_array((np.ones(len(new)), (new, originals)), shape=(len(new), len(lp.cost)))
    blocks: list[list[Any]] = [[lp.matrix, None], [ties, -eye_array(len(new))]]
    cost, zeros = lp.cost.copy(), np.zeros(len(new))
    cost[costs.columns] = 0.0
    return replace(
        lp,
        columns=lp.columns.extended(scenario, names),
        rows=lp.rows.extended(scenario, names),
        cost=np.append(cost, costs.weighted),
        lower=np.append(lp.lower, zeros - np.inf),
        upper=np.append(lp.upper, zeros + np.inf),
        integer=np.append(lp.integer, zeros.astype(np.bool_)),
        matrix=csr_array(block_array(blocks)),
        sense=np.append(lp.sense, np.full(len(new), EQUAL, dtype=np.int8)),
        rhs=np.append(lp.rhs, zeros),
    )
