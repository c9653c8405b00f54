"""The bound that any duals give: the least of the Lagrangian within the variables' bounds.

It reads the blocks before any reduction, and asks nothing of the point that the duals come from.
"""

from __future__ import annotations

import numpy as np

from ....parallel.team import Team
from ....support.types import Floats
from ...blocks.form import FirstStage
from .program import Program

#: A reduced cost below this share of its terms, or below the second, is zero to the pivots too.
_CANCELLED, _NOISE = 1e-9, 1e-12
#: Rounding moves a sum by no more than this share of its absolute terms, which the bound gives up.
_SUMMED = 1e-14


def lagrangian_bound(
    stage: FirstStage,
    first: Program,
    first_duals: Floats,
    second: Program,
    duals: Floats,
    weight: Floats,
    team: Team,
) -> float:
    """In scaled units. `first` is `program.of_first_stage`, whose rows for x are left out.

    Duals that price a variable above its cost, where no bound stops it, give no bound as they are.
    They are scaled down until they do.
    """
    n, lines = second.n, weight[:, np.newaxis]
    first_duals = np.hstack([np.zeros((1, n)), first_duals[:, n:]])
    prices = first.priced(first_duals), second.priced(duals)
    terms = first.priced(first_duals, absolute=True), second.priced(duals, absolute=True)
    x_price, x_terms = (
        pair[0][0, :n] + team.sum((lines * pair[1][:, :n]).sum(axis=0)) for pair in (prices, terms)
    )
    parts = [
        (stage.cost, x_price, x_terms, np.array([stage.lower[:n], stage.upper[:n]])),
        (first.cost[0, n:], prices[0][0, n:], terms[0][0, n:], first.bounds[:, 0, n:]),
        (second.cost[:, n:], prices[1][:, n:], terms[1][:, n:], second.bounds[:, :, n:]),
    ]
    share = -float(team.max(-min(_largest_share(*part) for part in parts)))
    x, rows, y = (
        _least(cost, share * price, share * size, bounds) for cost, price, size, bounds in parts
    )
    limits = share * duals * second.rhs
    own = y + (limits - _SUMMED * np.abs(limits)).sum(axis=1)
    return float(x + rows + team.sum((weight * own).sum()))


def _reduced(cost: Floats, price: Floats, terms: Floats, bounds: Floats) -> tuple[Floats, Floats]:
    """The reduced costs, and the bounds at which they rest."""
    reduced = cost - price
    rest = np.where(reduced > 0, bounds[0], bounds[1])
    rest[np.isinf(rest) & (np.abs(reduced) <= _CANCELLED * (np.abs(cost) + terms) + _NOISE)] = 0.0
    return reduced, rest


def _largest_share(cost: Floats, price: Floats, terms: Floats, bounds: Floats) -> float:
    falls = np.isinf(_reduced(cost, price, terms, bounds)[1]) & (price != 0)
    return max(float((cost[falls] / price[falls]).min(initial=1.0)), 0.0)


def _least(cost: Floats, price: Floats, terms: Floats, bounds: Floats) -> Floats:
    reduced, rest = _reduced(cost, price, terms, bounds)
    doubt = _SUMMED * (np.abs(cost) + terms) * np.abs(rest)
    return np.asarray((reduced * rest - np.where(np.isinf(rest), 0.0, doubt)).sum(axis=-1))
