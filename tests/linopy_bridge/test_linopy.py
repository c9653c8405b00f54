"""`solve_linopy` fills a model as ``model.solve()`` does with HiGHS."""

import numpy as np
import pytest
from rules import RULES

import twostage as ts

linopy = pytest.importorskip("linopy")
pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")

pytestmark = pytest.mark.filterwarnings("ignore:.*has absent slots")

CROPS = pd.Index(["oats", "rye"], name="crop")
YEARS = pd.Index(["dry", "fair", "wet"], name="year")
P = pd.Series([0.2, 0.5, 0.3], YEARS)


def farm(p=P, sense="min", integer=False, mask=None, freeze=False):
    """Sow land, then sell the harvest up to the demand. The scenarios' dimension comes last."""
    rng, years = np.random.default_rng(0), p.index
    m = linopy.Model()
    sown = m.add_variables(0, coords=[CROPS], name="sown", integer=integer)
    demand, harvest = (
        xr.DataArray(rng.uniform(*limits, (2, len(years))), [CROPS, years])
        for limits in ((10, 40), (1, 3))
    )
    sold = m.add_variables(0, demand, name="sold", mask=mask)
    m.add_constraints(sown.sum() <= 21.5, name="land")
    m.add_constraints(sold - harvest * sown <= 0, name="harvest", freeze=freeze)
    profit = (sold * pd.Series([3.1, 4.3], CROPS) * p).sum() - (1.7 * sown).sum()
    m.add_objective(profit if sense == "max" else -profit, sense=sense)
    return m


def assert_like_highs(m, p=P):
    """Solve the model both ways, ours first, and return our result."""

    def answer():
        primal = {name: v.solution.values for name, v in m.variables.items()}
        dual = {f"{name} dual": c.dual.values for name, c in m.constraints.items()}
        return {"objective": m.objective.value} | primal | dual

    result = ts.solve_linopy(m, "year", p)
    assert (result.status, m.status, m.termination_condition) == ("optimal", "ok", "optimal")
    ours = answer()
    assert m.solve("highs", log_to_console=False) == ("ok", "optimal")
    for name, theirs in answer().items():
        np.testing.assert_allclose(ours[name], theirs, rtol=1e-8, atol=1e-8, err_msg=name)
    return result


@pytest.mark.parametrize(("sense", "frozen"), [("min", False), ("max", True)])
def test_the_solution_and_the_duals(sense, frozen):
    result = assert_like_highs(farm(sense=sense, freeze=frozen))
    problem = result.problem
    assert (problem.x_names, problem.y_names) == (
        ("sown[oats]", "sown[rye]"),
        ("sold[oats]", "sold[rye]"),
    )
    assert problem.first_row_names == ("land",) and problem.maximize == (sense == "max")
    assert np.abs(problem.q) == pytest.approx([3.1, 4.3])


def test_probabilities_go_by_label_and_do_not_change_the_optimum():
    m = farm()
    for p in (P[::-1], P[::-1].to_dict(), P.to_xarray(), P.to_frame(), list(P)):
        assert list(ts.from_linopy(m, "year", p).p) == list(P)
    with pytest.warns(ts.InputWarning, match="pass those weights as p"):
        ts.from_linopy(m, "year")
    assert_like_highs(m, None)


def test_masks_that_differ_and_rows_written_in_a_loop():
    m = farm(mask=xr.DataArray([[True, False, True], [True] * 3], [CROPS, YEARS]))
    for year, limit in (("dry", 25), ("wet", 31)):
        m.add_constraints(m["sold"].sel(year=year, drop=True).sum() <= limit, name=f"barn-{year}")
    assert assert_like_highs(m).problem.second_row_names[-1] == "barn"


@pytest.mark.parametrize("k", [3, 40])
def test_first_stage_rows_with_a_copy_in_each_scenario(k):
    p = pd.Series(1 / k, pd.RangeIndex(k, name="year"))
    m, share = farm(p), xr.DataArray(np.linspace(1, 2, k), [p.index])
    m.add_constraints(share * m["sown"].sel(crop="rye", drop=True) <= 9, name="rotation")
    assert assert_like_highs(m, p).decisions["sown[rye]"] == pytest.approx(4.5)


@pytest.mark.parametrize(("sign", "limit"), [("<=", 30), ("=", 30), (">=", 18)])
def test_a_row_that_spans_the_scenarios(sign, limit):
    m = farm(sense="max")
    sold = m["sold"].sel(crop="oats", drop=True) if sign == ">=" else m["sold"]
    m.add_constraints((sold * P).sum(), sign, limit, name="mean")
    assert_like_highs(m)
    assert m.constraints["mean"].dual != 0


def test_the_models_own_scaling():
    m = farm()
    bought = m.add_variables(0, 4, coords=[YEARS], name="bought", scaling=50)
    m.add_constraints(m["sold"].sum("crop") - bought <= 30, name="carts", scaling=0.01)
    cost = m.objective.expression + (0.4 * P * bought).sum()
    m.add_objective(cost, overwrite=True, scaling=8)
    assert_like_highs(m)
    assert m.constraints["carts"].dual.any()


