"""Sample average approximation and its intervals, in one process and on MPI ranks."""

import json
import os
import signal
from pathlib import Path

import mpi_launch
import numpy as np
import pytest
from analysis_cases import farmer, stock
from scipy import stats

import twostage as ts
from twostage.analysis.approximation import CHUNK_SCENARIOS, METHODS, plan_chunks
from twostage.analysis.intervals import mean_interval, moments

DEMANDS = np.linspace(0, 100, 401)


def population(sign=1, **options):
    return stock(DEMANDS, maximize=sign < 0, constant=sign * 40, **options)


def test_interval_from_parts_is_students():
    data = np.random.default_rng(0).normal(1e9, 2, 50)
    interval = mean_interval(np.array([moments(part) for part in np.split(data, [1, 20])]), 0.9)
    low, high = stats.ttest_1samp(data - 1e9, 0).confidence_interval(0.9)
    assert (interval.low - 1e9, interval.high - 1e9) == pytest.approx((low, high), abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("total", [4, 33, 1001, 100_000, 10**8])
def test_chunks_hold_the_whole_sample_in_bounded_pieces(method, total):
    chunks = plan_chunks(total, method, 5)
    sizes = [chunk.scenarios for chunk in chunks]
    (group,) = {chunk.group_size for chunk in chunks}
    assert total <= sum(sizes) < total + group
    assert min(sizes) >= 1 and max(sizes) <= CHUNK_SCENARIOS
    if method in ("mc", "antithetic"):
        assert group == (1 if method == "mc" else 2)
    else:
        assert sum(chunk.groups for chunk in chunks) >= min(total, 16)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_intervals_cover_and_are_no_wider_than_their_errors(method):
    problem = population()
    model, best = ts.Model(problem), ts.solve(problem).objective
    runs = [ts.saa(model, 16, 3, 512, seed, method=method) for seed in range(40)]
    truths = np.array([ts.evaluate(problem, run.x).objective for run in runs])
    errors = np.array([run.upper_bound.estimate for run in runs]) - truths
    widths = np.array([run.upper_bound.half_width for run in runs])
    assert (np.abs(errors) <= widths).sum() >= 34
    # An interval that took dependent scenarios as independent would be several times too wide.
    assert 0.65 < np.sqrt(np.mean(widths**2) / np.mean(errors**2)) / 2 < 1.5
    assert sum(run.lower_bound.low <= best for run in runs) >= 36
    assert sum(run.gap.high >= truth - best for run, truth in zip(runs, truths, strict=True)) >= 36


def test_antithetic_scenarios_are_averaged_in_their_pairs():
    linear = ts.Model(population(x_bounds=(0, 0)))
    result = ts.saa(linear, 4, 2, 2000, method="antithetic")
    assert result.upper_bound.estimate == pytest.approx(40 + 3 * 50)
    assert result.upper_bound.half_width < 1e-9


@pytest.mark.slow
def test_gbd_is_covered_in_90_of_100_seeds(shared_smps):
    model = ts.read_smps(shared_smps / "gbd")
    runs = [ts.saa(model, 100, 5, 1000, seed) for seed in range(100)]
    assert sum(run.lower_bound.low <= 1655.627848 <= run.upper_bound.high for run in runs) >= 90


def test_maximising_mirrors_minimising():
    low, high = (ts.saa(ts.Model(population(sign)), 31, 4, 3000, 5) for sign in (1, -1))
    assert high.x == pytest.approx(low.x)
    assert high.lower_bound.low == pytest.approx(-low.upper_bound.high)
    assert high.upper_bound.high == pytest.approx(-low.lower_bound.low)
    assert high.gap.high == pytest.approx(low.gap.high) and high.gap.low == 0


def test_seed_fixes_the_result_and_no_stream_is_used_twice(monkeypatch):
    model, seeds, sample = ts.Model(population()), [], ts.Model.sample

    def recording(self, k, seed, *rest, **options):
        seeds.append(seed)
        return sample(self, k, seed, *rest, **options)

    monkeypatch.setattr(ts.Model, "sample", recording)
    first, other = (ts.saa(model, 20, 3, 4000, seed).to_dict() for seed in (0, 1))
    assert len(seeds) == len(set(seeds)) == 2 * (3 + 1 + 4)
    assert first == ts.saa(model, 20, 3, 4000, 0).to_dict() != other
    assert json.loads(json.dumps(first, allow_nan=False))["evaluation_samples"] == 4000


def test_screening_picks_a_plan_that_beats_the_typical_replication():
    problem = population()
    best = ts.solve(problem).objective
    runs = [ts.saa(ts.Model(problem), 3, 12, 2000, seed) for seed in range(3)]
    assert max(ts.evaluate(problem, run.x).objective for run in runs) < 1.02 * best


@pytest.mark.parametrize("sign", [1, -1])
def test_plan_that_is_infeasible_out_of_sample(sign):
    result = ts.saa(ts.Model(population(sign, rush=0)), 5, 3, 4000)
    assert not result.success and result.infeasible_count > 0
    assert result.infeasible_count / 4000 == pytest.approx((DEMANDS > result.x).mean(), abs=0.03)
    sampled, tested = [result.lower_bound, result.upper_bound][::sign]
    assert tested.low == tested.high == sign * np.inf and result.gap.high == np.inf
    assert np.isfinite([sampled.low, sampled.high]).all()
    assert "infeasible in" in repr(result)
    json.dumps(result.to_dict(), allow_nan=False)


def test_infeasible_model_is_a_status_that_names_the_conflict():
    problem = population(rush=0, x_bounds=(0, 10), second_row_names=["demand"])
    result = ts.saa(ts.Model(problem), 20, 2, 100)
    assert result.status == "infeasible" and result.x is result.gap is None
    assert "demand" in result.message and result.message in repr(result)
    assert result.to_dict()["lower_bound"] is None


def test_unbounded_samples_of_a_bounded_model():
    rarely_limited = stock([-5, 0], c=[-1], T=[[[-1]], [[0]]], W=[[0]], p=[0.3, 0.7])
    result = ts.saa(ts.Model(rarely_limited), 1, 30, 100)
    assert result.x == pytest.approx([5]) and result.upper_bound.estimate == pytest.approx(-5)
    assert result.lower_bound.low == -np.inf and result.gap.high == np.inf
    assert ts.saa(ts.Model(population(c=[-1])), 5, 2, 100).status == "unbounded"


@pytest.mark.parametrize("step", ["replication 2 of 3", "screening 1", "evaluation 2 of 4"])
@pytest.mark.parametrize("by_signal", [False, True])
def test_stops_in_the_step_that_is_interrupted(step, by_signal):
    seen = []

    def callback(progress):
        seen.append(progress.step)
        if by_signal and progress.step.startswith(step):
            os.kill(os.getpid(), signal.SIGINT)
        return not by_signal and progress.step.startswith(step)

    with pytest.raises(KeyboardInterrupt):
        ts.saa(ts.Model(population()), 20, 3, 4000, callback=callback)
    assert seen[-1].startswith(step)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 0}, "samples must be a whole number of at least 1"),
        ({"samples": 2.5}, "not 2.5"),
        ({"replications": 1}, "at least 2 to estimate a variance"),
        ({"evaluation_samples": 3, "method": "antithetic"}, "at least 4"),
        ({"seed": -1}, "seed must be"),
        ({"method": "halton"}, "expected one of mc, lhs, sobol, antithetic"),
        ({"confidence": 95}, r"confidence must be a number in \(0, 1\)"),
        ({"model": farmer()}, r"not Problem; ts.Model\(problem\)"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ts.InputError, match=message):
        ts.saa(**{"model": ts.Model(farmer())} | options)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 4])
def test_saa_evaluate_and_risk_on_mpi_ranks(ranks):
    done = mpi_launch.run(ranks, "-m", "mpi4py", Path(__file__).parents[1] / "analysis_on_ranks.py")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("passed") == ranks
