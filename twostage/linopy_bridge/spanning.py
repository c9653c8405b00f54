"""Take apart the rows that have variables of several scenarios."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array, csr_array

from ..errors import InputError
from ..support.types import Floats, Ints
from .extensive import SEVERAL, Extensive
from .places import NONE, labelled

#: Each share is a first-stage variable and a random entry of T, so their cost grows as a square.
MAX_SHARES = 5_000


@dataclass(frozen=True, eq=False)
class Definitions:
    """Rows that only set a free variable, and those variables. `duals` are the rows' prices."""

    rows: Ints
    columns: Ints
    coefficients: Floats
    duals: Floats

    def complete(self, lp: Extensive, primal: Floats, dual: Floats) -> None:
        """Fill in their part of a solution of `lp`, the model that still has them."""
        primal[self.columns] = 0.0
        rest = lp.matrix[self.rows] @ primal
        primal[self.columns] = (lp.rhs[self.rows] - rest) / self.coefficients
        dual[self.rows] = self.duals


def without_definitions(lp: Extensive) -> tuple[Extensive, Definitions]:
    """Move into the objective each spanning row that only sets a free variable, as CVaR's does.

    Such a variable is in no other row, so it takes up all slack and fixes the row's price. The
    row is left empty and the variable without a cost.
    """
    spanning = np.flatnonzero(lp.owner == SEVERAL)
    if len(spanning) == 0:
        return lp, Definitions(spanning, spanning, np.zeros(0), np.zeros(0))
    free = (lp.lower == -np.inf) & (lp.upper == np.inf) & ~lp.integer
    free &= (lp.columns.scenario == NONE) & (np.bincount(lp.matrix.indices, None, len(free)) == 1)
    entries = lp.matrix[spanning].tocoo()
    duals = lp.cost[entries.col] / entries.data
    # With a price of the other sign the model is unbounded, which is for the solver to prove.
    binds = (-1 if lp.maximize else 1) * duals * lp.sense[spanning][entries.row] >= 0
    fit = np.flatnonzero(free[entries.col] & binds)
    fit = fit[np.unique(entries.row[fit], return_index=True)[1]]
    rows, columns = spanning[entries.row[fit]], entries.col[fit].astype(np.int64)

    cost, rhs, matrix = lp.cost - duals[fit] @ lp.matrix[rows], lp.rhs.copy(), lp.matrix.copy()
    cost[columns], rhs[rows] = 0.0, 0.0
    matrix.data[np.repeat(np.isin(np.arange(len(rhs)), rows), np.diff(matrix.indptr))] = 0.0
    matrix.eliminate_zeros()
    constant = lp.constant + float(duals[fit] @ lp.rhs[rows])
    rest = replace(lp, cost=cost, rhs=rhs, matrix=matrix, constant=constant)
    return rest, Definitions(rows, columns, entries.data[fit], duals[fit])


def with_shares(lp: Extensive, p: Floats) -> Extensive:
    """Give each scenario a first-stage share of each spanning row, in new columns and rows.

    Σ pᵢ wᵢ'yᵢ <= b becomes Σ pᵢ sᵢ <= b in its old place, and wᵢ'yᵢ − sᵢ <= 0 in scenario i.
    """
    spans = lp.owner == SEVERAL
    if not spans.any():
        return lp
    (m, n), k, old = lp.matrix.shape, len(p), lp.matrix.tocoo()
    scenario = lp.columns.scenario[old.col]
    moves = np.flatnonzero(spans[old.row] & (scenario != NONE))
    pairs, share = np.unique(
        old.row[moves].astype(np.int64) * k + scenario[moves], return_inverse=True
    )
    parent, holder = np.divmod(pairs, k)
    if len(pairs) > MAX_SHARES:
        raise InputError(
            f"{lp.row_name(parent[0])} ties scenarios together, and such rows would need "
            f"{len(pairs):,} first-stage shares, where the limit is {MAX_SHARES:,}: state them "
            "for each scenario alone, or give what the scenarios have in common a variable "
            "without their dimension"
        )
    weight, new = np.where(p > 0, p, 1.0)[holder], np.arange(len(pairs))
    row, data = old.row.astype(np.int64), old.data.copy()
    row[moves], data[moves] = m + share, data[moves] / weight[share]
    index = np.concatenate([row, parent, m + new]), np.concatenate([old.col, n + new, n + new])
    data = np.concatenate([data, weight, -np.ones(len(new))])

    names = [f"{name}-share" for name in lp.rows.full_names(parent, lp.scenarios)]
    own = [labelled(name, lp.scenarios[s]) for name, s in zip(names, holder, strict=True)]
    parents = np.flatnonzero(spans)
    rows = lp.rows.moved(
        parents, np.full(len(parents), NONE), lp.rows.full_names(parents, lp.scenarios)
    )
    zeros = np.zeros(len(new))
    return replace(
        lp,
        columns=lp.columns.extended(np.full(len(new), NONE), own),
        rows=rows.extended(holder, names),
        cost=np.append(lp.cost, zeros),
        lower=np.append(lp.lower, zeros - np.inf),
        upper=np.append(lp.upper, zeros + np.inf),
        integer=np.append(lp.integer, zeros.astype(np.bool_)),
        matrix=csr_array(coo_array((data, index), shape=(m + len(new), n + len(new)))),
        sense=np.append(lp.sense, lp.sense[parent]),
        rhs=np.append(lp.rhs, zeros),
    )
