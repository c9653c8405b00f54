"""Mean-CVaR objectives."""

import warnings

import numpy as np
import oracle
import pytest
from analysis_cases import (
    YIELDS,
    farmer,
    risk_optimum,
    scenario_optimum,
    small_problem,
    stock,
    with_probabilities,
)

import twostage as ts


def many_seasons(k=200, **options):
    return farmer(yields=YIELDS[1] * np.random.default_rng(3).uniform(0.6, 1.4, (k, 3)), **options)


def mixed(outcome, risk):
    return (1 - risk.weight) * outcome.mean + risk.weight * outcome.cvar(risk.alpha)


@pytest.mark.parametrize("seed", range(80))
def test_agrees_with_highs(seed):
    problem, rng = small_problem(seed), np.random.default_rng(seed)
    risk = ts.CVaR(rng.choice([0, 0.5, 0.8, 0.95]), rng.choice([0, 0.3, 0.7, 1]))
    status, objective = risk_optimum(problem, risk.alpha, risk.weight)
    result = ts.solve(problem, risk=risk)
    assert result.status == status and result.problem is problem
    if status == "infeasible":
        assert oracle.farkas_faults(problem, result.certificate) == []
    elif status == "unbounded":
        ray = result.certificate
        assert ray.origin.shape == ray.x.shape == (problem.n,)
        assert ray.y.shape == (len(ray.scenarios), problem.n0)
    else:
        assert oracle.close(result.objective, objective)
        assert result.y.shape == (problem.k, problem.n0)
        assert result.first_duals.shape == (problem.m,)
        assert result.second_duals.shape == (problem.k, problem.m0)
        possible = np.flatnonzero(problem.p)
        costs = [scenario_optimum(problem, i, result.x) for i in possible]
        assert result.scenario_costs[possible] == pytest.approx(costs, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("weight", [0, 0.5, 1])
def test_objective_is_the_mix_that_evaluate_finds(maximize, weight):
    problem, risk = many_seasons(maximize=maximize, constant=1234.5), ts.CVaR(0.9, weight)
    result = ts.solve(problem, risk=risk)
    outcome = ts.evaluate(problem, result.x)
    assert result.objective == pytest.approx(risk_optimum(problem, 0.9, weight)[1])
    assert result.objective == pytest.approx(mixed(outcome, risk))
    assert result.scenario_costs == pytest.approx(outcome.scenario_costs)
    assert result.y @ problem.q == pytest.approx(outcome.scenario_costs)
    assert result.scenario(-1).y == pytest.approx(result.y[-1])
    assert list(result.decisions) == ["wheat", "corn", "beets"]


@pytest.mark.parametrize("alpha", [0, 0.01, 0.6])
@pytest.mark.parametrize("each", [0.325, 0.34])
def test_probabilities_that_miss_one_neither_unbound_it_nor_warn_again(alpha, each):
    problem, risk = with_probabilities(farmer(), [each] * 3), ts.CVaR(alpha, 0.8)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = ts.solve(problem, risk=risk)
    assert result.objective == pytest.approx(risk_optimum(problem, alpha, 0.8)[1])
    assert result.objective == pytest.approx(mixed(ts.evaluate(problem, result.x), risk))


@pytest.mark.parametrize("maximize", [False, True])
def test_duals_are_the_slopes_of_the_mixed_objective(maximize):
    risk, step, h = ts.CVaR(0.5, 0.6), 1e-3, np.tile([200.0, 240.0, 0.0], (3, 1))
    result = ts.solve(farmer(maximize), risk=risk)

    def assert_between_slopes(dual, changed):
        left, right = (
            (ts.solve(changed(d), risk=risk).objective - result.objective) / d
            for d in (-step, step)
        )
        assert min(left, right) - 1e-3 <= dual <= max(left, right) + 1e-3

    assert_between_slopes(result.first_duals[0], lambda d: farmer(maximize, b=[500 + d]))
    for unit in np.eye(9).reshape(9, 3, 3):
        dual = (result.second_duals * unit).sum() / 3
        assert_between_slopes(dual, lambda d, unit=unit: farmer(maximize, h=h + d * unit))


def test_unbounded_ray_is_in_the_users_terms():
    problem = stock([1, 2], c=[-4], T=[[-1]])
    ray = ts.solve(problem, risk=ts.CVaR(0.5, 0.5)).certificate
    assert oracle.ray_faults(problem, ray) == []


def test_risk_can_bound_a_problem_whose_mean_is_unbounded():
    problem = stock([0, 0], c=[-2], T=[[[-1]], [[0]]])
    assert ts.solve(problem).status == "unbounded"
    assert ts.solve(problem, risk=ts.CVaR(0.5, 1)).objective == pytest.approx(0)


def test_its_basis_warm_starts_a_risk_solve(tmp_path):
    problem, risk = many_seasons(), ts.CVaR(0.9, 0.5)
    first = ts.solve(problem, risk=risk)
    first.basis.save(tmp_path / "risk.basis")
    for start in (first, first.basis, tmp_path / "risk.basis"):
        again = ts.solve(problem, risk=risk, warm_start=start)
        assert again.objective == pytest.approx(first.objective)
        assert again.stats.pivots < first.stats.pivots / 10
    other = ts.solve(problem, risk=ts.CVaR(0.8, 1), warm_start=first)
    assert other.objective == pytest.approx(risk_optimum(problem, 0.8, 1)[1])
    with pytest.raises(ts.InputError, match="comes from a solve without risk"):
        ts.solve(problem, risk=risk, warm_start=ts.solve(problem))


@pytest.mark.parametrize("sign", [1, -1])
def test_limit_gives_a_bound_on_the_mixed_objective(sign):
    problem, risk = many_seasons(maximize=sign < 0), ts.CVaR(0.9, 0.5)
    best = ts.solve(problem, risk=risk)
    stopped = ts.solve(problem, risk=risk, max_pivots=best.stats.pivots - 1)
    assert stopped.status == "pivot_limit"
    assert sign * stopped.bound <= sign * best.objective + 1e-6 * abs(best.objective)


def test_names_of_the_added_parts_cannot_clash():
    problem = stock([1, 2], x_names=["cvar_threshold"], second_row_names=["cvar_tail"])
    assert ts.solve(problem, risk=ts.CVaR()).decisions == pytest.approx({"cvar_threshold": 2})


@pytest.mark.parametrize(
    ("alpha", "weight"), [(1, 0.5), (95, 0.5), (-0.1, 0.5), (np.nan, 0.5), (0.9, 1.1), (0.9, "1")]
)
def test_bad_parameters(alpha, weight):
    with pytest.raises(ts.InputError, match="CVaR's (alpha|weight) must be a number in"):
        ts.CVaR(alpha, weight)


def test_risk_must_be_a_measure():
    with pytest.raises(ts.InputError, match="risk must be ts.CVaR"):
        ts.solve(farmer(), risk=0.95)
