"""What a4e0462 stored opens whole, and its public names are where they were."""

import importlib
import json
import pickle
import shutil

import numpy as np
import pytest
from command_line import command, table
from contents import FILES, contents
from mill import assert_same_program
from oracle import faults, reference

import twostage as ts

HELD = json.loads((FILES / "pickles.json").read_text())
NAMES = json.loads((FILES / "names.json").read_text())
RESULTS = [name for name, held in HELD.items() if "certificate" in held]
OPTIMUM = HELD["optimal"]["objective"]


def load(name):
    return pickle.loads((FILES / f"{name}.pickle").read_bytes())


def assert_holds(found, held, where=""):
    """`found` has all that `held` has. Tables that are computed on use may round otherwise."""
    if isinstance(held, dict):
        for key in held:
            assert key in found, f"{where}.{key}"
            assert_holds(found[key], held[key], f"{where}.{key}")
    elif isinstance(held, list):
        assert len(found) == len(held), where
        for i, value in enumerate(held):
            assert_holds(found[i], value, f"{where}[{i}]")
    elif isinstance(held, float):
        assert found == pytest.approx(held, rel=1e-9, abs=1e-10), where
    else:
        assert found == held, where


@pytest.mark.parametrize("module", NAMES)
def test_public_names_stay_in_their_modules(module):
    for name in NAMES[module]:
        found = getattr(importlib.import_module(module), name)
        assert callable(found)
        if name in NAMES["twostage"] and not module.startswith("twostage.solver"):
            assert found is getattr(ts, name) and name in ts.__all__


@pytest.mark.parametrize("name", HELD)
def test_a_pickle_holds_what_it_held(name):
    assert_holds(contents(load(name)), HELD[name])


@pytest.mark.parametrize("name", HELD)
def test_a_pickle_prints_and_can_be_stored_again(name):
    again = pickle.loads(pickle.dumps(load(name)))
    assert repr(again) == repr(load(name)) and " object at " not in repr(again)
    assert_holds(contents(again), HELD[name])


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_prints_its_verdict(name):
    result, held = load(name), HELD[name]
    for text in (str(result), result._repr_html_()):
        assert held["status"] in text
        assert ("CVaR" in text) == name.startswith("cvar")
        if held["objective"] is not None:
            assert f"{held['objective']:.6f}".split(".")[0] in text
            assert all(variable in text for variable in held["decisions"])


@pytest.mark.parametrize("name", ["optimal", "maximum", "newsvendor", "infeasible", "unbounded"])
def test_a_result_still_proves_its_verdict(name):
    result = load(name)
    assert result.status == reference(result.problem).status
    assert not faults(result.problem, result)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_a_warm_start(name):
    result = load(name)
    warm = ts.solve(result.problem, warm_start=result, risk=getattr(result, "risk", None))
    end = HELD[{"stopped": "optimal", "cvar_stopped": "cvar"}.get(name, name)]
    assert_holds([warm.status, warm.objective], [end["status"], end["objective"]])


@pytest.mark.parametrize(
    "name, result",
    [("problem", "optimal"), ("problem_maximum", "maximum"), ("problem_plain", "newsvendor")],
)
def test_a_problem_is_solved_and_written(name, result, tmp_path):
    problem = load(name)
    assert ts.solve(problem).objective == pytest.approx(HELD[result]["objective"], rel=1e-9)
    ts.write_smps(problem, tmp_path / "again")
    assert_same_program(ts.read_smps(tmp_path / "again").enumerate(), problem)


def test_a_model_is_enumerated():
    assert_same_program(load("model_smps").enumerate(), load("problem"))
    # The mean price is 2.75, so the last ten units, sold with probability 1/3, do not pay.
    result = ts.solve(load("model").enumerate())
    assert result.objective == pytest.approx(20 - 2.75 * 50 / 3)


@pytest.mark.parametrize("name", ["plant.basis", "output/saved.basis"])
def test_a_basis_file_saves_pivots(name):
    assert_holds(contents(ts.Basis.load(FILES / name)), HELD["basis"])
    problem = load("problem")
    warm = ts.solve(problem, warm_start=FILES / name)
    assert warm.objective == pytest.approx(OPTIMUM, rel=1e-9)
    assert warm.stats.pivots < ts.solve(problem).stats.pivots


def test_written_smps_is_the_same_problem():
    problem = ts.read_smps(FILES / "plant").enumerate()
    assert_same_program(problem, load("problem"))
    assert_holds(contents(problem), HELD["problem"])
    portable = ts.solve(ts.read_smps(FILES / "portable").enumerate())
    assert portable.objective == pytest.approx(HELD["maximum"]["objective"], rel=1e-9)


@pytest.mark.parametrize("plan", ["output", "output/decisions.csv", "output/summary.json"])
def test_an_output_folder_gives_its_plan(plan):
    run = command("evaluate", FILES / "plant", "--decisions", FILES / plan, "--json")
    assert run.code == 0, run.err
    assert run.json["objective"] == pytest.approx(OPTIMUM, rel=1e-9)


def test_an_output_folder_is_replaced(tmp_path):
    old, new = FILES / "output", shutil.copytree(FILES / "output", tmp_path / "output")
    basis = new / "saved.basis"
    run = command("solve", FILES / "plant", "-o", new, "--warm-start", basis, "--json")
    assert run.code == 0, run.err
    assert run.json["objective"] == pytest.approx(OPTIMUM, rel=1e-9)
    assert json.loads((new / "summary.json").read_text())["seconds"] == run.json["seconds"]
    assert set(run.json) >= set(json.loads((old / "summary.json").read_text()))
    for name in ("decisions", "first_duals", "scenario_costs", "second_decisions"):
        before, after = (np.array(table(folder / f"{name}.csv")) for folder in (old, new))
        after = after[:, : before.shape[1]]
        assert (after[0] == before[0]).all() and (after[:, 0] == before[:, 0]).all()
        np.testing.assert_allclose(*(t[1:, 1:].astype(float) for t in (after, before)), atol=1e-8)
    for name in ("evaluation.csv", "evaluation.json", "saved.basis"):
        assert (new / name).read_bytes() == (old / name).read_bytes()
