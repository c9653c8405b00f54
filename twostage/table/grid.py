"""The text cells of a CSV file or a sheet, and its most likely header of one row."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..errors import InputError
from ..support.names import quoted
from .cells import is_missing, is_numeric
from .omissions import Omissions

#: The header is sought among this many rows that are not empty.
TITLE_LINES = 100
#: So many cells tell a header from any other row.
SCORED = 2_000
#: The shape of a table is judged by its first rows, up to this many cells.
SAMPLED_CELLS = 1 << 20

#: Scores a title: 2 for the name of an entry, 1 for another known title, and 0 for the rest.
Known = Callable[[str], int]
#: A row's number and its cells.
Row = tuple[int, list[str]]

#: The second is the fence around a table that was copied from Markdown.
_COMMENT_MARKS = ("# ", "``")
_NUMBERED = re.compile(r"# \d+")
_FOOTNOTE = re.compile(r"[*†]|(sources?|notes?|quelle|hinweis|generated|exported|created)\b", re.I)


class Reading(NamedTuple):
    """A row taken as the header."""

    line: int
    delimiter: str
    cells: list[str]
    scores: list[int]

    @classmethod
    def of(cls, line: int, delimiter: str, cells: list[str], known: Known) -> Reading:
        return cls(line, delimiter, cells, [known(cell) for cell in cells[:SCORED]])

    @property
    def known(self) -> int:
        return sum(self.scores)

    @property
    def rank(self) -> tuple[int, int]:
        return self.known, sum(map(bool, self.cells))

    def heads(self, cells: Sequence[str]) -> bool:
        """Whether the cells have a number below the name of an entry."""
        below = zip(self.scores, cells, strict=False)
        return any(score > 1 and is_numeric(cell) for score, cell in below)

    def beats(self, above: Reading | None) -> bool:
        """A title that happens to be a name gives way to the header below it."""
        return not above or self.rank > above.rank or bool(self.known and self.rank == above.rank)


class Grid(ABC):
    """A table's cells. Unless a layout says otherwise, its header is the best known row."""

    #: The header's last row.
    line: int
    header: list[str]
    #: What parts the columns; empty if nothing does.
    delimiter: str
    omissions: Omissions
    #: What a message calls a row.
    noun = "row"

    @abstractmethod
    def records(self, *, names: bool = False) -> Iterator[Row]:
        """The rows below the header that are not empty. `names` says that they name entries."""

    @abstractmethod
    def top(self, count: int) -> list[Row]:
        """The first rows that are not empty, with their cells stripped."""

    @abstractmethod
    def place(self, line: int, column: int | None = None) -> str:
        """A row or a cell for a message, or the whole table if `line` is 0."""

    def cell_place(self, line: int, column: int) -> str:
        """A cell for a message in which no title says which column it is in."""
        return f"{self.place(line)}, column {column + 1}"

    def delimiters(self) -> list[str]:
        """What may part the columns, the likeliest first."""
        return [self.delimiter]

    def error(self, line: int, cause: str, column: int | None = None) -> InputError:
        return InputError(f"{self.place(line, column)}: {cause}")

    def rows(self, *, labelled: bool = False, names: bool = False) -> Iterator[Row]:
        """The records, each with the header's length, without comments and footnotes.

        `labelled` says that the first column holds no data, so that "# 2" may be a name in it.
        """
        width = len(self.header)
        notes: list[Row] = []
        for line, row in self.records(names=names):
            if row[0][:2] in _COMMENT_MARKS and self.skips_comment(line, row, labelled):
                continue
            if len(row) != width or not row[-1] or ":" in row[0]:
                if len(notes) < TITLE_LINES and self._is_footnote(row):
                    notes.append((line, row))
                    continue
                row = self._fitted(row, line)
            if notes:
                yield from ((at, self._fitted(note, at)) for at, note in notes)
                notes.clear()
            yield line, row
        for line, _ in notes:
            self.omissions.add_row(line, "text below the table", doubtful=True)

    def skips_comment(self, line: int, row: list[str], labelled: bool) -> bool:
        """Whether a row is a comment, which is then reported."""
        if not is_comment(row, labelled):
            return False
        if any(map(is_numeric, (row[0][2:], *row[1:SCORED]))):
            self.omissions.add_row(line, "numbers after the comment mark '# '", doubtful=True)
        else:
            self.omissions.add_row(line, "a comment")
        return True

    def _is_footnote(self, row: list[str]) -> bool:
        first, *rest = (cell.strip() for cell in row if cell.strip())
        if _FOOTNOTE.match(first) and not first.isalnum() and sum(map(is_numeric, rest)) < 2:
            return True
        prose = " " in first or first.endswith(":")
        return prose and not any(is_numeric(cell) or is_missing(cell) for cell in (first, *rest))

    def _fitted(self, row: list[str], line: int) -> list[str]:
        width = len(self.header)
        if "".join(row[width:]).strip():
            j = next(j for j in range(width, len(row)) if row[j].strip())
            raise self.error(line, f"{quoted(row[j])} is in a column that has no name", j)
        return row[:width] + [""] * (width - len(row))

    def require_header(self) -> None:
        """Refuse a table whose best row is no header at all."""
        if all(is_numeric(cell) for cell in self.header[:SCORED] if cell):
            found = quoted((self.delimiter or ",").join(self.header))
            raise self.error(self.line, f"expected a header that names the columns, not {found}")

    def _take_header(self, best: Reading | None) -> None:
        if best is None:
            raise self.error(0, "the table is empty")
        self.line, self.header = best.line, best.cells
        self.delimiter = best.delimiter


def is_comment(row: list[str], labelled: bool = True) -> bool:
    """Whether a row starts with "# ", and not as the name "# 2" of the numbers beside it."""
    if not row[0].startswith(_COMMENT_MARKS):
        return False
    return not (labelled and _NUMBERED.fullmatch(row[0].strip()) and "".join(row[1:]).strip())


def cell_at(row: Sequence[str], j: int) -> str:
    return row[j] if j < len(row) else ""
