"""One table of scenarios, written in the shapes, formats and spellings that people use."""

import csv
import io
from typing import NamedTuple

import numpy as np
from workbooks import Merged, save

import twostage as ts

ROWS = ["demand_north", "demand_south", "demand_east", "supply[1]", "supply[2]", "river", "lake"]
BASE = ts.Problem(
    c=[1],
    q=[2, 3],
    T=np.ones((7, 1)),
    W=np.ones((7, 2)),
    h=np.ones(7),
    second_sense=">=",
    x_names=["plant"],
    y_names=["ship", "buy"],
    second_row_names=ROWS,
)


class Entry(NamedTuple):
    """Its spellings in one cell, and in two: a group and a name within it."""

    titles: tuple
    group: str
    leaf: str
    unit: str


ENTRIES = [
    Entry(("demand_north", "h[demand_north]"), "Demand", "north", "MWh"),
    Entry(("demand_south", "RHS demand_south"), "Demand", "south", "GWh/a"),
    Entry(("demand_east",), "Demand", "east", "1000 t"),
    Entry(("supply[1]",), "supply", "1", "pcs"),
    Entry(("supply[2]",), "supply", "2", "pcs"),
    Entry(("river",), "Water inflow", "river", "m³/s"),
    Entry(("lake",), "Water inflow", "lake", "m3"),
    Entry(("q[ship]", "ship:cost"), "cost", "ship", "€/t"),
    Entry(("cost[buy]", "q[buy]"), "cost", "buy", "USD per ton"),
    Entry(("upper[buy]", "UP buy"), "upper", "buy", "kg"),
    Entry(("T[lake, plant]", "plant:lake"), "plant", "lake", "p.u."),
]
NAMES = [
    ["low", "usual", "high", "very high", "storm, wet", "März"],
    ["2016", "2017", "2018", "2019", "2020", "2021"],
    [f"# {i}" for i in range(1, 7)],
    [f"S{i}" for i in range(6)],
]
FORMATS = ("csv", "xlsx", "ods")


