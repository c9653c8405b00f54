"""The short way gives what the usual way gives, and leaves every doubtful problem to it."""

import pickle

import numpy as np
import pytest
from engine_cases import assert_proved, network_problem, newsvendor
from rules import solve_by

import twostage as ts


def is_short(result):
    return "setup" not in result.stats.seconds


@pytest.mark.parametrize("varying", ["", "q", "T", "qTW"])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("k", [1, 3, 40])
def test_it_agrees_with_the_usual_way(k, varying, maximize):
    problem = network_problem(k, varying=varying, maximize=maximize)
    short, usual = ts.solve(problem), solve_by("direct", problem)
    assert is_short(short) and not is_short(usual)
    assert_proved(problem, short)
    assert short.objective == pytest.approx(usual.objective, rel=1e-12)
    assert short.scenario_costs @ problem.p == pytest.approx(short.objective - problem.c @ short.x)
    for i in range(k):
        data, own = problem.scenario(i), short.scenario(i)
        assert own.reduced_costs == pytest.approx(data.q - data.W.T @ own.duals, abs=1e-9)
    assert sum(short.stats.pivots_by_case.values()) == short.stats.coupled_pivots > 0


def test_its_result_is_stored_and_starts_another_solve():
    problem = network_problem(20)
    result = pickle.loads(pickle.dumps(first := ts.solve(problem)))
    assert is_short(result) and np.array_equal(result.y, first.y)
    again = ts.solve(problem, warm_start=result)
    assert again.objective == pytest.approx(first.objective, rel=1e-12)
    assert again.stats.pivots < first.stats.pivots / 4


def test_changing_what_it_returns_changes_no_later_answer():
    result = ts.solve(newsvendor())
    expected = result.scenario(1)
    result.y[:] = result.scenario_costs[:] = -1.0
    assert np.array_equal(result.scenario(1).y, expected.y)
    assert result.scenario(1).cost == expected.cost


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"c": [1e-9]}, "optimal"),
        ({"x_bounds": (0, 1e12)}, "optimal"),
        ({"p": [0.5, 0.5, 0.0]}, "optimal"),
        ({"y_bounds": (15, None)}, "infeasible"),
        ({"c": [-1]}, "unbounded"),
    ],
)
def test_wide_ranges_and_other_verdicts_take_the_usual_way(changes, status):
    problem = newsvendor(**changes)
    result = ts.solve(problem)
    assert not is_short(result)
    assert_proved(problem, result, status)


def test_an_optimum_beyond_the_box_is_found():
    """Each x may be a thousand times the last, so the third lies far beyond any number given."""
    chain = {"A": [[1, 0, 0], [-1e3, 1, 0], [0, -1e3, 1]], "b": [1e3, 0, 0], "first_sense": "<="}
    problem = ts.Problem(c=[0, 0, -1], q=[1], T=[[0, 0, 0]], W=[[1]], h=[[1], [2]], **chain)
    result = ts.solve(problem)
    assert not is_short(result)
    assert result.x[2] == pytest.approx(1e9)
