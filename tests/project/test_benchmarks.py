"""The benchmarks' peers give right answers, and every script runs. No time is asserted."""

import importlib
import json
import subprocess
import sys
import time
from pathlib import Path

import mpi_launch
import numpy as np
import oracle
import pytest

import twostage as ts

pytest.importorskip("resource", reason="the benchmarks need a POSIX system")
sys.path.append(str(Path(__file__).resolve().parents[2]))

from benchmarks import harness, instances, lshaped, naive, peers, report, warm  # noqa: E402
from benchmarks.tracked.cases import capacity  # noqa: E402
from benchmarks.tracked.solve import Solve  # noqa: E402


def incomplete_recourse():
    """A maximisation in which a small sample's plan cannot meet the larger demands."""
    demand = np.random.default_rng(0).uniform(1, 9, (60, 2))
    return ts.Problem(
        c=[-3, -2],
        q=[-1, -2, -4],
        T=[[-1, 0], [0, -1], [0, 0], [0, 0]],
        W=[[1, 0, 1], [0, 1, 0], [1, 0, 0], [0, 1, 1]],
        h=np.hstack([np.zeros((60, 2)), demand]),
        second_sense=["<=", "<=", ">=", "="],
        maximize=True,
        constant=5,
    )


def negative_costs():
    """A newsvendor, whose dual has no feasible slack basis."""
    h = np.column_stack([np.zeros(9), np.arange(9)])
    p = np.arange(1, 10) / 45
    return ts.Problem(c=[1], q=[-3], T=[[-1], [0]], W=[[1], [1]], h=h, p=p, second_sense="<=")


PROBLEMS = {
    "random h": lambda: capacity(70),
    "all random": lambda: capacity(30, 4, 5, "hqTW"),
    "incomplete recourse": incomplete_recourse,
    "negative costs": negative_costs,
}


@pytest.mark.parametrize("bundled", [False, True])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_l_shaped_peer_finds_the_optimum(name, bundled):
    problem = PROBLEMS[name]()
    timing = harness.measure(peers.l_shaped, problem, bundled, limit=120, repeats=1)
    assert timing.error is None
    truth = oracle.reference(problem).objective
    assert timing.fact("objective") == pytest.approx(truth, rel=10 * lshaped.GAP)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_naive_simplex_finds_the_optimum(name):
    problem = PROBLEMS[name]()
    assert naive.solve(problem)[0] == pytest.approx(oracle.reference(problem).objective, rel=1e-8)


def sleep(clock, seconds):
    with clock:
        time.sleep(seconds)
    return {"objective": 1.0}


def test_a_job_that_is_cut_off_counts_as_its_limit():
    timing = harness.measure(sleep, 3600, limit=0.05)
    assert timing.cut_off
    assert report.seconds(timing) == "> 0.0500"
    assert str(report.Ratio.of(timing, harness.Timing([{"seconds": 0.01}], 1))) == "at least 5.00"


def test_objectives_that_differ_and_jobs_that_fail_fail_the_run(tmp_path):
    args = report.options("", []).parse_args(["--output", str(tmp_path)])
    one, other = (harness.Timing([{"objective": value}], 1) for value in (1.0, 1.001))
    for second, code in ((one, 0), (other, 1), (harness.measure(sleep, -1, limit=60), 1)):
        record = report.Report("check", args)
        record.check("capacity:1", {"ours": one, "theirs": second})
        assert record.finish() == code


def test_the_warm_benchmark_replaces_its_share_of_the_scenarios():
    changed = warm.replaced("capacity:300", 0.01).values != capacity(300).values
    assert changed.any(axis=1).sum() == 3


def run_script(name, folder, *arguments):
    main = importlib.import_module(f"benchmarks.{name}").main
    assert main([*arguments, "--repeats", "1", "--output", str(folder)]) == 0
    return json.loads((folder / f"{name}.json").read_text())["rows"]


@pytest.mark.parametrize("name", ["headline", "varying", "losses"])
def test_races_compare_every_peer(name, tmp_path):
    (row,) = run_script(name, tmp_path, "--instances", "capacity:40", "--let-finish")
    assert len(row["timings"]) >= 3
    assert all(timing["runs"] for timing in row["timings"].values())


