"""The command's first moments, and what it says only once."""

import signal
import subprocess
import sys
import warnings

import pytest
from command_line import command
from mill import DATA, edited, save

import twostage as ts

#: Sends a signal to its own process as soon as NumPy is asked for.
INTERRUPTER = """
import os, sys
class Finder:
    def find_spec(self, name, path, target=None):
        if name == "numpy":
            os.kill(os.getpid(), {number})
sys.meta_path.insert(0, Finder())
"""


@pytest.mark.parametrize(
    ("start", "number", "is_command"),
    [
        (["-m", "twostage"], signal.SIGINT, True),
        (["-m", "twostage"], signal.SIGTERM, True),
        (["bin/twostage"], signal.SIGINT, True),
        (["bin/other"], signal.SIGINT, False),
    ],
)
def test_ctrl_c_during_the_imports(tmp_path, monkeypatch, start, number, is_command):
    (tmp_path / "sitecustomize.py").write_text(INTERRUPTER.format(number=int(number)))
    (tmp_path / "bin").mkdir()
    for name in ("twostage", "other"):
        (tmp_path / "bin" / name).write_text("from twostage.cli import main\nexit(main())\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    done = subprocess.run(
        [sys.executable, *start, "info", DATA / "mill"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    if is_command:
        assert (done.returncode, done.stderr) == (130, "interrupted\n")
    else:
        assert done.stderr.endswith("KeyboardInterrupt\n")


@pytest.mark.parametrize(
    "words",
    [["solve"], ["solve", "--cvar", 0.5], ["value"], ["info"], ["evaluate", "--decisions", "x"]],
)
def test_probabilities_that_miss_one_get_one_warning(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    files = save(tmp_path, sto=edited("sto", "0.5 ", "0.49"))
    (tmp_path / "x").write_text("name,value\nBUYA,1\nBUYB,1\n")
    (tmp_path / "t.csv").write_text(edited("csv", "0.5,", "0.49,"))
    for source in ([files[2]], ["--scenarios", "t.csv"]):
        run = command(words[0], *files[:2], *source, *words[1:])
        assert run.code == 0 and run.err.count("warning") == run.err.count("sum to 0.99") == 1


def test_one_warning_in_python_too(tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ts.solve(ts.read_smps(*save(tmp_path, sto=edited("sto", "0.5 ", "0.49"))).enumerate())
    assert len(caught) == 1
