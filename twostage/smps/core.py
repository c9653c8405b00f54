"""The core file: one linear program in MPS format, not yet split into stages."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ..support.names import Names, quoted
from ..support.types import Floats, Ints
from .bounds import Bounds
from .records import Fault, SmpsFile, Unknown, and_more, as_bound, is_number, number

_MAXIMIZE = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True, "MAXIMUM": True}
_MAXIMIZE |= {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MINIMUM": False}
#: PuLP records the sense in such a comment, and nowhere else.
_SENSE_COMMENT = re.compile(r"\s*\*\s*SENSE\s*:\s*(\w+)\s*", re.IGNORECASE)
_MENTIONS_MAXIMUM = re.compile(r"\bmaximi[sz]|sense\W{1,9}max", re.IGNORECASE)
#: Writers that negate a maximisation's costs say so in such words.
_MENTIONS_MINIMUM = re.compile(r"\bmin(\b|imi)|negat|origsense", re.IGNORECASE)


@dataclass(eq=False)
class Program:
    """What a core file says. The rows include those of type N, in the file's order."""

    source: SmpsFile
    name: str
    maximize: bool | None
    #: The line of a comment that speaks of maximising, or 0.
    hint: int
    rows: dict[str, int]
    columns: dict[str, int]
    senses: NDArray[np.str_]
    #: The objective's row, or -1 if there is none.
    objective: int
    #: The coefficients, each with its row, its column and its line in the file.
    values: Floats
    row: Ints
    column: Ints
    line: Ints
    rhs: Floats
    #: NaN where a row has no range.
    ranges: Floats
    lower: Floats
    upper: Floats
    rhs_sets: set[str]
    range_sets: set[str]
    bounds: Bounds
    #: The integer columns, each with the line that says so.
    integers: dict[int, int]

    @cached_property
    def row_names(self) -> list[str]:
        return list(self.rows)

    @cached_property
    def column_names(self) -> list[str]:
        return list(self.columns)

    @cached_property
    def row_index(self) -> Names:
        return Names(self.rows)

    @cached_property
    def column_index(self) -> Names:
        return Names(self.columns)

    def find_row(self, name: str) -> int:
        """The row that another file names."""
        if (row := self.row_index.find(name)) is None:
            raise Unknown("row", name, self.rows)
        return row

    def find_column(self, name: str) -> int:
        """The column that another file names."""
        if (column := self.column_index.find(name)) is None:
            raise Unknown("column", name, self.columns)
        return column


def read_core(source: SmpsFile) -> Program:
    """Read an MPS file."""
    return _Reader(source).read()


