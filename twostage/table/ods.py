"""The cells of an OpenDocument workbook, through odfdo."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from odfdo import Document, Element

from ..support import limits
from .archive import unpacked_size
from .cells import Broken, Stored
from .grid import Row

#: Bytes of memory for each byte of the content, which is held as a tree.
_MEMORY_FACTOR = 15
#: Columns in the largest sheet.
_WIDEST = 16_384
#: A repeated cell counts as this much text against the limit on a file's size.
_CELL_BYTES = 32
_ROWS = ".//table:table-row"
_WORDS = "text:p | text:p//text() | text:p//text:s | text:p//text:tab | text:p//text:line-break"
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")


class Book:
    """An open workbook. `sheets` tells for each name whether the sheet is visible."""

    def __init__(self, path: str, stack: ExitStack) -> None:
        size = unpacked_size(path, "content.xml")
        limits.check_memory(_MEMORY_FACTOR * size, f"{path}: the workbook")
        self._path, self._size = path, size
        document = Document(Path(path))
        self._tables = {table.name or "": table for table in document.body.tables}
        self.sheets = {name: document.get_table_displayed(t) for name, t in self._tables.items()}

    def rows(self, name: str) -> Iterator[Row]:
        """The rows that are not empty. A file states a run of equal rows or cells only once."""
        number, cells = 1, 0
        for element in self._tables[name].get_elements(_ROWS):
            row, count = _row(element), _repeats(element, "rows")
            cells += count * len(row)
            limits.check_file_size(self._path, cells * _CELL_BYTES, self._size)
            for line in range(number, number + count) if row else ():
                yield line, row
            number += count


def _row(element: Element) -> list[str]:
    """A row up to its last cell that is not empty."""
    row: list[str] = []
    width = 0
    for cell in element.children:
        text, count = _text(cell), _repeats(cell, "columns")
        if text:
            if width + count > _WIDEST:
                raise ValueError(f"a row has over {_WIDEST:,} cells, the limit")
            row += [""] * (width - len(row)) + [text] * count
        width += count
    return row


def _repeats(element: Element, what: str) -> int:
    return max(int(element.get_attribute_string(f"table:number-{what}-repeated") or 1), 1)


def _text(cell: Element) -> str:
    get = cell.get_attribute_string
    kind, formula = get("office:value-type"), get("table:formula")
    numeric = kind in ("float", "percentage", "currency") and get("office:value")
    if numeric and not formula:
        return _stored(numeric)
    parts = cell.xpath(_WORDS) if cell.children else []
    shown = "".join(part if isinstance(part, str) else " " for part in parts).strip()
    # Some writers store an error as the number 0, and show it only in the text.
    if "error" in (kind, get("calcext:value-type")) or (formula and _ERROR.fullmatch(shown)):
        return Broken.error(shown)
    if numeric:
        return _stored(numeric)
    if kind == "boolean":
        return (get("office:boolean-value") or shown).upper()
    if kind in ("date", "time"):
        return (get(f"office:{kind}-value") or shown).removesuffix("T00:00:00")
    if formula and kind != "string" and not parts:
        return Broken.uncomputed()
    return get("office:string-value") or shown


def _stored(text: str) -> Stored:
    return Stored(repr(float(text)).removesuffix(".0"))
