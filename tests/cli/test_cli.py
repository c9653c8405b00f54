"""What the commands print, and how they end."""

import os
import re
import signal
import subprocess
import sys

import oracle
import pytest
from command_line import ENDLESS, EXAMPLE, Run, await_pivots, command, newsvendor, spawn

import twostage as ts
from twostage.cli.arguments import parsers
from twostage.cli.terminal import json_text

SMALL = (EXAMPLE, "--sample", 40, "--seed", 3)


@pytest.fixture(scope="module")
def small():
    """The problem that SMALL means."""
    return ts.read_smps(EXAMPLE).sample(40, seed=3)


def test_json_is_one_object_and_nothing_else(tmp_path):
    run = command("solve", newsvendor(tmp_path), "--json")
    result = run.json
    assert (run.code, run.err, result["status"], result["scenarios"]) == (0, "", "optimal", 2)
    assert (result["objective"], result["x"]) == (pytest.approx(-3), pytest.approx({"buy": 3}))
    assert set(result["residuals"]) == {"primal", "dual", "gap"}
    assert result["seconds"] > 0


def test_json_has_no_infinity():
    text = json_text({"a": [float("inf"), -0.0], "b": {"c": float("nan")}})
    assert Run(0, text, "").json == {"a": [None, 0.0], "b": {"c": None}}


def test_the_summary_lists_nonzero_decisions_by_name(tmp_path):
    core = newsvendor(tmp_path, c=[1, 1], T=[[-1, 0], [0, 0]], x_names=["[bold]buy", "idle"])
    run = command("solve", core)
    assert "optimal" in run.out.splitlines()[0] and "residuals" in run.out
    assert re.search(r"objective \(min\) +-3\n", run.out)
    assert re.search(r"\[bold\]buy +3\n", run.out) and "idle" not in run.out


@pytest.mark.parametrize("method", ["mc", "lhs", "sobol", "antithetic"])
def test_a_sample_is_the_librarys(method):
    expected = oracle.reference(ts.read_smps(EXAMPLE).sample(32, 5, method)).objective
    run = command("solve", EXAMPLE, "--sample", "3.2e1", "--seed", 5, "--method", method, "--json")
    assert run.json["objective"] == pytest.approx(expected, rel=1e-7)
    assert run.json["sample"] == {"method": method, "seed": 5}


def test_the_papers_rules(small):
    rules = ("--start", "cold", "--pricing", "full", "--threads", 1, "--tolerance", "1e-8")
    result = command("solve", *SMALL, *rules, "--json").json
    assert result["objective"] == pytest.approx(oracle.reference(small).objective, rel=1e-7)
    assert result["stats"]["coupled_pivots"] > result["stats"]["local_pivots"]


def test_options_may_stand_between_the_files(tmp_path):
    core = newsvendor(tmp_path)
    run = command("solve", core, "--json", core.with_suffix(".tim"), "-q", core.with_suffix(".sto"))
    assert run.json["objective"] == pytest.approx(-3)


def test_scenarios_from_a_table(tmp_path):
    core, sheet = newsvendor(tmp_path), tmp_path / "demand.csv"
    sheet.write_text("Demand;note;Probability\n2,5;dry;1\n4;wet;0,25\n")
    options = ("--scenarios", sheet, "--ignore", "note", "--decimal", ",", "--json")
    command("solve", core, *options).assert_refused("--normalize")
    result = command("solve", core, core.with_suffix(".tim"), *options, "--normalize").json
    assert (result["objective"], result["x"]["buy"]) == pytest.approx((-5, 2.5))


def test_cvar(tmp_path):
    core = newsvendor(tmp_path)
    result = command("solve", core, "--cvar", 0.5, 1, "--json").json
    assert (result["objective"], result["x"]["buy"]) == pytest.approx((-2, 1))
    assert result["risk"] == {"alpha": 0.5, "weight": 1}
    assert "0.5 x mean + 0.5 x CVaR of the worst 10%" in command("solve", core, "--cvar", 0.9).out


def test_infeasible_names_the_conflict(tmp_path):
    core = newsvendor(tmp_path, second_sense=["<=", ">="], x_bounds=(0, 2))
    run = command("solve", core, "--json")
    assert (run.code, run.json["status"], run.json["x"]) == (1, "infeasible", None)
    assert {"scenario": 1, "row": "demand"} in run.json["certificate"]["rows"]
    assert "demand" in command("solve", core).out
    for name in ("value", "saa"):
        run = command(name, core, "--sample", 20, "--json")
        assert (run.code, run.json["status"]) == (1, "infeasible")


def test_unbounded_gives_the_ray(tmp_path):
    run = command("solve", newsvendor(tmp_path), "--maximize", "--json")
    assert (run.code, run.json["status"]) == (1, "unbounded")
    assert run.json["certificate"]["direction"]["buy"] > 0


