"""The names by which tables and Python laws point at the entries of the second stage."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ..errors import InputError, InputWarning
from ..structure import Core, Entries, Kind
from ..support.names import Names, closest, fold, quoted, suggestion
from ..support.types import Floats
from . import recipes
from .laws import Finite, Law
from .recipes import Recipe, Triple

#: The entries that one given number sets.
Address = list[tuple[Triple, Recipe]]

_WORDS = {
    "h": "rhs",
    "rhs": "rhs",
    "right": "rhs",
    "q": "cost",
    "c": "cost",
    "cost": "cost",
    "obj": "cost",
    "objective": "cost",
    "lower": "lower",
    "lo": "lower",
    "lb": "lower",
    "upper": "upper",
    "up": "upper",
    "ub": "upper",
    "fixed": "fixed",
    "fx": "fixed",
    "range": "range",
    "t": "matrix",
    "w": "matrix",
    "a": "matrix",
}
_BRACKETED = re.compile(r"(\w+)\s*\[(.*)\]")
_SEPARATORS = re.compile(r"\s*[:/,]\s*|\s+")
#: A longer text is not tried as a pair of names.
_LONGEST_PAIR = 1000
#: The quantiles that stand for the values of a law that cannot be listed.
_LEVELS = np.linspace(0.05, 0.95, 7)


class UnknownName(Exception):
    """A name that points at nothing."""


class RefusedName(Exception):
    """A name that points at something that cannot be random, or at two things."""


class Resolver(Protocol):
    """Says what the keys of laws and the titles of a table's columns point at."""

    def resolve(self, key: Any) -> Address:
        """Raises `UnknownName` or `RefusedName`."""

    def explain(self, key: Any) -> str:
        """Why a name points at nothing."""

    def nearest(self, key: Any) -> str | None:
        """The name that a misspelt one was probably meant to be."""


class Addresses:
    """Resolves names against one core. docs/scenarios.md lists the forms."""

    def __init__(self, core: Core, objective: str | None = None) -> None:
        self._core, self._objective = core, objective
        first, second = core.first, core.second
        # A first-stage item has the index ~i. The second stage wins a name that both have.
        self._rows, self._columns = (
            Names({name: ~i for i, name in enumerate(a)} | {name: i for i, name in enumerate(b)})
            for a, b in (
                (first.row_names, second.row_names),
                (first.column_names, second.column_names),
            )
        )
        self._first_columns = Names({name: i for i, name in enumerate(first.column_names)})

    def resolve(self, key: Any) -> Address:
        """The entries for a name or a pair of names."""
        if isinstance(key, tuple) and len(key) == 2 and all(isinstance(part, str) for part in key):
            found = self._pair(*key)
        elif isinstance(key, str):
            found = self._text(key if key in self._rows.exact else key.strip())
        else:
            raise RefusedName("expected a name, or a pair of a column's name and a row's")
        if found is None:
            raise UnknownName
        return found

    def explain(self, key: Any) -> str:
        """Why a name points at nothing."""
        columns, rows = self._columns.exact, self._core.second.row_names
        if isinstance(key, tuple):
            if self._columns.find(key[0]) is None and fold(key[0]) not in _WORDS:
                return f"the model has no column {quoted(key[0])}{suggestion(key[0], columns)}"
            return f"the model has no row {quoted(key[1])}{suggestion(key[1], rows)}"
        name = key.strip()
        if self._columns.find(name) is not None:
            return f"it is a variable; say what to set: q[{name}], lower[{name}] or upper[{name}]"
        if meant := self.nearest(name):
            return f"it names nothing in the model; did you mean {quoted(meant)}?"
        return (
            "it names nothing in the model; expected a second-stage row's name, q[column], "
            "T[row, column], W[row, column], lower[column], upper[column] or range[row]"
        )

    def nearest(self, key: Any) -> str | None:
        """The name that a misspelt one was probably meant to be."""
        stage = self._core.second
        words = ("q", "lower", "upper")
        forms = [*stage.row_names, *(f"{w}[{name}]" for name in stage.column_names for w in words)]
        return closest(str(key).strip(), forms)

    def _text(self, text: str) -> Address | None:
        if (row := self._rows.find(text)) is not None:
            return self._of_row("rhs", row)
        if len(text) > _LONGEST_PAIR:
            return None
        if (match := _BRACKETED.fullmatch(text)) and fold(match[1]) in _WORDS:
            word, inside = fold(match[1]), match[2].strip()
            if _WORDS[word] != "matrix":
                found = [self._vector(_WORDS[word], inside)]
            else:
                found = [self._matrix(b, a, word) for a, b in _splits(inside)]
            if any(found):
                return _single(found)
        return _single([self._pair(a, b) for a, b in _splits(text)])

    def _pair(self, first: str, second: str) -> Address | None:
        """``column row`` as in a stoch file, or a word such as RHS or UP and a name."""
        found = self._matrix(first, second)
        objective = _WORDS.get(fold(second)) == "cost" or fold(second) == fold(
            self._objective or "q"
        )
        if found is None and objective:
            found = self._vector("cost", first)
        if found is None and _WORDS.get(fold(first), "matrix") != "matrix":
            found = self._vector(_WORDS[fold(first)], second)
        return found

    def _vector(self, what: str, name: str) -> Address | None:
        if what in ("rhs", "range"):
            row = self._rows.find(name)
            return None if row is None else self._of_row(what, row)
        column = self._columns.find(name)
        if column is None:
            return None
        if column < 0:
            raise _first_stage("variable", self._core.first.column_names[~column])
        if what == "cost":
            return [((Kind.Q, -1, column), None)]
        kinds = {"lower": [Kind.LOWER], "upper": [Kind.UPPER], "fixed": [Kind.LOWER, Kind.UPPER]}
        return [((kind, -1, column), recipes.bound) for kind in kinds[what]]

    def _of_row(self, what: str, row: int) -> Address:
        if row < 0:
            raise _first_stage("row", self._core.first.row_names[~row])
        stage = self._core.second
        below, above = stage.below[row], stage.above[row]
        if below == -np.inf and above == np.inf:
            raise RefusedName(f"row {quoted(stage.row_names[row])} has no finite limit to set")
        if what == "rhs":
            return [((Kind.H, row, -1), None)]
        sense = "E" if below == above else "G" if above > 0 else "L"
        return [((kind, row, -1), recipe) for kind, recipe in recipes.RANGES[sense]]

    def _matrix(self, column_name: str, row_name: str, word: str = "") -> Address | None:
        row, column = self._rows.find(row_name), self._columns.find(column_name)
        if row is None or column is None:
            return None
        if row < 0:
            raise _first_stage("row", self._core.first.row_names[~row])
        early = self._first_columns.exact.get(column_name)
        if early is not None and column >= 0 and word not in ("t", "w"):
            raise RefusedName(f"both stages have a variable {quoted(column_name)}; use T[] or W[]")
        if early is not None and word == "t":
            column = ~early
        return [((Kind.W, row, column) if column >= 0 else (Kind.T, row, ~column), None)]