class _Reader:
    def __init__(self, source: SmpsFile) -> None:
        self.source = source
        self.at = 0
        self.name = ""
        self.maximize: bool | None = None
        self.commented: tuple[bool, int] | None = None
        self.hint: int | None = None
        self.objective: tuple[str, int] | None = None
        self.rows: dict[str, int] = {}
        self.senses: list[str] = []
        self.columns: dict[str, int] = {}
        self.values, self.places = array("d"), array("q")
        self.sides: dict[str, dict[int, tuple[float, int]]] = {"RHS": {}, "RANGES": {}}
        self.sets: dict[str, dict[str, int]] = {"RHS": {}, "RANGES": {}}
        self.integers: dict[int, int] = {}
        self.bounds = Bounds(source, self.columns, self.integers)
        self.in_integers = False
        self.section = ""

    def read(self) -> Program:
        source, lines, seen = self.source, self.source.lines(), set()
        readers: dict[str, Callable[[str, list[str]], None]] = {
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._objective,
            "ROWS": self._row,
            "COLUMNS": self._coefficients,
            "RHS": self._sides,
            "RANGES": self._sides,
            "BOUNDS": lambda line, words: self.bounds.add(line, words, self.at),
        }
        try:
            for self.at, line in lines:
                words = line.split()
                if source.is_comment(line, words):
                    if not self.rows:
                        self._comment(line)
                    continue
                key = source.header(line, words)
                if key is None:
                    if self.section not in readers:
                        raise source.stray(words)
                    if len(words) == 1 and not self.section.startswith("OBJ"):
                        raise source.stray(words)
                    readers[self.section](line, words)
                    continue
                self.section = key
                seen.add(key)
                if key == "ENDATA":
                    break
                if key == "NAME":
                    free = len(words) > 2 and words[-1].upper() == "FREE"
                    self.name = " ".join(words[1 : len(words) - free])
                elif key not in readers:
                    raise source.misplaced(key)
                elif key.startswith("OBJ") and len(words) > 1:
                    readers[key](line, words[1:])
        except Fault as fault:
            raise source.located(fault, self.at, lines) from None
        if not seen:
            raise source.error(0, "the core file is empty")
        if self.section == "ENDATA":
            source.check_after_end(lines)
        elif self.section not in ("RHS", "RANGES", "BOUNDS"):
            raise source.cut_short(self.at, f"stops in the {self.section} section")
        elif source.unterminated:
            raise source.cut_short(self.at, "stops in the middle of a line")
        else:
            source.accept_without_end(self.at)
        if not self.columns:
            raise source.error(self.at, "the core file has no columns")
        return self._program()

    def _comment(self, line: str) -> None:
        """Note what the comments above the rows say of the sense."""
        if (match := _SENSE_COMMENT.fullmatch(line)) and match[1].upper() in _MAXIMIZE:
            self.commented = _MAXIMIZE[match[1].upper()], self.at
        elif _MENTIONS_MINIMUM.search(line):
            self.hint = 0
        elif self.hint is None and _MENTIONS_MAXIMUM.search(line):
            self.hint = self.at

    def _stated_sense(self) -> bool | None:
        if self.commented is None:
            return self.maximize
        maximize, at = self.commented
        if self.maximize not in (None, maximize):
            self.source.warn(at, "this comment and OBJSENSE disagree; OBJSENSE is followed")
        return maximize if self.maximize is None else self.maximize

    def _sense(self, line: str, words: list[str]) -> None:
        maximize = _MAXIMIZE.get(words[0].upper())
        if maximize is None or len(words) > 1:
            raise Fault(f"OBJSENSE is {quoted(' '.join(words))}; expected MAX or MIN")
        if self.maximize not in (None, maximize):
            raise Fault("OBJSENSE is given as both MAX and MIN")
        self.maximize = maximize

    def _objective(self, line: str, words: list[str]) -> None:
        if self.objective:
            raise Fault("OBJNAME names a second objective")
        self.objective = " ".join(words), self.at

    def _row(self, line: str, words: list[str]) -> None:
        def read(fields: list[str]) -> tuple[str, str]:
            if len(fields) > 2 and fields[2].startswith("$"):
                fields = fields[:2]
            if len(fields) != 2:
                raise Fault("expected a row type and a name in the ROWS section")
            if fields[0].upper() not in ("N", "E", "L", "G"):
                raise Fault(f"unknown row type {quoted(fields[0])}; expected N, E, L or G")
            return fields[0].upper(), fields[1]

        sense, name = self.source.parse(line, words, read)
        if name in self.rows:
            raise Fault(f"row {quoted(name)} is declared twice")
        self.source.fixed |= " " in name
        self.rows[name] = len(self.senses)
        self.senses.append(sense)

    def _pairs(self, fields: list[str], infinite: bool = False) -> list[tuple[int, float]]:
        """Read ``row value [row value]``, with a comment after a dollar sign."""
        pairs: list[tuple[int, float]] = []
        for i in range(0, len(fields), 2):
            row = self.rows.get(fields[i])
            if row is None and pairs and fields[i].startswith("$"):
                break
            if row is None:
                raise Unknown("row", fields[i], self.rows)
            if i + 1 == len(fields):
                raise Fault(f"row {quoted(fields[i])} has no value")
            pairs.append((row, number(fields[i + 1], infinite=infinite)))
        if not pairs:
            raise Fault("expected a row and a value")
        return pairs

    def _coefficients(self, line: str, words: list[str]) -> None:
        if len(words) > 2 and words[-2] not in self.rows and _bare(words[-2]) == "MARKER":
            self._marker(_bare(words[-1]))
            return
        name, pairs = self.source.parse(line, words, lambda f: (f[0], self._pairs(f[1:])))
        if not self.source.fixed and len(parts := name.split()) > 1:
            # A broken free-format record may fall in the fixed columns by chance.
            if parts[1] in self.rows or (len(parts) == 3 and is_number(parts[2])):
                self._pairs(words[1:])
        self.source.fixed |= " " in name
        column = self.columns.setdefault(name, len(self.columns))
        if self.in_integers:
            self.integers.setdefault(column, self.at)
        for row, value in pairs:
            self.values.append(value)
            self.places.extend((row, column, self.at))

    def _marker(self, word: str) -> None:
        if word.startswith("SOS"):
            raise Fault(f"{word}: special ordered sets are not supported")
        if word not in ("INTORG", "INTEND"):
            raise Fault(f"unknown marker {quoted(word)}; expected 'INTORG' or 'INTEND'")
        if word == "INTEND" and not self.in_integers:
            raise Fault("an 'INTEND' marker without 'INTORG': the integer variables are unclear")
        self.in_integers = word == "INTORG"

    def _sides(self, line: str, words: list[str]) -> None:
        def read(fields: list[str]) -> tuple[str, list[tuple[int, float]]]:
            unnamed = len(fields) % 2 == 0 and (fields[0] in self.rows or is_number(fields[1]))
            if unnamed and not (len(fields) > 3 and fields[3].startswith("$")):
                return "", self._pairs(fields, True)
            return fields[0], self._pairs(fields[1:], True)

        name, pairs = self.source.parse(line, words, read)
        if name:
            self.sets[self.section].setdefault(name, self.at)
        for row, value in pairs:
            old, at = self.sides[self.section].setdefault(row, (value, self.at))
            if old != value:
                raise Fault(
                    f"{self.section} gives row {quoted(list(self.rows)[row])} twice: {value:g} "
                    f"here and {old:g} on line {at}"
                )

    def _warn_of_sets(self) -> None:
        for section, sets in (*self.sets.items(), ("BOUNDS", self.bounds.sets)):
            if len(sets) > 1 and not (section == "BOUNDS" and self.bounds.labelled):
                first, second = islice(sets, 2)
                self.source.warn(
                    sets[second],
                    f"the {section} sets {quoted(first)} and {quoted(second)}"
                    f"{and_more(len(sets) - 1, 'set')} are merged into one; some solvers read only "
                    "the first, so remove any that is not meant",
                )

    def _objective_row(self) -> int:
        if self.objective is None:
            if "N" in self.senses:
                return self.senses.index("N")
            self.source.warn(0, "no row has type N, so the objective is zero")
            return -1
        name, at = self.objective
        if name not in self.rows or self.senses[self.rows[name]] != "N":
            raise self.source.error(at, f"OBJNAME {quoted(name)} is not a row of type N")
        return self.rows[name]

    def _check_distinct(self, row: Ints, column: Ints, line: Ints) -> None:
        """Refuse a repeated coefficient: some readers add them, others keep the first or last."""
        order = np.lexsort((row, column))
        same = (np.diff(row[order]) == 0) & (np.diff(column[order]) == 0)
        for i in np.flatnonzero(same)[:1]:
            first, second = order[i], order[i + 1]
            raise self.source.error(
                int(line[second]),
                f"column {quoted(list(self.columns)[column[first]])} has a duplicate entry in row "
                f"{quoted(list(self.rows)[row[first]])}; it is also given on line {line[first]}",
            )

    def _program(self) -> Program:
        row, column, line = np.frombuffer(self.places, dtype=np.int64).reshape(-1, 3).T
        self._check_distinct(row, column, line)
        rhs, ranges = np.zeros(len(self.rows)), np.full(len(self.rows), np.nan)
        for i, (value, at) in self.sides["RHS"].items():
            if math.isinf(value) and self.senses[i] != ("L" if value > 0 else "G"):
                name = quoted(list(self.rows)[i])
                raise self.source.error(at, f"the right-hand side of row {name} cannot be {value}")
            rhs[i] = value
        for i, (value, _) in self.sides["RANGES"].items():
            ranges[i] = as_bound(value)
        self._warn_of_sets()
        return Program(
            self.source,
            self.name,
            self._stated_sense(),
            self.hint or 0,
            self.rows,
            self.columns,
            np.array(self.senses, dtype=np.str_),
            self._objective_row(),
            np.array(self.values),
            row,
            column,
            line,
            rhs,
            ranges,
            *self.bounds.finish(),
            set(self.sets["RHS"]),
            set(self.sets["RANGES"]),
            self.bounds,
            self.integers,
        )


def _bare(word: str) -> str:
    return word.strip("'\"\u2018\u2019").upper()
