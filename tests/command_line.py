"""Run the command from a test."""

import csv
import io
import json
import signal
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import twostage as ts
from twostage.cli import main

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "capacity"

#: The paper's plain rules take hours on this many scenarios, so only a limit or Ctrl-C ends them.
ENDLESS = (EXAMPLE, "--sample", 100_000, "--start", "cold", "--pricing", "full")


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(word):
            raise AssertionError(f"{word} is not JSON")

        return json.loads(self.out, parse_constant=refuse)

    def assert_refused(self, *causes):
        """Exit code 2, and one line that names the causes."""
        assert (self.code, self.out) == (2, ""), self
        errors = [line for line in self.err.splitlines() if "warning" not in line]
        assert len(errors) == 1 and errors[0].startswith("twostage: error: "), self.err
        for cause in causes:
            assert cause in errors[0]


def command(*words):
    """Run the command in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = main([str(word) for word in words])
    return Run(code, out.getvalue(), err.getvalue())


def spawn(*words, **streams):
    """Start the command as a process of its own, in which Ctrl-C is not ignored."""
    return subprocess.Popen(
        [sys.executable, "-m", "twostage", *map(str, words)],
        **({"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams),
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def await_pivots(process):
    """Read the log of --verbose until the solver is at work."""
    assert any("pivot" in line for line in process.stderr), "the command ended by itself"


def table(path):
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.reader(stream))


def newsvendor(folder, **changes):
    """SMPS files of: buy x at 1, sell y <= min(x, demand) at 3. The optimum is -3 at x = 3."""
    data = {
        "c": [1],
        "q": [-3],
        "T": [[-1], [0]],
        "W": [[1], [1]],
        "h": [[0, 1], [0, 3]],
        "second_sense": "<=",
        "x_names": ["buy"],
        "y_names": ["sell"],
        "second_row_names": ["stock", "demand"],
    }
    return ts.write_smps(ts.Problem(**(data | changes)), Path(folder, "news"))[0]
