"""SMPS files as other tools write them."""

import gzip

import numpy as np
import pytest
from command_line import command
from mill import TEXT, assert_same_program, clean, edited, save, stoch
from oracle import reference

import twostage as ts

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    return lambda options=None, **texts: ts.read_smps(*save(tmp_path, **texts), **(options or {}))


@pytest.mark.parametrize(
    ("comment", "maximize"),
    [
        ("*SENSE:Maximize", True),
        ("* sense: max", True),
        ("*SENSE:Minimize", False),
        ("* a maximisation, written with negated costs", False),
    ],
)
def test_the_sense_in_a_comment(read, comment, maximize):
    assert read(cor=f"{comment}\n{TEXT['cor']}").maximize is maximize


def test_a_comment_that_leaves_the_sense_in_doubt(read):
    text = "* Maximize the profit\n" + TEXT["cor"]
    with pytest.warns(ts.InputWarning, match="line 1: this comment speaks of maximising"):
        assert not read(cor=text).maximize
    assert read({"maximize": True}, cor=text).maximize
    with pytest.warns(ts.InputWarning, match="line 1: .*OBJSENSE is followed"):
        text = "*SENSE:Maximize\n" + edited("cor", "ROWS", "OBJSENSE MIN\nROWS")
        assert not read(cor=text).maximize


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("    RHS       COST", "    RHS2      COST", "line 23: the RHS sets 'RHS' and 'RHS2'"),
        ("BND       SELL", "OTHER     SELL", "line 28: the BOUNDS sets 'BND' and 'OTHER'"),
        ("BOUNDS", "    MORE      STOCK     4.0\nBOUNDS", "line 26: the RANGES sets"),
    ],
)
def test_several_sets_are_merged_with_a_warning(read, old, new, cause):
    with pytest.warns(ts.InputWarning, match=f"{cause}.*merged"):
        assert_same_program(read(cor=edited("cor", old, new)).enumerate(), clean())


@pytest.mark.parametrize("record", [" UP BND SPARE 5", " FR BND SPARE", " BV BND SPARE"])
def test_a_column_that_only_bounds_names(read, record):
    with pytest.warns(ts.InputWarning, match="line 29: 'SPARE' is named only in BOUNDS"):
        problem = read(cor=edited("cor", "ENDATA", f"{record}\nENDATA")).enumerate()
    assert reference(problem).objective == pytest.approx(reference(clean()).objective)


def test_a_misspelt_column_in_bounds_gets_a_suggestion(read):
    with pytest.warns(ts.InputWarning, match="'SELLL'.*did you mean 'SELL'"):
        read(cor=edited("cor", "BND       SELL", "BND       SELLL"))


def two_scenarios(low, high):
    return stoch("SCENARIOS", " SC A ROOT 0.5 LATER", *low, " SC B ROOT 0.5 LATER", *high)


def test_a_random_first_stage_cost_and_constant_count_in_each_scenario(read):
    low, high = [" BUYA COST 2", " RHS COST -1"], [" BUYA COST 5", " RHS COST -21"]
    problem = read(sto=two_scenarios(low, high)).enumerate()
    mean = [" BUYA COST 3.5", " RHS COST -11"]
    expected = reference(read(sto=two_scenarios(mean, mean)).enumerate()).objective
    assert ts.solve(problem).objective == pytest.approx(expected)
    # Ten of BUYA cost 20 or 50, making the demand costs 10, and the constant is 1 or 21.
    outcome = ts.evaluate(problem, [10, 0])
    totals = outcome.first_stage_cost + outcome.scenario_costs
    assert np.diff(totals) == pytest.approx([50])
    assert problem.x_names == ("BUYA", "BUYB")


def test_a_first_stage_cost_with_a_continuous_law(read):
    problem = read(sto=stoch("INDEP UNIFORM", " BUYB COST 2 3")).sample(50)
    costs = problem.q[:, problem.y_names.index("BUYB(copy)")]
    assert problem.c.tolist() == [3, 0] and 2 <= costs.min() < costs.max() <= 3


@pytest.mark.parametrize("entry", ["SELL BND", "BND SELL", "sell bnd"])
def test_a_bound_by_the_name_of_its_set(read, entry):
    typed = read(sto=two_scenarios([" UP BND SELL 1"], [" UP BND SELL 2"])).enumerate()
    for text in (
        two_scenarios([f" {entry} 1"], [f" {entry} 2"]),
        stoch("INDEP DISCRETE", f" {entry} 1 0.5", f" {entry} 2 0.5"),
        stoch("BLOCKS", " BL B LATER 0.5", f" {entry} 1", " BL B LATER 0.5", f" {entry} 2"),
    ):
        assert_same_program(read(sto=text).enumerate(), typed)


def test_a_bound_without_a_type_follows_the_core(read):
    sto = two_scenarios([" SELL BND 1"], [" SELL BND 2"])
    fixed = read(cor=edited("cor", "UP BND       SELL", "FX BND       SELL"), sto=sto).enumerate()
    assert (fixed.scenario(1).y_lower[3], fixed.scenario(1).y_upper[3]) == (2, 2)
    with pytest.warns(ts.InputWarning, match="'SELL' has two bounds.*the last one, LO"):
        both = read(cor=edited("cor", "ENDATA", " LO BND SELL 0.5\nENDATA"), sto=sto).enumerate()
    assert (both.scenario(1).y_lower[3], both.scenario(1).y_upper[3]) == (2, 20)


def test_a_list_of_the_three_files(tmp_path):
    (tmp_path / "parts").mkdir()
    for ending, name in (("cor", "a b.txt"), ("tim", "b.tim")):
        (tmp_path / "parts" / name).write_text(TEXT[ending])
    (tmp_path / "c.sto.gz").write_bytes(gzip.compress(TEXT["sto"].encode()))
    index = tmp_path / "all.smps"
    index.write_text("* the files\n/moved/c.sto\nparts/a b.txt\n\nparts\\b.tim\n")
    for start in (index, tmp_path / "all", tmp_path):
        assert_same_program(ts.read_smps(start).enumerate(), clean())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mill.cor\nmill.tim\n", "lists no stoch file"),
        ("mill.cor\nmile.tim\n", "line 2: 'mile.tim': no such file"),
        ("mill.cor\nmill.tim\nall.smps\n", "line 3: 'all.smps' is not an SMPS"),
    ],
)
def test_a_faulty_list(tmp_path, text, cause):
    save(tmp_path)
    (tmp_path / "all.smps").write_text(text)
    with pytest.raises(ts.InputError, match=cause):
        ts.read_smps(tmp_path / "all.smps")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\\* Source Pyomo model *\\\n\nmin\nobj: x\n", "LP format"),
        ("Maximize\n obj: x\nEnd\n", "LP format"),
        ("/* lp_solve */\nmax: 3x;\n", "LP format"),
        ("g3 1 1 0\n 2 1 1\n", "NL format"),
        ('{"variables": []}\n', "JSON"),
    ],
)
def test_a_core_in_another_format(read, text, cause):
    with pytest.raises(ts.InputError, match=f"mill.cor, line 1: .*{cause}.*write MPS"):
        read(cor=text)


def test_a_core_that_is_only_there_as_an_lp_file(tmp_path):
    save(tmp_path)[0].rename(tmp_path / "mill.lp")
    command("info", tmp_path).assert_refused("mill.lp", "LP format", "MPS")
