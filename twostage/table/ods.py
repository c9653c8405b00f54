"""The cells of an OpenDocument workbook.

Its one file of content is parsed as a stream, and only the cells that hold something are kept: a
tree of it would cost memory for every empty cell that has a style.
"""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import timedelta
from xml.parsers import expat

from odfdo.datatype import DateTime, Duration

from ..errors import InputError
from ..support import limits
from .book import MAX_COLUMNS, MAX_ROWS, Filled, Merge, moment
from .cells import Broken, Stored

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"urn:oasis:names:tc:opendocument:xmlns:{name}:1.0 "
    for name in ("office", "table", "text", "style")
)
_CALC = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0 "
_CELLS = (_TABLE + "table-cell", _TABLE + "covered-table-cell")
_BLANKS = {_TEXT + "s": " ", _TEXT + "tab": "\t", _TEXT + "line-break": "\n"}

#: A repeated cell counts as this much text against the limit on a file's size.
_CELL_BYTES = 32
#: Bytes of memory for a cell that is kept.
_KEPT_BYTES = 200
_MOST_BLANKS = 100
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")
_TRUTH = re.compile(r"TRUE|FALSE|WAHR|FALSCH|VRAI|FAUX|VERDADERO|FALSO|VERO|WAAR|ONWAAR")
_FRACTION = re.compile(r"[.,](\d+)(?=S|$)")

_Attributes = dict[str, str]


