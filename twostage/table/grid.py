"""A table of text cells, from a CSV file or a workbook, and how its header is found."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..errors import InputError
from ..support.names import quoted

#: The header is sought among this many rows that are not empty.
TITLE_LINES = 100
#: So many cells tell a header from any other row.
_SCORED = 2_000

#: Scores a title: 2 for the name of an entry, 1 for another known title, and 0 for the rest.
Known = Callable[[str], int]
#: A row's number and its cells.
Row = tuple[int, list[str]]


class Reading(NamedTuple):
    """A row taken as the header."""

    line: int
    delimiter: str
    cells: list[str]
    scores: list[int]

    @classmethod
    def of(cls, line: int, delimiter: str, cells: list[str], known: Known) -> Reading:
        return cls(line, delimiter, cells, [known(cell) for cell in cells[:_SCORED]])

    @property
    def known(self) -> int:
        return sum(self.scores)

    @property
    def rank(self) -> tuple[int, int]:
        return self.known, sum(map(bool, self.cells))

    def heads(self, cells: Sequence[str]) -> bool:
        """Whether the cells have a number below the name of an entry."""
        below = zip(self.scores, cells, strict=False)
        return any(score > 1 and _is_numeric(cell) for score, cell in below)

    def beats(self, above: Reading | None) -> bool:
        """A title that happens to be a name gives way to the header below it."""
        return not above or self.rank > above.rank or bool(self.known and self.rank == above.rank)


class Grid(ABC):
    """A table from its header on. The header is the best known row above the numbers."""

    line: int
    header: list[str]
    #: What parts the columns; empty if nothing does.
    delimiter: str

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """The rows that are not empty, each with the header's length."""

    @abstractmethod
    def place(self, line: int, column: int | None = None) -> str:
        """A row or a cell for a message, or the whole table if `line` is 0."""

    def error(self, line: int, cause: str, column: int | None = None) -> InputError:
        return InputError(f"{self.place(line, column)}: {cause}")

    def _take_header(self, best: Reading | None) -> None:
        if best is None:
            raise self.error(0, "the table is empty")
        if not best.known and all(_is_numeric(cell) for cell in best.cells[:_SCORED] if cell):
            found = quoted((best.delimiter or ",").join(best.cells))
            raise self.error(best.line, f"expected a header that names the columns, not {found}")
        self.line, self.header = best.line, best.cells
        self.delimiter = best.delimiter


def _is_numeric(cell: str) -> bool:
    """Whether a cell has digits and no letters but an exponent's."""
    return bool(re.search(r"\d", cell)) and not re.search(r"^[eE]|[^\W\deE]", cell)