@pytest.mark.parametrize("name", ["memory", "first_stage", "threads", "evaluate", "warm"])
def test_scripts_run_without_data_files(name, tmp_path):
    assert run_script(name, tmp_path, "--instances", "capacity:200")
    assert "| capacity:200 |" in (tmp_path / f"{name}.md").read_text()


def test_a_checkout_is_compared_with_another(tmp_path):
    rows = run_script("release", tmp_path, str(instances.ROOT), "--instances", "capacity:3")
    assert [row["threads"] for row in rows] == [1, 2]


def test_cases_are_checked_against_their_listed_optima(shared_smps, tmp_path):
    run_script("cases", tmp_path, "--instances", "farmer", "electric/lands")
    assert (tmp_path / "cases.md").read_text().count("cases.tsv |") == 2


@pytest.mark.slow
def test_scaling_is_measured_and_plotted(tmp_path):
    plots = pytest.importorskip("benchmarks.plots")
    run_script("scaling", tmp_path, "--instances", "capacity:10", "capacity:100")
    (row,) = run_script("textbook", tmp_path, "--instances", "capacity", "--counts", "10")
    assert set(row["timings"]) == {"naive", "paper", "default"}
    assert plots.main(["--records", str(tmp_path), "--output", str(tmp_path)]) == 0
    assert {path.name for path in tmp_path.glob("*.png")} == {"scaling.png", "textbook.png"}


@pytest.mark.slow
def test_ranks_are_compared_with_one_process(shared_smps, tmp_path):
    mpi_launch.mpiexec(2)
    rows = run_script("mpi", tmp_path, "--parts", "solve", "--instances", "lands:200")
    assert [len(row["timing"]["runs"][0]["peaks_mb"]) for row in rows] == [1, 2]


def test_both_ways_from_pyomo_build_the_same_farmer(capsys):
    pytest.importorskip("pyomo.environ")
    assert importlib.import_module("benchmarks.pyomo_build").main(["--scenarios", "20"]) == 0
    assert "| yes |" in capsys.readouterr().out


@pytest.mark.slow
def test_networks_are_compared_with_optimize(tmp_path):
    cases = pytest.importorskip("benchmarks.network_cases")
    try:
        cases.path_of("stochastic-network")
    except ts.InputError as error:
        pytest.skip(str(error))
    (row,) = run_script("networks", tmp_path, "--instances", "stochastic-network:3x8")
    assert [len(timing["runs"]) for timing in row["timings"].values()] == [1, 1]


def test_the_build_timer_builds_each_commit_afresh(tmp_path, capsys):
    log = tmp_path / "built"
    git = ["git", "-C", tmp_path, "-c", "user.name=a", "-c", "user.email=a"]
    subprocess.run([*git, "init", "-q"], check=True)
    for name in "old", "new":
        code = f"open('mark', 'x').close(); print({name!r}, file=open({str(log)!r}, 'a'))"
        (tmp_path / "setup.py").write_text(code)
        subprocess.run([*git, "add", "setup.py"], check=True)
        subprocess.run([*git, "commit", "-q", "--no-gpg-sign", "-m", name], check=True)
    main = importlib.import_module("benchmarks.build_time").main
    assert main(["--repository", str(tmp_path), "--against", "HEAD~", "--repeats", "2"]) == 0
    assert log.read_text().split() == ["new", "old", "new", "old"]
    assert "ratio" in capsys.readouterr().out


@pytest.mark.parametrize("options", [[], ["--messy", "--rules", "large"]])
def test_the_long_run_counts_its_outcomes(capsys, options):
    main = importlib.import_module("benchmarks.long_run").main
    assert main(["--first", "0", "--count", "10", *options]) == 0
    assert "wrong 0, failed 0, hang 0, crash 0" in capsys.readouterr().out


@pytest.mark.parametrize("model", Solve.params[0])
def test_the_tracked_cases_solve(model):
    suite = Solve()
    suite.setup(model, 100)
    assert suite.track_visits_per_scenario(model, 100) >= 1
