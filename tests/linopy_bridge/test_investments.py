"""Capital costs and limits that differ by scenario count in each scenario's own total."""

import grids
import numpy as np
import pytest
from grids import optimized, pypsa, town, vary, with_weather

import twostage as ts

pytestmark = grids.quiet


def village(attribute, good, bad, **wind):
    """A demand of 100, gas at 40, and wind that costs 10 to build unless that is what differs."""
    n = pypsa.Network()
    n.add("Bus", "a")
    n.add("Load", "town", bus="a", p_set=100.0)
    n.add("Generator", "wind", bus="a", p_nom_extendable=True, capital_cost=10.0, **wind)
    n.add("Generator", "gas", bus="a", p_nom=200, marginal_cost=40)
    n.set_scenarios({"good": 0.5, "bad": 0.5})
    vary(n.generators, "wind", attribute, [good, bad])
    return n


def test_a_capital_cost_that_differs():
    problem = ts.from_pypsa(village("capital_cost", 10, 60))
    worth = ts.value_of_information(problem)
    assert (worth.rp, worth.ws, worth.vss) == pytest.approx((3500, 2500, 0))
    assert ts.evaluate(problem, [100]).total_costs == pytest.approx([1000, 6000])
    averse = ts.solve(problem, risk=ts.CVaR(0.5, 1.0))
    assert (averse.objective, *averse.x) == pytest.approx((4000, 0))


@pytest.mark.parametrize(
    ("attribute", "good", "bad", "rp", "ws", "planned"),
    [
        ("p_nom_max", np.inf, 20, 3400, 2200, 100),
        pytest.param("p_nom_max", 80, 20, 3400, 2500, 50, marks=pytest.mark.slow),
        pytest.param("p_nom_min", 0, 300, 3000, 2000, 150, marks=pytest.mark.slow),
    ],
)
def test_a_limit_that_differs(attribute, good, bad, rp, ws, planned):
    worth = ts.value_of_information(ts.from_pypsa(village(attribute, good, bad)))
    assert (worth.rp, worth.ws, *worth.ev_x) == pytest.approx((rp, ws, planned))
    assert worth.vss == np.inf and "infeasible in 1 scenario" in worth.message


@pytest.mark.slow
def test_wait_and_see_is_the_mean_of_pypsa_on_each_scenario():
    def make():
        n = town(p_nom=40, fom_cost=11, build_year=2030, lifetime=5)
        n.set_snapshots(n.snapshots[:3])
        n.set_investment_periods([2030, 2040])
        n.investment_period_weightings["objective"] = [3.0, 2.0]
        with_weather(n)
        vary(n.generators, "gas", "capital_cost", [90, 170, 4000])
        vary(n.generators, "gas", "p_nom", [40, 10, 0])
        vary(n.generators, "wind", "capital_cost", [0, 900, 300])
        vary(n.generators, "wind", "p_nom_max", [400, 90, np.inf])
        vary(n.carriers, "wind", "max_growth", [150, np.inf, 70])
        return n

    options = {"multi_investment_periods": True, "include_objective_constant": True}
    ours, theirs = make(), optimized(make(), **options)
    result = ts.solve_pypsa(ours, **options)
    grids.assert_same_network(ours, theirs)
    alone = [optimized(make().get_scenario(s), **options).objective for s in grids.WEIGHTS]
    mean = np.dot(alone, list(grids.WEIGHTS.values()))
    assert ts.value_of_information(result.problem).ws == pytest.approx(mean, rel=1e-9)


@pytest.mark.slow
def test_a_cost_that_the_objective_no_longer_holds_is_named():
    def doubled(n, snapshots):
        n.model.objective = 2 * n.model.objective.expression

    n = village("capital_cost", 10, 60)
    with pytest.warns(ts.InputWarning, match=r"capital cost of Generator-p_nom\[wind\].*EVPI"):
        assert ts.solve_pypsa(n, extra_functionality=doubled).objective == pytest.approx(7000)
    with pytest.raises(ts.InputError, match=r"Generator-p_nom\[wind\].*CVaR"):
        ts.solve_pypsa(n, extra_functionality=doubled, risk=ts.CVaR())
