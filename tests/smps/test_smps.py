"""What the SMPS reader makes of each part of the format."""

import csv
import pickle
import warnings

import numpy as np
import pytest
from mill import DATA, TEXT, assert_same_program, clean, edited, save, stoch
from oracle import reference
from scipy import stats

import twostage as ts
from twostage.structure import Kind

INF = np.inf
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    return lambda options=None, **texts: ts.read_smps(*save(tmp_path, **texts), **(options or {}))


def test_files_give_the_problem_written_as_arrays():
    linking = [[[-1, 0], [0, share], [0, 0], [0, 0]] for share in (-0.8, -0.7, -0.7)]
    expected = ts.Problem(
        c=[3, 2.5],
        A=[[2, 1]],
        b=[30],
        first_sense="<=",
        x_bounds=[(0, None), (0, 12)],
        q=[[1, 1.5, price, -0.5] for price in (7, 7, 11.5)],
        T=linking,
        W=[[1, 0, 0, 0], [0, 1, 0, 0], [1, 1, 1, 0], [1, 0, 0, -1]],
        h=[[0, 0, demand, 0] for demand in (8.5, 12.25, 18)],
        second_sense=["<=", "<=", ">=", "="],
        second_range=[None, None, None, 4],
        y_bounds=[(0, None)] * 3 + [(0, 20)],
        p=[0.25, 0.5, 0.25],
        constant=7,
    )
    problem = clean()
    assert_same_program(problem, expected)
    assert problem.scenario_names == ("LOW", "USUAL", "HIGH")
    assert (problem.name, problem.x_names) == ("MILL", ("BUYA", "BUYB"))
    assert all(m.has_canonical_format for m in (problem.A, problem.core.T, problem.W))


@pytest.mark.parametrize(
    "changes",
    [
        (" N  COST\n L  BUDGET\n", " L  BUDGET\n N  COST\n"),
        (" L  CAPA", " N  NOTE\n L  CAPA", "CAPA      -1.0", "CAPA -1.0 NOTE 5"),
        ("ROWS\n", "OBJNAME\n    COST\nROWS\n N  NOTE\n"),
        ("ROWS\n", "OBJSENSE MINIMIZE\nROWS\n"),
        ("    RHS       ", "    ", "    RNG       ", "    ", "BND       ", ""),
        ("BND       SELL", "MARKET    SELL", "BND       BUYB", "SUPPLY    BUYB"),
        ("    BUYA      CAPA      -1.0\n", "", "RHS\n", "    BUYA      CAPA      -1.0\nRHS\n"),
        ("MILL\n", "\n", "RHS\n", "RHS RIGHT\n", "30.0", ".300000E+02", "12.0", "1.2D1"),
        ("CAPA      -1.0", "CAPA      -1.0           $ per machine"),
        ("BOUNDS\n", "BOUNDS\n UP BND IMPORT 1e20\n PL BND MAKEA\n LO BND MAKEB 0\n"),
    ],
)
def test_other_spellings_of_the_core(read, changes):
    assert_same_program(read(cor=edited("cor", *changes)).enumerate(), clean())


@pytest.mark.parametrize("header", ["OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE", "objsense\nmax"])
def test_objective_sense(read, header):
    assert read(cor=edited("cor", "ROWS\n", f"{header}\nROWS\n")).maximize


def test_maximize_option(read):
    assert read({"maximize": True}).maximize
    with pytest.warns(ts.InputWarning, match="OBJSENSE says MIN"):
        assert read({"maximize": True}, cor=edited("cor", "ROWS", "OBJSENSE MIN\nROWS")).maximize


@pytest.mark.parametrize(
    ("sense", "width", "limits"),
    [("G", -3, (5, 8)), ("L", 3, (2, 5)), ("E", 3, (5, 8)), ("E", -3, (2, 5)), ("L", 0, (5, 5))],
)
def test_ranges(read, sense, width, limits):
    core = edited(
        "cor",
        " E  STOCK",
        f" {sense}  STOCK",
        "-7.0",
        "-7 STOCK 5",
        "STOCK     4.0",
        f"STOCK {width}",
    )
    scenario = read(cor=core).enumerate().scenario(0)
    assert (scenario.row_lower[3], scenario.row_upper[3]) == limits


