"""Writes files/ with the commit whose files must stay readable, and records what they hold.

    PYTHONPATH=<a built checkout of a4e0462> python tests/released/make_files.py

The files are never made again by a later commit: that would test it against itself.
"""

import ast
import importlib
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
from contents import FILES, contents

import twostage as ts
from twostage.cli import main

K = 12


def plant(**changes):
    """Build two plants; then make, import and export. Every kind of entry is random."""
    rng = np.random.default_rng(3)

    def around(values, spread=0.2):
        values = np.asarray(values, dtype=float)
        return (values * rng.uniform(1 - spread, 1 + spread, (K, *values.shape))).round(3)

    p = rng.integers(1, 10, K).astype(float)
    p[[2, 7]] = 0
    data = {
        "name": "plant",
        "c": [3.0, 2.0],
        "A": [[1, 1], [1, -2]],
        "b": [15.0, 40.0],
        "first_sense": "<=",
        "x_bounds": [(1, None), (0, 50)],
        "q": around([1, 2.5, 14, -0.5]),
        "T": around([[-1, 0], [0, -0.8], [0, 0]]),
        "W": around([[1, 0, 0, 0], [0, 1, 0, 0], [1, 1, 1, -1]], 0.1),
        "h": around([0, 0, 14], 0.5),
        "second_sense": ["<=", "<=", ">="],
        "second_range": around([np.inf, np.inf, 2]),
        "y_bounds": np.stack([around([0, 0.5, 0, 0]), around([9, np.inf, np.inf, 3])], axis=2),
        "p": p / p.sum(),
        "constant": 7.0,
        "x_names": ["coal", "süd"],
        "y_names": ["make_coal", "make_süd", "import", "export"],
        "first_row_names": ["land", "mix"],
        "second_row_names": ["cap_coal", "cap_süd", "demand"],
        "scenario_names": [f"week{i}" for i in range(K)],
    } | changes
    if data.get("maximize"):
        data |= {"c": -np.array(data["c"]), "q": -data["q"]}
    return ts.Problem(**data)


def newsvendor(**changes):
    data = {"c": [1], "q": [-3], "T": [[-1], [0]], "W": [[1], [1]], "second_sense": "<="}
    return ts.Problem(**data | {"h": [[0, 10], [0, 20], [0, 30]]} | changes)


def results():
    optimal = ts.solve(plant(), threads=1)
    assert len(optimal.second_stage.pinned.ids), "no scenario takes its duals from the linking"
    yield "optimal", optimal
    yield "maximum", ts.solve(plant(maximize=True), threads=1)
    yield "cvar", ts.solve(plant(), risk=ts.CVaR(0.8, 0.5), threads=1)
    yield "cvar_maximum", ts.solve(plant(maximize=True), risk=ts.CVaR(0.7, 1.0), threads=1)
    yield "newsvendor", ts.solve(newsvendor(), threads=1)


def others():
    problem = plant()
    model = ts.Model(newsvendor(), {"q[y0]": {-3.0: 0.75, -2.0: 0.25}})
    yield "problem", problem
    yield "problem_maximum", plant(maximize=True)
    yield "problem_plain", newsvendor()
    yield "model", model
    yield "model_smps", ts.read_smps(FILES / "plant")
    yield "model_continuous", ts.read_smps(FILES / "continuous")
    yield "basis", ts.solve(problem).basis
    yield "infeasible", ts.solve(plant(y_bounds=(0, 2)))
    yield "unbounded", ts.solve(newsvendor(W=[[1], [0]]))
    yield "stopped", ts.solve(problem, max_pivots=9)
    yield "cvar_stopped", ts.solve(problem, risk=ts.CVaR(0.8, 0.5), max_pivots=9)
    yield "evaluation", ts.evaluate(problem, [6.0, 8.0])
    yield "value", ts.value_of_information(problem)
    yield "saa", ts.saa(model, samples=20, replications=3, evaluation_samples=100)


def write_files():
    ts.solve(plant()).basis.save(FILES / "plant.basis")
    ts.write_smps(plant(), FILES / "plant")
    ts.write_smps(plant(maximize=True), FILES / "portable", portable=True)
    named = newsvendor(y_names=["sell"], second_row_names=["stock", "demand"])
    ts.write_smps(named, FILES / "continuous")
    (FILES / "continuous.sto").write_text("STOCH\nINDEP UNIFORM\n RHS demand 10 30\nENDATA\n")
    stem, output = str(FILES / "plant"), str(FILES / "output")
    assert main(["solve", stem, "-o", output, "--save-basis", f"{output}/saved.basis"]) == 0
    assert main(["evaluate", stem, "--decisions", output, "-o", output]) == 0


def public_names():
    """For each module, the names that it lists in `__all__` or defines for one that does."""
    package, names = Path(ts.__file__).parent, {}
    for path in sorted(package.rglob("*.py")):
        targets = (n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.Name))
        if any(target.id == "__all__" for target in targets):
            parts = path.relative_to(package.parent).with_suffix("").parts
            module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
            for name in module.__all__:
                for home in (module.__name__, getattr(module, name).__module__):
                    names.setdefault(home, set()).add(name)
    return {module: sorted(names[module]) for module in sorted(names)}


def write_pickles():
    held = {}

    def store(name, thing):
        stored = pickle.dumps(thing, protocol=4)
        (FILES / f"{name}.pickle").write_bytes(stored)
        held[name] = contents(pickle.loads(stored))

    for name, result in results():
        store(name, result)
        assert result.y is not None and result.scenario_costs is not None
        store(f"{name}_with_y", result)
    for name, thing in others():
        store(name, thing)
    return held


def write_json(name, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (FILES / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    assert Path(ts.__file__).with_name("sampling.py").is_file(), "this twostage is not a4e0462"
    shutil.rmtree(FILES, ignore_errors=True)
    FILES.mkdir()
    write_files()
    write_json("pickles.json", write_pickles())
    write_json("names.json", public_names())
