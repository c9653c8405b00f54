"""A scenario's price does not depend on where its factors come from."""

import numpy as np
import pytest
from blocks import shard_of
from engine_cases import assert_proved, inventory, network_problem

import twostage as ts
from twostage.solver import Forced
from twostage.solver.blocks.codes import Outcome
from twostage.solver.blocks.shard import Sample
from twostage.solver.blocks.storage import slot_bytes

PROBLEMS = {
    "tables of shared bases": lambda: network_problem(300, 3, 3),
    "factors at home": lambda: inventory(80, 30),
    "factors of their own": lambda: network_problem(300, 3, 3, varying="qTW"),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_scans_agree_with_the_check_on_fresh_factors(name):
    problem = PROBLEMS[name]()
    shard, k = shard_of(problem), problem.k
    form = shard.form
    assert shard.store.homes == (k if name == "factors at home" else 0)
    everyone = Sample(np.arange(k), problem.p)
    x = ts.solve(problem).x / form.x_unit
    solved = shard.linearise(x, shard.solve(everyone, x))
    costs = np.empty(k)
    assert not shard.check(everyone, x, costs=costs).outcomes.any()
    objective = problem.core.first.cost @ shard.x.original + problem.p @ costs
    for slope, value in solved, shard.linearise(x, shard.scan(everyone, x)):
        assert form.user_objective(value) == pytest.approx(objective, rel=1e-12)
        assert slope == pytest.approx(solved[0], rel=1e-9, abs=1e-9)

    violators = shard.check(everyone, 0.98 * x).where(Outcome.INFEASIBLE)
    assert 0 < len(violators) < k
    before = shard.scan(everyone, 0.98 * x)
    assert np.array_equal(before.where(Outcome.INFEASIBLE), violators)

    spared = np.arange(k) % 5 == 0
    left = shard.screen(everyone, 0.98 * x, shard.settings, spared).where(Outcome.INFEASIBLE)
    after = shard.scan(everyone, 0.98 * x)
    assert set(left) == set(after.where(Outcome.INFEASIBLE)) - set(np.flatnonzero(spared))
    assert after.totals == pytest.approx(before.totals, rel=1e-9, abs=1e-9)


def test_a_violator_whose_pivots_are_ties_stays_outside_the_working_set():
    """Free routes in a chain carry x, so the duals are zero whichever of them are full."""
    limits = np.random.default_rng(0).uniform(1, 2, (50, 60))
    rows = {"T": np.eye(61, 1) * -1.0, "W": np.vstack([np.ones(60), np.eye(60)])}
    h, sense = np.column_stack([np.zeros(50), limits]), ["="] + ["<="] * 60
    problem = ts.Problem(c=[1], q=np.zeros(60), h=h, second_sense=sense, **rows)
    shard, everyone = shard_of(problem), Sample(np.arange(50), problem.p)
    x, spared = 1 / shard.form.x_unit, np.zeros(50, dtype=bool)
    shard.solve(everyone, 0.5 * x)
    assert shard.scan(everyone, 9 * x).outcomes.all()
    assert not shard.screen(everyone, 9 * x, shard.settings, spared).outcomes.any()
    assert not shard.check(everyone, 9 * x).outcomes.any()


@pytest.mark.parametrize("start", ["sample", "cold"])
def test_members_with_and_without_a_home_share_a_working_set(start):
    problem = inventory(120, 30)
    expected = ts.solve(problem).objective
    few = {"stored_bytes": 40 * slot_bytes(shard_of(problem).form), "cache_bytes": 0}
    result = ts.solve(problem, start=start, approach=Forced(thresholds=few))
    assert_proved(problem, result)
    assert result.objective == pytest.approx(expected, rel=1e-9)
    assert result.stats.working_set > 40 + problem.n + 2
