"""Read back first-stage decisions, also after a spreadsheet has saved them again."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np

from ..support.display import listed
from ..support.names import Names, fold, quoted, suggestion
from ..support.text import TextFile
from ..support.types import Floats
from ..table.cells import CellReader
from ..table.csv_file import Sheet
from .outputs import DECISIONS
from .tables import original_name

_TITLES = ("name", "value")
_LISTED = 5

#: A decision as the file has it: its line or 0, its name and its value.
_Entry = tuple[int, str, float]


def decisions_file(text: str) -> Path:
    """The file that --decisions means, which may be given by its folder."""
    path = Path(text)
    return path / DECISIONS if path.is_dir() else path


def read_decisions(
    path: Path, names: Sequence[str], encoding: str | None, decimal: str | None
) -> Floats:
    """A value for each of `names`, from a CSV file or from what --json printed."""
    source = TextFile(path, encoding)
    with closing(source.batches()) as batches:
        top = next((batch for batch in batches if batch), [])
        lines = chain([top], batches)
        is_json = "".join(top).lstrip().startswith("{")
        entries = _from_json(source, lines) if is_json else _from_table(source, lines, decimal)
    index, x = Names({name: j for j, name in enumerate(names)}), np.full(len(names), np.nan)
    for line, name, value in entries:
        j = index.find(name)
        if j is None:
            cause = f"{quoted(name)} is not a first-stage variable{suggestion(name, names)}"
            raise source.error(line, cause)
        if not np.isnan(x[j]):
            raise source.error(line, f"{quoted(name)} is given twice")
        if not np.isfinite(value):
            raise source.error(line, f"the value of {quoted(name)} is {value}")
        x[j] = value
    if missing := [names[j] for j in np.flatnonzero(np.isnan(x)).tolist()]:
        raise source.error(0, f"there is no value for {listed(missing[:_LISTED], len(missing))}")
    return x


def _from_json(source: TextFile, batches: Iterator[list[str]]) -> list[_Entry]:
    try:
        data = json.loads("\n".join(chain.from_iterable(batches)), parse_int=float)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"this is not valid JSON ({error.msg})") from None
    except RecursionError:
        raise source.error(0, "the JSON is nested too deeply") from None
    plan = data.get("x")
    if not isinstance(plan, dict) or not all(isinstance(value, float) for value in plan.values()):
        raise source.error(0, 'it has no decisions: "x" must map names to numbers')
    return [(0, name, value) for name, value in plan.items()]


def _from_table(
    source: TextFile, batches: Iterator[list[str]], decimal: str | None
) -> list[_Entry]:
    sheet = Sheet(source, batches, lambda title: fold(title) in _TITLES)
    titles = [fold(title) for title in sheet.header]
    if any(titles.count(title) != 1 for title in _TITLES):
        found = quoted(sheet.delimiter.join(sheet.header))
        cause = f"expected a header with one column 'name' and one column 'value', not {found}"
        raise source.error(sheet.line, cause)
    name_at, value_at = map(titles.index, _TITLES)
    lines, names, texts = [], [], []
    for line, row in sheet.rows():
        if not row[value_at].strip():
            raise source.error(line, f"{quoted(row[name_at])} has no value")
        lines.append(line)
        names.append(original_name(row[name_at].strip()))
        texts.append(row[value_at])
    cells = CellReader(source, decimal)
    cells.extend(texts, lambda i: source.place(lines[i]))
    return list(zip(lines, names, cells.finish(sheet.delimiter).tolist(), strict=True))
