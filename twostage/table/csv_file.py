"""Find the table in a CSV file: its delimiter, its header and its rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import chain, repeat
from operator import add

from ..support.text import MAX_LINE, TextFile
from .grid import TITLE_LINES, Grid, Known, Reading, Row

#: Columns in one table.
MAX_COLUMNS = 1 << 20

#: On a tie the first is taken. A semicolon leaves the decimal commas of a lone column whole.
_DELIMITERS = (";", ",", "\t", "|")
_DECLARED = re.compile(r'"?sep=([^"])"?', re.IGNORECASE)


class Sheet(Grid):
    """A CSV file from its header on."""

    def __init__(self, source: TextFile, batches: Iterator[list[str]], known: Known) -> None:
        self._source = source
        lines, top, filled, size = chain.from_iterable(batches), [], 0, 0
        for line in lines:
            top.append(line)
            filled += bool(line.strip(",;\t "))
            size += len(line)
            if filled == TITLE_LINES or size > MAX_LINE:
                break
        self._take_header(self._find_header(top, known))
        self._lines = chain(top[self.line :], lines)

    def place(self, line: int, column: int | None = None) -> str:
        return self._source.place(line)

    def _find_header(self, top: list[str], known: Known) -> Reading | None:
        declared = _DECLARED.fullmatch(top[0].strip(" ")) if top else None
        delimiters = (declared[1],) if declared else _DELIMITERS
        best: Reading | None = None
        for number, line in enumerate(top, 1):
            if not line.strip(",;\t ") or (declared and number == 1):
                continue
            self._check_length(number, line, delimiters)
            if best and best.heads(_cells(line, best.delimiter)):
                break
            this = _best_reading(number, line, delimiters, known)
            best = this if this.beats(best) else best
        return best

    def _check_length(self, number: int, line: str, delimiters: tuple[str, ...]) -> None:
        """Refuse a line that no delimiter cuts into cells within the limits."""
        if len(line) <= csv.field_size_limit():
            return
        delimiter = max((*delimiters, " "), key=lambda mark: line.count(mark) / (1 + (mark == " ")))
        if line.count(delimiter) >= MAX_COLUMNS:
            raise self.error(number, f"a row of over {MAX_COLUMNS:,} cells, the limit")
        if max(map(len, line.split(delimiter))) > csv.field_size_limit():
            raise self.error(number, _long_cell())

    def rows(self) -> Iterator[Row]:
        lines = self._lines
        if self.delimiter == " ":
            lines = chain(map(str.strip, lines))
        # Without its line end, a cell of two lines would read as one word or number.
        ended = map(add, lines, repeat("\n"))
        reader = csv.reader(ended, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        width, line = len(self.header), self.line
        try:
            for row in reader:
                line = self.line + reader.line_num
                if len(row) != width or not row[0] or row[0][0] in "# \t\xa0":
                    if not "".join(row).strip() or row[0].startswith("# "):
                        continue
                    row = self._fitted(row, line)
                yield line, row
        except csv.Error as error:
            if "field limit" in str(error) and self.line + reader.line_num == line + 1:
                raise self.error(line + 1, _long_cell()) from None
            cause = f"a quotation mark is misplaced or not closed ({error})"
            raise self.error(line + 1, cause) from None

    def _fitted(self, row: list[str], line: int) -> list[str]:
        width = len(self.header)
        if "".join(row[width:]).strip() or any(self.header[len(row) :]):
            hint = ""
            if len(row) > MAX_COLUMNS:
                hint = f"; the limit is {MAX_COLUMNS:,}"
            elif width < len(row) <= 2 * width and self.delimiter == ",":
                hint = "; a number with a decimal comma needs quotes, or semicolons between columns"
            raise self.error(line, f"the row has {len(row)} cells and the header has {width}{hint}")
        return row[:width] + [""] * (width - len(row))


def _long_cell() -> str:
    return f"a cell of over {csv.field_size_limit():,} characters, the limit"


def _best_reading(number: int, line: str, delimiters: tuple[str, ...], known: Known) -> Reading:
    def reading(delimiter: str) -> Reading:
        return Reading.of(number, delimiter, _cells(line, delimiter), known)

    # Of the delimiters that the line lacks, the first stands for all.
    present = [mark for mark in delimiters[1:] if mark in line]
    if len(line) <= csv.field_size_limit() or not present or delimiters[0] in line:
        present.insert(0, delimiters[0])
    best = max(map(reading, present), key=lambda candidate: candidate.rank)
    # Titles and names hold blanks too, so blanks part the columns only if all are then known.
    if not best.known and " " in line.strip():
        blanks = reading(" ")
        return blanks if all(blanks.scores) else best
    return best


def _cells(line: str, delimiter: str) -> list[str]:
    """A header's names. A delimiter inside brackets, as in W[row, column], needs no quotes."""
    line = line.strip() if delimiter == " " else line
    try:
        parts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        parts = line.split(delimiter)
    cells: list[str] = []
    start = depth = 0
    for end, part in enumerate(parts if "[" in line or "(" in line else (), 1):
        depth += part.count("[") + part.count("(") - part.count("]") - part.count(")")
        if depth <= 0:
            cells.append(delimiter.join(parts[start:end]))
            start, depth = end, 0
    return [cell.strip() for cell in (*cells, *parts[start:])]
