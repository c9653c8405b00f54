"""Scenarios from a table: a row to a scenario, a column to each entry that they set."""

from __future__ import annotations

import os
from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ..errors import InputError
from ..model import Model
from ..problem import PROBABILITY_ERROR, PROBABILITY_WARNING, Problem
from ..scenarios.addresses import Resolver, overlay, placed, triples_of
from ..scenarios.laws import Finite, Law, checked_probabilities
from ..scenarios.recipes import Triple
from ..smps.reader import read_deterministic
from ..structure import Entries, Kind
from ..support import arrays, labels, limits
from ..support.names import quoted
from ..support.scalars import Relax, check_relax
from ..support.text import Path, TextFile
from ..support.types import Floats
from .cells import Broken, CellReader, without_fraction
from .first_costs import AddressesWithFirstCosts
from .grid import Grid, Row
from .header import Header
from .source import open_grid
from .summaries import Summaries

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
    sheet: str | None = None,
) -> Model:
    """A model whose scenarios are the rows of a table.

    Call it as ``read_scenarios(core, time, table)`` with an SMPS core and time file, or as
    ``read_scenarios(problem, table)`` with a `Problem` or a `Model`. The table is a CSV file, an
    .xlsx or .ods workbook, a mapping from column names to values, or a data frame. Its columns are
    named for the entries that they set, such as ``demand`` or ``q[ship]``; ``probability`` and
    ``scenario`` are optional.

    `ignore` lists columns to leave out. `sheet`, `decimal` ("." or ",") and `encoding` settle what
    a file leaves in doubt. docs/scenarios.md has the details.
    """
    if table is None:
        time, table = None, time
    if table is None:
        raise InputError("table is missing; give a CSV file or a mapping of columns")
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
    options: dict[str, Any] = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
    names = AddressesWithFirstCosts(base.core, objective)
    (triples, law), origin = read_law(names, table, normalize, ignore, **options)
    stages, triples = names.with_copies(triples)
    if isinstance(core, Problem) and core.k > 1:
        given = set(triples)
        for entry, triple in enumerate(triples_of(core.entries)):
            if triple not in given:
                raise InputError(
                    f"{origin}: no column sets {core.entries.describe(core.core, entry)}, "
                    "which varies in the problem; add one, or pass ts.Model(problem) to keep its "
                    "scenarios as an independent law"
                )
    return Model.from_laws(stages, *overlay(stages, base.entries, base.laws, [(triples, law)]))


