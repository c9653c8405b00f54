"""A scenario's price does not depend on where its factors come from."""

import numpy as np
import pytest
from engine_cases import assert_proved, inventory, network_problem

import twostage as ts
from twostage.parallel.team import Team
from twostage.parallel.threads import Threads
from twostage.solver import storage
from twostage.solver.codes import Outcome
from twostage.solver.control import Control
from twostage.solver.form import build_form
from twostage.solver.options import Options
from twostage.solver.shard import Pinned, Sample, Shard

PROBLEMS = {
    "tables of shared bases": lambda: network_problem(300, 3, 3),
    "factors at home": lambda: inventory(80, 30),
    "factors of their own": lambda: network_problem(300, 3, 3, varying="qTW"),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_scans_and_screens_agree_with_the_check_on_fresh_factors(name):
    problem = PROBLEMS[name]()
    form, k = build_form(problem, Team()), problem.k
    shard = Shard(form, problem.values, problem.p, Control(Options(), Team(), k), Threads(1), k)
    assert shard.store.homes == (k if name == "factors at home" else 0)
    everyone = Sample(np.arange(k), problem.p)
    x = ts.solve(problem).x / form.x_unit
    shard.move_to(x)
    solved = shard.linearise(shard.solve(everyone))
    costs = np.empty(k)
    assert not shard.check(everyone, Pinned(), costs).outcomes.any()
    objective = problem.core.first.cost @ shard.x.original + problem.p @ costs
    for slope, value in solved, shard.linearise(shard.scan(everyone)):
        assert form.user_objective(value) == pytest.approx(objective, rel=1e-12)
        assert slope == pytest.approx(solved[0], rel=1e-9, abs=1e-9)

    shard.move_to(0.98 * x)
    violators = shard.check(everyone, Pinned()).where(Outcome.INFEASIBLE)
    assert 0 < len(violators) < k
    for price in shard.scan, shard.screen:
        assert np.array_equal(price(everyone).where(Outcome.INFEASIBLE), violators)


@pytest.mark.parametrize("start", ["sample", "cold"])
def test_members_with_and_without_a_home_share_a_working_set(monkeypatch, start):
    problem = inventory(120, 30)
    expected = ts.solve(problem).objective
    monkeypatch.setattr(
        storage, "_HOME_BYTES", 40 * storage._slot_bytes(build_form(problem, Team()))
    )
    monkeypatch.setattr(storage, "_CACHE_BYTES", 0)
    result = ts.solve(problem, start=start)
    assert_proved(problem, result)
    assert result.objective == pytest.approx(expected, rel=1e-9)
    assert result.stats.working_set > 40 + problem.n + 2
