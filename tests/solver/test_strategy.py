"""The choice of an approach, the hand-over between two, and what they share."""

import time

import numpy as np
import pytest
import scipy.sparse as sp
from command_line import EXAMPLE, command
from engine_cases import assert_agrees_with_highs, inventory, network_problem, newsvendor

import twostage as ts
from twostage.parallel.team import Team
from twostage.solver import APPROACHES, driver
from twostage.solver.blocks.samples import nested_samples
from twostage.solver.strategy import Strategy, Way


@pytest.mark.parametrize("approach", APPROACHES[1:])
def test_an_approach_can_be_forced(approach, capsys):
    problem = network_problem(200)
    result = ts.solve(problem, approach=approach, verbose=True)
    assert result.stats.approach == approach
    assert f"approach: {approach}, as it was asked for" in capsys.readouterr().err
    assert (result.stats.cut_passes > 0) == (approach == "cuts")
    assert (result.stats.interior_iterations > 0) == (approach == "interior")
    assert_agrees_with_highs(problem, result)
    run = command("solve", EXAMPLE, "--sample", 50, "--approach", approach, "--json")
    assert (run.code, run.json["stats"]["approach"]) == (0, approach)


@pytest.mark.parametrize("approach", APPROACHES)
def test_every_approach_reaches_every_verdict(approach):
    verdicts = {
        "optimal": newsvendor(c=[], T=np.zeros((2, 0))),
        "infeasible": newsvendor(y_bounds=(25, None)),
        "unbounded": newsvendor(W=[[1], [0]]),
    }
    for status, problem in verdicts.items():
        assert ts.solve(problem, approach=approach).status == status


def test_an_unknown_approach_is_refused():
    with pytest.raises(ts.InputError, match='approach must be one of "auto", "samples"'):
        ts.solve(newsvendor(), approach="benders")


def test_the_choice_follows_the_shape_and_is_logged(capsys):
    assert ts.solve(network_problem(5000), verbose=True).stats.approach == "samples"
    assert "approach: samples, as its estimated work is the least" in capsys.readouterr().err
    assert ts.solve(inventory(16, 1500)).stats.approach != "samples"
    assert ts.solve(newsvendor()).stats.approach == "samples"
    assert ts.solve(newsvendor(), start="cold").stats.approach == "none"


@pytest.mark.parametrize(
    "ways", [(Way("samples", pivots=20), Way("cuts")), (Way("cuts", passes=3), Way("samples"))]
)
def test_a_way_that_is_slow_hands_over_what_it_has_learnt(monkeypatch, capsys, ways):
    problem = inventory(4, 900)
    alone = ts.solve(problem, approach=ways[1].approach)
    monkeypatch.setattr(driver, "choose", lambda *_: Strategy(ways[0].approach, "a test", ways))
    result = ts.solve(problem, verbose=True)
    log = capsys.readouterr().err.partition(f"handing over to {ways[1].approach}")[2]
    assert log and "expected values" not in log and "cuts on 1 " not in log
    assert result.stats.approach == ways[0].approach
    assert result.objective == pytest.approx(alone.objective, rel=1e-9)


@pytest.mark.parametrize("approach", ["samples", "cuts"])
@pytest.mark.parametrize("presolve", [True, False])
def test_no_stop_loses_a_plan_that_a_pass_has_found(approach, presolve):
    """The clock runs out as soon as the callback has seen a plan, so no time is left in hand."""
    problem = inventory(4, 900)
    problem = problem.replace(
        T=problem.core.T.multiply(np.arange(1800)[:, None] % 2), y_bounds=(0, 50)
    )
    forced, seen = ts.solver.Forced(approach, {"report_seconds": 0.0}), []

    def stop_at(count):
        def watch(state):
            seen.extend([state.incumbent] * (state.incumbent is not None))
            return len(seen) >= count

        return watch

    for count in 1, 2, 5:
        seen.clear()
        result = ts.solve(problem, approach=forced, presolve=presolve, callback=stop_at(count))
        assert result.status == "interrupted" and result.incumbent.objective <= seen[-1] * (
            1 + 1e-9
        )
        assert result.incumbent.objective == pytest.approx(
            ts.evaluate(problem, result.incumbent.x).mean
        )


