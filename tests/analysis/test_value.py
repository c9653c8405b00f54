"""Wait-and-see, the expected-value plan, EVPI and VSS."""

import json
from dataclasses import replace

import numpy as np
import oracle
import pytest
from analysis_cases import (
    farmer,
    optimum,
    scenario_optimum,
    single_optimum,
    small_problem,
    stock,
    with_probabilities,
)

import twostage as ts


def assert_textbook_farmer(value, sign):
    assert value.rp == pytest.approx(sign * -108390, abs=0.01)
    assert value.ws == pytest.approx(sign * -115405.56, abs=0.01)
    assert value.ev == pytest.approx(sign * -118600, abs=0.01)
    assert value.eev == pytest.approx(sign * -107240, abs=0.01)
    assert value.evpi == pytest.approx(7015.56, abs=0.01)
    assert value.vss == pytest.approx(1150, abs=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_farmer(sign):
    value = ts.value_of_information(farmer(maximize=sign < 0))
    assert_textbook_farmer(value, sign)
    assert value.x == pytest.approx([170, 80, 250])
    assert value.to_dict()["ev_x"] == pytest.approx({"wheat": 120, "corn": 80, "beets": 300})


def test_farmer_from_its_files(shared_smps):
    problem = ts.read_smps(shared_smps / "farmer").enumerate()
    assert_textbook_farmer(ts.value_of_information(problem), 1)


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_highs(seed):
    problem = small_problem(seed)
    value, truth = ts.value_of_information(problem), oracle.reference(problem)
    assert value.status == truth.status
    if not value.success:
        assert value.rp is value.evpi is value.vss is None
        return
    core, p, possible = problem.core, problem.p, np.flatnonzero(problem.p)
    alone = [single_optimum(core, problem, i) for i in possible]
    mean = np.average(problem.values[possible], axis=0, weights=p[possible])
    mean = np.clip(mean, problem.values.min(axis=0), problem.values.max(axis=0))
    close = {"rel": 1e-6, "abs": 1e-6}
    assert value.rp == pytest.approx(truth.objective, **close)
    assert value.ws == pytest.approx(p[possible] @ alone, **close)
    ev = optimum(ts.Problem.from_entries(core, problem.entries, mean[None]))
    assert value.ev == pytest.approx(ev, **close)
    if value.ev_x is not None:
        costs = np.array([scenario_optimum(problem, i, value.ev_x) for i in range(problem.k)])
        bad = -np.inf if problem.maximize else np.inf
        eev = problem.constant + problem.c @ value.ev_x + p[possible] @ costs[possible]
        assert value.eev == pytest.approx(bad if (costs == bad).any() else eev, **close)
    assert value.evpi == pytest.approx(abs(value.rp - value.ws), **close)
    assert value.vss == pytest.approx(abs(value.eev - value.rp), **close)


@pytest.mark.parametrize("sign", [1, -1])
def test_expected_value_plan_that_is_infeasible(sign):
    value = ts.value_of_information(stock([2, 10], rush=1, maximize=sign < 0))
    assert (value.rp, value.ws, value.ev) == pytest.approx((sign * 10, sign * 6, sign * 6))
    assert value.eev == sign * np.inf and value.vss == np.inf
    assert "plan is infeasible in 1 scenario" in repr(value)
    assert json.loads(json.dumps(value.to_dict(), allow_nan=False))["vss"] is None


def test_mean_scenario_that_is_itself_infeasible():
    problem = stock([1, 1], T=[[0]], W=[[[1]], [[-1]]], q=[0], y_bounds=(None, None))
    value = ts.value_of_information(problem)
    assert value.rp == 0 and value.ev == value.vss == np.inf and value.ev_x is None
    assert "mean scenario is infeasible" in value.message


def test_foresight_that_is_unbounded():
    problem = stock([0, 0], c=[-1], T=[[[-1]], [[0]]], W=[[0]])
    value = ts.value_of_information(problem)
    assert value.rp == 0 and value.ws == -np.inf and value.evpi == np.inf


def test_without_uncertainty_all_agree_even_if_probabilities_miss_one():
    problem = with_probabilities(stock([5, 5], x_bounds=(0, 2), constant=7), [0.49, 0.49])
    value = ts.value_of_information(problem)
    assert [value.rp, value.ws, value.ev, value.eev] == pytest.approx([7 + 2 + 0.98 * 9] * 4)


def test_infeasible_problem_is_a_status():
    value = ts.value_of_information(stock([2, 10], rush=1, x_bounds=(0, 3)))
    assert value.status == "infeasible" and not value.success
    assert value.message and value.message in repr(value)


@pytest.mark.parametrize(
    "step", ["stochastic problem", "wait and see", "mean scenario", "mean scenario's plan"]
)
def test_callback_stops_it_in_any_step(step):
    seen = []

    def callback(progress):
        seen.append(progress.step)
        return progress.step == step

    with pytest.raises(KeyboardInterrupt):
        ts.value_of_information(farmer(), callback=callback)
    assert seen[-1] == step


@pytest.mark.parametrize(
    ("status", "error"),
    [(ts.Status.INTERRUPTED, KeyboardInterrupt), (ts.Status.NUMERICAL_ERROR, ts.NumericalError)],
)
def test_unfinished_solve_gives_no_partial_answer(monkeypatch, status, error):
    unfinished = replace(ts.solve(farmer()), status=status)
    monkeypatch.setattr("twostage.api.solve", lambda *arguments, **options: unfinished)
    with pytest.raises(error):
        ts.value_of_information(farmer())