@pytest.mark.parametrize(
    ("records", "bounds"),
    [
        (["FR"], (-INF, INF)),
        (["UP 4", "MI"], (-INF, 4)),
        (["FR", "UP 4"], (-INF, 4)),
        (["FX -2"], (-2, -2)),
        (["UP -1", "LO -3"], (-3, -1)),
        (["LO -1e30", "UP Infinity"], (-INF, INF)),
        (["BV"], (0, 1)),
        (["LI 2", "UI 5"], (2, 5)),
    ],
)
def test_bounds(read, records, bounds):
    lines = "".join(f" {record[:2]} BND MAKEA{record[2:]}\n" for record in records)
    stage = read({"relax": True}, cor=edited("cor", "ENDATA", lines + "ENDATA")).core.second
    assert (stage.lower[0], stage.upper[0]) == bounds


def test_negative_upper_bound_frees_the_lower_with_a_warning(read):
    with pytest.warns(ts.InputWarning, match="line 28.*SELL.*negative upper bound"):
        stage = read(cor=edited("cor", "20.0", "-1")).core.second
    assert (stage.lower[3], stage.upper[3]) == (-INF, -1)


def test_infinite_right_hand_side_frees_the_row(read):
    core = edited("cor", "-7.0", "-7 CAPA 1e30")
    assert read(cor=core).enumerate().scenario(0).row_upper[0] == INF
    sto = stoch("SCENARIOS", " SC A ROOT .5 LATER", " SC B ROOT .5 LATER", "  RHS CAPA 3")
    problem = read(cor=core, sto=sto).enumerate()
    assert [problem.scenario(i).row_upper[0] for i in (0, 1)] == [INF, 3]


def test_names_with_blanks_are_read_by_column(read):
    def blanked(ending):
        text = TEXT[ending].replace("DEMAND", "DEM ND").replace("BUYB", "BU B")
        return text.replace("CAPA", "CA A").replace("LATER", "LA ER").replace("LOW", "L W")

    problem = read(**{ending: blanked(ending) for ending in ("cor", "tim", "sto")}).enumerate()
    assert_same_program(problem, clean())
    assert (problem.x_names[1], problem.scenario_names[0]) == ("BU B", "L W")


@pytest.mark.parametrize("name", ["SC", "BL", "UP", "*A[1]", "RANGES", "NAME", "12"])
def test_a_column_may_look_like_a_keyword(read, name):
    texts = {ending: edited(ending, "IMPORT", name) for ending in ("cor", "sto")}
    assert_same_program(read(**texts).enumerate(), clean())


@pytest.mark.parametrize(
    "changes",
    [
        ("TIME ", "NAME ", "IMPLICIT", ""),
        ("IMPLICIT", "LP", "BUDGET", "COST"),
        ("IMPLICIT", "2", "NOW", "STAGE 1", "LATER", "STAGE 2"),
        ("MAKEA     CAPA", "makea     capa"),
    ],
)
def test_other_spellings_of_the_time_file(read, changes):
    assert_same_program(read(tim=edited("tim", *changes)).enumerate(), clean())


def test_one_row_marking_both_periods_leaves_no_first_stage_rows(read):
    problem = read(tim=edited("tim", "CAPA", "BUDGET")).enumerate()
    assert (problem.m, problem.m0) == (0, 5)
    assert reference(problem).objective == pytest.approx(reference(clean()).objective)


def test_explicit_time_file_allows_any_order(read):
    core = edited("cor", " L  BUDGET\n", "", " E  STOCK\n", " E  STOCK\n L  BUDGET\n")
    time = ["TIME", "PERIODS EXPLICIT", " NOW", " LATER", "ROWS", " BUDGET NOW"]
    time += [f" {row} LATER" for row in ("STOCK", "DEMAND", "CAPB", "CAPA")]
    time += ["COLS", " BUYA NOW", " BUYB NOW"]
    time += [f" {column} LATER" for column in ("MAKEA", "MAKEB", "IMPORT", "SELL")]
    assert_same_program(read(cor=core, tim="\n".join([*time, "ENDATA"])).enumerate(), clean())
    with pytest.raises(ts.InputError, match="'SELL' of the core file has no period"):
        read(cor=core, tim="\n".join([*time[:-1], "ENDATA"]))