def test_a_plan_is_costed_even_when_the_time_is_long_gone():
    problem, forced = inventory(4, 900), ts.solver.Forced("cuts", {"report_seconds": 0.0})

    def dawdle(state):
        if state.incumbent is not None:
            time.sleep(max(2.5 - state.seconds, 0))

    result = ts.solve(problem, approach=forced, time_limit=2, callback=dawdle)
    assert result.status == "time_limit"
    assert (result.incumbent is None) == all(plan is None for _, plan, _ in result.stats.history)


@pytest.mark.parametrize("most", [None, 1e6])
def test_the_trust_region_does_not_crawl_along_an_equation(most):
    """Staff = 30 + hired − released, and a release earns more than a hire costs."""
    rng, days = np.random.default_rng(1), 140
    on, each_day = 1.0 * ((np.arange(days)[:, None] - np.arange(7)) % 7 < 5), sp.identity(days)
    work = rng.uniform(100, 250, (6, days))
    problem = ts.Problem(
        c=np.r_[rng.uniform(130, 160, 7) * days, 300, -1500],
        A=[[1] * 7 + [-1, 1]],
        b=[30],
        x_bounds=[(0, None)] * 8 + [(0, most)],
        q=np.full(days, 38),
        T=np.c_[np.r_[7.5 * on, -1.5 * on], np.zeros((2 * days, 2))],
        W=sp.vstack([each_day, each_day]),
        h=np.c_[work, 0 * work],
        second_sense=[">="] * days + ["<="] * days,
    )
    result = ts.solve(problem, approach="cuts")
    assert_agrees_with_highs(problem, result)
    assert 0 < result.stats.cut_passes < 150


@pytest.mark.parametrize("seed", [0, 1])
def test_the_samples_do_not_share_the_random_numbers_of_the_data(seed):
    def pivots(drawn_with):
        demand = np.random.default_rng(drawn_with).uniform(50, 150, 30_000)
        problem = newsvendor(h=np.column_stack([0 * demand, demand]), p=None)
        return ts.solve(problem, seed=seed).stats.coupled_pivots

    assert max(pivots(seed), pivots([seed, 0])) < 3 * max(map(pivots, (5, 6, 7)))


def test_samples_are_nested_and_weigh_the_likely_scenarios_rightly():
    rng = np.random.default_rng(0)
    p = np.r_[0.3, np.zeros(100), np.full(9899, 0.7 / 9899)]
    samples = list(nested_samples(p, Team(), rng, 20, 6))
    assert [size for size, _ in samples] == [46, 278, 1667]
    for (_, small), (_, large) in zip(samples, samples[1:], strict=False):
        assert np.isin(small.ids, large.ids).all() and p[large.ids].all()
    for _, sample in samples:
        assert sample.ids[0] == 0 and sample.weights.sum() == pytest.approx(1)
        assert sample.weights[0] == pytest.approx(0.3, abs=0.02)


def test_a_mean_scenario_that_is_slow_hands_over(monkeypatch, capsys):
    problem, ways = inventory(4, 900), (Way("samples", pivots=5), Way("cuts"))
    optimum = ts.solve(problem, approach="cuts").objective
    monkeypatch.setattr(driver, "choose", lambda *_: Strategy("samples", "a test", ways))
    result = ts.solve(problem, verbose=True)
    log = capsys.readouterr().err
    assert "expected values: stopped" in log and "handing over to cuts" in log
    assert result.objective == pytest.approx(optimum, rel=1e-9)


def test_pivots_stop_chasing_what_may_be_the_rounding_of_x():
    """Beside an x of 10⁹, a thousand rows ask for 10⁻⁸ of a y that costs nothing."""
    h = np.r_[1e9, np.full(1000, 1 + 1e-8)]
    problem = ts.Problem(
        c=[1],
        q=np.r_[2, np.zeros(1000)],
        T=sp.eye_array(1001, 1),
        W=sp.eye_array(1001),
        h=[h],
        second_sense=">=",
        x_bounds=(1e9 - 1, None),
        y_bounds=(1, None),
    )
    result = ts.solve(problem, start="cold")
    assert result.status == "optimal" and result.objective == pytest.approx(1e9 + 1, rel=1e-12)
    assert result.stats.pivots < 100
