"""Find the table in a workbook: its sheet, its header and its rows."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from itertools import chain

from ..errors import InputError
from ..support.display import listed
from ..support.extras import require
from ..support.names import Names, quoted
from .archive import checked_format
from .book import MAX_COLUMNS, MAX_ROWS, Book, Merge
from .cells import Covered, is_numeric, stripped
from .grid import SAMPLED_CELLS, TITLE_LINES, Grid, Known, Reading, Row, is_comment
from .omissions import Omissions

#: Ranks a sheet as the table to read: 0 if it holds none.
Rank = Callable[[Grid], int]

_LIBRARIES = {"xlsx": "openpyxl", "ods": "odfdo"}
_LISTED = 8


class Worksheet(Grid):
    """One sheet of a workbook."""

    def __init__(self, path: str, book: Book, name: str, known: Known) -> None:
        self._path, self.name, self.omissions, self.delimiter = path, name, Omissions(), ""
        self._seen, self._unseen = list[Row](), self._filled(book)
        best: Reading | None = None
        top = self.top(TITLE_LINES)
        for line, row in [row for row in top if not is_comment(row[1])] or top:
            if best and best.heads(row):
                break
            this = Reading.of(line, "", row, known)
            best = this if this.beats(best) else best
        self._best = best
        #: How well the header is known, if any rows follow it.
        self.score = best.known if best and best.line < top[-1][0] else 0
        self.line, self.header = (best.line, best.cells) if best else (0, [])

    @property
    def is_empty(self) -> bool:
        return self._best is None

    def chosen(self) -> Worksheet:
        """The sheet, once it is the one to read."""
        self._take_header(self._best)
        return self

    def place(self, line: int, column: int | None = None) -> str:
        sheet = f"{self._path}, sheet {quoted(self.name)}"
        if not line:
            return sheet
        return (
            f"{sheet}, row {line}" if column is None else f"{sheet}, cell {_letters(column)}{line}"
        )

    def cell_place(self, line: int, column: int) -> str:
        return self.place(line, column)

    def top(self, count: int) -> list[Row]:
        size = sum(len(cells) for _, cells in self._seen)
        while (
            len(self._seen) < count and size < SAMPLED_CELLS and (row := next(self._unseen, None))
        ):
            self._seen.append(row)
            size += len(row[1])
        return self._seen[:count]

    def records(self, *, names: bool = False) -> Iterator[Row]:
        return (row for row in chain(self._seen, self._unseen) if row[0] > self.line)

    def _filled(self, book: Book) -> Iterator[Row]:
        """The rows that hold something, each up to its last cell that does."""
        with _damage_named(self._path):
            waiting = sorted(book.merges(self.name), reverse=True)
            covering: list[tuple[Merge, Covered]] = []
            for line, cells in book.rows(self.name):
                if line > MAX_ROWS:
                    raise self.error(0, f"it has over {MAX_ROWS:,} rows, the limit")
                if max(cells) >= MAX_COLUMNS:
                    raise self.error(0, f"it has over {MAX_COLUMNS:,} columns, the limit")
                cells = {j: text for j, cell in cells.items() if (text := stripped(cell))}
                covering = [pair for pair in covering if pair[0].bottom >= line]
                while waiting and waiting[-1].top <= line:
                    merge = waiting.pop()
                    if merge.top == line and is_numeric(value := cells.get(merge.left, "")):
                        covering.append((merge, Covered.by(value)))
                if not cells:
                    continue
                for merge, covered in covering:
                    start = merge.left + (merge.top == line)
                    cells |= dict.fromkeys(range(start, min(merge.right + 1, MAX_COLUMNS)), covered)
                row = [""] * (max(cells) + 1)
                for j, cell in cells.items():
                    row[j] = cell
                if any(cells.values()):
                    yield line, row


@contextmanager
def open_worksheet(
    path: str, sheet: str | None, known: Known, option: str, rank: Rank | None = None
) -> Iterator[Worksheet]:
    """The sheet of that name, or the only visible one with a table. `option` names a sheet."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        # It warns of the charts and formats that it could not save again.
        warnings.filterwarnings("ignore", module="openpyxl")
        with _damage_named(path):
            book = _open(path, stack)
        names = list(book.sheets)
        if sheet is None:
            found = _only_table(path, book, known, option, rank)
            if others := [name for name in names if name != found.name]:
                found.omissions.add(f"sheet{'s' * (len(others) > 1)} {_listed(others)}")
        elif (at := Names({name: i for i, name in enumerate(names)}).find(sheet)) is None:
            raise InputError(f"{path}: it has no sheet {quoted(sheet)}, only {_listed(names)}")
        else:
            found = Worksheet(path, book, names[at], known)
        yield found.chosen()


def _open(path: str, stack: ExitStack) -> Book:
    kind = checked_format(path)
    require("excel", f"{path}: an .{kind} workbook", _LIBRARIES[kind])
    book: Book = import_module(f".{kind}", __package__).Book(path, stack)
    return book


def _only_table(path: str, book: Book, known: Known, option: str, rank: Rank | None) -> Worksheet:
    sheets = [Worksheet(path, book, name, known) for name, shown in book.sheets.items() if shown]
    filled = [sheet for sheet in sheets if not sheet.is_empty]
    ranks = [rank(sheet) if rank and len(filled) > 1 else 0 for sheet in filled]
    tables = [sheet for sheet, own in zip(filled, ranks, strict=True) if 0 < own == max(ranks)]
    tables = tables or [sheet for sheet in filled if sheet.score >= 2]
    found = tables or filled or sheets[:1]
    if len(found) == 1:
        return found[0]
    names = _listed([sheet.name for sheet in found] or list(book.sheets))
    if tables:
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


def _listed(names: list[str]) -> str:
    return listed([quoted(name) for name in names[:_LISTED]], len(names))


def _letters(column: int) -> str:
    """A column's name in a spreadsheet: A for 0, and AA for 26."""
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
