"""One large scenario, which the simplex for large blocks solves together with its x."""

import sys
from pathlib import Path

import oracle
import pytest
from engine_cases import assert_agrees_with_highs
from generators import random_case
from rules import LARGE

import twostage as ts
from twostage.solver import Forced, driver
from twostage.solver.strategy import Strategy, Way

sys.path.append(str(Path(__file__).resolve().parents[2]))

from benchmarks.tracked.cases import capacity


@pytest.fixture(scope="module")
def solved():
    problem = capacity(1, 1000, 1000)
    return problem, ts.solve(problem)


def test_it_needs_no_coupled_pivots(solved):
    problem, result = solved
    assert result.stats.approach == "single" and result.stats.coupled_pivots == 0
    assert_agrees_with_highs(problem, result)


def test_a_stop_has_a_bound_and_can_be_resumed(solved):
    problem, optimum = solved[0], solved[1].objective
    result = ts.solve(problem, max_pivots=solved[1].stats.pivots // 2)
    assert result.status == "pivot_limit" and optimum / 4 < result.bound <= optimum
    for start in result, solved[1]:
        assert ts.solve(problem, warm_start=start).objective == pytest.approx(optimum, rel=1e-9)


def test_random_problems_keep_their_verdicts(monkeypatch):
    ways, direct = (Way("single"), Way("samples")), 0
    monkeypatch.setattr(driver, "choose", lambda *_: Strategy("single", "a test", ways))
    for seed in range(60):
        given = random_case(seed).problem
        problem = ts.Problem.from_entries(given.core, given.entries, given.values[:1], [1.0])
        result = ts.solve(problem, approach=Forced("samples", LARGE))
        assert oracle.judge(problem, result).kind in ("agree", "settled"), seed
        direct += result.success and result.stats.coupled_pivots == 0
    assert direct > 30
