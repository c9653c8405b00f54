"""Keeps the programs and pickles of earlier releases working, by the module names they use."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

#: Each released module that has moved, and the modules that hold its names today.
MOVED = {
    "addresses": ["scenarios.addresses"],
    "analysis.common": ["support.plain", "support.scalars", "problem", "structure"],
    "analysis.risk": ["reformulations.risk"],
    "cells": ["table.cells"],
    "display": ["support.display"],
    "distributions": ["scenarios.python_laws"],
    "files": ["support.files"],
    "laws": ["scenarios.laws"],
    "limits": ["support.limits"],
    "mpi": ["parallel.mpi", "parallel.alignment"],
    "names": ["support.names"],
    "recipes": ["scenarios.recipes"],
    "sampling": ["scenarios.sampling"],
    "shares": ["parallel.alignment"],
    "sheet": ["table.csv_file"],
    "solver.threads": ["parallel.threads"],
    "team": ["parallel.team", "parallel.mpi"],
    "text": ["support.text"],
    "_types": ["support.types"],
}


class _MovedModules(MetaPathFinder, Loader):
    """Builds a moved module, when it is imported, from the names of those that replace it."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        return ModuleSpec(fullname, self) if package == __package__ and name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for home in reversed(MOVED[module.__name__.partition(".")[2]]):
            names = vars(import_module(f"{__package__}.{home}"))
            vars(module).update({k: v for k, v in names.items() if not k.startswith("__")})


def recourse_state(old: dict[str, Any]) -> dict[str, Any]:
    """Version 1 of a pickled `Recourse`, from one that held the solver's form."""
    form, pinned = vars(old["form"]), vars(old["pinned"])
    first_unit, unit = vars(form["first"])["unit"], form["unit"]
    n, n0 = len(old["x"]), vars(form["scaled"])["n0"]
    scaling = {
        "row": np.concatenate([first_unit[n:], unit[n0:]]),
        "column": np.concatenate([first_unit[:n], unit[:n0]]),
        "objective": form["objective_unit"],
        "dropped": np.zeros(0, dtype=np.int64),
    }
    return {
        **{name: old[name] for name in ("problem", "x", "status", "threads", "known_costs")},
        "version": 1,
        "scaling": scaling,
        "pinned": pinned,
        "tolerance": 1e-7,
        "odd": {},
    }


sys.meta_path.append(_MovedModules())
