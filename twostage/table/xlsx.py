"""The cells of an Excel workbook, through openpyxl."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from importlib import import_module
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.escape import unescape

from ..support import limits
from .archive import unpacked_size
from .book import Filled, Merge, moment
from .cells import Broken, Stored

#: `iter_rows` makes up every empty row and cell, so one far-off cell would take it minutes. The
#: parser below it gives only what the file holds.
_reader: Any = import_module("openpyxl.worksheet._reader")

#: Bytes of memory for each byte of the shared strings and the styles, which are held whole.
_MEMORY_FACTOR = 15
#: A library that writes formulas but cannot compute them asks for this.
_UNCOMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,9}):([A-Z]{1,3})(\d{1,9})["']""")
#: Bytes searched at a time, and those that the next search takes again.
_CHUNK, _OVERLAP = 1 << 20, 100
#: How LibreOffice formats a number that it shows as a truth value.
_TRUTH_FORMAT = re.compile(r'"(TRUE|WAHR|VRAI|VERDADERO|VERO|WAAR)";"\1";"\w+"')


class Book:
    """An open workbook. `sheets` tells for each name whether the sheet is visible."""

    def __init__(self, path: str, stack: ExitStack) -> None:
        held = unpacked_size(path, "Strings.xml") + unpacked_size(path, "styles.xml")
        limits.check_memory(_MEMORY_FACTOR * held, f"{path}: the workbook")
        # Given a stream, openpyxl does not judge the file by the ending of its name.
        stream = stack.enter_context(open(path, "rb"))
        self._book: Any = load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        stack.callback(self._book.close)
        self.sheets = {s.title: s.sheet_state == "visible" for s in self._book.worksheets}
        self._truth_styles = _truth_styles(self._book)
        with zipfile.ZipFile(path) as archive:
            main = [name for name in archive.namelist() if name.endswith("/workbook.xml")]
            self._uncomputed = any(_UNCOMPUTED.search(archive.read(name)) for name in main)

    def rows(self, name: str) -> Iterator[Filled]:
        """The rows that hold something, with the values that are stored for their formulas."""
        book, sheet = self._book, self._book[name]
        dates = book.epoch, book._date_formats, book._timedelta_formats
        with sheet._get_source() as source:
            parser = _reader.WorkSheetParser(source, sheet._shared_strings, True, *dates)
            parse_cell = parser.parse_cell
            parser.parse_cell = lambda element: self._placed(parse_cell(element), element)
            for number, cells in parser.parse():
                parser.row_dimensions.clear()
                if filled := {column: text for column, text in cells if text}:
                    yield number, filled

    def merges(self, name: str) -> list[Merge]:
        """They are listed after the cells, and searching for them is far quicker than parsing."""
        found, rest = set(), b""
        with self._book[name]._get_source() as source:
            while chunk := source.read(_CHUNK):
                found.update(_MERGE.findall(rest + chunk))
                rest = chunk[-_OVERLAP:]
        return [Merge(int(b), _column(a), int(d), _column(c)) for a, b, c, d in found]

    def _placed(self, cell: dict[str, Any], element: Any) -> tuple[int, str]:
        value, kind, column = cell["value"], cell["data_type"], cell["column"] - 1
        # An uncomputed formula is empty, or has a stand-in of 0.
        lacking = value is None or (self._uncomputed and value == 0)
        if kind == "n" and lacking and element.find(_reader.FORMULA_TAG) is not None:
            return column, Broken.uncomputed()
        if value is None:
            return column, ""
        if kind == "e":
            return column, Broken.error(value)
        if kind == "b" or (kind == "n" and cell["style_id"] in self._truth_styles):
            return column, "TRUE" if value else "FALSE"
        if kind == "n":
            return column, Stored(str(value).removesuffix(".0"))
        return column, moment(value) if kind == "d" else unescape(str(value))


def _column(letters: bytes) -> int:
    return column_index_from_string(letters.decode()) - 1


def _truth_styles(book: Any) -> set[int]:
    # The numbers below 164 are those of the formats that are built in.
    own = {i for i, code in enumerate(book._number_formats, 164) if _TRUTH_FORMAT.fullmatch(code)}
    return {i for i, style in enumerate(book._cell_styles) if style.numFmtId in own}