def test_independent_laws_multiply(read):
    lines = ["  RIGHT DEMAND 1 0.25", "  SELL COST -2 ELSE 0.5", "  RIGHT DEMAND 2 LATER 0.75"]
    problem = read(sto=stoch("INDEP DISCRETE", *lines, "  SELL COST -3 0.5")).enumerate()
    assert problem.values.tolist() == [[1, -2], [1, -3], [2, -2], [2, -3]]
    assert problem.p.tolist() == [0.125, 0.125, 0.375, 0.375]


def test_a_realisation_takes_what_it_omits_from_the_first(read):
    lines = [" BL B LATER .5", "  RHS DEMAND 1 CAPA 2", " BL B LATER .25", "  RHS DEMAND 3 CAPA 4"]
    lines += [" BL B .25", "  RHS DEMAND 5", "  SELL CAPB 6"]
    problem = read(sto=stoch("BLOCKS DISCRETE", *lines)).enumerate()
    assert problem.values.tolist() == [[1, 2, 0], [3, 4, 0], [5, 2, 6]]
    assert problem.W[2][1, 3] == 6


def test_scenarios_inherit_through_any_tree(read, monkeypatch):
    monkeypatch.setattr("twostage.scenarios.sampling._CHUNK_NUMBERS", 1)
    random, rows, count = np.random.default_rng(0), ["CAPA", "CAPB", "DEMAND", "STOCK"], 2048
    lines, expected = ["SCENARIOS"], []
    for i in range(count):
        parent = random.choice([-1, i - 1, random.integers(-1, i + 1) - 1], p=[0.01, 0.9, 0.09])
        lines.append(f" SC S{i} {'ROOT' if parent < 0 else f'S{parent}'} {1 / count} LATER")
        expected.append([0, 0, 10, 0] if parent < 0 else list(expected[parent]))
        for j in np.flatnonzero(random.random(4) < [0.002, 0.05, 0.3, 0.9]):
            expected[i][j] = i + j / 4
            lines.append(f"  RHS {rows[j]} {expected[i][j]}")
    assert read(sto=stoch(*lines)).enumerate().h.tolist() == expected


@pytest.mark.parametrize(("mode", "demands"), [("ADD", [12, 13]), ("MULT", [20, 30])])
@pytest.mark.parametrize(
    "lines",
    [
        ["INDEP", "  RHS DEMAND 2 .5", "  RHS DEMAND 3 .5"],
        ["BLOCKS", " BL B LATER .5", "  RHS DEMAND 2", " BL B LATER .5", "  RHS DEMAND 3"],
        [
            "SCENARIOS",
            " SC A ROOT .5 LATER",
            "  RHS DEMAND 2",
            " SC B A .5 LATER",
            "  RHS DEMAND 3",
        ],
    ],
)
def test_add_and_multiply_combine_with_the_core(read, lines, mode, demands):
    problem = read(sto=stoch(f"{lines[0]} DISCRETE {mode}", *lines[1:])).enumerate()
    assert problem.h[:, 2].tolist() == demands


def test_random_bounds_and_ranges(read):
    lines = [" SC A ROOT .5 LATER", " FX BND SELL 3", "  RNG STOCK -2 DEMAND -5", "  RNG CAPA 1"]
    lines += [" SC B A .5 LATER", " UP BND SELL 1e30", " LO MAKEA 1", "  RNG STOCK 6 CAPA 1e30"]
    problem = read(sto=stoch("SCENARIOS", *lines)).enumerate()
    a, b = problem.scenario(0), problem.scenario(1)
    assert (a.y_lower.tolist(), a.y_upper[3]) == ([0, 0, 0, 3], 3)
    assert (b.y_lower.tolist(), b.y_upper[3]) == ([1, 0, 0, 3], INF)
    assert (a.row_lower.tolist(), a.row_upper.tolist()) == ([-1, -INF, 10, -2], [0, 0, 15, 0])
    assert (b.row_lower.tolist(), b.row_upper.tolist()) == ([-INF, -INF, 10, 0], [0, 0, 15, 6])


