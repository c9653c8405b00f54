"""`solve_pypsa` leaves a network as ``network.optimize()`` does with HiGHS."""

import sys

import grids
import numpy as np
import pytest
from grids import assert_close, assert_same_network, optimized, region, town, vary, with_weather

import twostage as ts

pytestmark = grids.quiet


def solved_both_ways(make, **options):
    """Our result, our network and HiGHS's network."""
    ours = make()
    result = ts.solve_pypsa(ours, **options)
    assert result.status == "optimal", result.message
    assert (ours.model.status, ours.model.termination_condition) == ("ok", "optimal")
    return result, ours, optimized(make(), **options)


def prices(n, row):
    return n.model.constraints[row].dual.values


def cap_emissions(n, tonnes):
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=tonnes)
    return n


@pytest.fixture(scope="module")
def plain():
    return solved_both_ways(lambda: with_weather(town()))


def test_capacities_dispatch_prices_and_statistics(plain):
    result, ours, theirs = plain
    assert_same_network(ours, theirs)
    assert_close(ours.statistics(), theirs.statistics(), "statistics")
    assert result.objective == ours.objective
    assert (ours.buses_t.marginal_price > 0).all(axis=None)


def test_the_problem_has_the_networks_names_and_only_its_randomness(plain):
    result, _, theirs = plain
    problem, built = result.problem, theirs.generators.p_nom_opt["calm"]
    plan = {f"Generator-p_nom[{name}]": built[name] for name in ("wind", "gas")}
    assert result.decisions == pytest.approx(plan) and min(plan.values()) > 1
    assert "Generator-p[gas,2030-01-01 04:00:00]" in problem.y_names
    assert [problem.scenario_name(i) for i in range(problem.k)] == list(grids.WEIGHTS)
    assert list(problem.p) == list(grids.WEIGHTS.values())
    # Wind, demand and the gas price. Dividing out the weights leaves the other costs fixed.
    assert len(problem.entries) == 3 * grids.HOURS


def test_evaluate_and_value_of_information(plain):
    result, _, theirs = plain
    problem, model = result.problem, theirs.model
    worth = ts.value_of_information(problem)
    assert worth.rp == pytest.approx(theirs.objective, rel=1e-9)
    assert worth.ws < worth.rp < worth.eev

    capacity = model.variables["Generator-p_nom"]
    model.add_constraints(capacity == grids.pd.Series(worth.ev_x, capacity.indexes["name"]))
    model.solve("highs", log_to_console=False)
    assert worth.eev == pytest.approx(model.objective.value, rel=1e-9)
    plan = dict(zip(problem.x_names, worth.ev_x, strict=True))
    assert ts.evaluate(problem, plan).objective == pytest.approx(model.objective.value, rel=1e-9)


@pytest.mark.slow
def test_transmission_expansion_with_storage_and_global_limits():
    def make():
        n = cap_emissions(region(), 0)
        volume = {"type": "transmission_volume_expansion_limit", "carrier_attribute": "AC"}
        n.add("GlobalConstraint", "volume", sense="<=", constant=0, **volume)
        limits = with_weather(n).global_constraints
        vary(limits, "co2", "constant", [330, 150, 500])
        vary(limits, "volume", "constant", [13_000, 11_000, 12_000])
        return n

    _, ours, theirs = solved_both_ways(make)
    # Between two full lines, the price in the hills is not unique.
    assert_same_network(ours, theirs, but=["marginal_price"])
    in_town = [n.buses_t.marginal_price.xs("town", axis=1, level="name") for n in (ours, theirs)]
    assert_close(*in_town, "prices")
    for row in ("GlobalConstraint-co2", "GlobalConstraint-volume"):
        assert prices(ours, row) == pytest.approx(prices(theirs, row)) and prices(ours, row).any()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Coordinates across variables")
def test_cvar_with_capital_costs_that_vary():
    def make():
        n = with_weather(town(p_nom=40))
        vary(n.generators, "gas", "capital_cost", [90, 170, 400])
        n.set_risk_preference(alpha=0.7, omega=0.6)
        return n

    result, ours, theirs = solved_both_ways(make)
    assert_same_network(ours, theirs)
    for name in ("CVaR", "CVaR-theta", "CVaR-a"):
        assert ours.model.solution[name].values == pytest.approx(theirs.model.solution[name].values)
    assert not any("share" in name for name in result.problem.x_names)
    with pytest.raises(ts.InputError, match="has a risk preference already"):
        ts.solve_pypsa(ours, risk=ts.CVaR())