def test_options_reach_solve_and_a_stop_leaves_no_solution():
    m = farm()
    with pytest.warns(ts.InputWarning, match="solver_name: ignored"):
        averse = ts.solve_linopy(m, "year", P, risk=ts.CVaR(0.8, 0.9), solver_name="gurobi")
    expected = ts.solve(ts.from_linopy(m, "year", P), risk=ts.CVaR(0.8, 0.9))
    assert m.objective.value == averse.objective == expected.objective
    assert ts.solve_linopy(m, "year", P, max_pivots=0).status == "pivot_limit"
    assert (m.status, m.termination_condition) == ("aborted", "iteration_limit")
    assert not np.isfinite(m.objective.value) and "solution" not in m["sown"].data


@pytest.mark.parametrize(("sense", "risk"), [("max", None), ("min", ts.CVaR(0.8, 0.9))])
def test_a_suboptimal_plan_fills_the_model(sense, risk):
    m = farm(sense=sense)
    m["sown"].update(lower=2)
    result = ts.solve_linopy(m, "year", P, max_pivots=0, suboptimal=True, risk=risk)
    assert (result.status, m.status, m.termination_condition) == ("pivot_limit", "ok", "suboptimal")
    assert list(m["sown"].solution) == list(result.incumbent.x)
    assert m.objective.value == pytest.approx(result.incumbent.objective)
    sold = (m["sold"].solution * xr.DataArray(pd.Series([3.1, 4.3], CROPS))).sum("crop")
    assert sold.values == pytest.approx(
        abs(ts.evaluate(result.problem, result.incumbent.x).scenario_costs)
    )
    assert np.isnan(m.constraints["land"].dual)
    ts.solve_linopy(m, "year", P, suboptimal=True, risk=risk)
    assert m.termination_condition == "optimal"


def test_weights_that_are_rescaled_as_the_refusal_advises():
    m = farm(10 * P)
    with pytest.raises(ts.InputError, match="normalize=True"):
        ts.solve_linopy(m, "year", 10 * P)
    result = ts.solve_linopy(m, "year", 10 * P, normalize=True)
    m.solve("highs", log_to_console=False)
    assert list(result.problem.p) == list(P) and result.objective == pytest.approx(
        m.objective.value
    )


def test_infeasible_and_unbounded_models():
    m = farm()
    m.add_constraints(m["sold"].sel(year="dry", drop=True).sum() >= 500, name="contract")
    assert "contract" in ts.solve_linopy(m, "year", P).message
    assert (m.status, m.termination_condition) == ("warning", "infeasible")
    m.remove_constraints("contract")
    m.add_objective(m.objective.expression - m.add_variables(0, name="gift"), overwrite=True)
    assert "gift" in ts.solve_linopy(m, "year", P).message
    assert m.termination_condition == "unbounded"


def test_integers_are_kept_in_both_stages():
    m = farm(integer=True)
    assert list(ts.from_linopy(m, "year", P).integrality) == [1, 1]
    m.add_variables(coords=[YEARS], name="hired", binary=True)
    problem = ts.from_linopy(m, "year", P)
    assert np.array(problem.y_names)[problem.y_integrality].tolist() == ["hired"]
    assert list(ts.from_linopy(m, "year", P, relax="recourse").integrality) == [1, 1]
    relaxation = ts.solve_linopy(farm(), "year", P).objective
    assert ts.solve_linopy(m, "year", P, relax=True).objective == pytest.approx(relaxation)


def test_a_stop_at_the_gap_is_not_marked_as_solved():
    m = farm()
    result = ts.solve_linopy(m, "year", P, gap=0.5, **RULES["large"])
    assert result.status == "gap_limit" and result.incumbent is not None
    assert (m.status, m.termination_condition) == ("aborted", "terminated_by_limit")
    assert m.objective.value is None


def test_what_is_not_linear_is_refused_by_name():
    m = farm()
    m.add_objective((m["sown"] * m["sown"]).sum(), overwrite=True)
    with pytest.raises(ts.InputError, match=r"sown\[oats\] has a quadratic cost.*steps"):
        ts.from_linopy(m, "year", P)
    m.add_variables(1, 5, name="lease", semi_continuous=True)
    with pytest.raises(ts.InputError, match="lease is semi-continuous"):
        ts.from_linopy(m, "year", P)


def test_bad_arguments_are_named():
    m = farm()
    for arguments, message in [
        ((m,), "no variable has the dimension 'scenario'.*year"),
        ((m, "year", P[:2]), "no probability for the scenario 'wet'"),
        ((m, "year", [0.5, 0.5]), "one for each scenario"),
        ((m, "year", [-0.2, 0.9, 0.3]), "for 'dry'; it cannot be negative"),
        ((m, "year", [0, 0.7, 0.3]), r"sold\[oats,dry\] has a cost"),
        (("model.lp",), "must be a linopy.Model"),
    ]:
        with pytest.raises(ts.InputError, match=message):
            ts.from_linopy(*arguments)
