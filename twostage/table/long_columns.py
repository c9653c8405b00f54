"""What each column of a table in long form is for."""

from __future__ import annotations

from .cells import is_counting, is_numeric
from .grid import cell_at
from .titles import MOST_PARTS, Role, Roles, Titles, compose, filled
from .units import titles_units, without_unit
from .words import says_scenario, titles_scenarios, titles_values

#: So many rows tell which columns make up the names.
_PROBED = 100


class LongColumns:
    """A name is made of a row's keys, and of the title above the value if it needs that."""

    def __init__(self, header: list[str], sample: list[list[str]], roles: Roles) -> None:
        self.header, self._sample, self._roles = header, sample, roles
        self.keys, self.values = list[int](), list[int]()
        #: The rows of the sample that name an entry, and what else there is to explain.
        self.found = self.unexplained = 0

        said = [j for j, title in enumerate(header) if says_scenario(title)][:1]
        #: These hold one number for a whole scenario, as the probabilities do.
        self.shared = [j for j, title in enumerate(header) if roles(title) is Role.PROBABILITY]
        self.idle = [j for j, t in enumerate(header) if roles(t) is Role.IGNORED or titles_units(t)]
        free = [j for j in range(len(header)) if j not in said + self.shared + self.idle]
        columns = {j: cells for j in free if (cells := self.cells(j)[:_PROBED])}
        numeric = [j for j, own in columns.items() if 2 * sum(map(is_numeric, own)) >= len(own)]
        text = [j for j in columns if j not in numeric]
        titled = [j for j in columns if self._is_value(j) and any(map(is_numeric, columns[j]))]
        entries = [j for j in numeric if roles(without_unit(header[j])) is Role.ENTRY]
        if len(entries) < len(numeric):
            self.shared += [j for j in entries if j not in titled]
        numeric = [j for j in numeric if j not in self.shared]

        for values in [titled[:1]] if titled else [numeric[i:] for i in range(len(numeric))]:
            keys = [j for j in text + numeric if j not in values]
            self._try(sorted(keys[:MOST_PARTS]), values)
        if not self.found and said and titled:
            self.keys, self.values = [j for j in text if j not in titled][:MOST_PARTS], titled[:1]

        rest = [j for j in columns if j not in self.keys + self.values + self.shared]
        named = [j for j in rest if titles_scenarios(header[j]) or roles(header[j]) is Role.NAME]
        self.scenario = next(iter(said + named + [j for j in rest if not self.counts(j)]), -1)
        self.unused = [
            j for j in free if j not in [self.scenario, *self.keys, *self.values, *self.shared]
        ]
        self.unexplained += sum(j in numeric and not self.counts(j) for j in self.unused)

    @property
    def is_whole(self) -> bool:
        return self.scenario >= 0 and bool(self.keys)

    @property
    def is_declared(self) -> bool:
        """Whether the titles alone say that this is the long form."""
        return says_scenario(self.header[self.scenario]) and self._is_value(self.values[0])

    @property
    def is_evident(self) -> bool:
        """Whether the titles, or names that repeat in other scenarios, speak for this form."""
        title, scenarios = self.header[self.scenario], self.cells(self.scenario)
        if says_scenario(title) or (titles_scenarios(title) and self._is_value(self.values[0])):
            return True
        names = {tuple(cell_at(cells, j) for j in self.keys) for cells in self._sample}
        if len(names) == len(self._sample) or len(set(scenarios)) < 2:
            return False
        # Anything else may be scenarios in columns, in which a row is given twice by mistake.
        before = self.keys if is_numeric(scenarios[0]) else self.values
        titled = titles_scenarios(title) or self._is_value(self.values[0])
        return titled or self.scenario < before[0]

    def cells(self, j: int) -> list[str]:
        """Those of a column in the sample that are not empty."""
        return [cell for cells in self._sample if (cell := cell_at(cells, j))]

    def counts(self, j: int) -> bool:
        """Whether a column is the numbering that a data frame saves."""
        cells = self.cells(j)
        return not self.header[j] and len(cells) == len(self._sample) and is_counting(cells)

    def titles(self, keys: tuple[str, ...], values: list[int]) -> Titles:
        """What a row with these keys gives in each of the columns `values`."""
        columns = [["" if self._is_value(j) else self.header[j], *keys] for j in values]
        return compose(columns, self._roles, own=[["", *keys]] * len(values))

    def _is_value(self, j: int) -> bool:
        return titles_values(without_unit(self.header[j]))

    def _try(self, keys: list[int], values: list[int]) -> None:
        """Take these columns if more rows name an entry by them, another one for each value."""
        rows = list(filled([[cell_at(row, j) for j in keys] for row in self._sample[:_PROBED]]))
        found, levels = 0, set[int]()
        for parts in rows:
            composed = self.titles(tuple(parts), values)
            known = [self._roles.meaning(title) for title in composed.titles if self._roles(title)]
            found += bool(known) and (len(set(known)) == len(known) or Role.PROBABILITY in known)
            levels |= composed.used - {0} if composed.naming or levels else set()
        if levels and found > self.found:
            self.keys, self.values = [keys[level - 1] for level in sorted(levels)], values
            self.found, self.unexplained = found, len(rows) - found