@pytest.mark.slow
def test_committable_units_get_a_status_in_each_scenario():
    def make():
        n = town()
        unit = {"p_nom": 60, "p_min_pu": 0.7, "start_up_cost": 300, "up_time_before": 0}
        costs = {"marginal_cost": 31, "stand_by_cost": 1100, "carrier": "gas", "min_up_time": 2}
        n.add("Generator", "steam", bus="town", committable=True, **unit, **costs)
        return with_weather(n)

    ours, theirs = make(), optimized(make())
    assert ts.solve_pypsa(ours, gap=0).problem.y_integrality.any()
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)
    status = ours.generators_t.status.xs("steam", axis=1, level="name")
    assert set(status.to_numpy().ravel()) == {0, 1}
    assert_close(ours.generators_t.status, theirs.generators_t.status, "status")


@pytest.mark.slow
def test_linearised_commitment_in_scenarios_of_different_structure():
    def make():
        n = cap_emissions(town(), 260)
        unit = {"p_nom": 50, "p_min_pu": 0.4, "start_up_cost": 300, "up_time_before": 0}
        costs = {"marginal_cost": 31, "stand_by_cost": 40, "shut_down_cost": 70, "carrier": "gas"}
        n.add("Generator", "steam", bus="town", committable=True, **unit, **costs)
        generators = with_weather(n).generators
        vary(generators, "gas", "ramp_limit_up", [0.1, np.nan, np.nan])
        vary(generators, "gas", "efficiency", [0.45, 0.5, 0.6])
        return n

    _, ours, theirs = solved_both_ways(make, linearized_unit_commitment=True)
    assert_same_network(ours, theirs)
    ramps = ours.model.constraints["Generator-p-ramp_limit_up"].labels != -1
    assert ramps.sel(scenario="calm").any() and not ramps.sel(scenario="usual").any()


@pytest.mark.slow
def test_a_cap_on_expected_emissions_over_some_snapshots_of_two_periods():
    given = []

    def make():
        n = town()
        n.set_snapshots(n.snapshots[:4])
        n.set_investment_periods([2030, 2040])
        return with_weather(n)

    def cap(n, snapshots):
        given.append(list(snapshots))
        gas = n.model["Generator-p"].sel(name="gas")
        n.model.add_constraints((gas * n.scenario_weightings["weight"]).sum() <= 60, name="cap")

    options = {"multi_investment_periods": True, "assign_all_duals": True}
    result, ours, theirs = solved_both_ways(
        make, snapshots=make().snapshots[1:], extra_functionality=cap, **options
    )
    assert given[0] == given[1]
    assert_same_network(ours, theirs)
    assert prices(ours, "cap") == pytest.approx(prices(theirs, "cap")) and prices(ours, "cap") < 0
    assert "cap-share[calm]" in result.decisions


@pytest.mark.slow
def test_a_scenario_of_weight_0_still_sets_the_capacity():
    weights = {"calm": 0.0, "usual": 0.6, "windy": 0.4}

    def make():
        n = town()
        n.remove("Generator", "import")
        return with_weather(n, weights)

    result, ours, theirs = solved_both_ways(make)
    assert_same_network(ours, theirs, but=["p"])
    assert_close(ours.generators_t.p["usual"], theirs.generators_t.p["usual"], "dispatch")
    assert ours.scenario_weightings["weight"].to_dict() == weights
    gas = ours.generators_t.p["calm", "gas"].sum() * ours.generators.marginal_cost["calm", "gas"]
    assert result.scenario_costs[0] > 4 * gas > 0


@pytest.mark.slow
def test_modular_capacities():
    ours, theirs = (with_weather(town(p_nom_mod=35)) for _ in range(2))
    result = ts.solve_pypsa(ours, gap=1e-9)
    assert result.status == "optimal", result.message
    # HiGHS gives no prices with integers. Ours are those with the modules fixed.
    assert_same_network(ours, optimized(theirs), but=["marginal_price"])
    modules = result.decisions["Generator-n_mod[gas]"]
    assert modules == round(modules) > 0
    assert ours.generators.p_nom_opt["calm", "gas"] == pytest.approx(35 * modules)
    assert (ours.buses_t.marginal_price > 0).all(axis=None)


@pytest.mark.slow
def test_an_infeasible_or_stopped_solve_is_not_marked_as_solved(plain):
    n = plain[1].copy()
    assert n.is_solved
    assert ts.solve_pypsa(n, max_pivots=1).status == "pivot_limit"
    assert not n.is_solved and n.model.termination_condition == "iteration_limit"

    vary(n.generators, "gas", "p_nom_max", [10] * 3)
    vary(n.generators, "import", "p_nom", [10, 500, 500])
    result = ts.solve_pypsa(n)
    assert result.status == n.model.termination_condition == "infeasible" and not n.is_solved
    assert "Bus-nodal_balance[town,2030-01-01 08:00:00]" in result.message
    assert "calm" in result.message


