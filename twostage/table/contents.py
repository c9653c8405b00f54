"""The numbers and names of a table, whatever its shape was, and an account of what was taken."""

from __future__ import annotations

import warnings
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

from ..errors import InputError, InputWarning
from ..support import limits
from ..support.display import counted, listed
from ..support.names import quoted
from ..support.types import Floats
from .cells import Broken, CellReader, Covered, is_counting, is_numeric, without_fraction
from .grid import Row
from .header import Header, Vocabulary
from .layout import Layout
from .names import looks_like_probabilities, one_line
from .omissions import Omissions
from .summaries import Summaries

#: Cells converted at a time.
_BATCH = 1 << 14
_LISTED = 8


@dataclass(frozen=True, eq=False)
class Contents:
    """A table's numbers, with a column for each of the header's `numeric`."""

    header: Header
    numbers: Floats
    names: list[str] | None
    origin: str
    #: Where a scenario is, for a message.
    place: Callable[[int], str]
    summaries: Summaries
    #: What was taken as the names, the probabilities and the data, and what was left out.
    account: str


def read_layout(layout: Layout, vocabulary: Vocabulary, decimal: str | None) -> Contents:
    grid, rows = layout.grid, layout.rows()
    header = Header(vocabulary, layout.titles, layout.title_place, layout.nouns[0])
    cells, summaries, keys = CellReader(decimal), Summaries(layout.nouns[1]), array("q")
    names, index, width = list[str](), list[str](), len(header.numeric)
    for batch in _batched(rows, max(_BATCH // len(header.titles), 1)):
        start = len(keys)
        keys.extend([key for key, _ in batch])
        limits.check_scenarios(len(keys), 8 * (width + 1))
        for j in header.unknown:
            header.check_unknown(j, (row[j] for _, row in batch))
        for j in header.labels:
            summaries.note([row[j] for _, row in batch], start)
        for j in header.untitled:
            if j == layout.index:
                index += _names(layout, batch, j)
                summaries.note(index[start:], start)
            elif filled := [(key, row[j]) for key, row in batch if row[j].strip()]:
                key, cell = filled[0]
                raise InputError(f"{layout.place(key, j)}: {layout.untitled(cell, j)}")
        if header.name is not None:
            names += _names(layout, batch, header.name)
        texts = [row[j] for _, row in batch for j in header.numeric]
        if "" in texts:
            texts = [cell.value if isinstance(cell, Covered) else cell for cell in texts]
        if "" in texts:
            i = start + texts.index("") // width
            summaries.check_incomplete(i, layout.place(keys[i]))
        if header.probability is not None:
            texts[width - 1 :: width] = _probabilities(texts[width - 1 :: width], header.in_percent)

        def place(i: int, start: int = start) -> str:
            j = header.numeric[i % width]
            return f"{layout.place(keys[start + i // width], j)}, {header.named(j)}"

        cells.extend(texts, place)
    if not keys:
        hint = "; scenarios in columns need the names at the left" * any(
            map(is_numeric, layout.titles)
        )
        raise grid.error(grid.line, f"the table has a header but no scenarios{hint}")
    numbers = cells.finish(grid.delimiter if len(header.titles) > 1 else "").reshape(-1, width)

    source = layout.shown(header.name) if header.name is not None and any(names) else ""
    if any(index):
        # A data frame saves its index as a first column without a name.
        assert layout.index is not None
        column = f"column {layout.index + 1}"
        if source:
            doubt = f"{layout.title_place(0)}: {column} has no name and is left out"
            counts = is_counting(index) and not looks_like_probabilities(index)
            grid.omissions.add(column, "" if counts else doubt)
        else:
            names, source = index, column
    if layout.doubt:
        warnings.warn(f"{grid.place(0)}: {layout.doubt}", InputWarning, stacklevel=2)
    report_columns(header, grid.omissions)
    grid.omissions.warn(grid.place)
    taken = account(header, len(keys), layout.words, source, grid.omissions.described(grid.noun))
    return Contents(
        header,
        numbers,
        names if source else None,
        grid.place(0),
        lambda i: layout.place(keys[i]),
        summaries,
        f"{grid.place(0)}: {taken}",
    )


def report_columns(header: Header, omissions: Omissions) -> None:
    """Add the titles that name nothing, and those that are to be ignored."""
    for j in header.unknown:
        doubt = f"{header.place(j)}: {header.named(j)} holds no numbers and is left out"
        omissions.add(header.named(j), doubt)
    for j in header.ignored:
        omissions.add(header.named(j))


def account(header: Header, count: int, shape: str, names: str, left_out: list[str]) -> str:
    """In a few lines, what has become of a table. `names` says where those come from."""
    data = [
        quoted(str(header.titles[j])) for j in header.numeric[: len(header.addresses)][:_LISTED]
    ]
    j = header.probability
    parts = {
        "names": names or "none",
        "probabilities": "none, so all are equal" if j is None else quoted(str(header.titles[j])),
        "data": listed(data, len(header.addresses)),
        "left out": "; ".join(left_out),
    }
    lines = [f"  {what}: {text}" for what, text in parts.items() if text]
    return "\n".join([f"{counted(count, 'scenario')} {shape}", *lines])


def _batched(rows: Iterator[Row], size: int) -> Iterator[list[Row]]:
    while batch := list(islice(rows, size)):
        yield batch


def _names(layout: Layout, batch: list[Row], j: int) -> list[str]:
    for key, row in batch:
        if type(row[j]) is Broken:
            raise InputError(f"{layout.place(key, j)}: {row[j]}")
    return one_line([row[j].strip() for _, row in batch])


def _probabilities(cells: list[str], in_percent: bool) -> list[str]:
    """The cells without fractions, and without a percent sign that the title has too."""
    joined = "".join(cells)
    if in_percent and "%" in joined:
        cells = [cell.replace("%", "") if "%" in cell else cell for cell in cells]
    return [*map(without_fraction, cells)] if "/" in joined or not joined.isascii() else cells
