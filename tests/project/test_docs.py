"""Every page's code runs and prints what the page shows. docs/development.md has the rules."""

import csv
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import mpi_launch
import pytest
from command_line import command

from twostage.support import limits, text

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("examples/**/*.md")]
BLOCK = re.compile(r'^( *)```(\w*)(?: title="(.+?)")?[^\n]*\n(.*?)^ *```$', re.M | re.DOTALL)
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?")
#: Printed lines whose numbers depend on the machine.
VARYING = ("residuals", "work")
#: Commands that install, build, test or benchmark, which a test cannot do from inside.
UPKEEP = re.compile(
    r"(\w+=\S+ )*(pip|pipx|pytest|export|\. |\.ci/run|python3? -m (venv|pytest|benchmarks\.))"
)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def read(page):
    return page.read_text(encoding="utf-8")


def words_and_numbers(output):
    kept = "\n".join(line for line in output.splitlines() if not line.strip().startswith(VARYING))
    numbers = [float(number.replace(",", "")) for number in NUMBER.findall(kept)]
    return NUMBER.sub("#", kept).split(), numbers


def on_two_ranks(*arguments):
    done = mpi_launch.run(2, *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_python(code, names, capsys):
    if "mpi4py" in code:
        return on_two_ranks("-c", code)
    capsys.readouterr()
    exec(code, names)
    return capsys.readouterr().out


def run_command(line):
    words = [word.removeprefix(".venv/bin/") for word in shlex.split(line, comments=True)]
    if not words or UPKEEP.match(" ".join(word.replace(" ", "_") for word in words)):
        return ""
    assert "twostage" in words, f"no test runs this command: {line}"
    arguments = words[words.index("twostage") + 1 :]
    if words[0] in ("mpiexec", "srun"):
        return on_two_ranks("-m", "twostage", *arguments)
    run = command(*arguments)
    assert run.code == 0 and "warning" not in run.err, (line, run.err)
    return run.out


@each_page
def test_the_code_runs(page, tmp_path, monkeypatch, capsys):
    if "import pypsa" in read(page):
        pytest.importorskip("grids")  # which needs PyPSA, and keeps it off the internet
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(os.path.abspath, sys.path)))
    monkeypatch.chdir(tmp_path)
    blocks, names, printed = BLOCK.findall(read(page)), {"__name__": "__main__"}, ""
    assert 2 * len(blocks) == read(page).count("```"), "a fence is not closed"
    for indent, language, title, body in blocks:
        body = re.sub(f"(?m)^{indent}", "", body)
        if title:
            Path(title).write_text(body, encoding="utf-8")
        elif language == "python":
            printed = run_python(body, names, capsys)
        elif language == "sh":
            printed = "".join(map(run_command, re.split(r"&&|\n", body.replace("\\\n", " "))))
        elif language == "text":
            (words, numbers), (shown_words, shown) = map(words_and_numbers, (printed, body))
            assert words == shown_words and numbers == pytest.approx(shown, rel=1e-6), printed
        else:
            assert language == "mermaid", f"no test runs this block:\n{body}"
    for picture in re.findall(r"\b(?:plot\(.*\"|--plot )([\w-]+\.png)", read(page)):
        assert Path(picture).stat().st_size


def anchors(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", read(page)), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", BLOCK.sub("", read(page))):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@each_page
def test_the_source_files_that_it_names_exist(page):
    for name in re.findall(r"`([\w/]+\.(?:py|pyx|pxd))`", read(page)):
        assert (ROOT / name).is_file() or list(ROOT.glob(f"twostage/**/{name}")), name
    for name in re.findall(r"python -m benchmarks\.(\w+)", read(page)):
        assert (ROOT / "benchmarks" / f"{name}.py").is_file(), name


@pytest.mark.parametrize(
    "figure",
    [
        f"{limits.MAX_SCENARIOS:,}",
        f"{limits.MAX_FILE_BYTES // 2**30} GiB",
        f"{text.MAX_LINE:,}",
        f"{csv.field_size_limit():,}",
    ],
)
def test_each_limit_stands_once(figure):
    assert sum(len(re.findall(rf"(?<![\d.,]){figure}", read(page))) for page in PAGES) == 1
