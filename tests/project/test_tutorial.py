"""The tutorial's code runs, in order, and prints what the page shows."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).resolve().parents[2] / "docs" / "tutorial.md"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?")
#: Lines whose numbers depend on the machine.
VARYING = ("residuals", "work")


def words_and_numbers(output):
    text = "\n".join(line for line in output.splitlines() if not line.strip().startswith(VARYING))
    numbers = [float(number.replace(",", "")) for number in NUMBER.findall(text)]
    return NUMBER.sub("#", text).split(), numbers


def run_commands(script):
    main = "import sys; from twostage.cli import main; sys.exit(main())"
    for line in script.splitlines():
        program, *arguments = shlex.split(line)
        assert program == "twostage"
        done = subprocess.run([sys.executable, "-c", main, *arguments], capture_output=True)
        assert done.returncode == 0, (line, done.stderr)


def test_tutorial(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    pytest.importorskip("pyomo")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(os.path.abspath, sys.path)))
    monkeypatch.chdir(tmp_path)
    names, printed, compared = {}, "", 0
    for language, body in BLOCK.findall(TUTORIAL.read_text(encoding="utf-8")):
        if language == "python":
            exec(body, names)
            printed = capsys.readouterr().out
        elif language == "text":
            (words, numbers), (shown_words, shown) = map(words_and_numbers, (printed, body))
            assert words == shown_words and numbers == pytest.approx(shown, rel=1e-6), printed
            compared += 1
        elif language == "csv":
            Path("days.csv").write_text(body, encoding="utf-8")
        else:
            assert language == "sh"
            run_commands(body)
    assert compared >= 8
    assert all(Path(name).stat().st_size for name in ("profit.png", "intervals.png"))
