"""The README's code gives the right answers. `.ci/run` runs the install commands."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import oracle
import pytest
from command_line import EXAMPLE, command

import twostage as ts

ROOT = Path(__file__).resolve().parents[2]

#: The example's optimum, from HiGHS on the extensive form.
OPTIMUM = 11781.19343768


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def test_the_first_command_solves_the_example(in_a_clone):
    words = shlex.split(blocks("README.md", "sh")[0].split(".venv/bin/twostage")[1])
    run = command(*words)
    assert (run.code, run.err) == (0, "")
    assert "5,120" in run.out and "build_coast" in run.out
    assert command(*words, "--json").json["objective"] == pytest.approx(OPTIMUM, rel=1e-9)


def test_the_python_code(in_a_clone):
    names = {}
    for block in blocks("README.md", "python"):
        exec(block, names)
    # A unit more pays while it is sold with a probability over 1/3.
    best = np.quantile(names["demand"], 2 / 3, method="inverted_cdf")
    assert names["result"].x == pytest.approx([best])
    assert OPTIMUM < names["outcome"].mean < names["outcome"].cvar(0.9)


def test_the_examples_table():
    expected = oracle.reference(ts.read_scenarios(EXAMPLE, EXAMPLE / "demand.csv").enumerate())
    run = command("solve", EXAMPLE, "--scenarios", EXAMPLE / "demand.csv", "--json")
    assert (run.json["scenarios"], run.json["objective"]) == (24, pytest.approx(expected.objective))