def read_law(
    names: Resolver,
    table: Any,
    normalize: bool,
    ignore: Collection[str] = (),
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> tuple[tuple[list[Triple], Law], str]:
    """The entries that a table sets with their law, and the table's name for messages."""
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {decimal!r}; expected "." or ","')
    is_file = isinstance(table, str | bytes | os.PathLike)
    if sheet is not None and not (is_file and isinstance(sheet, str)):
        raise InputError(f"sheet is {sheet!r}; expected the name of a sheet in a workbook's file")
    header = Header(names, [ignore] if isinstance(ignore, str) else ignore)
    if is_file:
        with open_grid(TextFile(os.fsdecode(table), encoding, "#"), sheet, header.score) as grid:
            rows = _read_grid(grid, header, decimal)
    else:
        rows = _read_columns(_with_index(table, header), header)
    header.warn_of_unknown()
    return placed(_law(rows, header, normalize), header.addresses), rows.origin


@dataclass(frozen=True, eq=False)
class _Rows:
    """A table's numbers, with a column for each of the header's `numeric`."""

    numbers: Floats
    names: list[str] | None
    origin: str
    #: Where a row is, for a message.
    place: Callable[[int], str]
    summaries: Summaries


def _read_grid(grid: Grid, header: Header, decimal: str | None) -> _Rows:
    header.read(grid.header, grid.place(grid.line))
    cells, summaries, lines, names, index = CellReader(decimal), Summaries(), array("q"), [], []
    numeric, width = header.numeric, len(header.numeric)
    for batch in _batched(grid.rows(), max(_BATCH // len(grid.header), 1)):
        start = len(lines)
        lines.extend([line for line, _ in batch])
        limits.check_scenarios(len(lines), 8 * (width + 1))
        for j in header.unknown:
            header.check_unknown(j, (row[j] for _, row in batch))
        for j in header.labels:
            summaries.note([row[j] for _, row in batch], start)
        for j in header.untitled:
            if j == 0:
                index += _names(grid, batch, 0)
            elif filled := [(line, row[j]) for line, row in batch if row[j].strip()]:
                line, cell = filled[0]
                raise grid.error(line, f"{quoted(cell)} is in column {j + 1}, which has no name", j)
        if header.name is not None:
            names += _names(grid, batch, header.name)
        texts = [row[j] for _, row in batch for j in numeric]
        if header.probability is not None:
            texts[width - 1 :: width] = _probabilities(texts[width - 1 :: width], header.in_percent)

        def place(i: int, start: int = start) -> str:
            j = numeric[i % width]
            return f"{grid.place(lines[start + i // width], j)}, column {quoted(header.titles[j])}"

        cells.extend(texts, place)
    if not lines:
        raise grid.error(grid.line, "the table has a header but no scenarios")
    # A data frame saves its index as a first column without a name.
    names = names if any(names) else index if any(index) else []
    numbers = cells.finish(grid.delimiter if len(grid.header) > 1 else "").reshape(-1, width)
    return _Rows(numbers, names or None, grid.place(0), lambda i: grid.place(lines[i]), summaries)


def _batched(rows: Iterator[Row], size: int) -> Iterator[list[Row]]:
    while batch := list(islice(rows, size)):
        yield batch


def _names(grid: Grid, batch: list[Row], j: int) -> list[str]:
    for line, row in batch:
        if type(row[j]) is Broken:
            raise grid.error(line, row[j], j)
    return [row[j].strip() for _, row in batch]


def _probabilities(cells: list[str], in_percent: bool) -> list[str]:
    """The cells without fractions, and without a percent sign that the title has too."""
    joined = "".join(cells)
    if in_percent and "%" in joined:
        cells = [cell.replace("%", "") if "%" in cell else cell for cell in cells]
    return [*map(without_fraction, cells)] if "/" in joined or not joined.isascii() else cells


def _with_index(table: Any, header: Header) -> Any:
    """A data frame with those levels of its index as columns whose names mean something."""
    for title in labels.index_levels(table):
        if title not in table.keys() and header.score(str(title)):
            table = table.reset_index(title)
    return table


def _read_columns(table: Any, header: Header) -> _Rows:
    if (found := labels.titles(table)) is not None or hasattr(table, "columns"):
        titles = list(table.columns if found is None else found)
    elif hasattr(table, "keys"):
        titles = list(table.keys())
        series = [title for title in titles if labels.is_series(table[title])]
        for title in series[1:]:
            labels.require_one_order({f"table[{t!r}]": table[t].index for t in (series[0], title)})
    elif isinstance(table, Sequence) and table and all(hasattr(row, "keys") for row in table):
        titles = list(table[0].keys())
        for i, row in enumerate(table):
            if row.keys() != table[0].keys():
                raise InputError(f"table[{i}] does not have the same keys as table[0]")
        table = {title: [row[title] for row in table] for title in titles}
    else:
        raise InputError(
            "table must be the path of a CSV file or workbook, a mapping from column names to "
            f"values or a data frame, not a {type(table).__name__}"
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
    summaries = Summaries()
    remarks = [table[titles[j]] for j in header.labels]
    for texts in [*remarks, table.index] if hasattr(table, "iloc") else remarks:
        if (text := np.asarray(texts)).dtype.kind in "OUT" and text.shape == columns[0].shape:
            summaries.note([*map(str, text.tolist())])
    return _Rows(np.column_stack(columns), names, "table", lambda i: f"table, row {i}", summaries)


def _law(rows: _Rows, header: Header, normalize: bool) -> Finite:
    numbers, width = rows.numbers, len(header.addresses)
    for j in np.flatnonzero(~np.isfinite(numbers).all(axis=0)):
        kinds = {kind for (kind, _, _), _ in header.addresses[j]} if j < width else {Kind.H}
        allowed = [np.inf] if kinds == {Kind.UPPER} else [-np.inf] if kinds == {Kind.LOWER} else []
        allowed = [-np.inf, np.inf] if kinds & {Kind.BELOW, Kind.ABOVE} else allowed
        for i in np.flatnonzero(~np.isfinite(numbers[:, j]) & ~np.isin(numbers[:, j], allowed))[:1]:
            title = quoted(str(header.titles[header.numeric[j]]))
            raise InputError(f"{rows.place(int(i))}, column {title}: the value is {numbers[i, j]}")
    p = None if header.probability is None else numbers[:, -1].copy()
    # A workbook stores a cell that shows 25% as 0.25, also under such a title.
    if p is not None and header.in_percent and abs(p.sum() - 1) > PROBABILITY_ERROR:
        p /= 100
    if p is None or abs(p.sum() - 1) > PROBABILITY_WARNING or not p.all():
        rows.summaries.check(numbers[:, :width], rows.place)
    if rows.names:
        _check_names(rows, rows.names)
    if p is None:
        p = np.full(len(numbers), 1 / len(numbers))
    else:
        for i in np.flatnonzero(p < 0)[:1]:
            raise InputError(f"{rows.place(int(i))}: the probability {p[i]:g} is negative")
        (p,) = checked_probabilities([p], [f"{rows.origin}: the probabilities"], normalize)
    values = np.ascontiguousarray(numbers[:, :width])
    return Finite(values, p, tuple(rows.names) if rows.names else None)


def _check_names(rows: _Rows, names: list[str]) -> None:
    seen: set[str] = set()
    for i, name in enumerate(names):
        if not name:
            raise InputError(f"{rows.place(i)}: the scenario has no name")
        if name in seen:
            raise InputError(f"{rows.place(i)}: scenario {quoted(name)} is named twice")
        seen.add(name)
