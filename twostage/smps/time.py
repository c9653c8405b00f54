"""The time file: which rows and columns of the core belong to the second stage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..support.names import fold, quoted
from ..support.types import Flags
from .core import Program
from .records import Fault, SmpsFile, is_number


@dataclass(frozen=True, eq=False)
class Periods:
    """The two periods' names, and whether each row and each column is in the second."""

    names: tuple[str, ...]
    late_rows: Flags
    late_columns: Flags


@dataclass(frozen=True)
class _Record:
    at: int
    line: str
    words: list[str]


def read_time(source: SmpsFile, program: Program) -> Periods:
    """Read an implicit or an explicit time file with two periods."""
    source.fixed = program.source.fixed
    sections: dict[str, list[_Record]] = {}
    lines, section, explicit, at = source.lines(), "", False, 0
    try:
        for at, line in lines:
            words = line.split()
            if source.is_comment(line, words):
                continue
            key = source.header(line, words)
            if key is None:
                if section not in sections:
                    raise source.stray(words)
                sections[section].append(_Record(at, line, words))
                continue
            section = {"PERIOD": "PERIODS", "COLS": "COLUMNS"}.get(key, key)
            if section == "ENDATA":
                break
            if section == "PERIODS":
                form = words[1].upper() if len(words) > 1 else "IMPLICIT"
                if form not in ("IMPLICIT", "EXPLICIT", "LP", "IP", "MIP") and not is_number(form):
                    raise Fault(f"unknown form {quoted(words[1])}; expected IMPLICIT or EXPLICIT")
                explicit = form == "EXPLICIT"
            elif section in ("TIME", "NAME"):
                continue
            elif section not in ("ROWS", "COLUMNS") or "PERIODS" not in sections:
                raise source.misplaced(key)
            sections.setdefault(section, [])
    except Fault as fault:
        raise source.located(fault, at, lines) from None
    if not section:
        raise source.error(0, "the time file is empty")
    records = sections.get("PERIODS", [])
    if section != "ENDATA" and len(records) < 2:
        raise source.cut_short(at, "fewer than two periods")
    if len(records) > 2:
        count = {3: "three", 4: "four"}.get(len(records), "more than two")
        raise source.error(
            records[2].at,
            f"the problem has {count} stages ({len(records)} periods); only two-stage problems "
            "are supported",
        )
    if len(records) < 2:
        raise source.error(at, f"expected two periods, but the time file has {len(records)}")
    if explicit or len(sections) > 1:
        periods = _explicit(source, program, sections)
    else:
        periods = _implicit(source, program, records)
    if section == "ENDATA":
        source.check_after_end(lines)
    else:
        source.accept_without_end(at)
    return periods


def _implicit(source: SmpsFile, program: Program, records: list[_Record]) -> Periods:
    """Each period runs from its first column and first row, in the core's order."""
    has_rows = bool((program.senses != "N").any())

    def read(fields: list[str]) -> tuple[int, int, str]:
        if len(fields) < 3:
            raise Fault("expected a period's first column, its first row and its name")
        column = program.find_column(fields[0])
        return column, program.find_row(fields[1]) if has_rows else 0, " ".join(fields[2:])

    marks = []
    for record in records:
        try:
            marks.append(source.parse(record.line, record.words, read))
        except Fault as fault:
            raise source.error(record.at, str(fault)) from None
    (column1, row1, name1), (column2, row2, name2) = marks
    if has_rows and program.senses[row1] == "N":
        row1 = 0
    for what, names, first, second in (
        ("column", program.column_names, column1, column2),
        ("row", program.row_names, row1, row2),
    ):
        if second < first:
            raise source.error(
                records[1].at,
                f"the periods are out of order: {what} {quoted(names[second])} comes before "
                f"{what} {quoted(names[first])} in the core file",
            )
    if column1 > 0 or (program.senses[:row1] != "N").any():
        early = program.column_names[0] if column1 else program.row_names[row1 - 1]
        cause = f"{quoted(early)} comes before the first period's start, and is put in that period"
        source.warn(records[0].at, cause)
    return Periods(
        (name1, name2),
        np.arange(len(program.rows)) >= row2,
        np.arange(len(program.columns)) >= column2,
    )


def _explicit(source: SmpsFile, program: Program, sections: dict[str, list[_Record]]) -> Periods:
    """Every row and column is listed with its period."""
    names = tuple(" ".join(record.words) for record in sections["PERIODS"])
    if fold(names[0]) == fold(names[1]):
        raise source.error(sections["PERIODS"][1].at, f"period {quoted(names[1])} is named twice")
    rows = _assign(source, program, "row", names, sections.get("ROWS", []))
    columns = _assign(source, program, "column", names, sections.get("COLUMNS", []))
    return Periods(names, rows, columns)


def _assign(
    source: SmpsFile, program: Program, what: str, periods: tuple[str, ...], records: list[_Record]
) -> Flags:
    names = program.row_names if what == "row" else program.column_names
    find = program.find_row if what == "row" else program.find_column
    numbered = {fold(name): i for i, name in enumerate(periods)}

    def read(fields: list[str]) -> tuple[int, int]:
        if len(fields) < 2:
            raise Fault(f"expected a {what} and its period")
        index, period = find(fields[0]), " ".join(fields[1:])
        if fold(period) not in numbered:
            raise Fault(f"unknown period {quoted(period)}; expected {' or '.join(periods)}")
        return index, numbered[fold(period)]

    stage = np.full(len(names), -1)
    for record in records:
        try:
            index, period = source.parse(record.line, record.words, read)
        except Fault as fault:
            raise source.error(record.at, str(fault)) from None
        if stage[index] not in (-1, period):
            raise source.error(record.at, f"{what} {quoted(names[index])} is put in both periods")
        stage[index] = period
    missing = (stage < 0) & (program.senses != "N" if what == "row" else True)
    if what == "column":
        missing[[program.columns[name] for name in program.bounds.idle]] = False
    for index in np.flatnonzero(missing)[:1]:
        at = records[-1].at if records else 0
        raise source.error(at, f"{what} {quoted(names[index])} of the core file has no period")
    return np.asarray(stage == 1)
