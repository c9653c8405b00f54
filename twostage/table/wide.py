"""Scenarios in rows, under a header of one row or several."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, zip_longest

from .cells import Broken, is_missing, is_numeric
from .grid import SCORED, Grid, Row, cell_at, is_comment
from .layout import Layout
from .titles import Role, Roles, Titles, compose
from .units import holds_units, is_unit, titles_units

#: Rows in one header.
_TALLEST = 5
#: Whether rows are a header is judged by this many columns, unless it is one row.
_PROBED = 60
_AMOUNT = re.compile(r"[-+]?[.,]?\d")
_DASHES = "-–—"
_DATA = (Role.ENTRY, Role.PROBABILITY)


class Wide(Layout):
    """`header` is the header's rows among `top`. With none, the grid's own header stands."""

    name, words, nouns = "rows", "in rows", ("column", "row")

    def __init__(self, grid: Grid, roles: Roles, top: list[Row], header: list[Row]) -> None:
        super().__init__(grid, roles)
        self._header = header or [(grid.line, grid.header)]
        first, self._line = self._header[0][0], self._header[-1][0]
        self._above = [row for row in top if row[0] < first]
        self._comments = [row for row in top if first < row[0] < self._line and is_comment(row[1])]
        self.below = [row for row in top if row[0] > self._line and not is_comment(row[1])]
        self._titles = _titles(self._header, top, roles, None)
        self.titles = self._titles.titles
        cells = self.below[0][1] if self.below else []
        start = next(j for j, pair in enumerate(zip_longest(self.titles, cells)) if any(pair))
        self.index = None if cell_at(self.titles, start) else start
        self._labelled = roles(self.titles[0]) not in _DATA
        self.found = self.unexplained = 0
        for j, cell in enumerate(cells[:SCORED]):
            role, numeric = roles(cell_at(self.titles, j)), is_numeric(cell)
            column = (cell_at(row, j) for _, row in self.below[:_TALLEST])
            self.found += role is Role.ENTRY and any(map(is_numeric, column))
            self.unexplained += role in _DATA if not numeric else role is None and j != self.index

    @classmethod
    def find(cls, grid: Grid, roles: Roles, top: list[Row]) -> Wide | None:
        """The first header that has a number below the name of an entry."""
        rows = [row for row in top if not is_comment(row[1])]
        numeric = [any(map(is_numeric, cells[:SCORED])) for _, cells in rows]
        for end in (i for i in range(1, len(rows)) if numeric[i]):
            # One of its rows may be numbers, such as years.
            start = end - 1
            while start and end - start < _TALLEST and sum(numeric[start - 1 : end]) < 2:
                start -= 1
            header, cells = rows[start:end], rows[end][1]
            probed = _titles(header, top, roles, _PROBED)
            if len(probed.naming) > 1 and _ends_in_data(header, probed, roles):
                continue
            if any(_heads(titles, cells, roles) for titles in (probed.titles, header[-1][1])):
                return cls(grid, roles, top, _without_data(header, probed, roles))
        return cls._find_commented(grid, roles, top)

    @classmethod
    def _find_commented(cls, grid: Grid, roles: Roles, top: list[Row]) -> Wide | None:
        """The header as NumPy's savetxt writes it: in the last comment above the numbers."""
        count = next((i for i, (_, cells) in enumerate(top) if not is_comment(cells)), 0)
        if not count:
            return None
        line, (first, *rest) = top[count - 1]
        titles = [first[2:].strip(), *rest]
        return (
            cls(grid, roles, top, [(line, titles)])
            if _heads(titles, top[count][1], roles)
            else None
        )

    def rows(self) -> Iterator[Row]:
        grid, titles = self.grid, self._titles
        grid.line, grid.header = self._line, self.titles
        self._skip_above(self._above + self._comments)
        main = max(titles.naming, default=len(self._header) - 1)
        for level, (line, cells) in enumerate(self._header):
            for j in (j for j, cell in enumerate(cells) if type(cell) is Broken and level >= main):
                raise grid.error(line, cells[j], j)
            if level in titles.used or level == main:
                continue
            if level < main:
                self._skip_above([(line, cells)])
            elif holds_units(cells) and not self._may_be_scenario(cells):
                grid.omissions.add_row(line, "units, which are not converted")
            else:
                grid.omissions.add_row(
                    line, "text between the header and the numbers", doubtful=True
                )
        for line, cells in self.below[:1]:
            own = [cell for cell in cells if cell]
            if len(own) > 1 and own == [f"({j})" for j in range(1, len(own) + 1)]:
                raise grid.error(line, "this row numbers the columns and is no scenario; remove it")
        self._report_groups(titles, self.title_place(0))
        return grid.rows(labelled=self._labelled)

    def _may_be_scenario(self, cells: list[str]) -> bool:
        """Whether a row has nothing but dashes, where no name would show that it is a scenario."""
        return not self._labelled and all(cell in _DASHES for cell in cells)

    def place(self, key: int, j: int | None = None) -> str:
        return self.grid.place(key, j)

    def title_place(self, j: int) -> str:
        return self.grid.place(self._header[max(self._titles.naming, default=-1)][0])


