"""The long form: a row to each scenario and name, with the value beside them."""

from __future__ import annotations

from array import array
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

from ..errors import InputError
from ..support import limits
from ..support.names import fold, quoted
from .cells import Broken, Covered, is_number, is_numeric, same_number
from .grid import Grid, Row, cell_at, is_comment
from .layout import HELD_BYTES, Layout
from .long_columns import LongColumns
from .titles import Role, Roles, filled
from .units import holds_units, is_unit, without_unit
from .words import says_scenario

#: No table in this form has more columns, nor more rows that look like its first.
_WIDEST, _STARTS = 30, 3
#: The memory is checked whenever so many more cells are held.
_CHECKED = 1 << 14


@dataclass
class _Series:
    """One title's cell in each scenario, and the row that it is in, or 0."""

    title: str
    column: int
    cells: list[str] = field(default_factory=list)
    lines: array[int] = field(default_factory=lambda: array("q"))


class Long(Layout):
    """The first row of data is `top[first]`. A header is not needed."""

    name, words, nouns = "long", "in long form", ("name", "scenario")

    def __init__(self, grid: Grid, roles: Roles, top: list[Row], first: int) -> None:
        super().__init__(grid, roles)
        above = [row for row in top[:first] if not is_comment(row[1])]
        self._units = above.pop()[0] if len(above) > 1 and holds_units(above[-1][1]) else 0
        line, header = above[-1] if above else (0, [])
        if any(map(is_numeric, header)) or sum(map(bool, header)) < 2 or len(header) > _WIDEST:
            line, header = top[first][0] - 1, []
        self._line = max(line, self._units)
        self._above = [r for r in top[:first] if r[0] < line + (not header) and r[0] != self._units]
        header = [cell_at(header, j) for j in range(max(len(header), len(top[first][1])))]
        sample = [cells for _, cells in top[first:] if not is_comment(cells)]
        self._columns = LongColumns(header, [row for row in sample if any(row[1:])], roles)
        self.titles, self.found, self.unexplained = (
            [],
            self._columns.found,
            self._columns.unexplained,
        )
        self._names = _Series("scenario", self._columns.scenario)
        self._series: dict[Hashable, _Series] = {}
        self._shown: list[_Series] = []
        self._held = 0

    @classmethod
    def find(cls, grid: Grid, roles: Roles, top: list[Row], *, asked: bool = False) -> Long | None:
        """Unless this form is `asked` for, the table has to speak for it."""
        data = [
            len(cells) <= _WIDEST
            and sum(map(bool, cells)) > 2
            and any(map(is_numeric, cells))
            and not is_comment(cells)
            for _, cells in top
        ]
        starts = [i for i in range(len(top)) if data[i] and not (i and data[i - 1])]
        for first in starts[:_STARTS]:
            reading = cls(grid, roles, top, cls._with_faulty(top, first, roles))
            if reading._columns.is_whole and (asked or reading._columns.is_evident):
                return reading
        return None

    @staticmethod
    def _with_faulty(top: list[Row], first: int, roles: Roles) -> int:
        """Where the data start, if rows above `first` are like those below but lack a cell."""
        keys = [
            j for j, cell in enumerate(top[first][1]) if roles(without_unit(cell)) is Role.ENTRY
        ]
        labels = {pair for _, row in top[first:] for pair in enumerate(row[:_WIDEST]) if pair[1]}
        while first and sum(map(bool, above := top[first - 1][1][:_WIDEST])) > 1:
            named = any(roles(without_unit(cell_at(above, j))) is Role.ENTRY for j in keys)
            repeated = [cell for j, cell in enumerate(above) if (j, cell) in labels]
            if not named and (says_scenario(above[0]) or all(map(is_numeric, repeated))):
                break
            first -= 1
        return first

    @property
    def fits(self) -> bool:
        return super().fits or (self.found > 0 and self._columns.is_declared)

    def rows(self) -> Iterator[Row]:
        self.grid.line, self.grid.header = self._line, self._columns.header
        self._skip_above(self._above)
        if self._units:
            self.grid.omissions.add_row(self._units, "units, which are not converted")
        self._collect()
        names = self._names.cells
        for series in self._series.values():
            needed = self.roles(series.title) in (Role.ENTRY, Role.PROBABILITY)
            if not (needed or any(series.lines)):
                continue
            self._extend(series, len(names))
            if needed and 0 in series.lines:
                i = series.lines.index(0)
                cause = f"scenario {quoted(names[i])} has no value for {quoted(series.title)}"
                raise InputError(f"{self.place(i)}: {cause}; every scenario needs every value")
            self._shown.append(series)
        self._shown.append(self._names)
        self.titles = [series.title for series in self._shown]
        return enumerate(map(list, zip(*(series.cells for series in self._shown), strict=True)))

    def _collect(self) -> None:
        """Sort all cells into their series."""
        columns, names, folded = self._columns, dict[str, int](), dict[str, int]()
        name, keys = "", ("",) * len(columns.keys)
        shared = [self._series_of(self._shared_title(j), j) for j in columns.shared]
        targets: dict[tuple[str, ...], list[tuple[int, _Series]]] = {}
        unused: dict[int, list[str]] = {j: [] for j in columns.unused}
        for line, row in self.grid.rows(labelled=True, names=True):
            for j in (columns.scenario, *columns.keys):
                if type(row[j]) is Broken:
                    raise self.grid.error(line, row[j], j)
            # An empty label repeats the one above, as in a pivot table or under a merged cell.
            given, own = row[columns.scenario].strip(), tuple(row[j].strip() for j in columns.keys)
            if own[0] or not (given or any(own)):
                keys = own
            elif any(own):
                keys = tuple([*filled([keys, own])][1])
            name = given or name
            if not name or not any(keys):
                raise self.grid.error(line, f"the row names no {'entry' if name else 'scenario'}")
            if name not in names:
                names[name] = folded.setdefault(fold(name), len(folded))
            if (i := names[name]) == len(self._names.cells):
                self._names.cells.append(name)
                self._names.lines.append(line)
            if keys not in targets:
                pairs = zip(
                    columns.values, columns.titles(keys, columns.values).titles, strict=True
                )
                targets[keys] = [(j, self._series_of(title, j)) for j, title in pairs]
            for j, series in targets[keys]:
                self._put(
                    series, i, line, row[j], again=self.roles(series.title) is Role.PROBABILITY
                )
            for j, series in zip(columns.shared, shared, strict=True):
                self._put(series, i, line, row[j], again=True)
            for j, seen in unused.items():
                if row[j].strip():
                    self._check_unused(j, line, row[j], seen)
        self._report(unused)
        self._report_groups(columns.titles(next(iter(targets)), columns.values), self.place(0))

    def _shared_title(self, j: int) -> str:
        title = self._columns.header[j]
        return title if self.roles(title) else without_unit(title)

    def _series_of(self, title: str, j: int) -> _Series:
        key = (
            self.roles.meaning(title)
            if self.roles(title) not in (None, Role.IGNORED)
            else (title, j)
        )
        return self._series.setdefault(key, _Series(title, j))

    def _put(self, series: _Series, i: int, line: int, cell: str, *, again: bool) -> None:
        """`again` says that a scenario's rows may repeat the number."""
        cell = cell.value if isinstance(cell, Covered) else cell
        if not cell.strip():
            return
        self._extend(series, i + 1)
        if not series.lines[i]:
            series.cells[i], series.lines[i] = cell, line
        elif not (again and same_number(series.cells[i], cell)):
            fault = "has two values" if again else "is given twice"
            name, earlier = quoted(self._names.cells[i]), f"{self.grid.noun} {series.lines[i]}"
            cause = f"{quoted(series.title)} {fault} in scenario {name}, here and in {earlier}"
            raise self.grid.error(line, cause)

    def _extend(self, series: _Series, count: int) -> None:
        if (more := count - len(series.cells)) <= 0:
            return
        if (self._held + more) // _CHECKED > self._held // _CHECKED:
            limits.check_memory(
                HELD_BYTES * (self._held + more), f"{self.grid.place(0)}: the table"
            )
        self._held += more
        series.cells += [""] * more
        series.lines.extend([0] * more)

    def _check_unused(self, j: int, line: int, cell: str, seen: list[str]) -> None:
        """`seen` keeps the column's first cell."""
        if not seen:
            seen.append("" if self._columns.counts(j) else cell)
        if seen[0] and is_number(cell):
            raise self.grid.error(
                line,
                f"{self._column(j)} holds numbers that have no use; call it probability if it is "
                "that, or leave it out with ignore= or --ignore",
                j,
            )

    def _report(self, unused: dict[int, list[str]]) -> None:
        for j in self._columns.idle:
            self.grid.omissions.add(self._column(j))
        for j in (j for j, seen in unused.items() if seen):
            doubt = (
                f"{self.grid.place(self._line)}: {self._column(j)} holds no numbers and is left out"
            )
            sure = not unused[j][0] or all(map(is_unit, [*unused[j], *self._columns.cells(j)]))
            self.grid.omissions.add(self._column(j), "" if sure else doubt)

    def _column(self, j: int) -> str:
        title = self._columns.header[j]
        return f"column {quoted(title) if title else j + 1}"

    def shown(self, j: int) -> str:
        return (
            self._column(self._names.column) if self._shown[j] is self._names else super().shown(j)
        )

    def place(self, key: int, j: int | None = None) -> str:
        if j is None:
            return self.grid.place(self._names.lines[key])
        return self.grid.place(self._shown[j].lines[key], self._shown[j].column)

    def title_place(self, j: int) -> str:
        return self.grid.place(next(filter(None, self._shown[j].lines), self._line))
