"""Read back first-stage decisions, also after a spreadsheet has saved them again."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ..support.display import listed
from ..support.names import Names, fold, quoted, suggestion
from ..support.text import TextFile
from ..support.types import Floats
from ..table.archive import is_archive
from ..table.cells import Broken, CellReader, is_number
from ..table.csv_file import Sheet
from ..table.grid import Grid
from ..table.source import open_grid
from ..table.units import holds_units
from .outputs import DECISIONS, INCUMBENT
from .tables import original_name

_TITLES = ("name", "value")
_LISTED = 5

#: A decision as the file has it: its line or 0, its name and its value.
_Entry = tuple[int, str, float]


def decisions_file(text: str) -> Path:
    """The file that --decisions means, which may be given by its folder."""
    path = Path(text)
    if not path.is_dir():
        return path
    stopped = (path / INCUMBENT).exists() and not (path / DECISIONS).exists()
    return path / (INCUMBENT if stopped else DECISIONS)


def read_decisions(
    path: Path,
    names: Sequence[str],
    encoding: str | None,
    decimal: str | None,
    sheet: str | None = None,
) -> Floats:
    """A value for each of `names`, from a CSV file, a workbook or what --json printed."""
    source = TextFile(path, encoding)
    if sheet is not None or is_archive(source.name):
        with open_grid(source, sheet, _score, "--decisions-sheet") as grid:
            return _in_order(_from_table(grid, decimal, len(names)), names, grid)
    with closing(source.batches()) as batches:
        top = next(batches, [])
        lines = chain([top], batches)
        if "".join(filter(_is_json, top)).lstrip().startswith("{"):
            return _in_order(_from_json(source, lines), names, source)
        grid = Sheet(source, lines, _score)
        return _in_order(_from_table(grid, decimal, len(names)), names, grid)


def _score(title: str) -> int:
    return fold(title) in _TITLES


def _in_order(entries: list[_Entry], names: Sequence[str], source: Grid | TextFile) -> Floats:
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


def _is_json(line: str) -> bool:
    """Whether a line is neither a comment nor a fence of Markdown."""
    return not line.lstrip().startswith(("//", "```"))


def _from_json(source: TextFile, batches: Iterator[list[str]]) -> list[_Entry]:
    try:
        lines = (line if _is_json(line) else "" for line in chain.from_iterable(batches))
        data = json.loads("\n".join(lines), parse_int=float)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"this is not valid JSON ({error.msg})") from None
    except RecursionError:
        raise source.error(0, "the JSON is nested too deeply") from None
    plan, incumbent = data.get("x"), data.get("incumbent")
    if plan is None and isinstance(incumbent, dict):
        plan = incumbent.get("x")
    if not isinstance(plan, dict) or not all(isinstance(value, float) for value in plan.values()):
        raise source.error(0, 'it has no decisions: "x" must map names to numbers')
    return [(0, name, value) for name, value in plan.items()]


def _from_table(grid: Grid, decimal: str | None, count: int) -> list[_Entry]:
    titles = [fold(title) for title in grid.header]
    if any(titles.count(title) != 1 for title in _TITLES):
        found = quoted((grid.delimiter or ",").join(grid.header))
        cause = f"expected a header with one column 'name' and one column 'value', not {found}"
        raise grid.error(grid.line, cause)
    name_at, value_at = map(titles.index, _TITLES)
    lines, names, texts = [], [], []
    # Beyond a row of units, one more than there are variables has an unknown or a repeated name.
    for i, (line, row) in enumerate(islice(grid.rows(), count + 2)):
        if i == 0 and holds_units(row) and not is_number(row[value_at]):
            continue
        if isinstance(row[name_at], Broken):
            raise grid.error(line, row[name_at], name_at)
        if not row[value_at].strip():
            raise grid.error(line, f"{quoted(row[name_at])} has no value", value_at)
        lines.append(line)
        names.append(original_name(row[name_at].strip()))
        texts.append(row[value_at])
    grid.omissions.warn(grid.place)
    cells = CellReader(decimal)
    cells.extend(texts, lambda i: grid.place(lines[i], value_at))
    return list(zip(lines, names, cells.finish(grid.delimiter).tolist(), strict=True))
