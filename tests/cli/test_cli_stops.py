"""The plan and the gap that the command gives after a stop."""

import json
import signal

import oracle
import pytest
from analysis_cases import few_large_scenarios
from command_line import EXAMPLE, Run, command, newsvendor, spawn, table

import twostage as ts
from twostage.cli.terminal import Terminal
from twostage.result import Progress

SAMPLE = (EXAMPLE, "--sample", 40)
STOP = ("--max-pivots", 30)


def test_a_stop_prints_its_plan_as_not_optimal():
    run = command("solve", *SAMPLE, *STOP)
    assert run.code == 1 and "first-stage decisions" not in run.out
    for words in ("best plan (not optimal)", "the best plan, not optimal (", "proven bound", "gap"):
        assert words in run.out


def test_a_stopped_plan_is_written_and_read_back(tmp_path):
    folder, printed = tmp_path / "plan", tmp_path / "plan.json"
    optimum = command("solve", *SAMPLE, "--output", folder, "--json").json
    assert optimum["incumbent"] == {"optimal": True} | {k: optimum[k] for k in ("objective", "x")}
    assert optimum["gap"] == 0

    run = command("solve", *SAMPLE, *STOP, "--output", folder, "--json")
    data, plan = run.json, run.json["incumbent"]
    assert (data["x"], data["objective"], plan["optimal"]) == (None, None, False)
    assert data["bound"] <= optimum["objective"] < plan["objective"]
    assert data["gap"] == pytest.approx(1 - data["bound"] / plan["objective"])
    assert {path.name for path in folder.iterdir()} == {"incumbent.csv", "summary.json"}
    assert "not optimal" in run.err
    assert {name: float(v) for name, v in table(folder / "incumbent.csv")[1:]} == plan["x"]
    assert json.loads((folder / "summary.json").read_text()) == data
    printed.write_text(run.out)
    for source in (folder, printed):
        again = command("evaluate", *SAMPLE, "--decisions", source, "--json")
        assert (again.code, again.json["objective"]) == (0, pytest.approx(plan["objective"]))

    command("solve", *SAMPLE, "--output", folder)
    assert (folder / "decisions.csv").exists() and not (folder / "incumbent.csv").exists()


def test_a_stop_without_a_plan_writes_nothing(tmp_path):
    core = newsvendor(tmp_path, second_sense=["<=", ">="], x_bounds=(0, 2))
    run = command("solve", core, "--max-pivots", 0, "--output", tmp_path / "plan", "--json")
    assert (run.code, run.json["incumbent"], run.json["gap"]) == (1, None, None)
    assert not (tmp_path / "plan").exists()


def test_a_stop_at_the_gap_is_a_success(tmp_path):
    problem = few_large_scenarios()
    run = command("solve", ts.write_smps(problem, tmp_path / "large")[0], "--gap", 0.2, "--json")
    assert (run.code, run.json["status"]) == (0, "gap_limit")
    assert 0 < run.json["gap"] <= 0.2
    truth = oracle.reference(problem).objective
    assert run.json["bound"] <= truth <= run.json["incumbent"]["objective"]


def test_presolve_can_be_turned_off(tmp_path):
    prices = [[-2 - i / 3000] for i in range(3000)]
    core = newsvendor(tmp_path, h=[[0, 3]] * 3000, q=prices, p=None)
    on, off = (command("solve", core, "--json", *flag).json for flag in ((), ["--no-presolve"]))
    assert on["stats"]["rows_removed"] > off["stats"]["rows_removed"] == 0
    assert on["objective"] == pytest.approx(off["objective"], rel=1e-7)


@pytest.mark.parametrize("text", ["-1", "nan", "1%"])
def test_a_bad_gap_is_refused(text):
    command("solve", EXAMPLE, "--gap", text).assert_refused("--gap", "0.01")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "terminated"])
def test_a_signal_leaves_a_plan(tmp_path, number):
    slow = (EXAMPLE, "--sample", 10_000, "--start", "cold", "--pricing", "full")
    with spawn("solve", *slow, "-v", "--json", "--output", tmp_path) as process:
        assert any("coupled" in line for line in process.stderr)
        process.send_signal(number)
        data = Run(0, *process.communicate()).json
    assert (process.returncode, data["status"]) == (130, "interrupted")
    again = command("evaluate", *slow[:3], "--decisions", tmp_path, "--json").json
    assert again["objective"] == pytest.approx(data["incumbent"]["objective"])


def test_progress_shows_the_gap_the_plan_the_bound_and_the_nodes(capsys):
    terminal = Terminal()
    terminal.verbose = True
    terminal.progress(Progress("search", 9, 9, 0, 150.0, 1.0, 200.0, 190.0, 1200))
    assert "gap 5%, plan 200, bound 190, 1,200 nodes, 9 scenarios\n" in capsys.readouterr().err
    terminal.progress(Progress("local", 9, 9, 0, 150.0, 1.0, None, -float("inf")))
    assert "local  9 scenarios, objective 150\n" in capsys.readouterr().err