@pytest.mark.slow
def test_a_network_without_scenarios():
    def make():
        one = with_weather(cap_emissions(region(), 150)).get_scenario("usual")
        one.generators.loc["gas", "p_nom_max"] = 45
        return one

    result, ours, theirs = solved_both_ways(make, include_objective_constant=True)
    assert_same_network(ours, theirs, but=["marginal_price"])
    assert_close(*(n.buses_t.marginal_price[["town"]] for n in (ours, theirs)), "prices")
    problem = result.problem
    assert (problem.k, problem.n) == (1, 6) and all("_nom[" in name for name in problem.x_names)
    assert "GlobalConstraint-co2" in problem.second_row_names


def test_a_network_with_nothing_to_build_and_options_of_other_solvers():
    n = town(p_nom_extendable=False, p_nom=30)
    n.remove("Generator", "wind")
    n.loads["p_set"] = 50.0
    theirs = {"method": "simplex", "TimeLimit": 9, "presolve": "off", "threads": 0}
    with pytest.warns(ts.InputWarning, match=r"method, TimeLimit .here it is time_limit.: ignored"):
        assert ts.solve_pypsa(n, **theirs).problem.n == 0
    assert n.objective == pytest.approx(24 * (30 * 47 + 20 * 190))
    assert n.buses_t.marginal_price["town"].tolist() == pytest.approx([190] * grids.HOURS)


@pytest.mark.slow
def test_a_suboptimal_plan_fills_the_network_with_its_dispatch():
    ours, theirs = with_weather(town()), with_weather(town())
    result = ts.solve_pypsa(ours, max_pivots=0, suboptimal=True)
    assert (result.status, ours.model.termination_condition) == ("pivot_limit", "suboptimal")
    assert ours.is_solved and ours.objective == pytest.approx(result.incumbent.objective)
    for name in ("wind", "gas"):
        built = result.incumbent.decisions[f"Generator-p_nom[{name}]"]
        assert ours.generators.p_nom_opt["calm", name] == built
        vary(theirs.generators, name, "p_nom_set", [built] * 3)
    assert_close(ours.generators_t.p, optimized(theirs).generators_t.p, "dispatch")


@pytest.mark.parametrize("call", [ts.from_pypsa, ts.solve_pypsa])
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: with_weather(town(marginal_cost_quadratic=0.1)),
            "Generator 'gas' has a quadratic cost.*steps",
        ),
        (lambda: "town.nc", "must be a pypsa.Network, not str"),
    ],
    ids=["quadratic", "a path"],
)
def test_refusals_name_the_component_and_the_way_out(call, make, message):
    with pytest.raises(ts.InputError, match=message):
        call(make())


def test_a_wrong_option_is_refused_before_the_model_is_built():
    n, calls = with_weather(town()), []
    for options, message in [
        ({"time_limt": 5}, "no option time_limt.*time_limit"),
        ({"relax": "all"}, "relax must be"),
        ({"comm": object()}, "comm does not apply"),
    ]:
        with pytest.raises(ts.InputError, match=message):
            ts.solve_pypsa(n, extra_functionality=lambda *given: calls.append(given), **options)
    assert not calls


@pytest.mark.parametrize("name", ["from_pypsa", "solve_pypsa", "from_linopy", "solve_linopy"])
def test_a_missing_library_says_what_to_install(name, monkeypatch):
    library = name.partition("_")[2]
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=f"-m pip install {library}"):
        getattr(ts, name)(None)


@pytest.mark.slow
def test_weights_that_are_rescaled_as_the_refusal_advises(plain):
    n = with_weather(town())
    n.scenario_weightings["weight"] *= 10
    with pytest.raises(ts.InputError, match="normalize=True"):
        ts.from_pypsa(n, consistency_check=False)
    assert ts.solve_pypsa(n, normalize=True).objective == pytest.approx(plain[0].objective)


def test_a_real_network_with_cvar_by_the_interior_approach(shared_smps):
    """Its threshold dwarfs all else, and the power of stores that are not built stays free."""
    whole = ts.from_pypsa(grids.pypsa.Network(shared_smps.parent / "europe" / "belgium.nc"))
    problem = ts.Problem.from_entries(whole.core, whole.entries, whole.values[:2], np.ones(2) / 2)
    risk = ts.CVaR(0.9, 0.9)
    optimum = ts.solve(problem, approach="cuts", risk=risk).objective
    result = ts.solve(problem, approach="interior", risk=risk)
    assert result.objective == pytest.approx(optimum, rel=1e-8) and result.stats.cut_passes == 0
    early = ts.solve(problem, approach="interior", risk=risk, gap=1e-4)
    assert early.bound <= optimum <= early.incumbent.objective and early.stats.pivots == 0
    assert 1e-6 < early.gap <= 1e-4, "the first point within the gap should have given a plan"