def test_warnings_go_to_standard_error_unless_quiet(tmp_path):
    with pytest.warns(ts.InputWarning):
        core = newsvendor(tmp_path, p=[0.5, 0.49])
    run = command("solve", core, "--json")
    assert run.json["status"] == "optimal"
    assert re.fullmatch(r"(twostage: warning: .*0\.99.*\n)+", run.err)
    assert command("solve", core, "--quiet").err == ""


@pytest.mark.parametrize(
    ("limit", "status"), [("--time-limit", "time_limit"), ("--max-pivots", "pivot_limit")]
)
def test_a_limit(limit, status):
    run = command("solve", *ENDLESS, limit, 0, "--json")
    assert (run.code, run.json["status"], run.json["objective"]) == (1, status, None)


def test_a_saved_basis_resumes(tmp_path, small):
    basis = tmp_path / "new" / "run.basis"
    assert command("solve", *SMALL, "--max-pivots", 30, "--save-basis", basis).code == 1
    resumed = command("solve", *SMALL, "--warm-start", basis, "--save-basis", basis, "--json").json
    assert resumed["objective"] == pytest.approx(oracle.reference(small).objective, rel=1e-7)
    again = command("solve", *SMALL, "--warm-start", basis, "--json").json
    assert again["stats"]["pivots"] < resumed["stats"]["pivots"]
    command("solve", newsvendor(tmp_path), "--warm-start", basis).assert_refused("basis")
    command("solve", *SMALL, "--warm-start", tmp_path / "none").assert_refused("none")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "terminated"])
def test_an_interrupted_solve_saves_its_basis(tmp_path, number):
    with spawn("solve", *ENDLESS, "-v", "--json", "--save-basis", tmp_path / "basis") as process:
        await_pivots(process)
        process.send_signal(number)
        out, err = process.communicate()
    assert (process.returncode, Run(0, out, err).json["status"]) == (130, "interrupted")
    assert "Traceback" not in err
    assert isinstance(ts.Basis.load(tmp_path / "basis"), ts.Basis)


def test_info():
    data = command("info", EXAMPLE, "--json").json
    assert (data["scenarios"], data["independent_laws"]) == (5120, 6)
    assert data["first_stage"] == {"rows": 1, "columns": 4, "nonzeros": 4}
    assert data["second_stage"] == {"rows": 9, "columns": 25, "nonzeros": 49}
    assert (data["random_entries"]["h"], data["random_entries"]["T"]) == (5, 4)
    assert "46,081 rows, 128,004 columns" in command("info", EXAMPLE).out


def test_info_shows_the_ranges_with_the_random_values(tmp_path):
    core = newsvendor(
        tmp_path,
        c=[0.5],
        q=[[-3], [-7e6]],
        W=[[[1], [1e-30]], [[1], [2]]],
        h=[[0, 1], [0, 300]],
        A=[[40]],
        b=[0.25],
        first_row_names=["budget"],
    )
    # The core's own value of a random entry is in no scenario.
    core.write_text(core.read_text().replace("1e-30", "1e-99"))
    ranges = command("info", core, "--json").json["ranges"]
    assert {group: ends and list(ends.values()) for group, ends in ranges.items()} == {
        "coefficients": [1e-30, "W[demand, sell]", 40, "A[budget, buy]"],
        "costs": [0.5, "c[buy]", 7e6, "q[sell]"],
        "limits": [0.25, "b[budget]", 300, "h[demand]"],
        "bounds": None,
    }
    assert "1e-30 at W[demand, sell] to 40 at A[budget, buy]" in command("info", core).out


def test_a_continuous_law_must_be_sampled(tmp_path):
    core = newsvendor(tmp_path)
    core.with_suffix(".sto").write_text("STOCH\nINDEP UNIFORM\n RHS demand 1 3\nENDATA\n")
    assert command("info", core, "--json").json["scenarios"] is None
    assert "infinitely many" in command("info", core).out
    limits = command("info", core, "--json").json["ranges"]["limits"]
    assert (limits["smallest"], limits["largest"]) == pytest.approx((1, 3), abs=0.02)
    command("solve", core).assert_refused("--sample")


def test_value(tmp_path):
    found = command("value", newsvendor(tmp_path), "--json").json
    assert [found[name] for name in ("rp", "ws", "eev", "evpi", "vss")] == pytest.approx(
        [-3, -4, -2.5, 1, 0.5]
    )


