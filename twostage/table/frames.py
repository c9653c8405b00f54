"""A table in memory: a data frame, a mapping of columns, or a list of records."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError, InputWarning
from ..support import arrays, labels, limits
from ..support.names import quoted
from ..support.types import Floats
from .cells import Stored
from .choice import best_layout, choose
from .contents import Contents, account, read_layout, report_columns
from .grid import SAMPLED_CELLS, SCORED, Grid, Row
from .header import Header, Vocabulary
from .names import looks_like_probabilities
from .omissions import Omissions
from .summaries import Summaries
from .titles import Role


def read_frame(
    table: Any, vocabulary: Vocabulary, layout: str | None, decimal: str | None
) -> Contents:
    """Plain columns are read as arrays, and any other shape as the text that a file would hold."""
    table, titles = _columns_of(table)
    plain = all(isinstance(title, str) and vocabulary(title) for title in titles[:SCORED])
    plain &= any(vocabulary(str(title)) is Role.ENTRY for title in titles[:SCORED])
    if titles and layout in ("columns", "long"):
        grid = _Cells(table, titles)
        return read_layout(choose(grid, vocabulary, layout), vocabulary, decimal)
    if titles and not plain:
        grid = _Cells(table, titles)
        found = best_layout(grid, vocabulary, layout)
        if found is not None and (
            found.name != "rows" or grid.levels > 1 or _is_respelt(found.titles, titles, vocabulary)
        ):
            return read_layout(found, vocabulary, decimal)
    return _read_columns(*_columns_of(_with_index(table, vocabulary)), vocabulary)


def _is_respelt(found: list[str], titles: list[Any], vocabulary: Vocabulary) -> bool:
    """Whether a title names an entry only without its unit, or with the row below it."""
    given = {_title(title) for title in titles}
    return any(
        title not in given and vocabulary(title) is Role.ENTRY for title in found[-len(titles) :]
    )


def _with_index(table: Any, vocabulary: Vocabulary) -> Any:
    """A data frame with those levels of its index as columns whose names mean something."""
    for title in labels.index_levels(table):
        if title not in table.keys() and vocabulary(str(title)):
            table = table.reset_index(title)
    return table


def _columns_of(table: Any) -> tuple[Any, list[Any]]:
    """Something that gives a column for a title, and the titles."""
    if (found := labels.titles(table)) is not None or hasattr(table, "columns"):
        return table, list(table.columns if found is None else found)
    if hasattr(table, "keys"):
        titles = list(table.keys())
        series = [title for title in titles if labels.is_series(table[title])]
        for title in series[1:]:
            labels.require_one_order({f"table[{t!r}]": table[t].index for t in (series[0], title)})
        return table, titles
    if isinstance(table, Sequence) and table and all(hasattr(row, "keys") for row in table):
        for i, row in enumerate(table):
            if row.keys() != table[0].keys():
                raise InputError(f"table[{i}] does not have the same keys as table[0]")
        return {title: [row[title] for row in table] for title in table[0]}, list(table[0])
    raise InputError(
        "table must be the path of a CSV file or workbook, a mapping from column names to "
        f"values or a data frame, not a {type(table).__name__}"
    )


def _read_columns(table: Any, titles: list[Any], vocabulary: Vocabulary) -> Contents:
    header = Header(vocabulary, titles, lambda j: "table", "column")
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
    if not (count := len(columns[0])):
        raise InputError("table has no scenarios")
    limits.check_scenarios(count, 8 * (len(columns) + 1))
    names, source, omissions, summaries = None, "", Omissions(), Summaries("row")
    if header.name is not None:
        title, source = titles[header.name], header.named(header.name)
        names = list(arrays.names(f"table[{title!r}]", table[title], count, ""))
    unnamed = {f"column {j + 1}": table[titles[j]] for j in header.untitled}
    if hasattr(table, "iloc") and not labels.is_numbering(table.index):
        for level, title in enumerate(table.index.names):
            if title not in titles:
                what = "the index" if title is None else f"the index {quoted(str(title))}"
                unnamed[what] = table.index.get_level_values(level)
    for texts in [*(table[titles[j]] for j in header.labels), *unnamed.values()]:
        if (text := np.asarray(texts)).dtype.kind in "OUT" and text.shape == (count,):
            summaries.note([*map(str, text.tolist())])
    for what, cells in unnamed.items():
        omissions.add(what)
        if np.ndim(cells) == 1 and looks_like_probabilities(map(_text, cells)):
            message = (
                f"table: {what} holds numbers that sum to 1 or 100, and is left out; if they are "
                "the probabilities, call it probability or probability (%)"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
    report_columns(header, omissions)
    omissions.warn(lambda line: "table")
    taken = account(header, count, "in rows", source, omissions.described("row"))
    numbers = np.column_stack(columns)
    return Contents(
        header, numbers, names, "table", "table, row {}".format, summaries, f"table: {taken}"
    )


class _Cells(Grid):
    """The text of a table's titles, index and values. Its rows count from 1, titles and all."""

    def __init__(self, table: Any, titles: list[Any]) -> None:
        self.delimiter, self.omissions, self.line = ",", Omissions(), 0
        is_frame = hasattr(type(table), "iloc")
        self.levels = table.columns.nlevels if is_frame else 1
        self._titles = [title if self.levels > 1 else (_title(title),) for title in titles]
        self._columns = [table.iloc[:, j] if is_frame else table[t] for j, t in enumerate(titles)]
        if is_frame and not labels.is_numbering(table.index):
            index = table.index
            self._titles[:0] = [("",) * (self.levels - 1) + (name,) for name in index.names]
            self._columns[:0] = [index.get_level_values(i) for i in range(index.nlevels)]
        self.header = [_text(title[-1]) for title in self._titles]

    def _all(self) -> Iterator[Row]:
        for level in range(self.levels):
            yield level + 1, [_text(title[level]) for title in self._titles]
        columns = [c.to_pylist() if hasattr(c, "to_pylist") else c for c in self._columns]
        if (
            len(
                {len(c) if hasattr(c, "__len__") else -1 for c in columns}
                | {len(np.atleast_1d(columns[0]))}
            )
            > 1
        ):
            return
        for line, row in enumerate(zip(*columns, strict=True), self.levels + 1):
            if any(cells := [*map(_text, row)]):
                yield line, cells

    def records(self, *, names: bool = False) -> Iterator[Row]:
        return (row for row in self._all() if row[0] > self.line)

    def top(self, count: int) -> list[Row]:
        rows = zip(
            range(min(count, SAMPLED_CELLS // len(self.header) + 10)), self._all(), strict=False
        )
        return [row for _, row in rows if any(row[1])]

    def place(self, line: int, column: int | None = None) -> str:
        return f"table, row {line - self.levels - 1}" if line > self.levels else "table"


def _title(title: Any) -> Any:
    """A pair of names as a file would have it."""
    return ":".join(map(str, title)) if isinstance(title, tuple) else title


def _text(value: Any) -> str:
    if (
        value is None
        or (isinstance(value, Real) and value != value)
        or str(value) in ("<NA>", "NaT")
    ):
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        return Stored(repr(float(value)).removesuffix(".0"))
    return str(value).strip()
