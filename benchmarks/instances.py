"""Benchmark problems by name.

    lands:20000               a sample of a public model (seed 0)
    assets-large              a row of cases.tsv, named by its stoch file or as FOLDER/STOCH
    capacity:1000             the generated model, which needs no files
    capacity-20x50-hqTW:1000  the same with 20 plants, 50 customers, and h, q, T and W random
    sites-50000:3             a generated model with a sparse first stage of 50,000 columns

The public files are in ../shared/smps, or in the folder that TWOSTAGE_SMPS names.
"""

from __future__ import annotations

import csv
import os
import pickle
import re
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import twostage as ts

from .tracked.cases import capacity, sites

ROOT = Path(__file__).resolve().parents[1]

#: The folder, the stem of the core and time files, and the stem of the stoch file.
MODELS = {
    "lands": ("lands", "lands", "lands"),
    "gbd": ("gbd", "gbd", "gbd"),
    "20term": ("20term", "20", "20"),
    "ssn": ("ssn", "ssn", "ssn"),
    "storm": ("storm", "storm", "storm"),
    "4node": ("4node", "4node", "4node-32768"),
    "rand0": ("rand0", "rand0", "rand0-10000"),
}

SEVEN = [
    "lands:20000",
    "gbd:20000",
    "20term:1000",
    "ssn:1000",
    "storm:1000",
    "4node:1000",
    "rand0:2000",
]

_GENERATED = re.compile(r"capacity(?:-(\d+)x(\d+))?(?:-([hqTW]+))?")


def data_folder() -> Path:
    folder = Path(os.environ.get("TWOSTAGE_SMPS") or ROOT.parent / "shared" / "smps")
    if not (folder / "cases.tsv").is_file():
        raise ts.InputError(
            f"the public test problems are not in {folder}; set TWOSTAGE_SMPS, or pass "
            "generated instances such as --instances capacity:1000"
        )
    return folder


@cache
def cases() -> dict[str, dict[str, str]]:
    """The rows of cases.tsv by FOLDER/STOCH."""
    with open(data_folder() / "cases.tsv", newline="", encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return {f"{row['folder']}/{Path(row['stoch']).stem}": row for row in rows}


def _case(name: str) -> dict[str, str]:
    found = [row for key, row in cases().items() if name in (key, key.partition("/")[2])]
    if len(found) != 1:
        raise ts.InputError(f"{name!r} is neither NAME:K nor exactly one row of cases.tsv")
    return found[0]


def known_optimum(name: str) -> tuple[float, float] | None:
    """The objective that cases.tsv lists, and its relative tolerance."""
    if ":" in name:
        return None
    row = _case(name)
    return float(row["objective"]), float(row["rtol"])


def split(name: str) -> tuple[str, int]:
    """The model and the scenario count of NAME:K."""
    model, _, count = name.partition(":")
    if not count.isdigit():
        raise ts.InputError(f"{name!r} is not of the form NAME:K")
    return model, int(count)


@cache
def read_model(name: str) -> ts.Model:
    if name not in MODELS:
        raise ts.InputError(f"{name!r} is not one of the public models {', '.join(MODELS)}")
    folder, stem, stoch = MODELS[name]
    files = f"{stem}.cor", f"{stem}.tim", f"{stoch}.sto"
    return ts.read_smps(*(data_folder() / folder / file for file in files))


def load_pickle(path: Path, comm: Any = None) -> ts.Problem:
    """A problem that a benchmark has stored; with `comm`, this rank's share of it."""
    with open(path, "rb") as file:
        whole: ts.Problem = pickle.load(file)
    if comm is None:
        return whole
    own = slice(*(whole.k * rank // comm.size for rank in (comm.rank, comm.rank + 1)))
    values, p = whole.values[own].copy(), whole.p[own]
    return ts.Problem.from_entries(whole.core, whole.entries, values, p, partial=True)


def load(name: str, seed: int = 0, comm: Any = None) -> ts.Problem:
    """The problem of that name; with `comm`, this rank's share of a public model's sample."""
    if name.endswith(".pickle"):
        return load_pickle(Path(name), comm)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.InputWarning)
        if ":" not in name:
            row = _case(name)
            files = (data_folder() / row["folder"] / row[key] for key in ("core", "time", "stoch"))
            flags = {flag.lstrip("-"): True for flag in row["flags"].split()}
            return ts.read_smps(*files, **flags).enumerate()
        model, k = split(name)
        generated = _GENERATED.fullmatch(model)
        if generated and comm is None:
            plants, customers, random = generated.groups()
            return capacity(k, int(plants or 3), int(customers or 4), random or "h", seed)
        if re.fullmatch(r"sites-\d+", model) and comm is None:
            return sites(k, int(model.partition("-")[2]), seed)
        return read_model(model).sample(k, seed, comm=comm)
