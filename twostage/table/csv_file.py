"""Find the table in a CSV file: its delimiter, its header and its rows."""

from __future__ import annotations

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import accumulate, chain, islice, repeat
from operator import add

from ..support.text import MAX_LINE, TextFile
from .grid import SAMPLED_CELLS, TITLE_LINES, Grid, Known, Reading, Row
from .omissions import Omissions

#: Columns in one table.
MAX_COLUMNS = 1 << 20

#: On a tie the first is taken. A semicolon leaves the decimal commas of a lone column whole.
_DELIMITERS = (";", ",", "\t", "|")
_DECLARED = re.compile(r'"?sep=([^"])"?', re.IGNORECASE)
#: The lines that one quoted name may run on for.
_CELL_LINES = 8
#: So many characters count as one more cell of a sample, which always has the fewest rows.
_CELL_LENGTH, _FEWEST = 32, 6


class Sheet(Grid):
    """A CSV file."""

    noun = "line"

    def __init__(self, source: TextFile, batches: Iterator[list[str]], known: Known) -> None:
        self._source, self.omissions = source, Omissions()
        #: The lines that have been looked at, and the others.
        self._seen, self._unseen = list[str](), chain.from_iterable(batches)
        top, filled, size = [], 0, 0
        for line in self._lines():
            top.append(line)
            filled += bool(line.strip(",;\t "))
            size += len(line)
            if filled == TITLE_LINES or size > MAX_LINE:
                break
        self._declared = _DECLARED.fullmatch(top[0].strip(" ")) if top else None
        self._take_header(self._find_header(top, known))

    def _lines(self) -> Iterator[str]:
        """The file from its start, which can be read again afterwards."""
        yield from self._seen[:]
        for line in self._unseen:
            self._seen.append(line)
            yield line

    def delimiters(self) -> list[str]:
        text = "\n".join(self._seen)
        others = [mark for mark in _DELIMITERS if mark in text] or [" "]
        return [*dict.fromkeys([self.delimiter, *(() if self._declared else others)])]

    def top(self, count: int) -> list[Row]:
        rows, size = list[Row](), 0
        for row in self._parsed(self._lines(), 0):
            rows.append(row)
            size += len(row[1]) + sum(map(len, row[1])) // _CELL_LENGTH
            if len(rows) == count or (size > SAMPLED_CELLS and len(rows) > _FEWEST):
                break
        return rows

    def _parsed(self, lines: Iterator[str], after: int) -> Iterator[Row]:
        """Rows whose cells may be names. Each has the number of its last line."""
        numbered = islice(enumerate(lines, 1), max(after, bool(self._declared)), None)
        ahead: deque[tuple[int, str]] = deque()
        while item := ahead.popleft() if ahead else next(numbered, None):
            number, line = item
            if not line.strip(",;\t "):
                continue
            self._check_length(number, line, (self.delimiter,))
            if self._is_open(line):
                # A title may have a stray quotation mark, so a cell must close it soon.
                ahead.extend(islice(numbered, _CELL_LINES - len(ahead)))
                texts = list(accumulate((f"\n{text}" for _, text in ahead), initial=line))
                for _ in range(
                    next((i for i, text in enumerate(texts) if not self._is_open(text)), 0)
                ):
                    number, text = ahead.popleft()
                    line += f"\n{text}"
            if any(cells := _cells(line, self.delimiter)):
                yield number, cells

    def _is_open(self, text: str) -> bool:
        """Whether the text ends within a quoted cell."""
        if '"' not in text:
            return False
        try:
            next(csv.reader([text], delimiter=self.delimiter, skipinitialspace=True, strict=True))
        except csv.Error as error:
            return "end of data" in str(error)
        return False

    def place(self, line: int, column: int | None = None) -> str:
        return self._source.place(line)

    def _find_header(self, top: list[str], known: Known) -> Reading | None:
        declared = self._declared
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

    def records(self, *, names: bool = False) -> Iterator[Row]:
        lines = chain(self._seen, self._unseen)
        return (
            self._parsed(lines, self.line)
            if names
            else self._numbers(islice(lines, self.line, None))
        )

    def _numbers(self, lines: Iterator[str]) -> Iterator[Row]:
        if self.delimiter == " ":
            lines = chain(map(str.strip, lines))
        # Without its line end, a cell of two lines would read as one word or number.
        ended = map(add, lines, repeat("\n"))
        reader = csv.reader(ended, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = self.line
        try:
            for row in reader:
                line = self.line + reader.line_num
                if row and (row[0].strip() or "".join(row).strip()):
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
