"""The work for each scenario does not grow with their number. Counts stand in for times."""

import pytest
from engine_cases import network_problem

import twostage as ts


def visits_each(problem):
    result = ts.solve(problem)
    assert result.success, result.message
    assert result.stats.block_visits >= problem.k
    return result.stats.block_visits / problem.k


@pytest.mark.parametrize("varying", ["", "qT"])
def test_visits_grow_linearly(varying):
    small, large = (network_problem(k, 3, 3, varying=varying) for k in (2000, 50_000))
    assert visits_each(large) <= 2 * visits_each(small)


def test_sorted_scenarios_cost_no_more():
    problem = network_problem(20_000, 3, 3)
    values = problem.values[problem.values.sum(axis=1).argsort()]
    ordered = ts.Problem.from_entries(problem.core, problem.entries, values)
    assert visits_each(ordered) <= 2 * visits_each(problem)


def test_the_papers_rules_price_every_block_at_every_pivot():
    stats = ts.solve(network_problem(100, 3, 3), start="cold", pricing="full").stats
    assert stats.levels == 1 and stats.widenings == 0 and stats.working_set == 100
    assert stats.block_visits >= 100 * stats.coupled_pivots > 100 * 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "small", "large"),
    [("lands", 10**4, 10**6), ("gbd", 10**4, 10**6), ("20term", 10**3, 10**4)],
)
def test_visits_grow_linearly_on_the_public_problems(shared_smps, name, small, large):
    model = ts.read_smps(shared_smps / name)
    assert visits_each(model.sample(large)) <= 2 * visits_each(model.sample(small))
