"""Written files read back as the same problem, and other solvers find the same optimum."""

import gzip
from dataclasses import replace

import numpy as np
import pytest
from generators import random_case
from mill import DATA, assert_same_program, clean
from oracle import reference
from other_solvers import highs_optimum, scip_optimum

import twostage as ts
from twostage.structure import Entries, Kind

INF = np.inf


def small(**changes):
    arguments = dict(
        c=[1, 2], q=[[3, 4], [5, 1]], T=[[1, 0], [1, 1]], W=np.eye(2), second_sense=">="
    )
    return ts.Problem(**arguments | {"h": [[1, 2], [4, 3]], "p": [0.3, 0.7]} | changes)


def with_offsets(below, above):
    """A problem whose first row has the given offsets by scenario."""
    base, entries = small(h=[[1, 2]] * 2, q=[3, 4]), [(Kind.BELOW, 0, -1), (Kind.ABOVE, 0, -1)]
    return ts.Problem.from_entries(base.core, Entries.of(entries), np.array([below, above]).T)


PROBLEMS = {
    "mill": clean,
    "no first-stage rows": small,
    "no first stage": lambda: small(c=[], T=np.zeros((2, 0))),
    "no second-stage rows": lambda: small(
        T=np.zeros((0, 2)), W=np.zeros((0, 2)), h=np.zeros((2, 0))
    ),
    "one scenario": lambda: small(h=[[1, 2]], q=[3, 4], p=None),
    "maximum": lambda: small(c=[-1, -2], q=[[-3, -4], [-5, -1]], maximize=True, constant=1 / 3),
    "random matrices": lambda: small(
        T=[[[1, 0], [0, 0]], [[0, 2], [1, 1]]], W=[np.eye(2), [[1, 1], [0, 2]]]
    ),
    "bounds": lambda: small(
        x_bounds=[(None, -1), (2, 2)], y_bounds=[(None, None), (-3, -0.0)], h=[[1, 0], [4, -3]]
    ),
    "empty column": lambda: small(c=[1, 0], T=[[1, 0], [1, 0]]),
}
#: These use parts of the format that SCIP lacks, unless they are written as portable.
RICHER = {
    "random bounds": lambda: small(
        y_bounds=[[(1, None), (None, 9)], [(None, 2), (3, 3)]], c=[9, 2]
    ),
    "moving range": lambda: small(second_range=[0.5, 1], c=[-1, 2]),
    "random ranges": lambda: small(second_sense=["=", "<="], second_range=[[-1, 2], [3, INF]]),
    "sometimes free": lambda: with_offsets([0, -INF], [INF, INF]),
    "two-sided offsets": lambda: with_offsets([-1, -INF], [2, 0.5]),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PROBLEMS | RICHER)
def test_written_files(tmp_path, name):
    problem = (PROBLEMS | RICHER)[name]()
    paths = ts.write_smps(problem, tmp_path / "new" / "a.b")
    assert [path.name for path in paths] == ["a.b.cor", "a.b.tim", "a.b.sto"]
    back = ts.read_smps(tmp_path / "new" / "a.b").enumerate()
    assert_same_program(back, problem)
    for field in ("name", "x_names", "y_names", "first_row_names", "second_row_names"):
        assert getattr(back, field) == getattr(problem, field)
    assert back.scenario_name(0) == problem.scenario_name(0)

    optimum = pytest.approx(reference(problem).objective, rel=1e-9)
    extensive = ts.write_mps(problem, tmp_path / "whole.mps")
    assert highs_optimum(extensive) == optimum
    assert scip_optimum(extensive) == optimum
    paths = ts.write_smps(problem, tmp_path / "plain", portable=name in RICHER)
    assert reference(ts.read_smps(*paths).enumerate()).objective == optimum
    assert scip_optimum(*paths) == optimum


@pytest.mark.parametrize("seed", range(28))
def test_random_problems(tmp_path, seed):
    case = random_case(seed)
    back = ts.read_smps(*ts.write_smps(case.problem, tmp_path / "a")).enumerate()
    assert_same_program(back, case.problem)
    truth = reference(case.twin)
    if truth.status == "optimal" and case.twin.p.min() > 1e-4:
        optimum = pytest.approx(truth.objective, rel=1e-6, abs=1e-6)
        assert highs_optimum(ts.write_mps(case.twin, tmp_path / "a.mps")) == optimum
        assert scip_optimum(*ts.write_smps(case.twin, tmp_path / "b", portable=True)) == optimum


