"""What the formats of workbooks have in common, so that a cell reads the same in each."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple, Protocol

#: Rows and columns in the largest sheet of any spreadsheet program.
MAX_ROWS, MAX_COLUMNS = 1 << 24, 1 << 14

#: A row's number from 1, and its cells that hold something by their column from 0.
Filled = tuple[int, dict[int, str]]


class Merge(NamedTuple):
    """The first and last rows and columns of merged cells, numbered as in `Filled`."""

    top: int
    left: int
    bottom: int
    right: int


class Book(Protocol):
    #: For each name, whether the sheet is visible.
    sheets: dict[str, bool]

    def rows(self, name: str) -> Iterator[Filled]:
        """A sheet's rows that hold something."""

    def merges(self, name: str) -> list[Merge]:
        """A sheet's merged cells."""


def moment(value: date | time | timedelta) -> str:
    """A date as 2031-05-01, a time or a duration as 06:00:00, or both, to the nearest second."""
    if isinstance(value, datetime):
        nearest = value + timedelta(seconds=0.5) if value.year < date.max.year else value
        return nearest.replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, time):
        value = datetime.combine(date.min, value, None) - datetime.min
    minutes, seconds = divmod(round(abs(value.total_seconds())), 60)
    return f"{'-' * (value.days < 0)}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
