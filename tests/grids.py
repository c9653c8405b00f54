"""Small PyPSA networks, and the comparison with what ``network.optimize()`` leaves in them.

Their numbers are drawn, so that plans and prices are unique. Building a model takes PyPSA seconds
however small it is, so a test takes several features at once.
"""

import numpy as np
import pytest

pypsa = pytest.importorskip("pypsa")
pd = pytest.importorskip("pandas")
pypsa.options.general.allow_network_requests = False

WEIGHTS = {"calm": 0.2, "usual": 0.5, "windy": 0.3}
HOURS = 6

#: PyPSA announces changes of its defaults at every call.
quiet = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def town(**gas):
    """One bus with wind and gas to build, and imports. It has no scenarios yet."""
    n = pypsa.Network(name="town")
    n.set_snapshots(pd.date_range("2030-01-01", periods=HOURS, freq="4h"))
    n.snapshot_weightings.loc[:, :] = 4.0
    n.add("Carrier", ["AC", "wind", "gas", "import"], co2_emissions=[0, 0, 0.2, 0])
    n.add("Bus", "town", carrier="AC")
    n.add("Load", "demand", bus="town")
    built = {"bus": "town", "p_nom_extendable": True}
    n.add("Generator", "wind", carrier="wind", capital_cost=410, marginal_cost=0.3, **built)
    costs = {"capital_cost": 170, "marginal_cost": 47, "efficiency": 0.5}
    n.add("Generator", "gas", carrier="gas", **(built | costs | gas))
    n.add("Generator", "import", bus="town", carrier="import", p_nom=500, marginal_cost=190)
    return n


def region():
    """The town in a ring of lines to build, with a battery, and the wind far away."""
    n = town(p_nom=15)
    n.add("Bus", ["coast", "hills"], carrier="AC")
    n.generators.loc["wind", "bus"] = "coast"
    ends = {"bus0": ["coast", "coast", "hills"], "bus1": ["town", "hills", "town"]}
    lines = {"x": [0.1, 0.13, 0.07], "r": 1e-4, "length": [90, 50, 60], "carrier": "AC"}
    built = {"s_nom_extendable": True, "s_nom_max": 300, "capital_cost": [23, 11, 17]}
    n.add("Line", ["direct", "up", "down"], **ends, **lines, **built)
    built = {"p_nom_extendable": True, "carrier": "AC"}
    battery = {"max_hours": 4, "efficiency_store": 0.9, "standing_loss": 0.01, "marginal_cost": 1}
    n.add("StorageUnit", "battery", bus="town", capital_cost=90, **built, **battery)
    return n


def with_weather(n, weights=WEIGHTS):
    """With scenarios that differ in demand, the gas price and the wind, which is absent once."""
    rng, k = np.random.default_rng(1), len(weights)
    n.set_scenarios(weights)

    def series(name, values):
        columns = pd.MultiIndex.from_product([n.scenarios, [name]], names=["scenario", "name"])
        return pd.DataFrame(values, n.snapshots, columns)

    wind = rng.uniform(0.1, 1, (len(n.snapshots), k)) * np.linspace(0.5, 1, k)
    wind[2, 0] = 0
    n.generators_t.p_max_pu = series("wind", wind)
    n.loads_t.p_set = series("demand", rng.uniform(60, 120, wind.shape))
    vary(n.generators, "gas", "marginal_cost", rng.uniform(40, 70, k))
    return n


def vary(table, name, attribute, values):
    """Give a component's attribute one value for each scenario."""
    table.loc[(slice(None), name), attribute] = np.array(values, dtype=table[attribute].dtype)


def optimized(n, **options):
    """The network, as HiGHS solves it."""
    highs = {"solver_options": {"mip_rel_gap": 0}, "log_to_console": False}
    assert n.optimize(solver_name="highs", **highs, **options) == ("ok", "optimal")
    return n


def assert_close(ours, theirs, what):
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-7, atol=1e-6, obj=what)


def assert_same_network(ours, theirs, but=()):
    """Every table and series agrees, except for the series named."""
    assert ours.is_solved
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-9)
    assert ours.objective_constant == pytest.approx(theirs.objective_constant, rel=1e-12)
    for component in theirs.components:
        mine = ours.components[component.name]
        if component.name != "SubNetwork":
            assert_close(mine.static, component.static, component.name)
        assert set(mine.dynamic) == set(component.dynamic)
        for name in set(component.dynamic) - set(but):
            assert_close(mine.dynamic[name], component.dynamic[name], f"{component.name} {name}")