def test_saa_is_the_librarys():
    sizes = ("--samples", 50, "--replications", 3, "--evaluation-samples", 400)
    run = command(
        "saa", EXAMPLE, *sizes, "--seed", 2, "--method", "lhs", "--confidence", 0.9, "--json"
    )
    study = ts.saa(ts.read_smps(EXAMPLE), 50, 3, 400, 2, method="lhs", confidence=0.9)
    assert run.code == 0
    assert run.json == study.to_dict() | {"seconds": run.json["seconds"]}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "COMMAND"),
        (("slove",), "invalid choice"),
        (("solve",), "CORE"),
        (("solve", "nowhere.cor"), "nowhere.cor: no such file"),
        (("solve", EXAMPLE, "--fast"), "--fast"),
        (("solve", EXAMPLE, "--sample", 0), "--sample"),
        (("solve", EXAMPLE, "--sample", 2.5), "whole number"),
        (("solve", EXAMPLE, "--sample", "nan"), "whole number"),
        (("solve", EXAMPLE, "--sample", "1e12"), "too many"),
        (("solve", EXAMPLE, "--seed", -1), "--seed"),
        (("solve", EXAMPLE, "--method", "lhs"), "--method needs --sample"),
        (("solve", EXAMPLE, "--time-limit", "nan"), "--time-limit"),
        (("solve", EXAMPLE, "--threads", 0), "--threads"),
        (("solve", EXAMPLE, "--tolerance", 0), "--tolerance"),
        (("solve", EXAMPLE, "--cvar", 95), "from 0 to 1"),
        (("solve", EXAMPLE, "--cvar", 1), "alpha"),
        (("solve", EXAMPLE, "--cvar", 0.9, 0.5, 0.1), "ALPHA and WEIGHT"),
        (("solve", EXAMPLE, "--output", ""), "empty"),
        (("solve", EXAMPLE, "--ignore", "note"), "--ignore needs --scenarios"),
        (("solve", "a", "b", "c", "--scenarios", "d"), "not both"),
        (("evaluate", EXAMPLE), "--decisions"),
        (("convert", EXAMPLE), "--output"),
        (("saa", EXAMPLE, "--replications", 1), "--replications"),
    ],
)
def test_bad_usage_takes_one_line(words, cause):
    command(*words).assert_refused(cause)


def test_a_broken_file_gives_its_line_and_no_control_characters(tmp_path):
    core = newsvendor(tmp_path)
    core.with_suffix(".sto").write_text("STOCH\nINDEP DISCRETE\n RHS \x1b[2Jx 1 1\nENDATA\n")
    run = command("info", core)
    run.assert_refused("news.sto, line 3")
    assert "\x1b" not in run.err


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (MemoryError(), 1, "out of memory"),
        (ts.NumericalError("withheld"), 1, "withheld"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_failures_have_no_traceback(monkeypatch, error, code, message):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(ts, "read_smps", fail)
    run = command("solve", EXAMPLE)
    assert (run.code, run.out, run.err.count("\n")) == (code, "", 1)
    assert message in run.err


def test_a_closed_pipe_is_silent_and_costs_no_file(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    with spawn("solve", *SMALL, "--output", tmp_path, stdout=writing) as process:
        os.close(writing)
        assert (process.stderr.read(), process.wait()) == ("", 141)
    assert (tmp_path / "decisions.csv").is_file()


def test_a_terminal_shows_progress_and_gets_its_cursor_back(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, device = os.openpty()
    with spawn("solve", *ENDLESS, "--json", stderr=device) as process:
        os.close(device)
        shown = b""
        while b"pivot" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"\x1b[?25h" not in shown:
            shown += os.read(screen, 4096)
        assert Run(0, process.stdout.read(), "").json["status"] == "interrupted"
    os.close(screen)
    assert b"100,000 scenarios" in shown


def test_names_print_where_the_output_is_ascii(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "twostage", "solve", newsvendor(tmp_path, x_names=["köp"])],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert done.returncode == 0 and rb"k\xf6p" in done.stdout


def test_version_and_help():
    assert command("--version") == Run(0, f"twostage {ts.__version__}\n", "")
    for name in parsers()[1]:
        assert name in command("--help").out
        run = command(name, "--help")
        assert run.code == 0 and "--json" in run.out


def test_every_option_is_documented():
    page = (EXAMPLE.parents[1] / "docs" / "command.md").read_text()
    helps = "".join(parser.format_help() for parser in parsers()[1].values())
    assert set(re.findall(r"--[a-z-]+[a-z]", helps)) <= set(re.findall(r"--[a-z-]+", page))


def test_mpi_without_mpi4py_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    command("solve", EXAMPLE, "--mpi").assert_refused("pip install mpi4py")


@pytest.mark.parametrize(
    ("flag", "count", "limit"),
    [
        ("--replications", "1e12", "1,000,000"),
        ("--evaluation-samples", "1e13", "10,000,000,000"),
        ("--samples", "1e13", "200,000,000"),
    ],
)
def test_absurd_counts_of_saa_are_refused_at_once(flag, count, limit):
    command("saa", EXAMPLE, flag, count).assert_refused(f"the limit is {limit}")


def test_the_plans_of_saa_must_fit_in_memory(monkeypatch):
    monkeypatch.setenv("TWOSTAGE_MAX_MEMORY_BYTES", "1e8")
    command("saa", EXAMPLE, "--replications", "1e6").assert_refused("plans", "memory limit")
