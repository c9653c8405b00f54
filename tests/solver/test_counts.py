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


@pytest.mark.parametrize(
    ("folder", "stoch", "most"),
    [("ssn", "ssn.sto", 100), ("4node", "4node-32768.sto", 12), ("storm", "storm.sto", 16)],
)
def test_degenerate_blocks_take_few_pivots(shared_smps, folder, stoch, most):
    """With ties left to chance, a scenario of these takes 136, 14 and 24 pivots."""
    core, time = (next((shared_smps / folder).glob(f"{folder}.{end}")) for end in ("cor", "tim"))
    result = ts.solve(ts.read_smps(core, time, shared_smps / folder / stoch).sample(1000, seed=0))
    assert result.success
    assert result.stats.pivots <= most * 1000
