"""The cost of a given plan."""

import json
import pickle
import warnings

import numpy as np
import oracle
import pytest
from analysis_cases import (
    cvar_of,
    farmer,
    scenario_optimum,
    small_problem,
    stock,
    with_probabilities,
)

import twostage as ts


def test_farmer_at_the_optimum_by_position_and_by_name():
    outcome = ts.evaluate(farmer(), [170, 80, 250])
    assert outcome.feasible and outcome.violations == ()
    assert outcome.objective == outcome.mean == pytest.approx(-108390)
    assert outcome.first_stage_cost == 108900
    assert outcome.total_costs == pytest.approx([-48820, -109350, -167000])
    named = ts.evaluate(farmer(), {"beets": 250, "wheat": 170, "corn": 80})
    assert named.scenario_costs.tolist() == outcome.scenario_costs.tolist()


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_highs(seed):
    problem, rng = small_problem(seed), np.random.default_rng(seed)
    x = oracle.reference(problem).x
    if x is None or seed % 3 == 0:
        x = (0 if x is None else x) + rng.uniform(-1, 1, problem.n)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.InputWarning)
        outcome = ts.evaluate(problem, x)
    costs = np.array([scenario_optimum(problem, i, x) for i in range(problem.k)])
    assert outcome.scenario_costs == pytest.approx(costs, rel=1e-6, abs=1e-6)
    bad = -np.inf if problem.maximize else np.inf
    assert outcome.infeasible.tolist() == np.flatnonzero(costs == bad).tolist()
    fixed = problem.constant + problem.c @ x
    if (costs == bad).any():
        assert outcome.objective == outcome.cvar(0.5) == bad and not outcome.feasible
    elif np.isfinite(costs).all():
        assert oracle.close(outcome.objective, fixed + problem.p @ costs)
        for alpha in (0, 0.3, 0.9):
            tail = cvar_of(fixed + costs, problem.p, alpha, problem.maximize)
            assert oracle.close(outcome.cvar(alpha), tail)


def test_quantiles_are_those_of_the_inverted_distribution():
    outcome = ts.evaluate(stock(np.random.default_rng(0).permutation(10)), [0])
    assert outcome.quantile(np.arange(11) / 10).tolist() == [0, *range(0, 30, 3)]
    assert outcome.quantile(0.91) == 27
    assert isinstance(outcome.quantile(0.5), float)


def test_tail_splits_a_scenario_and_is_the_low_end_when_maximising():
    for sign in (1, -1):
        problem = stock([1, 2, 4], p=[0.5, 0.4, 0.1], maximize=sign < 0, constant=sign * 100)
        outcome = ts.evaluate(problem, [0])
        assert outcome.cvar(0.8) == pytest.approx(sign * 109)
        assert outcome.cvar(0.99) == pytest.approx(sign * 112)
        assert outcome.cvar(0) == pytest.approx(outcome.mean)


def test_scenario_of_probability_zero_has_no_weight_but_must_be_feasible():
    outcome = ts.evaluate(stock([1, 50], p=[1, 0]), [0])
    assert outcome.mean == outcome.quantile(1) == outcome.cvar(0.999) == 3
    outcome = ts.evaluate(stock([1, 50], p=[1, 0], rush=5), [0])
    assert outcome.objective == np.inf and outcome.infeasible.tolist() == [1]


def test_probabilities_that_miss_one_give_the_solves_objective():
    problem = with_probabilities(farmer(), [0.33, 0.33, 0.33])
    result = ts.solve(problem)
    assert ts.evaluate(problem, result.x).objective == pytest.approx(result.objective)


@pytest.mark.parametrize("sign", [1, -1])
def test_infeasible_scenarios_are_named(sign):
    problem = stock([1, 9, 2, 8], rush=2, maximize=sign < 0, scenario_names=list("abcd"))
    outcome = ts.evaluate(problem, [3])
    assert outcome.infeasible.tolist() == [1, 3]
    assert outcome.infeasible_probability == 0.5
    assert outcome.objective == sign * np.inf
    assert outcome.quantile(0.5 - sign * 0.25) == sign * 3
    assert "infeasible in 2 scenarios (probability 0.5): b, d" in repr(outcome)
    plain = json.loads(json.dumps(outcome.to_dict(), allow_nan=False))
    assert plain["objective"] is None and plain["infeasible"] == [1, 3] and not plain["feasible"]


def test_unbounded_scenario():
    outcome = ts.evaluate(stock([1, 2], q=[[3], [-1]]), [0])
    assert outcome.unbounded.tolist() == [1]
    assert outcome.objective == -np.inf and outcome.cvar(0.5) == 3
    assert "unbounded in 1 scenario: 1" in repr(outcome)


def test_plan_that_breaks_the_first_stage_is_costed_but_not_feasible():
    with pytest.warns(ts.InputWarning, match="row land is 590, above its upper limit 500"):
        outcome = ts.evaluate(farmer(), [400, -10, 200])
    assert not outcome.feasible and np.isfinite(outcome.objective)
    assert [(v.kind, v.name) for v in outcome.violations] == [("row", "land"), ("bound", "corn")]
    assert "corn is -10, below its lower bound 0" in repr(outcome)
    assert outcome.to_dict()["violations"][0]["limit"] == 500


def test_rounding_in_a_plan_is_no_violation():
    assert ts.evaluate(farmer(), [170.00001, 80, 250]).feasible


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([1, 2], r"x has shape \(2,\); expected shape \(3,\)"),
        ([1, np.nan, 2], r"x\[1\] is NaN"),
        (None, "x is None"),
        ({"wheat": 1, "corn": 1}, "no value for beets"),
        ({"wheat": 1, "corn": 1, "beets": 1, "rye": 1}, "x names 'rye'"),
        ({"wheat": 1, "corn": "much", "beets": 1}, r"x\['corn'\] must be"),
    ],
)
def test_bad_plans(x, message):
    with pytest.raises(ts.InputError, match=message):
        ts.evaluate(farmer(), x)


def test_bad_arguments():
    outcome = ts.evaluate(farmer(), [170, 80, 250])
    with pytest.raises(ts.InputError, match=r"level must be a number in \[0, 1\], not 95"):
        outcome.quantile(95)
    with pytest.raises(ts.InputError, match=r"alpha must be a number in \[0, 1\)"):
        outcome.cvar(1)
    with pytest.raises(ts.InputError, match="problem must be a Problem, not str"):
        ts.evaluate("farmer.cor", [1])
    with pytest.raises(ts.InputError, match="sum to 0.5"):
        ts.evaluate(stock([1], p=[0.5], partial=True), [1])


def test_callback_stops_it():
    with pytest.raises(KeyboardInterrupt):
        ts.evaluate(farmer(), [170, 80, 250], callback=lambda progress: True)


def test_result_pickles():
    outcome = ts.evaluate(farmer(), [170, 80, 250])
    assert pickle.loads(pickle.dumps(outcome)).to_dict() == outcome.to_dict()