def _first_stage(what: str, name: str) -> RefusedName:
    return RefusedName(f"{quoted(name)} is a first-stage {what}, whose data cannot be random")


def _splits(text: str) -> list[tuple[str, str]]:
    """Every way to cut a text in two at a separator, since names may hold separators."""
    return [(text[: cut.start()], text[cut.end() :]) for cut in _SEPARATORS.finditer(text)]


def _single(candidates: list[Address | None]) -> Address | None:
    found = [address for address in candidates if address]
    if any(address != found[0] for address in found):
        raise RefusedName("it can be read as two different entries")
    return found[0] if found else None


def placed(law: Law, addresses: Sequence[Address]) -> tuple[list[Triple], Law]:
    """The entries that a law with one value for each address sets, and the law over them."""
    picks = [j for j, address in enumerate(addresses) for _ in address]
    flat = [item for address in addresses for item in address]
    return [triple for triple, _ in flat], recipes.restated(law, picks, [how for _, how in flat])


def triples_of(entries: Entries) -> list[Triple]:
    return list(
        zip(entries.kind.tolist(), entries.row.tolist(), entries.column.tolist(), strict=True)
    )


def overlay(
    core: Core, entries: Entries, laws: Sequence[Law], new: Sequence[tuple[list[Triple], Law]]
) -> tuple[Entries, tuple[Law, ...]]:
    """Add laws to a model's. The old laws lose the entries that the new ones set."""
    taken: set[Triple] = set()
    for triple in (triple for triples, _ in new for triple in triples):
        if triple in taken:
            raise InputError(f"{Entries.of([triple]).describe(core, 0)} is given two laws")
        taken.add(triple)
    _warn_of_opposite_signs(core, new)
    old, start, parts = triples_of(entries), 0, []
    for law in laws:
        own = old[start : start + law.width]
        start += law.width
        if picks := [j for j, triple in enumerate(own) if triple not in taken]:
            parts.append(([own[j] for j in picks], recipes.restated(law, picks)))
    parts += new
    listed = Entries.of([triple for triples, _ in parts for triple in triples])
    return listed, tuple(law for _, law in parts)


def _warn_of_opposite_signs(core: Core, new: Sequence[tuple[list[Triple], Law]]) -> None:
    """Modelling tools move a row's terms across, so a limit of 10 may be stored as -10."""
    entries = Entries.of([triple for triples, _ in new for triple in triples])
    stored = np.where(np.isin(entries.kind, (Kind.H, Kind.T, Kind.W)), entries.nominal(core), 0.0)
    start = 0
    for _, law in new:
        signs = np.sign(stored[start : start + law.width])
        if signs.any():
            values = _usual_values(law)
            ends = np.sign([values.min(axis=0), values.max(axis=0)]) * signs
            for e in start + np.flatnonzero((ends.max(axis=0) <= 0) & (ends.min(axis=0) < 0))[:1]:
                warnings.warn(
                    f"{entries.describe(core, e)} is stored as {stored[e]:g}, but its new values "
                    "have the opposite sign; they are used as given, so check which way the row "
                    "is stored. For a Pyomo model, give a Param its law with Model.from_pyomo",
                    InputWarning,
                    stacklevel=4,
                )
                return
        start += law.width


def _usual_values(law: Law) -> Floats:
    if isinstance(law, Finite):
        return law.values
    return law.draw(np.repeat(_LEVELS[:, np.newaxis], law.dimension, axis=1))
