"""Equal scenarios are solved once, and each is still reported."""

import pickle

import numpy as np
import pytest
from engine_cases import assert_agrees_with_highs, assert_proved, network, newsvendor

import twostage as ts


def repeated(k=600, kinds=7):
    data = network(kinds)
    return ts.Problem(**data | {"h": data["h"][np.random.default_rng(0).integers(kinds, size=k)]})


def test_a_sample_of_few_outcomes_costs_what_they_do():
    problem = repeated()
    result = pickle.loads(pickle.dumps(ts.solve(problem)))
    assert_agrees_with_highs(problem, result)
    assert (
        result.stats.block_visits
        < problem.k
        <= ts.solve(problem, presolve=False).stats.block_visits
    )
    assert result.scenario(-1).y.tolist() == result.y[-1].tolist()
    assert result.second_reduced_costs.shape == result.y.shape
    again = ts.solve(problem, warm_start=result, presolve=False)
    assert len(result.basis.known) == problem.k and again.objective == pytest.approx(
        result.objective
    )


def test_cvar_weighs_the_copies():
    risk, problem = ts.CVaR(0.9, 0.6), repeated()
    merged, plain = (ts.solve(problem, risk=risk, presolve=each) for each in (True, False))
    assert merged.objective == pytest.approx(plain.objective, rel=1e-9)
    assert merged.scenario_costs.shape == (problem.k,)


def test_certificates_are_in_the_users_scenarios():
    h = np.tile([[0.0, 10], [0, 20]], (200, 1))
    h[[301, 350], 1] = -1
    problem = newsvendor(h=h, p=None)
    result = ts.solve(problem)
    assert_proved(problem, result, "infeasible")
    assert result.certificate.scenarios.tolist() == [301] and "301" in result.message
    problem = newsvendor(h=h.clip(0), p=None, W=[[1], [0]])
    assert_proved(problem, ts.solve(problem), "unbounded")


@pytest.mark.parametrize("order", ["adjacent", "apart"])
def test_equal_scenarios_are_found_among_many(order):
    """Only a sample is looked at first. Each of these comes three times, which is just enough."""
    h = np.tile(np.random.default_rng(0).uniform(1, 2, 12_000), 3)
    h = np.sort(h) if order == "adjacent" else h
    problem = ts.Problem(c=[1], q=[3], T=[[1]], W=[[1]], h=h[:, np.newaxis], second_sense=">=")
    assert ts.solve(problem).second_stage.inner.problem.k == 12_000
