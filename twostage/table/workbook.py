"""Find the table in a workbook: its sheet, its header and its rows."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from itertools import chain, islice
from typing import Protocol

from ..errors import InputError
from ..support.display import listed
from ..support.extras import require
from ..support.names import Names, quoted
from .archive import checked_format
from .cells import Broken
from .grid import TITLE_LINES, Grid, Known, Reading, Row

#: Rows in the largest sheet of any spreadsheet program.
MAX_ROWS = 1 << 24

_LIBRARIES = {"xlsx": "openpyxl", "ods": "odfdo"}
_LISTED = 8


class Book(Protocol):
    #: For each name, whether the sheet is visible.
    sheets: dict[str, bool]

    def rows(self, name: str) -> Iterator[Row]:
        """A sheet's rows, of which empty ones may be left out."""


class Worksheet(Grid):
    """One sheet from its header on."""

    def __init__(self, path: str, book: Book, name: str, known: Known) -> None:
        self._path, self.name = path, name
        rows = self._filled(book.rows(name))
        top: list[Row] = []
        best: Reading | None = None
        for line, row in islice(rows, TITLE_LINES):
            top.append((line, row))
            if best and best.heads(row):
                break
            this = Reading.of(line, "", [_stripped(cell) for cell in row], known)
            best = this if this.beats(best) else best
        self._best = best
        #: How well the header is known, if any rows follow it.
        self.score = best.known if best and best.line < top[-1][0] else 0
        self._rest = chain(top, rows)

    @property
    def is_empty(self) -> bool:
        return self._best is None

    def chosen(self) -> Worksheet:
        """The sheet, once it is the one to read."""
        self._take_header(self._best)
        for j, title in enumerate(self.header):
            if isinstance(title, Broken):
                raise self.error(self.line, title, j)
        return self

    def place(self, line: int, column: int | None = None) -> str:
        sheet = f"{self._path}, sheet {quoted(self.name)}"
        if not line:
            return sheet
        return (
            f"{sheet}, row {line}" if column is None else f"{sheet}, cell {_letters(column)}{line}"
        )

    def _filled(self, rows: Iterator[Row]) -> Iterator[Row]:
        with _damage_named(self._path):
            for line, row in rows:
                if line > MAX_ROWS:
                    raise self.error(0, f"it has over {MAX_ROWS:,} rows, the limit")
                if row and "".join(row).strip() and not row[0].startswith("# "):
                    yield line, row

    def rows(self) -> Iterator[Row]:
        width = len(self.header)
        for line, row in self._rest:
            if line <= self.line:
                continue
            for j in range(width, len(row)):
                if row[j].strip():
                    raise self.error(line, f"{quoted(row[j])} is in a column that has no name", j)
            yield line, row[:width] + [""] * (width - len(row))


@contextmanager
def open_worksheet(path: str, sheet: str | None, known: Known, option: str) -> Iterator[Worksheet]:
    """The sheet of that name, or the only visible one with a table. `option` names a sheet."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        # It warns of the charts and formats that it could not save again.
        warnings.filterwarnings("ignore", module="openpyxl")
        with _damage_named(path):
            book = _open(path, stack)
        if sheet is None:
            yield _only_table(path, book, known, option).chosen()
            return
        names = list(book.sheets)
        at = Names({name: i for i, name in enumerate(names)}).find(sheet)
        if at is None:
            raise InputError(f"{path}: it has no sheet {quoted(sheet)}, only {_listed(names)}")
        yield Worksheet(path, book, names[at], known).chosen()


def _open(path: str, stack: ExitStack) -> Book:
    kind = checked_format(path)
    require("excel", f"{path}: an .{kind} workbook", _LIBRARIES[kind])
    book: Book = import_module(f".{kind}", __package__).Book(path, stack)
    return book


def _only_table(path: str, book: Book, known: Known, option: str) -> Worksheet:
    sheets = [Worksheet(path, book, name, known) for name, shown in book.sheets.items() if shown]
    filled = [sheet for sheet in sheets if not sheet.is_empty]
    found = [sheet for sheet in filled if sheet.score >= 2] or filled or sheets[:1]
    if len(found) == 1:
        return found[0]
    names = _listed([sheet.name for sheet in found] or list(book.sheets))
    if found and found[0].score >= 2:
        raise InputError(f"{path}: the sheets {names} each hold a table; name one with {option}")
    raise InputError(
        f"{path}: no sheet has a header with known columns; name one of {names} with {option}"
    )


@contextmanager
def _damage_named(path: str) -> Iterator[None]:
    """The libraries meet a damaged file with errors of every kind."""
    try:
        yield
    except (InputError, ImportError, MemoryError, Warning):
        raise
    except Exception as error:
        raise InputError(
            f"{path}: the workbook is damaged, encrypted or cannot be read "
            f"({str(error)[:200] or type(error).__name__}); save it again, or save the sheet as CSV"
        ) from error


def _stripped(cell: str) -> str:
    return cell if isinstance(cell, Broken) else cell.strip()


def _listed(names: list[str]) -> str:
    return listed([quoted(name) for name in names[:_LISTED]], len(names))


def _letters(column: int) -> str:
    """A column's name in a spreadsheet: A for 0, and AA for 26."""
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
