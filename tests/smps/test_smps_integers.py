"""Integer first-stage columns, read and written."""

import numpy as np
import pytest
from command_line import command
from mill import DATA, assert_same_program, clean, edited, save
from other_solvers import highs_optimum, scip_optimum

import twostage as ts

pytestmark = pytest.mark.filterwarnings("error")
OPEN, CLOSE = "    M 'MARKER' 'INTORG'\n", "    M 'MARKER' 'INTEND'\n"


def marked(first, after, *changes):
    """The core with markers before the column `first` and before the column `after`."""
    starts = f"    {first:<10}COST", f"    {after:<10}COST"
    return edited("cor", starts[0], OPEN + starts[0], starts[1], CLOSE + starts[1], *changes)


@pytest.mark.parametrize(
    ("record", "lower", "upper"),
    [(" BV BND BUYA", 0, 1), (" UI BND BUYA 7", 0, 7), (" LI BND BUYA -2", -2, np.inf)],
)
def test_bounds_that_make_a_column_integer(tmp_path, record, lower, upper):
    files = save(tmp_path, cor=edited("cor", "ENDATA", f"{record}\nENDATA"))
    for relax, flags in ((False, [1, 0]), ("recourse", [1, 0]), (True, [0, 0])):
        for model in (
            ts.read_smps(*files, relax=relax),
            ts.read_scenarios(*files[:2], DATA / "mill.csv", relax=relax),
        ):
            assert model.enumerate().integrality.tolist() == flags
            assert (model.core.first.lower[0], model.core.first.upper[0]) == (lower, upper)


@pytest.mark.parametrize("relax", [False, True])
def test_a_marked_column_without_bounds_is_binary(tmp_path, relax):
    files = save(tmp_path, cor=marked("BUYA", "MAKEA"))
    with pytest.warns(ts.InputWarning, match="line 12: 'BUYA' is marked .*taken as binary"):
        problem = ts.read_smps(*files, relax=relax).enumerate()
    assert problem.core.first.upper.tolist() == [1, 12]
    assert problem.integrality.tolist() == [not relax] * 2


@pytest.mark.parametrize("record", [" PL BND BUYA", " LO BND BUYA 0"])
def test_any_bound_makes_a_marked_column_general(tmp_path, record):
    files = save(tmp_path, cor=marked("BUYA", "BUYB", "ENDATA", f"{record}\nENDATA"))
    problem = ts.read_smps(*files).enumerate()
    assert (problem.integrality.tolist(), problem.core.first.upper[0]) == ([1, 0], np.inf)


def test_integer_recourse_is_kept_or_relaxed(tmp_path):
    files = save(tmp_path, cor=edited("cor", " UP BND", " UI BND"))
    problem = ts.read_smps(*files).enumerate()
    assert np.array(problem.y_names)[problem.y_integrality].tolist() == ["SELL"]
    assert command("info", *files, "--json").json["second_integer_columns"] == 1
    assert not ts.read_smps(*files, relax="recourse").enumerate().y_integrality.any()
    problem = ts.read_smps(*files, relax="recourse").enumerate()
    assert_same_program(problem, clean())
    assert problem.integrality.tolist() == [False, True]
    counts = [
        command("info", *files, flag, "--json").json["integer_columns"]
        for flag in ("--relax-recourse", "--relax")
    ]
    assert counts == [1, 0]
    with pytest.raises(ts.InputError, match="relax is 'second'"):
        ts.read_smps(*files, relax="second")


def test_a_table_keeps_or_relaxes_the_integers_of_its_base():
    base, table = clean().replace(integrality=1), DATA / "mill.csv"
    assert ts.read_scenarios(base, table).enumerate().integrality.all()
    assert not ts.read_scenarios(base, table, relax=True).enumerate().integrality.any()


@pytest.mark.parametrize(
    ("integrality", "bounds", "optimum"),
    [
        (1, (0, None), 9),
        ([1, 0, 1], (None, None), 8.5),
        ([0, 1, 0], (1, 9), 8),
        ([1, 1, 0], [(0, 1), (4, 4), (None, 8)], 19.5),
    ],
)
def test_integers_are_written_back(tmp_path, integrality, bounds, optimum):
    """Each x covers a demand of 2.5 at a cost of 1, and what it leaves costs 8."""
    problem = ts.Problem(
        c=[1, 1, 1],
        q=[8, 8, 8],
        T=np.eye(3),
        W=np.eye(3),
        h=[[2.5] * 3] * 2,
        second_sense=">=",
        x_bounds=bounds,
        x_names=["MARKER", "b", "c"],
        integrality=integrality,
    )
    for portable in (False, True):
        paths = ts.write_smps(problem, tmp_path / "a", portable=portable)
        back = ts.read_smps(*paths).enumerate()
        assert_same_program(back, problem)
        assert back.integrality.tolist() == problem.integrality.tolist()
    whole = ts.write_mps(problem, tmp_path / "a.mps")
    found = highs_optimum(whole), scip_optimum(whole), scip_optimum(*paths)
    assert found == pytest.approx([optimum] * 3)


@pytest.mark.slow
def test_every_shared_model_is_read(shared_smps):
    cases = shared_smps.parent / "models" / "cases.tsv"
    if not cases.is_file():
        pytest.skip("the large and integer problems are not at ../shared/models")
    for line in cases.read_text().splitlines()[1:]:
        folder, kind, count, *_ = line.split("\t")
        model = ts.read_smps(cases.parent / folder)
        assert model.scenario_count == int(count), folder
        assert (model.core.integrality is not None) == (kind == "integer"), folder
