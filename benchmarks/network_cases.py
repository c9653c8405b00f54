"""PyPSA's example networks (PyPSA Contributors, CC-BY-4.0), given scenarios.

    stochastic-network         the file as it is: three gas prices over a year
    model-energy:10x56         10 scenarios, each another stretch of 56 snapshots of its year
    ac-dc-meshed:100           100 scenarios over all its snapshots

Drawn scenarios also differ in demand, in the weather's yield and in fuel prices.
The files are in ../shared/models/networks, or in the folder that TWOSTAGE_NETWORKS names.
"""

from __future__ import annotations

import logging
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

import twostage as ts

from .instances import ROOT


def path_of(name: str) -> Path:
    folder = os.environ.get("TWOSTAGE_NETWORKS", ROOT.parent / "shared" / "models" / "networks")
    path = Path(folder, name.partition(":")[0] + ".nc")
    if not re.fullmatch(r"[^:]+(:[1-9]\d*(x[1-9]\d*)?)?", name):
        raise ts.InputError(f"{name} is not NAME, NAME:SCENARIOS or NAME:SCENARIOSxSNAPSHOTS")
    if not path.is_file():
        raise ts.InputError(f"{path} is not there; TWOSTAGE_NETWORKS names another folder")
    return path


def load(name: str) -> pypsa.Network:
    pypsa.options.general.allow_network_requests = False
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    network = pypsa.Network(path_of(name))
    if ":" not in name:
        return network
    k, _, length = name.partition(":")[2].partition("x")
    if network.has_scenarios:
        network = network.get_scenario(network.scenarios[0])
    return with_scenarios(network, int(k), int(length or len(network.snapshots)))


def with_scenarios(network: pypsa.Network, k: int, length: int) -> pypsa.Network:
    rng, year = np.random.default_rng(0), len(network.snapshots)
    names = [f"s{i}" for i in range(k)]
    starts = np.linspace(0, year - length, k).astype(int) // 8 * 8  # 8 snapshots are a day
    weather = network.generators_t.p_max_pu.copy()
    demand = network.get_switchable_as_dense("Load", "p_set")
    network.set_snapshots(network.snapshots[:length])
    network.snapshot_weightings["objective"] *= year / length
    network.set_scenarios(names)

    def drawn(series: pd.DataFrame, spread: float) -> pd.DataFrame:
        parts = [
            series.iloc[start : start + length].set_axis(network.snapshots)
            * rng.uniform(1 - spread, 1 + spread, (length, series.shape[1]))
            for start in starts
        ]
        return pd.concat(parts, axis=1, keys=names, names=["scenario", "name"])

    network.generators_t.p_max_pu = drawn(weather, 0.2).clip(upper=1)
    network.loads_t.p_set = drawn(demand, 0.1)
    generators = network.generators
    price = pd.Series(rng.uniform(0.5, 1.5, k), names).reindex(generators.index, level="scenario")
    generators["marginal_cost"] *= price.where(generators["carrier"] == "gas", 1.0)
    return network
