"""What an installation gives. `.ci/run` also builds and installs the sdist and the wheel."""

import shutil
import subprocess
import sys
from pathlib import Path

import twostage as ts

PACKAGE = Path(ts.__file__).parent


def python(code, folder, *flags):
    words = [sys.executable, *flags, "-c", code]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True)


def test_importing_loads_nothing_optional(tmp_path):
    done = python("import sys, twostage.cli; print(*sys.modules)", tmp_path)
    heavy = {"matplotlib", "pyomo", "rich", "mpi4py", "scipy.stats", "scipy.optimize", "highspy"}
    heavy |= {"pypsa", "linopy", "pandas", "xarray"}
    assert "twostage.solver" in done.stdout.split(), done.stderr
    assert not heavy & set(done.stdout.split())


def test_a_checkout_that_is_not_built_says_how_to_build(tmp_path):
    unbuilt = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(PACKAGE, tmp_path / "twostage", ignore=unbuilt)
    # Without site-packages, as on a fresh machine, where not even NumPy is installed.
    last_line = python("import twostage", tmp_path, "-S").stderr.splitlines()[-1]
    assert last_line.startswith("ImportError") and "pip install -e" in last_line


def test_every_public_name_exists():
    assert all(hasattr(ts, name) for name in ts.__all__)
    assert {"Problem", "solve", "read_smps", "evaluate", "saa", "CVaR"} <= set(ts.__all__)
    assert (PACKAGE / "py.typed").is_file()
