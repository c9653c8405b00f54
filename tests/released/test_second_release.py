"""What ca8fc0d stored opens whole, and programs that were written for either release run."""

import importlib
import json
import pickle
import shutil
import sys

import pytest
from command_line import command
from contents import SECOND, contents
from engine_cases import newsvendor
from mill import assert_same_program
from test_released import assert_holds

import twostage as ts

HELD = json.loads((SECOND / "pickles.json").read_text())
NAMES = json.loads((SECOND / "names.json").read_text())
OPTIMUM = HELD["integer"]["objective"]


def load(name):
    return pickle.loads((SECOND / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("module", NAMES)
def test_public_names_stay_in_their_modules(module):
    assert all(callable(getattr(importlib.import_module(module), name)) for name in NAMES[module])


@pytest.mark.parametrize("name", HELD)
def test_a_pickle_holds_what_it_held_and_can_be_stored_again(name):
    again = pickle.loads(pickle.dumps(load(name)))
    assert repr(again) == repr(load(name)) and " object at " not in repr(again)
    for thing in load(name), again:
        assert_holds(contents(thing, second=True), HELD[name])


@pytest.mark.parametrize("name", [name for name, held in HELD.items() if "certificate" in held])
def test_a_result_is_a_warm_start(name):
    result, end = load(name), HELD["optimal" if name == "stopped" else name]
    warm = ts.solve(result.problem, warm_start=result, risk=getattr(result, "risk", None))
    assert_holds([warm.status, warm.objective], [end["status"], end["objective"]])


def test_the_files_of_an_integer_problem_serve_again(tmp_path):
    problem = ts.read_smps(SECOND / "plant").enumerate()
    assert_same_program(problem, load("problem"))
    assert problem.integrality.tolist() == [True, False]
    output = shutil.copytree(SECOND / "output", tmp_path / "output")
    for arguments in (
        ("evaluate", "--decisions", output),
        ("solve", "-o", output, "--warm-start", output / "saved.basis"),
    ):
        run = command(arguments[0], SECOND / "plant", *arguments[1:], "--json")
        assert run.code == 0, run.err
        assert run.json["objective"] == pytest.approx(OPTIMUM, rel=1e-9)


@pytest.mark.parametrize("module", ["twostage.solver", "twostage.solver.driver"])
def test_an_old_door_leads_through_the_one_door(module):
    """Crates of 12 cost 12, and a shortfall 3 a unit; the relaxation would buy one and a half."""
    crates = ts.Problem(
        c=[12], q=[3], T=[[12]], W=[[1]], h=[[18]], second_sense=">=", integrality=1
    )
    result = importlib.import_module(module).solve(crates, seed=None, start="cold", pricing="full")
    assert (result.objective, result.x.tolist()) == (24, [2])


@pytest.mark.parametrize("module", ["twostage.solver", "twostage.solver.recourse"])
def test_scenarios_are_solved_under_their_old_name(module):
    old = importlib.import_module(module)
    recourse = old.solve_recourse(newsvendor(), [15], threads=1, tolerance=1e-8)
    assert isinstance(recourse, old.Recourse) and recourse.costs().tolist() == [-30, -45, -45]


def test_old_modules_need_no_import_hook():
    assert importlib.import_module("twostage.laws").__file__.endswith("laws.py")
    assert not [hook for hook in sys.meta_path if "twostage." in type(hook).__module__]
