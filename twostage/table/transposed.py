"""Scenarios in columns, with the titles at the left of each row."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from ..support import limits
from ..support.names import quoted
from .cells import is_counting, is_missing, is_numeric, stripped
from .grid import Grid, Row, cell_at, is_comment
from .layout import HELD_BYTES, Layout
from .titles import Role, Roles, Titles, compose, filled
from .units import holds_units, is_unit, titles_units
from .words import titles_entries, titles_scenarios

#: Rows and columns that tell where the numbers start.
_PROBED = 200
_YEARS = range(1900, 2200)
_DATA = (Role.ENTRY, Role.PROBABILITY)


class Transposed(Layout):
    """The cells of a row before `start` are its labels, and the others are the scenarios'."""

    name, words, nouns = "columns", "in columns", ("row", "column")

    def __init__(self, grid: Grid, roles: Roles, top: list[Row], start: int) -> None:
        super().__init__(grid, roles)
        self._start, self._lines = start, list[int]()
        self._arrange([row for row in top[:_PROBED] if not is_comment(row[1])])
        pairs = zip(self.titles, self._body, strict=True)
        titles = [title for title, (_, cells) in pairs if self._has_numbers(cells)]
        entries = [roles.meaning(title) for title in titles if roles(title) is Role.ENTRY]
        self.found = len(set(entries))
        self.unexplained = len(entries) - self.found + [*map(roles, titles)].count(None)
        self.count = max((len(cells) - start for _, cells in self._body), default=0)

    @classmethod
    def find(cls, grid: Grid, roles: Roles, top: list[Row]) -> Transposed | None:
        """The reading that names the most entries. A label may be a number too, such as a year."""
        starts = Counter(filter(None, (_first_number(cells) for _, cells in top[:_PROBED])))
        tried = sorted({start + more for start, _ in starts.most_common(3) for more in (0, 1)})
        readings = (cls(grid, roles, top, start) for start in tried)
        best = max(readings, key=lambda reading: reading.found, default=None)
        return best if best and best.found else None

    def _has_numbers(self, cells: list[str]) -> bool:
        return any(map(is_numeric, cells[self._start : self._start + _PROBED]))

    def _arrange(self, rows: list[Row]) -> None:
        """Part the rows into those above, the scenarios' names, the headings and the body."""
        start, roles = self._start, self.roles
        valued = [any(cells[start:]) and not _is_units_row(cells) for _, cells in rows]
        composed = self._composed(rows, valued)
        kinds = [roles(title) for title in composed.titles]
        numeric = [self._has_numbers(cells) for _, cells in rows]
        first = next((i for i, kind in enumerate(kinds) if kind is Role.ENTRY and numeric[i]), 0)
        named = self._names_row(rows[:first], kinds, rows[first][1] if rows else [])
        if named is None:
            # Without names the table starts at its first row that is as full as the entry's.
            width = sum(map(bool, rows[first][1][start:])) if rows else 0
            begin = next(
                (i for i in range(first) if sum(map(bool, rows[i][1][start:])) >= width), first
            )
        else:
            begin = named + 1
        body = [
            i
            for i in range(len(rows))
            if valued[i] and i != named and (i >= begin or kinds[i] is Role.PROBABILITY)
        ]
        self._levels, self._body = composed, [rows[i] for i in body]
        self.titles = [composed.titles[i] for i in body]
        self._names = None if named is None else rows[named]
        taken = {*body, named}
        self._above = [row for i, row in enumerate(rows[:begin]) if i not in taken]
        self._headings = [row for i, row in enumerate(rows) if i >= begin and i not in taken]

    def _composed(self, rows: list[Row], valued: list[bool]) -> Titles:
        """Each row's title. Level 0 is the last heading: a label beside no numbers."""
        labels, headings, heading = [], [], ""
        for (_, cells), has_values in zip(rows, valued, strict=True):
            own = [cell_at(cells, j) for j in range(self._start)]
            labels.append(own if has_values else [""] * self._start)
            if not has_values or (any(own) and not self._has_numbers(cells)):
                heading = next(filter(None, own), "")
            headings.append(heading if has_values else "")
        whole = [[outer, *rest] for outer, rest in zip(headings, filled(labels), strict=True)]
        return compose(whole, self.roles, {0}, own=[["", *cells] for cells in labels])

    def _names_row(self, rows: list[Row], kinds: list[Role | None], entry: list[str]) -> int | None:
        """Of the rows above the first entry's, the last that names its scenarios."""
        columns = [j for j in range(self._start, len(entry)) if is_numeric(entry[j])][:_PROBED]
        best, best_rank = None, 1
        for i, (_, cells) in enumerate(rows):
            names, label = [cell_at(cells, j) for j in columns], next(filter(None, cells))
            text = not any(map(is_numeric, names))
            corner = not any(cells[: self._start]) or titles_entries(label) or titles_units(label)
            if _is_units_row(cells):
                rank = 0
            elif kinds[i] is Role.NAME or titles_scenarios(label):
                rank = 2 + all(names) * 2 if any(names) else 0
            elif kinds[i] is Role.PROBABILITY or not all(names):
                rank = 0
            else:
                rank = 2 + corner if text else int(corner or _are_no_data(names))
            if rank >= best_rank:
                best, best_rank = i, rank
        return best

    def rows(self) -> Iterator[Row]:
        self._arrange(self._all_rows())
        names = self._scenario_names()
        self._report_rows()
        self._report_labels()
        body = [cells for _, cells in self._body]
        data = [row for row, t in zip(body, self.titles, strict=True) if self.roles(t) in _DATA]
        self._lines = [line for line, _ in self._body]
        if self._names is not None:
            self.titles.append("scenario")
            self._lines.append(self._names[0])
            body.append(names)
        columns = [
            j
            for j in range(self._start, max(map(len, body)))
            if self._is_scenario(j, names, data, body)
        ]
        return ((j, [cell_at(cells, j) for cells in body]) for j in columns)

    def _all_rows(self) -> list[Row]:
        grid, rows, held = self.grid, list[Row](), 0
        grid.line, origin = 0, f"{grid.place(0)}: the table"
        for line, cells in grid.records(names=True):
            if not grid.skips_comment(line, cells, True):
                rows.append((line, [*map(stripped, cells)]))
                held += len(cells)
                limits.check_memory(HELD_BYTES * held, origin)
        return rows

    def _scenario_names(self) -> list[str]:
        """The row of names, joined to the groups in the row above where they repeat."""
        if self._names is None:
            return []
        line, names = self._names
        given = [name for name in names[self._start :] if name]
        if len(set(given)) == len(given) or not self._above or self._above[-1][0] > line:
            return names
        groups = self._above.pop()[1]
        pairs = [(cell_at(groups, j), name) for j, name in enumerate(names)][self._start :]
        return names[: self._start] + [" ".join(pair).strip() for pair in filled(pairs)]

    def _is_scenario(
        self, j: int, names: list[str], data: list[list[str]], body: list[list[str]]
    ) -> bool:
        name, cells = cell_at(names, j), [cell for row in data if (cell := cell_at(row, j))]
        column = f"column {quoted(name) if name else j + 1}"
        if not any(cell_at(row, j) for row in body):
            return False
        if self.roles(name) is Role.IGNORED or titles_units(name):
            self.grid.omissions.add(column)
            return False
        if cells and not any(is_numeric(cell) or is_missing(cell) for cell in cells):
            doubt = f"{self.grid.place(0)}: {column} holds no numbers and is left out"
            self.grid.omissions.add(column, "" if all(map(is_unit, cells)) else doubt)
            return False
        return True

    def _report_rows(self) -> None:
        self._skip_above(self._above)
        for line, cells in self._headings:
            known = self.roles(next(filter(None, cells))) in _DATA and 0 not in self._levels.used
            holding = "a name without values" if known else "a heading or a remark"
            self.grid.omissions.add_row(line, holding, doubtful=known)
        self._report_groups(self._levels, self.grid.place(0))

    def _report_labels(self) -> None:
        """The columns at the left that no title is made of: groups, numbering, units or remarks."""
        main = max(self._levels.naming) - 1
        for j in (j for j in range(self._start) if j + 1 not in self._levels.used):
            title = cell_at(self._names[1], j) if self._names else ""
            cells = [cell for _, row in self._body if (cell := cell_at(row, j))]
            if not cells and not (title and j > main):
                continue
            column = f"column {quoted(title) if title else j + 1}"
            units = titles_units(title) or (bool(cells) and all(map(is_unit, cells)))
            group = j < main and (is_counting(cells) or not any(map(is_numeric, cells)))
            sure = units or group or self.roles(title) is Role.IGNORED
            doubt = f"{self.grid.place(0)}: {column} is no scenario and is left out"
            self.grid.omissions.add(column, "" if sure else doubt)

    def shown(self, j: int) -> str:
        return f"{self.grid.noun} {self._lines[j]}"

    def untitled(self, cell: str, j: int) -> str:
        return f"{quoted(cell)} is in a row that has no name"

    def place(self, key: int, j: int | None = None) -> str:
        if j is None:
            return f"{self.grid.place(0)}, column {key + 1}"
        return self.grid.cell_place(self._lines[j], key)

    def title_place(self, j: int) -> str:
        return self.grid.place(self._lines[j])


def _is_units_row(cells: list[str]) -> bool:
    """Whether a row gives all scenarios the same unit, or draws a line."""
    own = [cell for cell in cells if cell]
    return len(own) > 1 and own[-1] == own[-2] and not is_numeric(own[-1]) and holds_units(own)


def _are_no_data(cells: list[str]) -> bool:
    """Whether some are text, or all count up by one from 0, 1 or a year."""
    if not all(map(is_numeric, cells)):
        return True
    if len(cells) < 2 or not is_counting(cells) or len(cells[0]) > 4:
        return False
    first = int(cells[0])
    return (first <= 1 or first in _YEARS) and cells == [
        *map(str, range(first, first + len(cells)))
    ]


def _first_number(cells: Sequence[str]) -> int:
    """Where the first number after some text is, or 0."""
    text = False
    for j, cell in enumerate(islice(cells, _PROBED)):
        if text and is_numeric(cell):
            return j
        text = text or (bool(cell) and not is_numeric(cell))
    return 0
