"""Keeps the programs and pickles of earlier releases working, by the names that they use.

Each folder here holds plain modules that forward, and `restore` adds it to its package's path.
"""

from importlib import import_module
from pathlib import Path
from typing import Any

from .. import analysis, api, solver
from ..solver import driver


def forward(old: dict[str, Any], *homes: str) -> None:
    """Give an old module the names of its present homes, private ones too, which pickles use."""
    for home in reversed(homes):
        names = vars(import_module(f"twostage.{home}"))
        old.update({name: value for name, value in names.items() if not name.startswith("__")})


def restore(top: list[str]) -> None:
    """`top` is the path of `twostage` itself."""
    for folder, path in ("top", top), ("analysis", analysis.__path__), ("solver", solver.__path__):
        path.append(str(Path(__file__).with_name(folder)))
    # These were doors of their own. They lie below the one door, and so cannot import it.
    vars(solver).update(solve=api.solve, solve_recourse=api.solve_recourse)
    vars(driver).update(solve=api.solve)
