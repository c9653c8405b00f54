"""Second-stage columns that carry a random first-stage cost, or a random objective constant.

The mean cost would give the same optimum, but not each scenario's own total, on which CVaR and the
value of information rest.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from ..structure import Core, padded
from ..support.types import Ints

#: Stands for the objective's constant among first-stage columns.
CONSTANT = -1


def copy_name(name: str) -> str:
    return f"{name}(copy)"


class Copies:
    """The columns to add, in the order in which they were asked for."""

    def __init__(self, n0: int) -> None:
        self._n0 = n0
        self._places: dict[int, int] = {}

    def of(self, column: int) -> int:
        """The second-stage column that copies a first-stage one, or that is 1 for `CONSTANT`."""
        return self._places.setdefault(column, self._n0 + len(self._places))

    def added_to(self, core: Core) -> Core:
        """The core with the new columns, which take over the costs, and the rows that tie them."""
        if not self._places:
            return core
        first, second, originals = core.first, core.second, np.array(list(self._places))
        tied = originals != CONSTANT
        names = [
            "(constant)" if j == CONSTANT else copy_name(first.column_names[j]) for j in originals
        ]
        count, width = int(tied.sum()), self._n0 + len(originals)

        def extended(matrix: csr_array, value: float, at: Ints, width: int) -> csr_array:
            wide = csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width))
            ties = coo_array((np.full(count, value), (np.arange(count), at)), (count, width))
            return csr_array(vstack([wide, ties]))

        cost, zeros = first.cost.copy(), np.zeros(count)
        cost[originals[tied]] = 0.0
        second = replace(
            second,
            cost=np.append(second.cost, np.append(first.cost, core.constant)[originals]),
            lower=np.append(second.lower, np.where(tied, -np.inf, 1.0)),
            upper=np.append(second.upper, np.where(tied, np.inf, 1.0)),
            matrix=extended(second.matrix, -1.0, self._n0 + np.flatnonzero(tied), width),
            rhs=np.append(second.rhs, zeros),
            below=np.append(second.below, zeros),
            above=np.append(second.above, zeros),
            column_names=(*second.column_names, *names),
            row_names=(*second.row_names, *(names[j] for j in np.flatnonzero(tied))),
        )
        return replace(
            core,
            first=replace(first, cost=cost),
            second=second,
            T=extended(core.T, 1.0, originals[tied], len(cost)),
            constant=core.constant if tied.all() else 0.0,
            y_integrality=padded(core.y_integrality, width),
        )
