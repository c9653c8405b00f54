"""The cells of an Excel workbook, through openpyxl."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.read_only import EMPTY_CELL

from ..support import limits
from .archive import unpacked_size
from .cells import Broken, Stored
from .grid import Row

#: Bytes of memory for each byte of the shared strings and the styles, which are held whole.
_MEMORY_FACTOR = 15
#: A library that writes formulas but cannot compute them asks for this.
_UNCOMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')


class Book:
    """An open workbook. `sheets` tells for each name whether the sheet is visible."""

    def __init__(self, path: str, stack: ExitStack) -> None:
        held = unpacked_size(path, "Strings.xml") + unpacked_size(path, "styles.xml")
        limits.check_memory(_MEMORY_FACTOR * held, f"{path}: the workbook")
        self._path, self._stack = path, stack
        self._values = self._open(data_only=True)
        self._formulas: Any = None
        self.sheets = {s.title: s.sheet_state == "visible" for s in self._values.worksheets}
        with zipfile.ZipFile(path) as archive:
            main = [name for name in archive.namelist() if name.endswith("/workbook.xml")]
            self._uncomputed = any(_UNCOMPUTED.search(archive.read(name)) for name in main)

    def _open(self, *, data_only: bool) -> Any:
        # Given a stream, openpyxl does not judge the file by the ending of its name.
        stream = self._stack.enter_context(open(self._path, "rb"))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            book = load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)
        self._stack.callback(book.close)
        return book

    def rows(self, name: str) -> Iterator[Row]:
        """Every row, with the values that are stored for its formulas."""
        formulas: Iterator[tuple[int, Any]] | None = None
        for number, cells in _numbered(self._values[name]):
            row = ["" if cell is EMPTY_CELL else _text(cell) for cell in cells]
            if lacking := [j for j, cell in enumerate(cells) if self._may_lack_value(cell)]:
                # A cell shows either its value or its formula, so the sheet is read twice.
                self._formulas = self._formulas or self._open(data_only=False)
                formulas = formulas or _numbered(self._formulas[name])
                written = next(others for at, others in formulas if at == number)
                for j in lacking:
                    if written[j].data_type == "f":
                        row[j] = Broken.uncomputed()
            yield number, row

    def _may_lack_value(self, cell: Any) -> bool:
        """Whether a cell is as an uncomputed formula leaves it: empty, or with a stand-in of 0."""
        if cell is EMPTY_CELL or cell.data_type != "n":
            return False
        return cell.value is None or (self._uncomputed and cell.value == 0)


def _numbered(sheet: Any) -> Iterator[tuple[int, Any]]:
    # Some writers state too small a range, which would cut the table short.
    sheet.reset_dimensions()
    return enumerate(sheet.iter_rows(), 1)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Broken.error(value)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Stored(value)
    return str(value).removesuffix(" 00:00:00") if cell.data_type == "d" else str(value)