def test_the_first_scenario_may_override_the_first_stage(read):
    lines = [" SC A 'ROOT' .5 NOW", "  RHS BUDGET 25", "  BUYA COST 4", " UP BND BUYA 6"]
    problem = read(sto=stoch("SCENARIOS", *lines, " SC B A .5 LATER")).enumerate()
    assert (problem.b[0], problem.c[0], problem.core.first.upper[0]) == (25, 4, 6)
    assert (problem.k, len(problem.entries)) == (2, 0)


@pytest.mark.parametrize(
    ("family", "a", "b", "law"),
    [
        ("UNIFORM", 2, 5, stats.uniform(2, 3)),
        ("NORMAL", 10, 4, stats.norm(10, 2)),
        ("LOGNORM", 1, 0.25, stats.lognorm(0.5, scale=np.e)),
        ("GAMMA", 2, 5, stats.gamma(5, scale=2)),
        ("BETA", 2, 5, stats.beta(2, 5)),
        ("NORMAL ADD", 1, 9, stats.norm(11, 3)),
    ],
)
def test_continuous_laws(read, family, a, b, law):
    model = read(sto=stoch(f"INDEP {family}", f"  RHS DEMAND {a} LATER {b}"))
    assert model.scenario_count is None
    demands = pickle.loads(pickle.dumps(model)).sample(100, method="lhs").h[:, 2]
    assert sorted((100 * law.cdf(demands)).astype(int)) == list(range(100))


def test_probabilities_are_used_as_written(read):
    with pytest.warns(ts.InputWarning, match=r"line 3.*sum to 0\.98"):
        model = read(sto=edited("sto", "0.5 ", "0.48"))
    assert model.enumerate().p.tolist() == [0.25, 0.48, 0.25]
    model = read({"normalize": True}, sto=edited("sto", "0.5 ", "2", "0.25", "1"))
    assert model.enumerate().p.tolist() == [0.25, 0.5, 0.25]


def test_an_unknown_set_name_is_the_right_hand_side_with_a_warning(read):
    with pytest.warns(ts.InputWarning, match="'VECTOR' is not in the core file"):
        assert_same_program(read(sto=edited("sto", "RHS", "VECTOR")).enumerate(), clean())


@pytest.mark.parametrize("start", ["", "mill", "mill.cor", "mill.tim", "mill.sto"])
def test_files_are_found_from_one_path(tmp_path, start):
    save(tmp_path)
    assert_same_program(ts.read_smps(tmp_path / start).enumerate(), clean())


def test_files_are_found_under_other_endings_and_stems(tmp_path):
    for path, name in zip(save(tmp_path), ["MILL.MPS", "mill.time", "mill-3.STOCH"], strict=True):
        path.rename(tmp_path / name)
    assert ts.read_smps(tmp_path / "mill-3.STOCH").scenario_count == 3
    (tmp_path / "mill-4.sto").write_text(TEXT["sto"])
    with pytest.raises(ts.InputError, match="several stoch files.*mill-3.STOCH, mill-4.sto"):
        ts.read_smps(tmp_path)
    with pytest.raises(ts.InputError, match="no such file"):
        ts.read_smps(DATA / "absent")


def test_public_cases_have_their_scenarios_and_small_ones_their_optimum(shared_smps):
    with open(shared_smps / "cases.tsv") as stream:
        cases = list(csv.DictReader(stream, delimiter="\t"))
    solved = 0
    for case in cases:
        paths = [shared_smps / case["folder"] / case[role] for role in ("core", "time", "stoch")]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*probabilities")
            model = ts.read_smps(*paths, **{flag[2:]: True for flag in case["flags"].split()})
            assert model.scenario_count == int(case["scenarios"])
            if model.scenario_count * len(model.core.second.rhs) > 10_000:
                continue
            objective = reference(model.enumerate()).objective
        assert objective == pytest.approx(float(case["objective"]), rel=float(case["rtol"])), paths
        solved += 1
    assert solved >= 25


@pytest.mark.parametrize(
    ("folder", "cause"),
    [
        ("electric-3stage", "three stages"),
        ("dakota-cc", "chance constraints"),
        ("ssn", "1.0e70 scenarios.*--sample"),
    ],
)
def test_public_refusals(shared_smps, folder, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.read_smps(shared_smps / folder).enumerate()


def test_random_entries_have_their_kinds():
    assert sorted(clean().entries.kind) == [Kind.H, Kind.Q, Kind.T]
