"""Writes second/ with ca8fc0d, which added integers, plans at a stop and merged scenarios.

    PYTHONPATH=<a built checkout of ca8fc0d> python tests/released/make_second_files.py

As with `make_files.py`, a later commit never makes them again.
"""

import pickle
import shutil
import warnings
from pathlib import Path

import make_files
from contents import SECOND, contents
from make_files import newsvendor, plant

import twostage as ts
from twostage.cli import main

RISK = ts.CVaR(0.8, 0.5)


def things():
    whole, many = plant(integrality=[1, 0]), newsvendor(h=[[0, 10], [0, 20], [0, 30]] * 70)
    yield "problem", whole
    yield "optimal", ts.solve(plant())
    yield "integer", ts.solve(whole)
    yield "integer_cvar", ts.solve(whole, risk=RISK)
    yield "merged", ts.solve(many)
    yield "merged_cvar", ts.solve(many, risk=RISK)
    yield "stopped", ts.solve(plant(), max_pivots=ts.solve(plant()).stats.pivots - 1)
    yield "infeasible", ts.solve(whole.replace(y_bounds=(0, 2)))
    yield "unbounded", ts.solve(newsvendor(W=[[1], [0]], integrality=1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.InputWarning)
        yield "evaluation", ts.evaluate(whole, [6.5, 20.0])
    yield "value", ts.value_of_information(whole)
    yield "model", ts.read_smps(SECOND / "plant")


if __name__ == "__main__":
    assert Path(ts.__file__).with_name("_released.py").is_file(), "this twostage is not ca8fc0d"
    shutil.rmtree(SECOND, ignore_errors=True)
    SECOND.mkdir()
    ts.write_smps(plant(integrality=[1, 0]), SECOND / "plant")
    stem, output = str(SECOND / "plant"), str(SECOND / "output")
    assert main(["solve", stem, "-o", output, "--save-basis", f"{output}/saved.basis"]) == 0
    held = {}
    for name, thing in things():
        stored = pickle.dumps(thing, protocol=4)
        (SECOND / f"{name}.pickle").write_bytes(stored)
        held[name] = contents(pickle.loads(stored), second=True)
    make_files.FILES = SECOND
    make_files.write_json("pickles.json", held)
    make_files.write_json("names.json", make_files.public_names())