class Table:
    """Random scenarios, and random ways to write them down."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.entries = [
            ENTRIES[j] for j in sorted(rng.permutation(len(ENTRIES))[: rng.integers(2, 7)])
        ]
        k = int(rng.integers(2, 7))
        self.names = self.pick(NAMES)[:k]
        self.values = (rng.integers(100, 90_000, (k, len(self.entries))) / 100).tolist()
        weights = 1 + rng.multinomial(20 - k, np.full(k, 1 / k))
        self.p = (weights / 20).tolist() if self.chance(0.7) else None
        self.shape = self.pick(["rows", "columns", "long"])

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def chance(self, p=0.5):
        return self.rng.random() < p

    @property
    def problem(self):
        columns = {e.titles[0]: np.array(self.values)[:, j] for j, e in enumerate(self.entries)}
        columns |= {"scenario": self.names} | ({"probability": self.p} if self.p else {})
        return ts.read_scenarios(BASE, columns).enumerate()

    def cells(self):
        """The rows of a sheet, with None for an empty cell."""
        rows = {"rows": self._wide, "columns": self._transposed, "long": self._long}[self.shape]()
        if self.chance(0.3):
            rows = [
                *self.pick([[["Scenarios for 2031"]], [["Plan"], []], [["As of", 2031], []]]),
                *rows,
            ]
        if self.chance(0.2):
            rows.insert(self.rng.integers(len(rows) + 1), ["# checked"])
        return (
            [[None] * 2 + row for row in rows if row != ["# checked"]] if self.chance(0.2) else rows
        )

    def _spelt(self, text):
        return self.pick([str, str, str.upper, " {} ".format])(text)

    def _labels(self):
        """For each entry its cells from the outside in, with the same count for all."""
        grouped, units = self.chance(), self.pick(["none", "apart", "joined"])
        labels = []
        for entry in self.entries:
            cells = [entry.group, entry.leaf] if grouped else [self.pick(entry.titles)]
            cells[-1] = self._spelt(cells[-1]) + f" ({entry.unit})" * (units == "joined")
            labels.append(cells + [entry.unit] * (units == "apart"))
        return labels, grouped, units == "apart"

    def _probabilities(self):
        title = self.pick(
            ["probability", "Prob.", "weight", "Probability (%)", "Wahrscheinlichkeit"]
        )
        return title, [round(100 * p) for p in self.p] if "%" in title else self.p

    def _columns(self):
        """A list to each title, of its labels and then its values, and the count of labels."""
        labels, grouped, units = self._labels()
        depth, style = len(labels[0]), self.pick(["merged", "repeated", "once"])
        columns = [[*cells, *(row[j] for row in self.values)] for j, cells in enumerate(labels)]
        groups = [cells[0] for cells in labels]
        for j, group in enumerate(groups) if grouped and style != "repeated" else ():
            first = groups.index(group) == j
            merged = Merged(group, 1, groups.count(group)) if style == "merged" else group
            columns[j][0] = merged if first else None

        def titled(title, values):
            cells = [None] * depth
            cells[self.rng.integers(depth - units)] = title
            return cells + list(values)

        if self.p:
            columns.insert(self.pick([0, len(columns)]), titled(*self._probabilities()))
        corner = self.pick(["scenario", "Name", "Szenario", None])
        return [titled(corner, self.names), *columns], depth

    def _wide(self):
        return [list(row) for row in zip(*self._columns()[0], strict=True)]

    def _transposed(self):
        rows, depth = self._columns()
        for row in rows:
            if isinstance(row[0], Merged):
                row[0] = Merged(row[0].value, row[0].columns, 1)
        if self.chance():
            rows[0][:depth] = ["Parameter", "Detail", "Unit"][:depth]
        return rows

    def _long(self):
        labels, grouped, units = self._labels()
        titles = ["parameter", "index"] if grouped else [self.pick(["name", "Variable", "item"])]
        header = [self.pick(["scenario", "Year", "case"]), *titles, *["unit"] * units, "value"]
        pairs = [(i, j) for i in range(len(self.names)) for j in range(len(labels))]
        by_entry = self.chance(0.3)
        pairs.sort(key=lambda pair: pair[::-1] if by_entry else pair)
        rows = [[self.names[i], *labels[j], self.values[i][j]] for i, j in pairs]
        if self.p:
            title, p = self._probabilities()
            if self.chance():
                header.append(title)
                once = self.chance()
                rows = [
                    [*row, None if once and j else p[i]]
                    for row, (i, j) in zip(rows, pairs, strict=True)
                ]
            else:
                blank = [None] * (len(header) - 3)
                rows += [[name, title, *blank, p] for name, p in zip(self.names, p, strict=True)]
        if self.chance(0.3):
            # As a pivot table shows it: a scenario's name stands only beside its first row.
            for row, before in list(zip(rows[1:], rows, strict=False))[::-1]:
                row[0] = None if row[0] == before[0] else row[0]
        elif self.chance(0.3):
            return [[*row[1 : 2 + grouped], row[0], *row[2 + grouped :]] for row in [header, *rows]]
        return [header, *rows]

    def write(self, rows, path):
        """In the format of the path's ending."""
        if path.suffix != ".csv":
            return save(path, {"Data": rows, "About": [["Made up for a test"]]})
        delimiter, text = self.pick([",", ";", "\t"]), io.StringIO()
        comma, width = delimiter != "," and self.chance(), max(map(len, rows)) * self.chance()

        def shown(cell):
            cell = cell.value if isinstance(cell, Merged) else cell
            return str(cell).replace(".", ",") if comma and isinstance(cell, float) else cell

        quoting = self.pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        ending = self.pick(["\n", "\r\n", "\r\r\n"])
        writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
        writer.writerows([*map(shown, row), *[""] * (width - len(row))] for row in rows)
        path.write_bytes(text.getvalue().encode(self.pick(["utf-8", "utf-8-sig", "utf-16"])))
        return path


def same_scenarios(ours, theirs):
    parts = ("h", "q", "y_upper")
    return (
        ours.scenario_names == theirs.scenario_names
        and np.allclose(ours.p, theirs.p, rtol=1e-12)
        and all(
            all(np.array_equal(getattr(a, part), getattr(b, part)) for part in parts)
            and (a.T != b.T).nnz == (a.W != b.W).nnz == 0
            for a, b in ((ours.scenario(i), theirs.scenario(i)) for i in range(ours.k))
        )
    )
