"""Time to build the farmer's problem from one Pyomo instance, and from one for each scenario.

    python -m benchmarks.pyomo_build [--scenarios 100000]

Yields, prices, needs and the quota are random. The two problems are compared entry by entry.
"""

from __future__ import annotations

import argparse
import time

import numpy as np
import pyomo.environ as pyo

import twostage as ts

from .report import positive, run

CROPS = ["wheat", "corn", "beets"]
PLANTING = dict(zip(CROPS, [150, 230, 260], strict=True))
USUAL = {"quota": 6000.0} | {
    f"{name}[{crop}]": float(value)
    for name, values in (("grown", [2.5, 3, 20]), ("price", [170, 150, 36]), ("need", [200, 240]))
    for crop, value in zip(CROPS, values, strict=False)
}


def farmer(values: dict[str, float]) -> pyo.ConcreteModel:
    def parameter(name: str, crops: list[str]) -> pyo.Param:
        return pyo.Param(crops, initialize={c: values[f"{name}[{c}]"] for c in crops}, mutable=True)

    m, fed = pyo.ConcreteModel(), CROPS[:2]
    m.grown, m.price = parameter("grown", CROPS), parameter("price", CROPS)
    m.need, m.quota = parameter("need", fed), pyo.Param(initialize=values["quota"], mutable=True)
    m.acres, m.sell, m.buy = (pyo.Var(crops, bounds=(0, None)) for crops in (CROPS, CROPS, fed))
    m.sell["beets"].setub(m.quota)
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= 500)
    m.feed = pyo.Constraint(
        fed, rule=lambda m, c: m.grown[c] * m.acres[c] + m.buy[c] - m.sell[c] >= m.need[c]
    )
    m.harvest = pyo.Constraint(expr=m.sell["beets"] <= m.grown["beets"] * m.acres["beets"])
    m.cost = pyo.Objective(
        expr=sum(PLANTING[c] * m.acres[c] - m.price[c] * m.sell[c] for c in CROPS)
        + sum(1.4 * m.price[c] * m.buy[c] for c in fed)
    )
    return m


def by_name(problem: ts.Problem) -> dict[str, np.ndarray]:
    entries = problem.entries
    return {entries.describe(problem.core, e): problem.values[:, e] for e in range(len(entries))}


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=positive, default=100_000)
    k = parser.parse_args(argv).scenarios
    random = np.random.default_rng(0)
    table = {name: value * random.uniform(0.8, 1.2, k) for name, value in USUAL.items()}

    def at_once() -> ts.Problem:
        columns = table | {"probability": np.full(k, 1 / k)}
        return ts.Model.from_pyomo(farmer(USUAL), columns, first_stage="acres").enumerate()

    def one_scenario(i: int) -> pyo.ConcreteModel:
        return farmer({name: float(column[i]) for name, column in table.items()})

    at_once()  # imports what both ways need
    start = time.perf_counter()
    ours = by_name(at_once())
    middle = time.perf_counter()
    theirs = by_name(ts.from_pyomo(one_scenario, range(k), first_stage="acres"))
    fast, slow = middle - start, time.perf_counter() - middle
    same = ours.keys() == theirs.keys() and all(
        np.allclose(ours[name], theirs[name], rtol=1e-12, atol=0) for name in ours
    )
    print("| scenarios | Model.from_pyomo (s) | from_pyomo (s) | ratio | same entries |")
    print("|--:|--:|--:|--:|---|")
    print(f"| {k:,} | {fast:.3g} | {slow:.3g} | {slow / fast:,.0f} | {'yes' if same else 'NO'} |")
    return int(not same)


if __name__ == "__main__":
    run(main)
