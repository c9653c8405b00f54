"""Find the table in a CSV file: its delimiter, its header and its rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from ..support.names import quoted
from ..support.text import TextFile

#: On a tie the first is taken. A semicolon leaves the decimal commas of a lone column whole.
_DELIMITERS = (";", ",", "\t", "|")
#: The header is sought among this many lines that are not empty.
_TITLE_LINES = 100
_DECLARED = re.compile(r'"?sep=([^"])"?', re.IGNORECASE)


class _Reading(NamedTuple):
    """A line taken as the header, with one delimiter."""

    line: int
    delimiter: str
    cells: list[str]
    scores: list[int]

    @property
    def known(self) -> int:
        return sum(self.scores)

    def heads(self, line: str) -> bool:
        """Whether the line has a number below the name of an entry."""
        below = zip(self.scores, _cells(line, self.delimiter), strict=False)
        return any(score > 1 and _is_number(cell) for score, cell in below)

    @property
    def rank(self) -> tuple[int, int]:
        return self.known, sum(map(bool, self.cells))


class Sheet:
    """A CSV file from its header on.

    The header is the line, above the numbers, whose cells `known` scores highest: 2 for the name
    of an entry, 1 for another title that it knows, and 0 for the rest.
    """

    def __init__(
        self, source: TextFile, batches: Iterator[list[str]], known: Callable[[str], int]
    ) -> None:
        self._source = source
        lines, top, filled = chain.from_iterable(batches), [], 0
        for line in lines:
            top.append(line)
            filled += bool(line.strip(",;\t "))
            if filled == _TITLE_LINES:
                break
        if not filled:
            raise source.error(0, "the table is empty")
        self.line, self.delimiter, self.header = self._find_header(top, known)
        self._lines = chain(top[self.line :], lines)

    def _find_header(
        self, top: list[str], known: Callable[[str], int]
    ) -> tuple[int, str, list[str]]:
        declared = _DECLARED.fullmatch(top[0].strip(" "))
        delimiters = (declared[1],) if declared else _DELIMITERS
        best: _Reading | None = None
        for number, line in enumerate(top, 1):
            if not line.strip(",;\t ") or (declared and number == 1):
                continue
            if best and best.heads(line):
                break
            this = _best_reading(number, line, delimiters, known)
            # A title that happens to be a name gives way to the header below it.
            if not best or this.rank > best.rank or (this.known and this.rank == best.rank):
                best = this
        if best is None:
            raise self._source.error(0, "the table is empty")
        if not best.known and all(_is_number(cell) for cell in best.cells if cell):
            found = quoted(top[best.line - 1])
            raise self._source.error(
                best.line, f"expected a header that names the columns, not {found}"
            )
        return best.line, best.delimiter, best.cells

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The rows that are not empty, each with its line number and the header's length."""
        lines = self._lines
        if self.delimiter == " ":
            lines = chain(map(str.strip, lines))
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        width = len(self.header)
        try:
            for row in reader:
                if len(row) != width or not row[0] or row[0][0] in "# \t\xa0":
                    if not "".join(row).strip() or row[0].startswith("# "):
                        continue
                    row = self._fitted(row, self.line + reader.line_num)
                yield self.line + reader.line_num, row
        except csv.Error as error:
            cause = f"a quotation mark is misplaced or not closed ({error})"
            raise self._source.error(self.line + reader.line_num, cause) from None

    def _fitted(self, row: list[str], line: int) -> list[str]:
        width = len(self.header)
        if "".join(row[width:]).strip() or any(self.header[len(row) :]):
            hint = ""
            if len(row) > width and self.delimiter == ",":
                hint = "; a number with a decimal comma needs quotes, or semicolons between columns"
            cause = f"the row has {len(row)} cells and the header has {width}{hint}"
            raise self._source.error(line, cause)
        return row[:width] + [""] * (width - len(row))


def _best_reading(
    number: int, line: str, delimiters: tuple[str, ...], known: Callable[[str], int]
) -> _Reading:
    def reading(delimiter: str) -> _Reading:
        cells = _cells(line, delimiter)
        return _Reading(number, delimiter, cells, [known(cell) for cell in cells])

    best = max(map(reading, delimiters), key=lambda candidate: candidate.rank)
    # Titles and names hold blanks too, so blanks part the columns only if all are then known.
    if not best.known and " " in line.strip():
        blanks = reading(" ")
        return blanks if all(blanks.scores) else best
    return best


def _is_number(cell: str) -> bool:
    """Whether a cell has digits and no letters but an exponent's."""
    return bool(re.search(r"\d", cell)) and not re.search(r"^[eE]|[^\W\deE]", cell)


def _cells(line: str, delimiter: str) -> list[str]:
    """A header's names. A delimiter inside brackets, as in W[row, column], needs no quotes."""
    line = line.strip() if delimiter == " " else line
    try:
        parts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        parts = line.split(delimiter)
    cells: list[str] = []
    start = depth = 0
    for end, part in enumerate(parts, 1):
        depth += part.count("[") + part.count("(") - part.count("]") - part.count(")")
        if depth <= 0:
            cells.append(delimiter.join(parts[start:end]))
            start, depth = end, 0
    return [cell.strip() for cell in (*cells, *parts[start:])]
