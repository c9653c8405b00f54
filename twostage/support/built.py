"""Imported early, so that a checkout that is not built says how to build it."""

import sys
from importlib.machinery import PathFinder
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]

if any(not PathFinder.find_spec(pyx.stem, [str(pyx.parent)]) for pyx in _PACKAGE.rglob("*.pyx")):
    raise ImportError(
        f"twostage's compiled modules in {_PACKAGE} are not built for this Python. Build them with "
        f"`{sys.executable} -m pip install -e {_PACKAGE.parent}`, or, to use a copy that is "
        "installed already, start Python in another folder."
    )
