"""Scenarios from a table: a row to a scenario, a column to each entry that they set."""

from __future__ import annotations

import os
import re
import warnings
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ..errors import InputError, InputWarning
from ..model import Model
from ..problem import Problem
from ..scenarios.addresses import (
    Address,
    Addresses,
    RefusedName,
    UnknownName,
    overlay,
    placed,
    triples_of,
)
from ..scenarios.laws import Finite, checked_probabilities
from ..smps.reader import Relax, check_relax, read_deterministic
from ..structure import Entries, Kind
from ..support import arrays, limits
from ..support.names import fold, quoted
from ..support.text import Path, TextFile
from ..support.types import Floats
from .cells import CellReader, is_number
from .csv_file import Sheet

_PROBABILITY = {"probability", "probabilities", "prob", "p", "weight", "weights"}
_NAME = {"scenario", "scenarios", "name", "scenario name", "scenario id", "id", "label"}
_TOTALS = {"total", "totals", "sum", "grand total"}
_FRACTION = re.compile(r"\s*(\d{1,15})\s*/\s*([1-9]\d{0,14})\s*")
#: Cells converted at a time.
_BATCH = 1 << 14


def read_scenarios(
    core: Path | Problem | Model,
    time: Any = None,
    table: Any = None,
    *,
    relax: Relax = False,
    maximize: bool = False,
    normalize: bool = False,
    ignore: Collection[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
) -> Model:
    """A model whose scenarios are the rows of a table.

    Call it as ``read_scenarios(core, time, table)`` with an SMPS core and time file, or as
    ``read_scenarios(problem, table)`` with a `Problem` or a `Model`. The table is a CSV file, a
    mapping from column names to values, or a data frame. Its columns are named for the entries that
    they set, such as ``demand`` or ``q[ship]``; ``probability`` and ``scenario`` are optional.

    `ignore` lists columns to leave out. `decimal` ("." or ",") and `encoding` settle what a file
    leaves in doubt. docs/scenarios.md has the details.
    """
    if table is None:
        time, table = None, time
    if table is None:
        raise InputError("table is missing; give a CSV file or a mapping of columns")
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {decimal!r}; expected "." or ","')
    objective = None
    if not isinstance(core, Problem | Model):
        stages, objective = read_deterministic(core, time, relax=relax, maximize=maximize)
        base = Model.from_laws(stages, Entries.of([]), [])
    elif time is not None:
        raise InputError("time is given, but a Problem or a Model has its stages already")
    elif maximize and not core.maximize:
        raise InputError(
            "maximize is set, but the Problem or Model minimises; build it to maximise"
        )
    else:
        check_relax(relax)
        base = Model(core)
        if relax and relax != "recourse":
            base = Model.from_laws(replace(base.core, integrality=None), base.entries, base.laws)
    header = _Header(
        Addresses(base.core, objective), [ignore] if isinstance(ignore, str) else ignore
    )
    if isinstance(table, str | bytes | os.PathLike):
        rows = _read_file(TextFile(os.fsdecode(table), encoding, "#"), header, decimal)
    else:
        rows = _read_columns(table, header)
    header.warn_of_unknown()
    new = placed(_law(rows, header, normalize), header.addresses)
    if isinstance(core, Problem) and core.k > 1:
        given = set(new[0])
        for entry, triple in enumerate(triples_of(core.entries)):
            if triple not in given:
                raise InputError(
                    f"{rows.origin}: no column sets {core.entries.describe(core.core, entry)}, "
                    "which varies in the problem; add one, or pass ts.Model(problem) to keep its "
                    "scenarios as an independent law"
                )
    return Model.from_laws(base.core, *overlay(base.core, base.entries, base.laws, [new]))


class _Header:
    """What each column of a table is for."""

    def __init__(self, addresses: Addresses, ignore: Collection[str]) -> None:
        self._resolver, self._ignore = addresses, {fold(str(name)) for name in ignore}
        self.titles: list[Any] = []
        self.addresses: list[Address] = []
        #: The columns that set entries, and then the probabilities if there are any.
        self.numeric: list[int] = []
        self.probability: int | None = None
        self.name: int | None = None
        self.untitled: list[int] = []
        #: These are left out if they hold no numbers, as remarks or dates do.
        self.unknown: list[int] = []
        self._place = ""

    def score(self, title: str) -> int:
        """2 for the name of an entry, 1 for another known title, and 0 for anything else."""
        try:
            role = self._role(title) if title else None
        except RefusedName:
            return 2
        return 0 if role is None else 1 if isinstance(role, str) else 2

    def _role(self, title: Any) -> Address | str | None:
        word = fold(str(title)).replace("_", " ")
        if fold(str(title)) in self._ignore:
            return "ignored"
        role = "probability" if word in _PROBABILITY else "name" if word in _NAME else None
        try:
            address = self._resolver.resolve(title)
        except UnknownName:
            return role
        except RefusedName:
            if role is None:
                raise
            return role
        if role and word != "probability" and word != "scenario":
            raise RefusedName(
                f"it may mean a row of the model or each scenario's {role}; call it h[{title}] or "
                f"{'scenario' if role == 'name' else role}"
            )
        return role or address

    def read(self, titles: Sequence[Any], place: str) -> None:
        self.titles, owners = list(titles), dict[Any, int]()
        self._place = place
        for j, title in enumerate(titles):
            if title == "" or (j == 0 and title == "Unnamed: 0"):
                self.untitled.append(j)
                continue
            try:
                role = self._role(title)
            except RefusedName as refusal:
                raise InputError(f"{place}: column {quoted(str(title))}: {refusal}") from None
            if role is None:
                self.unknown.append(j)
                if self._resolver.nearest(title):
                    raise self.unknown_error(j)
                continue
            if role == "ignored":
                continue
            for what in [role] if isinstance(role, str) else [triple for triple, _ in role]:
                if owners.setdefault(what, j) != j:
                    both = " and ".join(quoted(str(titles[i])) for i in (owners[what], j))
                    raise InputError(f"{place}: the columns {both} give the same thing twice")
            if not isinstance(role, str):
                self.numeric.append(j)
                self.addresses.append(role)
        if self.unknown and not self.addresses:
            raise self.unknown_error(self.unknown[0])
        if not self.addresses:
            raise InputError(f"{place}: no column names an entry of the model")
        self.probability, self.name = owners.get("probability"), owners.get("name")
        if self.probability is not None:
            self.numeric.append(self.probability)

    def unknown_error(self, j: int) -> InputError:
        title = self.titles[j]
        cause = f"unknown column {quoted(str(title))}: {self._resolver.explain(title)}"
        return InputError(f"{self._place}: {cause}")

    def check_unknown(self, j: int, cells: Iterable[Any]) -> None:
        if any(is_number(str(cell)) for cell in cells):
            raise self.unknown_error(j)

    def warn_of_unknown(self) -> None:
        for j in self.unknown:
            cause = f"column {quoted(str(self.titles[j]))} holds no numbers and is left out"
            warnings.warn(f"{self._place}: {cause}", InputWarning, stacklevel=3)


@dataclass(frozen=True, eq=False)
class _Rows:
    """A table's numbers, with a column for each of the header's `numeric`."""

    numbers: Floats
    names: list[str] | None
    origin: str
    #: Where a row is, for a message.
    place: Callable[[int], str]


def _read_file(source: TextFile, header: _Header, decimal: str | None) -> _Rows:
    with closing(source.batches()) as batches:
        sheet = Sheet(source, batches, header.score)
        header.read(sheet.header, source.place(sheet.line))
        cells, lines, names, index = CellReader(source, decimal), array("q"), [], []
        numeric, width = header.numeric, len(header.numeric)

        for batch in _batched(sheet.rows(), max(_BATCH // len(sheet.header), 1)):
            start = len(lines)
            lines.extend([line for line, _ in batch])
            limits.check_scenarios(len(lines), 8 * (width + 1))
            for j in header.unknown:
                header.check_unknown(j, (row[j] for _, row in batch))
            for j in header.untitled:
                if j == 0:
                    index += [row[0].strip() for _, row in batch]
                elif filled := [(line, row[j]) for line, row in batch if row[j].strip()]:
                    line, cell = filled[0]
                    raise source.error(
                        line, f"{quoted(cell)} is in column {j + 1}, which has no name"
                    )
            if header.name is not None:
                names += [row[header.name].strip() for _, row in batch]
            texts = [row[j] for _, row in batch for j in numeric]
            if header.probability is not None and "/" in "".join(texts[width - 1 :: width]):
                texts[width - 1 :: width] = map(_decimal_free, texts[width - 1 :: width])

            def place(i: int, start: int = start) -> str:
                title = quoted(header.titles[numeric[i % width]])
                return f"{source.place(lines[start + i // width])}, column {title}"

            cells.extend(texts, place)
    if not lines:
        raise source.error(sheet.line, "the table has a header but no scenarios")
    # A data frame saves its index as a first column without a name.
    names = names if any(names) else index if any(index) else []
    numbers = cells.finish(sheet.delimiter if len(sheet.header) > 1 else "").reshape(-1, width)
    return _Rows(numbers, names or None, source.name, lambda i: source.place(lines[i]))


def _batched(
    rows: Iterator[tuple[int, list[str]]], size: int
) -> Iterator[list[tuple[int, list[str]]]]:
    while batch := list(islice(rows, size)):
        yield batch


def _decimal_free(cell: str) -> str:
    """A fraction such as 1/3, written with an exponent so that it suits either decimal mark."""
    match = _FRACTION.fullmatch(cell)
    return f"{int(match[1]) * 10**40 // int(match[2])}e-40" if match else cell


def _read_columns(table: Any, header: _Header) -> _Rows:
    if getattr(getattr(table, "dtype", None), "names", None):
        titles = list(table.dtype.names)
    elif hasattr(table, "column_names") or hasattr(table, "columns"):
        titles = list(table.column_names if hasattr(table, "column_names") else table.columns)
    elif hasattr(table, "keys"):
        titles = list(table.keys())
    elif isinstance(table, Sequence) and table and all(hasattr(row, "keys") for row in table):
        titles = list(table[0].keys())
        for i, row in enumerate(table):
            if row.keys() != table[0].keys():
                raise InputError(f"table[{i}] does not have the same keys as table[0]")
        table = {title: [row[title] for row in table] for title in titles}
    else:
        raise InputError(
            "table must be the path of a CSV file, a mapping from column names to values or a "
            f"data frame, not a {type(table).__name__}"
        )
    header.read(titles, "table")
    for j in header.unknown:
        header.check_unknown(j, np.ravel(table[titles[j]]))
    if "" in titles[1:]:
        raise InputError("table: a column has no name")
    columns: list[Floats] = []
    for title in (titles[j] for j in header.numeric):
        column = arrays.numbers(f"table[{title!r}]", table[title], finite=False)
        if column.ndim != 1 or len(column) != len(columns[0] if columns else column):
            expected = (
                f"({len(columns[0])},), as the first" if columns else "one value to a scenario"
            )
            raise InputError(f"table[{title!r}] has shape {column.shape}; expected {expected}")
        columns.append(column)
    if not len(columns[0]):
        raise InputError("table has no scenarios")
    limits.check_scenarios(len(columns[0]), 8 * (len(columns) + 1))
    names = None
    if header.name is not None:
        title = titles[header.name]
        names = list(arrays.names(f"table[{title!r}]", table[title], len(columns[0]), ""))
    return _Rows(np.column_stack(columns), names, "table", lambda i: f"table, row {i}")


def _law(rows: _Rows, header: _Header, normalize: bool) -> Finite:
    numbers, width = rows.numbers, len(header.addresses)
    for j in np.flatnonzero(~np.isfinite(numbers).all(axis=0)):
        kinds = {kind for (kind, _, _), _ in header.addresses[j]} if j < width else {Kind.H}
        allowed = [np.inf] if kinds == {Kind.UPPER} else [-np.inf] if kinds == {Kind.LOWER} else []
        allowed = [-np.inf, np.inf] if kinds & {Kind.BELOW, Kind.ABOVE} else allowed
        for i in np.flatnonzero(~np.isfinite(numbers[:, j]) & ~np.isin(numbers[:, j], allowed))[:1]:
            title = quoted(str(header.titles[header.numeric[j]]))
            raise InputError(f"{rows.place(int(i))}, column {title}: the value is {numbers[i, j]}")
    if rows.names:
        _check_names(rows, rows.names)
    if header.probability is None:
        p = np.full(len(numbers), 1 / len(numbers))
    else:
        p = numbers[:, -1].copy()
        for i in np.flatnonzero(p < 0)[:1]:
            raise InputError(f"{rows.place(int(i))}: the probability {p[i]:g} is negative")
        (p,) = checked_probabilities([p], [f"{rows.origin}: the probabilities"], normalize)
    values = np.ascontiguousarray(numbers[:, :width])
    return Finite(values, p, tuple(rows.names) if rows.names else None)


def _check_names(rows: _Rows, names: list[str]) -> None:
    if len(names) > 1 and fold(names[-1]).rstrip(":") in _TOTALS:
        raise InputError(
            f"{rows.place(len(names) - 1)}: the last row, {quoted(names[-1])}, looks like a sum "
            "and not a scenario; remove it or rename it"
        )
    seen: set[str] = set()
    for i, name in enumerate(names):
        if not name:
            raise InputError(f"{rows.place(i)}: the scenario has no name")
        if name in seen:
            raise InputError(f"{rows.place(i)}: scenario {quoted(name)} is named twice")
        seen.add(name)
