"""A capacity-planning model of any size, and the cases of it that are tracked over time."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

import twostage as ts
from twostage.structure import Entries, Kind

#: The arguments of `capacity` for each tracked model, and the scenario counts it is run with.
MODELS = {
    "small": {"plants": 3, "customers": 4, "random": "h"},
    "medium": {"plants": 15, "customers": 30, "random": "h"},
    "varying": {"plants": 5, "customers": 10, "random": "hqTW"},
}
COUNTS = (100, 1_000, 10_000, 100_000)

ROUTES_PER_CUSTOMER = 3


def capacity(
    k: int, plants: int = 3, customers: int = 4, random: str = "h", seed: int = 0
) -> ts.Problem:
    """Build plants within a budget, then ship to customers or pay for the shortfall.

    `random` names what varies: demand (h), shipping costs (q), the plants' availability (T) and
    the share of a shipment that arrives (W). The network depends on the sizes alone.
    """
    network, rng = np.random.default_rng([plants, customers]), np.random.default_rng(seed)
    each = min(ROUTES_PER_CUSTOMER, plants)
    source = np.concatenate([network.choice(plants, each, replace=False) for _ in range(customers)])
    sink = plants + np.repeat(np.arange(customers), each)
    routes, sites, markets = np.arange(len(sink)), np.arange(plants), plants + np.arange(customers)
    shipping, demand = network.uniform(1, 6, len(routes)), network.uniform(5, 15, customers)
    rows = np.concatenate([source, sink, markets])
    columns = np.concatenate([routes, routes, len(routes) + np.arange(customers)])
    shape = plants + customers, len(routes) + customers
    core = ts.Problem(
        c=network.uniform(4, 8, plants),
        A=np.ones((1, plants)),
        b=[1.1 * demand.sum()],
        first_sense="<=",
        q=np.concatenate([shipping, network.uniform(25, 40, customers)]),
        T=csr_array((-np.ones(plants), (sites, sites)), shape=(shape[0], plants)),
        W=csr_array((np.ones(len(rows)), (rows, columns)), shape=shape),
        h=np.concatenate([np.zeros(plants), demand]),
        second_sense=["<="] * plants + [">="] * customers,
        name="capacity",
    ).core
    # The rows, columns, nominal values and range of factors of each kind of random entry.
    laws = {
        Kind.H: (markets, -1, demand, 0.4, 1.6),
        Kind.Q: (-1, routes, shipping, 0.7, 1.3),
        Kind.T: (sites, sites, -np.ones(plants), 0.7, 1.0),
        Kind.W: (sink, routes, np.ones(len(routes)), 0.85, 1.0),
    }
    triples, values = [], []
    for letter in random:
        kind = Kind[letter.upper()]
        row, column, nominal, low, high = laws[kind]
        triples += [(int(kind), int(r), int(c)) for r, c in np.broadcast(row, column)]
        values.append(nominal * rng.uniform(low, high, (k, len(nominal))))
    return ts.Problem.from_entries(core, Entries.of(triples), np.hstack(values))


def sites(k: int, n: int, seed: int = 0) -> ts.Problem:
    """Equip n sites along a ring road, within a budget for each district of ten.

    Each town can be served from three sites nearby, and pays for what it does not get.
    """
    network, rng = np.random.default_rng(n), np.random.default_rng(seed)
    towns, places = n // 2, np.arange(n)
    town = np.repeat(np.arange(towns), 3)
    site = (2 * town + np.tile([0, 2, 4], towns) + network.integers(2, size=len(town))) % n
    routes, demand = np.arange(len(town)), network.uniform(5, 15, towns)
    rows = np.concatenate([site, n + town, n + np.arange(towns)])
    columns = np.concatenate([routes, routes, len(routes) + np.arange(towns)])
    budgets = csr_array((network.uniform(0.8, 1.2, n), (places // 10, places)))
    return ts.Problem(
        c=network.uniform(4, 8, n),
        A=budgets,
        b=network.uniform(45, 75, budgets.shape[0]),
        first_sense="<=",
        q=np.append(network.uniform(1, 6, len(routes)), network.uniform(25, 40, towns)),
        T=csr_array((-np.ones(n), (places, places)), shape=(n + towns, n)),
        W=csr_array((np.ones(len(rows)), (rows, columns))),
        h=np.hstack([np.zeros((k, n)), demand * rng.uniform(0.4, 1.6, (k, towns))]),
        second_sense=["<="] * n + [">="] * towns,
        name="sites",
    )


def tracked_problem(model: str, k: int) -> ts.Problem:
    """One of the tracked cases."""
    return capacity(k, **MODELS[model])
