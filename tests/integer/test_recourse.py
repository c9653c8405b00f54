"""Integers in the second stage, against HiGHS on the extensive form."""

import itertools
import json
import pickle
from collections import Counter

import integer_recourse
import integers
import numpy as np
import pytest
from command_line import command, table
from integer_recourse import servers
from other_solvers import highs_optimum
from rules import WATCHFUL

import twostage as ts


def trucks(demand=(2.5, 4.2, 6.1), **changes):
    """Capacity costs 2. A truck that is hired later carries 2 for 7."""
    h = np.array(demand)[:, np.newaxis]
    arguments = {"c": [2], "q": [7], "T": [[1]], "W": [[2]], "h": h, "second_sense": ">="}
    return ts.Problem(**(arguments | {"y_integrality": 1} | changes))


@pytest.mark.parametrize(
    "seeds", [range(16), pytest.param(range(16, 100), marks=pytest.mark.slow)], ids=str
)
def test_random_problems_agree_with_the_extensive_form(seeds):
    faults, statuses = [], Counter()
    for seed in seeds:
        case = integer_recourse.recourse_case(seed)
        result = integer_recourse.solve_case(case)
        statuses[str(result.status)] += 1
        if not (verdict := integer_recourse.judge(case, result)).right:
            faults.append(f"seed {seed}: {verdict.detail}")
    assert not faults and statuses["optimal"] > len(seeds) / 2


def test_a_continuous_x_and_whole_trucks():
    result = pickle.loads(pickle.dumps(ts.solve(trucks())))
    assert result.status == "optimal" and result.objective == pytest.approx(8.4 + 7 / 3)
    assert result.x == pytest.approx([4.2]) and result.y.ravel().tolist() == [0, 0, 1]
    # With the trucks fixed, only the second scenario's demand has a price.
    assert result.second_duals.ravel() == pytest.approx([0, 6, 0])
    assert result.second_reduced_costs.ravel() == pytest.approx([7, -5, 7])
    assert ts.solve(trucks(y_integrality=0)).objective < result.objective - 0.1


def test_an_x_that_is_feasible_only_when_relaxed_is_cut_off():
    """2y = 3 − x has no whole y at x = 0, which would be the cheaper."""
    problem = trucks([3, 5], c=[9], second_sense="=", integrality=1, x_bounds=(0, 1))
    result = ts.solve(problem, approach="cuts")
    assert result.x.tolist() == [1] and result.objective == pytest.approx(9 + 7 * 1.5)
    assert ts.solve(problem.replace(h=[[3], [4]]), approach="cuts").status == "infeasible"
    assert ts.evaluate(problem.replace(h=[[3], [4]]), [1]).infeasible.tolist() == [1]


@pytest.mark.parametrize("risk", [None, ts.CVaR(0.7, 1.0)], ids=str)
@pytest.mark.parametrize("approach", ["auto", "cuts"])
def test_the_optimum_is_the_best_evaluation_and_every_y_is_the_best(risk, approach):
    problem = servers(8, seed=4)
    outcomes = [ts.evaluate(problem, x, gap=0) for x in itertools.product([0, 1], repeat=3)]
    best = min(outcomes, key=lambda each: each.cvar(0.7) if risk else each.mean)
    result = ts.solve(problem, risk=risk, approach=approach, gap=0)
    assert result.objective == pytest.approx(best.cvar(0.7) if risk else best.mean)
    assert result.scenario_costs == pytest.approx(best.scenario_costs)
    assert integers.plan_fault(problem, result, costed=risk is None) is None


def test_threads_change_nothing():
    one, two = (ts.solve(servers(12, 4, 6), threads=threads) for threads in (1, 2))
    assert (one.y == two.y).all() and one.bound == two.bound and one.stats.nodes == two.stats.nodes


def test_a_large_scenario_leaves_out_the_integers_that_cannot_pay():
    problem = servers(3, 5, 24, seed=1)
    result = ts.solve(problem, approach="cuts", gap=integers.GAP)
    assert integers.judge(problem, result).right


def test_without_memory_for_the_extensive_form_there_is_a_plan_and_a_gap(monkeypatch):
    problem = trucks(np.random.default_rng(0).uniform(0, 9, 40))
    optimum = ts.solve(problem).objective
    monkeypatch.setenv("TWOSTAGE_MAX_MEMORY_BYTES", "100000")
    result = ts.solve(problem)
    plan = result.incumbent
    assert result.status == "memory_limit" and "extensive form" in result.message
    assert result.bound <= optimum * (1 + 1e-9) <= plan.objective * (1 + 2e-4)
    assert 0 < result.gap < 0.1 and ts.evaluate(problem, plan.x).mean <= plan.objective + 1e-9