@dataclass
class _Sheet:
    style: str
    #: A run of equal rows is its first number, its length and its cells.
    runs: list[tuple[int, int, dict[int, str]]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    #: The limit that it passes, which matters only if the sheet is read that far.
    excess: str = ""


class Book:
    """An open workbook. `sheets` tells for each name whether the sheet is visible."""

    def __init__(self, path: str, stack: ExitStack) -> None:
        self._path, content = path, _Content(path)
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = content.start, content.end
        parser.CharacterDataHandler, parser.EntityDeclHandler = content.text, _refuse_entity
        with zipfile.ZipFile(path) as archive, archive.open("content.xml") as stream:
            self._size = archive.getinfo("content.xml").file_size
            parser.ParseFile(stream)
        self._sheets = content.sheets
        self.sheets = {name: s.style not in content.hidden for name, s in self._sheets.items()}

    def rows(self, name: str) -> Iterator[Filled]:
        """The rows that hold something. A file states a run of equal rows or cells only once."""
        sheet, cells = self._sheets[name], 0
        for number, count, row in sheet.runs:
            cells += count * len(row)
            limits.check_file_size(self._path, cells * _CELL_BYTES, self._size)
            for line in range(number, number + count):
                yield line, row
        if sheet.excess:
            raise InputError(f"{self._path}, sheet {name!r}: it has over {sheet.excess}, the limit")

    def merges(self, name: str) -> list[Merge]:
        return self._sheets[name].merges


class _Content:
    """Collects the sheets from the parser's events."""

    def __init__(self, path: str) -> None:
        self.sheets: dict[str, _Sheet] = {}
        self.hidden: set[str] = set()  #: the styles of hidden sheets
        self._path, self._style, self._kept = path, "", 0
        self._sheet = _Sheet("")
        self._line = self._rows = self._column = 0
        self._row: dict[int, str] = {}
        self._cell: _Attributes = {}
        #: The elements that are open within the cell, itself first.
        self._open: list[str] = []
        self._words: list[str] = []

    def start(self, tag: str, attributes: _Attributes) -> None:
        if self._open:
            self._open.append(tag)
            if len(self._open) == 2 and tag == _TEXT + "p":
                self._words.append("\n")
            elif tag in _BLANKS:
                self.text(_BLANKS[tag] * min(_count(attributes, _TEXT + "c"), _MOST_BLANKS))
        elif tag in _CELLS:
            self._cell, self._open, self._words = attributes, [tag], []
        elif tag == _TABLE + "table-row":
            self._rows = _count(attributes, _TABLE + "number-rows-repeated")
            self._row, self._column = {}, 0
        elif tag == _TABLE + "table":
            self._sheet, self._line = _Sheet(attributes.get(_TABLE + "style-name", "")), 1
            # A table without a name is part of a drawing, or the cache of a link.
            if name := attributes.get(_TABLE + "name"):
                self.sheets[name] = self._sheet
        elif tag == _STYLE + "style":
            self._style = attributes.get(_STYLE + "name", "")
        elif tag == _STYLE + "table-properties" and attributes.get(_TABLE + "display") == "false":
            self.hidden.add(self._style)

    def text(self, text: str) -> None:
        # A remark or a drawing has paragraphs too, but not directly in the cell.
        if self._open[1:2] == [_TEXT + "p"]:
            self._words.append(text)

    def end(self, tag: str) -> None:
        if self._open:
            self._open.pop()
            if not self._open:
                self._end_cell()
        elif tag == _TABLE + "table-row":
            if self._row and self._line + self._rows - 1 > MAX_ROWS:
                self._sheet.excess = self._sheet.excess or f"{MAX_ROWS:,} rows"
            if self._row and not self._sheet.excess:
                self._sheet.runs.append((self._line, self._rows, self._row))
                self._kept += len(self._row) + 1
                limits.check_memory(_KEPT_BYTES * self._kept, f"{self._path}: the workbook")
            self._line += self._rows

    def _end_cell(self) -> None:
        cell, start = self._cell, self._column
        self._column += _count(cell, _TABLE + "number-columns-repeated")
        text = _text(cell, "".join(self._words).strip()) if cell or self._words else ""
        if not text or self._sheet.excess:
            return
        if self._column > MAX_COLUMNS:
            self._sheet.excess = f"{MAX_COLUMNS:,} columns"
            return
        self._row.update(dict.fromkeys(range(start, self._column), text))
        rows, columns = (_count(cell, f"{_TABLE}number-{w}-spanned") for w in ("rows", "columns"))
        if rows * columns > 1:
            merge = Merge(self._line, start, self._line + rows - 1, start + columns - 1)
            self._sheet.merges.append(merge)


def _refuse_entity(*declaration: object) -> None:
    raise ValueError("it declares an XML entity, as no spreadsheet does")


def _count(attributes: _Attributes, name: str) -> int:
    return max(int(attributes.get(name) or 1), 1)


def _text(cell: _Attributes, shown: str) -> str:
    kind, formula = cell.get(_OFFICE + "value-type"), cell.get(_TABLE + "formula")
    # Some writers store an error as the number 0, and show it only in the text.
    if "error" in (kind, cell.get(_CALC + "value-type")) or (formula and _ERROR.fullmatch(shown)):
        return Broken.error(shown)
    if kind in ("float", "percentage", "currency") and (number := cell.get(_OFFICE + "value")):
        if _TRUTH.fullmatch(shown):
            return "TRUE" if float(number) else "FALSE"
        return Stored(repr(float(number)).removesuffix(".0"))
    if kind == "boolean":
        return (cell.get(_OFFICE + "boolean-value") or shown).upper()
    if kind in ("date", "time"):
        return _moment(cell.get(f"{_OFFICE}{kind}-value", ""), kind) or shown
    if formula and kind != "string" and not shown:
        return Broken.uncomputed()
    return cell.get(_OFFICE + "string-value") or shown


def _moment(text: str, kind: str) -> str:
    """A stored date or duration as it reads in any workbook, or nothing if it is none."""
    fraction = _FRACTION.search(text)
    rest = timedelta(seconds=float(f"0.{fraction[1]}") if fraction else 0)
    try:
        whole = (DateTime if kind == "date" else Duration).decode(_FRACTION.sub("", text))
        return moment(whole - rest if text.startswith("-") else whole + rest)
    except (ValueError, OverflowError):
        return ""
