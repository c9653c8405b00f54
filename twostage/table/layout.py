"""A table of any shape, seen as a row to each scenario and a column to each title."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from ..support.display import listed
from ..support.names import quoted
from .cells import is_numeric
from .grid import SCORED, Grid, Row, is_comment
from .titles import Role, Roles, Titles
from .units import without_unit

#: Bytes of memory for a cell that is held as text until the whole table is read.
HELD_BYTES = 80
_LISTED = 5


class Layout(ABC):
    """One way to read a grid, with how well its first rows bear that out."""

    #: As the option `layout` has it, and in words.
    name: str
    words: str
    #: What holds an entry and what holds a scenario, as a message calls them.
    nouns: tuple[str, str]

    #: The titles that name entries, and the parts of the table that this reading cannot explain.
    found: int
    unexplained: int
    #: Complete once `rows` has been called.
    titles: list[str]
    #: The column without a title that may hold the names.
    index: int | None = None
    #: Why another layout may be meant.
    doubt = ""

    def __init__(self, grid: Grid, roles: Roles) -> None:
        self.grid, self.roles, self.delimiter = grid, roles, grid.delimiter

    @property
    def fits(self) -> bool:
        return self.found > 0 and self.unexplained == 0

    @property
    def has_probabilities(self) -> bool:
        return Role.PROBABILITY in map(self.roles, self.titles[:SCORED])

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Each scenario's cells under a number that `place` takes. Reports what is left out."""

    @abstractmethod
    def place(self, key: int, j: int | None = None) -> str:
        """A scenario, or its cell under a title, for a message."""

    @abstractmethod
    def title_place(self, j: int) -> str:
        """Where a title is."""

    def shown(self, j: int) -> str:
        """Where the cells under a title come from, as the account of the table says it."""
        return f"{self.nouns[0]} {quoted(self.titles[j])}"

    def untitled(self, cell: str, j: int) -> str:
        """The fault of a cell whose title is empty."""
        return f"{quoted(cell)} is in column {j + 1}, which has no name"

    def _report_groups(self, titles: Titles, place: str) -> None:
        if groups := [quoted(group) for group in titles.idle_groups]:
            what = f"the heading{'s' * (len(groups) > 1)} {listed(groups[:_LISTED], len(groups))}"
            advice = "if more is meant, write the whole name in one cell, as in q[name]"
            doubt = titles.doubt and f"{place}: {titles.doubt}; {advice}"
            self.grid.omissions.add(f"{what} (no part of a name)", doubt)

    def _skip_above(self, rows: Sequence[Row]) -> None:
        """Report the rows above the table. Those that look like data are doubtful."""
        for line, row in rows:
            if is_comment(row):
                self.grid.skips_comment(line, row, True)
                continue
            first, *rest = (cell for cell in row[:SCORED] if cell)
            numbers = sum(map(is_numeric, rest))
            setting = numbers and self.roles(without_unit(first)) in (Role.ENTRY, Role.PROBABILITY)
            if setting or numbers + is_numeric(first) > 1:
                self.grid.omissions.add_row(line, "numbers above the header", doubtful=True)
            else:
                self.grid.omissions.add_row(line, "a title")
