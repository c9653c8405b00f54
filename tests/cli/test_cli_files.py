"""The files that the commands write, and read back."""

import errno
import json
import os
import sys

import highspy
import numpy as np
import pytest
from command_line import EXAMPLE, command, newsvendor, table
from mill import DATA

import twostage as ts
from twostage.cli import outputs, tables

SMALL = (EXAMPLE, "--sample", 25)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def numbers(path):
    return np.array([row[1:] for row in table(path)[1:]], dtype=float)


@pytest.fixture
def never_solves(monkeypatch):
    monkeypatch.setattr(ts, "solve", lambda *_, **__: pytest.fail("the solve began"))


def test_output_holds_the_whole_solution_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "CHUNK_NUMBERS", 260)
    out = tmp_path / "deep" / "plan"
    printed = command("solve", *SMALL, "--output", out, "--json").json
    result = ts.solve(ts.read_smps(EXAMPLE).sample(25))
    assert set(contents(out)) == set(outputs.SOLUTION_FILES) - {outputs.INCUMBENT}
    assert list(contents(out.parent)) == ["plan"]
    assert json.loads((out / "summary.json").read_text()) == printed
    assert {name: float(x) for name, x in table(out / "decisions.csv")[1:]} == result.decisions
    assert table(out / "second_decisions.csv")[0] == ["scenario", *result.problem.y_names]
    assert [row[0] for row in table(out / "second_duals.csv")[1:]] == list(map(str, range(25)))
    np.testing.assert_array_equal(numbers(out / "first_duals.csv")[:, 0], result.first_duals)
    np.testing.assert_allclose(numbers(out / "second_decisions.csv"), result.y, atol=1e-10)
    np.testing.assert_allclose(numbers(out / "second_duals.csv"), result.second_duals, atol=1e-10)
    assert table(out / "reduced_costs.csv")[0] == ["name", "reduced_cost"]
    np.testing.assert_array_equal(numbers(out / "reduced_costs.csv")[:, 0], result.reduced_costs)
    reduced = numbers(out / "second_reduced_costs.csv")
    np.testing.assert_allclose(reduced, result.second_reduced_costs, atol=1e-10)
    p, costs, totals = numbers(out / "scenario_costs.csv").T
    np.testing.assert_allclose(costs, result.scenario_costs, rtol=1e-12)
    assert p @ totals == pytest.approx(result.objective, rel=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
def test_reduced_costs_tell_how_much_cheaper_an_option_must_become(tmp_path, sign):
    """Renting does for 2.5 what buying does for 1, and dumping earns 2 less than stock is worth."""
    core = newsvendor(
        tmp_path,
        c=[sign, 2.5 * sign],
        q=[-3 * sign, 0],
        T=[[-1, -1], [0, 0]],
        W=[[1, 1], [1, 0]],
        x_names=["buy", "rent"],
        y_names=["sell", "dump"],
        maximize=sign < 0,
    )
    printed = command("solve", core, "-o", tmp_path / "out", "--json").json
    assert printed["reduced_costs"] == pytest.approx({"buy": 0, "rent": 1.5 * sign})
    assert numbers(tmp_path / "out" / "reduced_costs.csv")[:, 0] == pytest.approx([0, 1.5 * sign])
    second = tmp_path / "out" / "second_reduced_costs.csv"
    assert table(second)[0] == ["scenario", "sell", "dump"]
    np.testing.assert_allclose(numbers(second), [[0, 0], [0, 2 * sign]], atol=1e-12)


def test_no_input_is_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    newsvendor(tmp_path)
    (tmp_path / "all.smps").write_text("news.cor\nnews.tim\nnews.sto\n")
    for name in ("summary.json", "a.png"):
        assert command("solve", "news", "--save-basis", name).code == 0
    before = contents(tmp_path)
    for words in (
        ("news", "--warm-start", "summary.json", "-o", "."),
        ("news", "--warm-start", "a.png", "--plot", "a.png"),
        ("all.smps", "--save-basis", "all.smps"),
    ):
        command("solve", *words).assert_refused(words[2], "an input of this run")
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("words", "failed"),
    [
        (("convert", "-o", "a.mps"), "a.mps"),
        (("convert", "-o", "a.mps.gz"), "a.mps.gz"),
        (("convert", "-o", "a"), "a.sto"),
        (("solve", "--plot", "a.svg"), "a.svg"),
        (("solve", "--save-basis", "a.basis"), "a.basis"),
        (("solve", "-o", "a"), "summary.json"),
    ],
)
def test_a_failed_write_names_the_file(tmp_path, monkeypatch, words, failed):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    run = command(*words, DATA / "mill")
    assert run.code == 2 and f"{failed}: No space left" in run.err
    assert not list(tmp_path.iterdir())