@pytest.mark.parametrize(
    "names",
    [
        ("a b", "a_b"),
        ("", "*"),
        ("RHS", "OBJ"),
        ("SC", "ROOT"),
        ("x" * 300, "x" * 301),
        ("$é", "{0}\n"),
    ],
)
def test_any_names(tmp_path, names):
    problem = PROBLEMS["random matrices"]()
    stages = {
        which: replace(getattr(problem.core, which), column_names=names)
        for which in ("first", "second")
    }
    stages["second"] = replace(stages["second"], row_names=names)
    core = replace(problem.core, **stages, name="two\nlines")
    problem = ts.Problem.from_entries(
        core, problem.entries, problem.values, problem.p, scenario_names=names
    )
    with pytest.warns(ts.InputWarning, match="is written as"):
        paths, whole = (
            ts.write_smps(problem, tmp_path / "a"),
            ts.write_mps(problem, tmp_path / "a.mps"),
        )
    assert_same_program(ts.read_smps(*paths).enumerate(), problem)
    optimum = pytest.approx(reference(problem).objective)
    assert (scip_optimum(*paths), highs_optimum(whole)) == (optimum, optimum)


KEYWORDS = """NAME name OBJSENSE ObjSense OBJNAME QSECTION QCMATRIX CSECTION QMATRIX QUADOBJ ROWS
COLUMNS RHS RANGES BOUNDS SOS SETS ENDATA MAX MIN MARKER 'MARKER' INDICATORS BND RNG""".split()


@pytest.mark.filterwarnings("ignore:.*is written as")
@pytest.mark.parametrize("word", KEYWORDS)
def test_names_that_are_keywords(tmp_path, word):
    rows = {"A": [[1, 1]], "b": [9], "first_sense": "<=", "x_bounds": (0.5, 8)}
    for names in (
        {"x_names": [word, "b"]},
        {"y_names": [word, "b"]},
        {"first_row_names": [word]},
        {"second_row_names": [word, "b"]},
    ):
        problem = small(**rows, **names)
        optimum = pytest.approx(reference(problem).objective)
        whole = ts.write_mps(problem, tmp_path / "a.mps")
        assert (highs_optimum(whole), scip_optimum(whole)) == (optimum, optimum)
        back = ts.read_smps(*ts.write_smps(problem, tmp_path / "a")).enumerate()
        assert_same_program(back, problem)


def test_scenario_suffixes_avoid_first_stage_names(tmp_path):
    problem = small(x_names=["y_0", "y_1"], y_names=["y", "z"])
    path = ts.write_mps(problem, tmp_path / "a.mps")
    assert "y__0" in path.read_text()
    assert highs_optimum(path) == pytest.approx(reference(problem).objective)


def test_compressed_extensive_form(tmp_path):
    plain, packed = (ts.write_mps(clean(), tmp_path / name) for name in ("a.mps", "a.mps.gz"))
    assert gzip.decompress(packed.read_bytes()) == plain.read_bytes()


def test_a_failure_leaves_the_old_files(tmp_path, monkeypatch):
    before = {path: path.read_bytes() for path in ts.write_smps(small(), tmp_path / "a")}

    def full(self):
        yield "STOCH\n"
        raise OSError("no space left")

    monkeypatch.setattr("twostage.smps.writer._Writer.stoch", full)
    with pytest.raises(OSError, match="no space"):
        ts.write_smps(clean(), tmp_path / "a")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_only_a_whole_problem_is_written(tmp_path):
    with pytest.raises(ts.InputError, match="not a Model.*enumerate"):
        ts.write_smps(ts.read_smps(DATA / "mill"), tmp_path / "a")
    with pytest.raises(ts.InputError, match="one rank's scenarios"):
        ts.write_mps(small(partial=True), tmp_path / "a.mps")
    assert not list(tmp_path.iterdir())