def test_a_stop_keeps_a_plan_with_its_integer_y():
    problem = servers(12, 6, 6, seed=2)
    optimum = ts.solve(problem).objective
    result = ts.solve(problem, approach=WATCHFUL, callback=lambda state: state.nodes > 3)
    plan = pickle.loads(pickle.dumps(result)).incumbent
    y, costs, _ = plan.second_stage.solutions(np.arange(problem.k))
    assert result.status == "interrupted" and not (y[:, problem.y_integrality] % 1).any()
    assert plan.objective == pytest.approx(problem.c @ plan.x + costs.mean())
    assert result.bound <= optimum + 1e-9 and optimum <= plan.objective + 1e-4 * abs(optimum)


def test_a_scenario_that_is_cut_short_counts_with_its_y_and_its_bound():
    rng = np.random.default_rng(3)
    weights = rng.integers(50, 100, (3, 14))
    problem = trucks(
        q=weights.mean(axis=0) + rng.uniform(0, 9, 14), T=np.zeros((3, 1)), W=weights,
        h=weights.sum(axis=1) * [[0.5], [0.4]], y_bounds=(0, 1),
    )  # fmt: skip
    exact = ts.evaluate(problem, [0], gap=0)
    assert exact.mean == pytest.approx(integers.reference(problem).objective)
    for hasty in (
        ts.evaluate(problem, [0], **limit) for limit in ({"time_limit": 0}, {"gap": 0.2})
    ):
        assert hasty.feasible and hasty.bound < hasty.mean
        assert hasty.bound <= exact.bound + 1e-9 and exact.mean <= hasty.mean + 1e-9


def test_an_unbounded_scenario_is_one_only_if_it_has_a_y():
    problem = trucks([4, 3], q=[7, -1], W=[[2, 0]], second_sense="=", y_integrality=[1, 0])
    assert ts.evaluate(problem, [0]).scenario_costs.tolist() == [-np.inf, np.inf]
    assert ts.solve(problem.replace(x_bounds=(0, 0))).status == "infeasible"
    assert ts.solve(problem.replace(h=[[4], [6]])).status == "unbounded"


def test_the_value_of_information():
    """Foresight buys exactly the demand, as a unit of capacity costs less than one of a truck."""
    value = ts.value_of_information(trucks())
    mean = (2.5 + 4.2 + 6.1) / 3
    assert [value.rp, value.ws, value.eev] == pytest.approx(
        [8.4 + 7 / 3, 2 * mean, 2 * mean + 7 / 3]
    )
    cheap = ts.value_of_information(trucks(q=[3]))
    assert cheap.ws == pytest.approx((3 + 1 + 6 + 0.4 + 9 + 0.2) / 3)


def test_saa_brackets_the_optimum():
    model = ts.Model(trucks([0]), {"r0": [2.5, 4.2, 6.1]})
    study = ts.saa(model, samples=12, replications=3, evaluation_samples=2000)
    assert study.x == pytest.approx([4.2])
    assert study.lower_bound.low <= 8.4 + 7 / 3 <= study.upper_bound.high


@pytest.mark.parametrize("portable", [False, True])
def test_files_keep_the_integers(tmp_path, portable):
    upper = np.array([[9, np.inf, 1], [9, np.inf, 0], [2, np.inf, 1]])
    problem = trucks(
        q=[7, 9, 1],
        W=[[2, 1, 1.5]],
        y_integrality=[1, 0, 1],
        y_bounds=np.stack([0 * upper.clip(0, 1), upper], -1),
    )
    optimum = integers.reference(problem).objective
    paths = ts.write_smps(problem, tmp_path / "a", portable=portable)
    assert ts.read_smps(*paths).enumerate().y_integrality.tolist() == [True, False, True]
    assert highs_optimum(ts.write_mps(problem, tmp_path / "a.mps")) == pytest.approx(optimum)
    folder = tmp_path / "plan"
    command("solve", *paths, "--output", folder)
    assert json.loads((folder / "summary.json").read_text())["objective"] == pytest.approx(optimum)
    assert all(float(row[-1]) % 1 == 0 for row in table(folder / "second_decisions.csv")[1:])
    again = command("evaluate", *paths, "--decisions", folder, "--gap", "0", "--json").json
    assert [again["mean"], again["bound"]] == pytest.approx([optimum] * 2)


def test_the_smallest_public_problem(shared_smps):
    folder = shared_smps.parent / "recourse" / "sslp_5_25-100"
    if not folder.is_dir():
        pytest.skip("the problems with integer recourse are not at ../shared/recourse")
    result = ts.solve(ts.read_smps(folder).enumerate())
    assert result.status == "optimal" and result.objective == pytest.approx(-127.37, rel=1e-4)