def test_two_runs_are_never_mixed(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    command("solve", *SMALL, "--output", tmp_path)
    command("solve", EXAMPLE, "--sample", 7, "--output", tmp_path, "--no-second-stage")
    kept = {"decisions.csv", "summary.json", "notes.txt"}
    assert set(contents(tmp_path)) == kept | {
        "first_duals.csv",
        "reduced_costs.csv",
        "scenario_costs.csv",
    }
    assert len(numbers(tmp_path / "scenario_costs.csv")) == 7
    run = command("saa", *SMALL, "--evaluation-samples", 50, "--output", tmp_path, "--json")
    assert set(contents(tmp_path)) == kept
    assert numbers(tmp_path / "decisions.csv")[:, 0].tolist() == list(run.json["x"].values())


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.parametrize("call", [1, 8, 11, 24])
def test_a_failed_write_leaves_the_old_set(tmp_path, monkeypatch, error, call):
    command("solve", EXAMPLE, "--sample", 5, "--output", tmp_path)
    before, calls, replace = contents(tmp_path), [], os.replace

    def failing(*paths):
        calls.append(paths)
        if len(calls) == call:
            raise error
        replace(*paths)

    monkeypatch.setattr(os, "replace", failing)
    run = command("solve", *SMALL, "--output", tmp_path)
    assert run.code == (2 if isinstance(error, OSError) else 130)
    assert "optimal" in run.out and run.err.count("\n") == 1
    assert contents(tmp_path) == before


def test_no_solution_writes_nothing(tmp_path):
    core = newsvendor(tmp_path)
    before = contents(tmp_path)
    run = command("solve", core, "--maximize", "-o", tmp_path / "o", "--plot", tmp_path / "p.png")
    assert run.code == 1 and "no solution" in run.err
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--output", "news.cor"), "news.cor is not a folder"),
        (("--output", "news.cor/plan"), "news.cor is not a folder"),
        (("--output", "x" * 300), "too long"),
        (("--save-basis", "."), "it is a folder"),
        (("--save-basis", "news.sto"), "an input of this run"),
        (("--save-basis", "a.png", "--plot", "a.png"), "two outputs"),
        (("--plot", "news.tim/a.png"), "not a folder"),
        (("--plot", "plan.doc"), ".png"),
    ],
)
def test_bad_output_is_found_before_the_solve(tmp_path, monkeypatch, never_solves, words, cause):
    monkeypatch.chdir(tmp_path)
    newsvendor(tmp_path)
    before = contents(tmp_path)
    command("solve", "news", *words).assert_refused(cause)
    assert contents(tmp_path) == before


def test_a_plot_without_matplotlib_says_what_to_install(tmp_path, monkeypatch, never_solves):
    for name in ("matplotlib", "matplotlib.backend_bases"):
        monkeypatch.setitem(sys.modules, name, None)
    command("solve", *SMALL, "--plot", tmp_path / "a.png").assert_refused("pip install matplotlib")


def test_each_command_plots(tmp_path):
    for name, *more in (
        ("solve", "--output", tmp_path),
        ("evaluate", "--decisions", tmp_path),
        ("value",),
        ("saa", "--evaluation-samples", 50),
    ):
        assert command(name, *SMALL, *more, "--plot", tmp_path / f"{name}.svg").code == 0
        assert "<svg" in (tmp_path / f"{name}.svg").read_text()