def _heads(titles: Sequence[str], cells: Sequence[str], roles: Roles) -> bool:
    pairs = zip(titles[:SCORED], cells, strict=False)
    return any(is_numeric(cell) and roles(title) is Role.ENTRY for title, cell in pairs)


def _ends_in_data(header: list[Row], titles: Titles, roles: Roles) -> bool:
    """Whether the names end in numbers only, with no group or gap to show that these are names."""
    level = max(titles.naming)
    upper, lower = (cells[:_PROBED] for _, cells in header[level - 1 : level + 1])
    leaves = [c for c, t in zip(lower, titles.titles, strict=False) if roles(t) is Role.ENTRY]
    pairs = [pair for pair in zip_longest(upper, lower, fillvalue="") if any(pair)]
    grouped = not all(map(all, pairs)) or len({above for above, _ in pairs}) < len(pairs)
    return all(map(is_numeric, leaves)) and not grouped


def _titles(header: list[Row], top: list[Row], roles: Roles, width: int | None) -> Titles:
    rows = [cells[:width] for _, cells in header]
    return compose(list(zip_longest(*rows, fillvalue="")), roles, _loose(header, top, roles))


def _loose(header: list[Row], top: list[Row], roles: Roles) -> set[int]:
    """The levels that may be a title: set apart, or a word or a note alone at the left."""
    gaps = {above: below - above for (above, _), (below, _) in pairwise(top)}
    steps = [gaps.get(line, 1) for line, _ in header]
    columns = [[j for j, cell in enumerate(cells[:SCORED]) if cell] for _, cells in header]
    left = min((own[0] for own in columns if own), default=0)
    known = [any(map(roles, cells[:_PROBED])) for _, cells in header]
    loose: set[int] = set()
    for level in range(len(header) - 1):
        apart = steps[level] > min(steps[level:]) and any(known[level + 1 :])
        label, value = (cell_at(header[level][1], j) for j in (left, left + 1))
        noted = columns[level] == [left, left + 1] and (label.endswith(":") or is_numeric(value))
        alone = (columns[level] == [left] or noted) and len(loose) == level
        if apart or (alone and (any(known[level + 1 :]) or not known[level])):
            loose.update(range(level + 1))
    return loose


def _without_data(header: list[Row], titles: Titles, roles: Roles) -> list[Row]:
    """The header without the rows below its names that are scenarios, however faulty."""
    for level in range(max(titles.naming, default=len(header)) + 1, len(header)):
        cells = header[level][1][:_PROBED]
        data = [c for c, t in zip(cells, titles.titles, strict=False) if c and roles(t) in _DATA]
        if titles_units(next(filter(None, cells), "")):
            continue
        faulty = any(is_missing(c) or (_AMOUNT.match(c) and not is_unit(c)) for c in data)
        blank = all(cell in _DASHES for cell in data) and not holds_units(cells)
        if faulty or (blank and level not in titles.used) or any(map(is_numeric, data)):
            return header[:level]
    return header
