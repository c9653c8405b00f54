"""A plan and a gap at every stop."""

import pickle
import signal

import numpy as np
import oracle
import pytest
from engine_cases import inventory, network_problem, newsvendor
from rules import WATCHFUL

import twostage as ts
from twostage.solver import Forced

#: The way that each case stands for.
WAYS = {"large": "cuts", "many": "samples", "maximum": "samples"}
CASES = {
    "large": lambda: inventory(3, 900, seed=1),
    "many": lambda: network_problem(2000),
    "maximum": lambda: network_problem(300, maximize=True, varying="qTW"),
}


def assert_plan_is_true(problem, result, best, risk=None):
    plan, sign = result.incumbent, -1 if problem.maximize else 1
    held = problem.replace(x_bounds=np.column_stack([plan.x, plan.x]))
    true = (ts.solve(held, risk=risk) if risk else oracle.reference(held)).objective
    assert result.x is None and result.objective is None
    assert plan.objective == pytest.approx(true, rel=1e-7)
    assert sign * result.bound <= sign * best <= sign * plan.objective + 1e-7
    assert result.gap == abs(plan.objective - result.bound) / abs(plan.objective)
    assert list(plan.decisions) == list(problem.x_names)


@pytest.mark.parametrize("risk", [None, ts.CVaR(0.7, 1.0)], ids=str)
@pytest.mark.parametrize("case", CASES)
def test_a_pivot_limit_leaves_a_checked_plan(case, risk):
    problem = CASES[case]()
    whole = ts.solve(problem, risk=risk, approach=WAYS[case])
    for share in (0.3, 0.9):
        limit = int(share * whole.stats.pivots)
        result = ts.solve(problem, risk=risk, max_pivots=limit, approach=WAYS[case])
        result = pickle.loads(pickle.dumps(result))
        assert result.status == "pivot_limit" and result.stats.pivots <= limit
        assert_plan_is_true(problem, result, whole.objective, risk)
    assert "not optimal" in str(result)


@pytest.mark.parametrize(("case", "gap"), [("large", 1e-3), ("many", 0.5)])
def test_a_gap_stops_the_solve_early(case, gap):
    problem = CASES[case]()
    whole, result = (ts.solve(problem, gap=each, approach=WAYS[case]) for each in (None, gap))
    assert result.status == "gap_limit" and result.gap <= gap
    assert result.stats.pivots < whole.stats.pivots
    assert_plan_is_true(problem, result, whole.objective)
    assert ts.solve(problem, warm_start=result).objective == pytest.approx(whole.objective)


def test_ctrl_c_leaves_a_plan_and_the_callback_sees_both_close_in():
    problem, seen = CASES["large"](), []

    def watch(state):
        if state.gap < np.inf:
            seen.append((state.incumbent, -state.bound))
        if state.gap < 1e-3:
            signal.raise_signal(signal.SIGINT)

    result = ts.solve(problem, approach=Forced("cuts", WATCHFUL.thresholds), callback=watch)
    assert result.status == "interrupted" and result.gap < 1e-3
    assert (np.diff(seen, axis=0) <= 0).all() and seen[0] != seen[-1]
    assert_plan_is_true(problem, result, ts.solve(problem).objective)


@pytest.mark.parametrize("p", [None, [0.5, 0.0, 0.5]], ids=["equal", "one without weight"])
def test_every_stop_of_the_cuts_has_a_true_bound_and_later_ones_a_better(p):
    problem = CASES["large"]().replace(p=p)
    whole = ts.solve(problem, approach="cuts")
    limits = np.linspace(0.1, 0.95, 12) * whole.stats.pivots
    bounds = [ts.solve(problem, max_pivots=int(limit), approach="cuts").bound for limit in limits]
    assert -np.inf < min(bounds) < bounds[-1] <= max(bounds) <= whole.objective


def test_samples_give_way_to_the_whole_when_time_is_short():
    problem = inventory(16, 900)
    ample = ts.solve(problem, time_limit=1e6)
    short = ts.solve(problem, time_limit=1e6, approach=Forced(thresholds={"sample_time": 0.0}))
    assert short.stats.levels < ample.stats.levels
    assert short.objective == pytest.approx(ample.objective)


def test_a_plan_that_one_scenario_refuses_is_no_incumbent():
    h = np.column_stack([np.zeros(3000), np.linspace(1, 2, 3000)])
    h[1234, 1] = 50
    problem = newsvendor(h=h, p=None, q=[1], second_sense=["<=", ">="])
    result = ts.solve(problem, max_pivots=1)
    assert result.status == "pivot_limit" and result.incumbent is None and result.gap == np.inf


def test_an_optimum_is_its_own_incumbent():
    result = ts.solve(newsvendor(), gap=0)
    assert (result.incumbent.objective, result.gap) == (result.objective, 0)
    with pytest.raises(ts.InputError, match="gap must be"):
        ts.solve(newsvendor(), gap=-1)