def test_names_stay_text_in_a_spreadsheet_and_read_back(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", "'=1+1", "'d", 'e,"f";=g', "größe"]
    core = newsvendor(
        tmp_path,
        c=[1] * 8,
        T=[[-1] + [0] * 7, [0] * 8],
        x_bounds=[(j, None) for j in range(8)],
        x_names=names,
        y_names=["=y"],
        scenario_names=["-low", "high"],
    )
    out = tmp_path / "plan"
    solved = command("solve", core, "--output", out, "--json").json
    written = [row[0] for row in table(out / "decisions.csv")[1:]]
    assert written == ["'" + name for name in names[:5]] + names[5:]
    assert table(out / "second_decisions.csv")[:2] == [["scenario", "'=y"], ["'-low", "1"]]
    assert command("evaluate", core, "--decisions", out, "--json").json["x"] == solved["x"]


def test_evaluate_gives_back_the_optimum(tmp_path):
    solved = command("solve", *SMALL, "--output", tmp_path, "--json").json
    for source in (tmp_path, tmp_path / "decisions.csv", tmp_path / "summary.json"):
        run = command("evaluate", *SMALL, "--decisions", source, "--output", tmp_path, "--json")
        assert (run.code, run.json["x"]) == (0, solved["x"])
        assert run.json["objective"] == pytest.approx(solved["objective"], rel=1e-9)
    expected = numbers(tmp_path / "scenario_costs.csv")
    np.testing.assert_allclose(numbers(tmp_path / "evaluation.csv"), expected, rtol=1e-9)


def test_evaluate_lists_the_infeasible_scenarios(tmp_path):
    core = newsvendor(tmp_path, second_sense=["<=", ">="])
    (tmp_path / "x.csv").write_text("name,value\nbuy,2\n")
    run = command("evaluate", core, "--decisions", tmp_path / "x.csv", "-o", tmp_path, "--json")
    assert (run.code, run.json["objective"], run.json["infeasible"]) == (1, None, [1])
    assert numbers(tmp_path / "evaluation.csv")[:, 1].tolist() == [-6, np.inf]


def evaluate_saved(folder, content, *options):
    core = newsvendor(folder, c=[1, 1], T=[[-1, 0], [0, 0]], x_names=["köp", "=b"])
    (folder / "x.csv").write_bytes(content)
    return command("evaluate", core, "--decisions", folder / "x.csv", "--json", *options)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,value\r\nköp,1250.5\r\n'=b,2\r\n", "utf-8-sig"),
        ("name\tvalue\r\nköp\t1250.5\r\n=b\t2", "utf-16"),
        ("name;value\nköp;1250,5\n'=b;2\n", "cp1252"),
        ("sep=;\nname;value\nköp;1.250,50\n'=b;2,00\n", "utf-8"),
        ('"name","value"\n"köp","1,250.50"\n"\'=b","2E+00"\n', "utf-8"),
        ("Our plan,,\n,,\nValue,Name,Note\n2,'=b,ok\n,,\n1250.5, KÖP ,\n,,\n", "utf-8"),
        ('{"x": {"=b": 2, "köp": 1250.5}}', "utf-16"),
    ],
)
def test_decisions_as_spreadsheets_save_them(tmp_path, text, encoding):
    assert evaluate_saved(tmp_path, text.encode(encoding)).json["x"] == {"köp": 1250.5, "=b": 2}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("köp,1\n=b,2\n", "line 1: expected a header"),
        ("name,dual\nköp,1\n=b,2\n", "column 'value'"),
        ("name,value\nköp,1\n", "no value for =b"),
        ("name,value\nköp,\n=b,2\n", "line 2: 'köp' has no value"),
        ("name,value\nköpa,1\n=b,2\n", "line 2: 'köpa' is not a first-stage variable; did you"),
        ("name,value\nköp,1\n=b,2\nköp,3\n", "line 4: 'köp' is given twice"),
        ("name,value\nköp,1\n=b,#REF!\n", "line 3: '#REF!' is not a number"),
        ("name,value\nköp,inf\n=b,2\n", "line 2: the value of 'köp' is inf"),
        ("name,value\nköp,1,5\n=b,2\n", "line 2: the row has 3 cells"),
        ('name,value\nköp,"1,250"\n=b,2\n', "ambiguous"),
        ('{"x": null}', "no decisions"),
        ('{"x": {', "not valid JSON"),
    ],
)
def test_decisions_that_cannot_be_read(tmp_path, text, cause):
    evaluate_saved(tmp_path, text.encode()).assert_refused("x.csv", cause)


def test_decimal_settles_a_doubt(tmp_path):
    content = 'name,value\nköp,"1,250"\n=b,2\n'.encode()
    assert evaluate_saved(tmp_path, content, "--decimal", ",").json["x"]["köp"] == 1.25


def test_convert_keeps_the_optimum(tmp_path):
    optimum = pytest.approx(command("solve", *SMALL, "--json").json["objective"], rel=1e-9)
    for target, stem in (("a/v1.2", "a/v1.2"), ("b/c.cor", "b/c"), ("d/", "d/problem")):
        files = command("convert", *SMALL, "-o", f"{tmp_path}/{target}", "--json").json["files"]
        assert files == [f"{tmp_path / stem}.{ending}" for ending in ("cor", "tim", "sto")]
        assert command("solve", *files, "--json").json["objective"] == optimum
    assert "all.mps" in command("convert", *SMALL, "--output", tmp_path / "all.mps").out
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "all.mps"))
    highs.run()
    assert highs.getObjectiveValue() == optimum


def test_convert_does_not_overwrite_its_input(tmp_path):
    core = newsvendor(tmp_path)
    before = contents(tmp_path)
    command("convert", core, "--sample", 1, "-o", tmp_path / "news").assert_refused("an input")
    assert contents(tmp_path) == before
