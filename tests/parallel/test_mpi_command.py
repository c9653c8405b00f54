"""The command under mpiexec: the same results as one process, told and written once."""

import signal

import mpi_launch
import numpy as np
import pytest
from command_line import ENDLESS, EXAMPLE, Run, await_pivots, command, newsvendor, table

SAMPLE = (EXAMPLE, "--sample", 501, "--seed", 7, "--json")


def on_ranks(ranks, *words):
    done = mpi_launch.run(ranks, "-m", "twostage", *words, "--mpi")
    return Run(done.returncode, done.stdout, done.stderr)


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_solve_and_its_files(tmp_path, ranks):
    alone = command("solve", *SAMPLE, "--output", tmp_path / "alone").json
    run = on_ranks(ranks, "solve", *SAMPLE, "--output", tmp_path / "ranks")
    assert (run.code, run.err, run.json["scenarios"]) == (0, "", 501)
    assert run.json["objective"] == pytest.approx(alone["objective"], rel=1e-9)
    expected, found = (table(tmp_path / name / "scenario_costs.csv") for name in ("alone", "ranks"))
    np.testing.assert_allclose(np.array(found[1:], float), np.array(expected[1:], float), rtol=1e-7)


def test_more_ranks_than_scenarios(tmp_path):
    core = newsvendor(tmp_path, scenario_names=["low", "high"])
    run = on_ranks(4, "solve", core, "--output", tmp_path)
    assert (run.code, run.out.count("optimal")) == (0, 1) and "this rank" not in run.out
    assert table(tmp_path / "second_decisions.csv")[1:] == [["low", "1"], ["high", "3"]]


def test_evaluate_numbers_the_scenarios_of_all_ranks(tmp_path):
    core = newsvendor(tmp_path, second_sense=["<=", ">="])
    (tmp_path / "x.csv").write_text("name,value\nbuy,2\n")
    run = on_ranks(2, "evaluate", core, "--decisions", tmp_path / "x.csv", "--json")
    assert (run.code, run.json["scenarios"], run.json["infeasible"]) == (1, 2, [1])


def test_saa():
    words = ("saa", *SAMPLE, "--replications", 3, "--evaluation-samples", 4000)
    alone, shared = command(*words).json, on_ranks(2, *words).json
    for name in ("x", "lower_bound", "upper_bound"):
        assert shared[name] == pytest.approx(alone[name], rel=1e-7)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("nowhere.cor",), "no such file"),
        ((EXAMPLE, "--sample", "many"), "--sample"),
        ((EXAMPLE, "--output", EXAMPLE / "capacity.cor"), "not a folder"),
    ],
)
def test_an_error_is_told_once(words, cause):
    on_ranks(2, "solve", *words).assert_refused(cause)


def test_a_limit_then_a_warm_start_on_other_ranks(tmp_path):
    basis = tmp_path / "basis"
    run = on_ranks(2, "solve", *SAMPLE, "--max-pivots", 50, "--save-basis", basis)
    assert (run.code, run.json["status"]) == (1, "pivot_limit")
    alone = command("solve", *SAMPLE, "--warm-start", basis).json
    resumed = on_ranks(3, "solve", *SAMPLE, "--warm-start", basis).json
    assert resumed["objective"] == pytest.approx(alone["objective"], rel=1e-9)


def test_ctrl_c_at_mpiexec():
    with mpi_launch.start(2, "-m", "twostage", "solve", *ENDLESS, "--mpi", "-v") as launcher:
        await_pivots(launcher)
        launcher.send_signal(signal.SIGINT)
        done = mpi_launch.finish(launcher)
    assert done.stdout.count(": interrupted") == 1 and "Traceback" not in done.stderr
