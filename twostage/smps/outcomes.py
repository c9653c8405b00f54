"""Collect a finite law record by record, then lay it out as a table."""

from __future__ import annotations

from array import array

import numpy as np

from ..scenarios.sampling import chunks
from ..support import limits
from ..support.names import quoted
from ..support.types import Floats, Ints
from .records import SmpsFile
from .targets import Target, Targets

#: The parent of an outcome that takes what it omits from the core.
CORE = -1


class Outcomes:
    """The scenarios, the realisations of one block, or the values of one independent entry."""

    def __init__(self, subject: str, line: int) -> None:
        #: What to call the law in a message.
        self.subject = subject
        self.line = line
        #: The column of each target, and the line that first sets it.
        self.columns: dict[Target, int] = {}
        self.first_lines: list[int] = []
        #: The column for a record's two names, joined by a blank, to spare resolving them again.
        self.known: dict[bytes, int] = {}
        #: For each value given: its column and the value.
        self.slots, self.values = array("i"), array("d")
        #: For each outcome: its first value's index, its parent and its line.
        self.heads = array("q")
        self.p = array("d")
        self.names: dict[str, int] = {}
        #: From which value on each of REPLACE, ADD and MULTIPLY applies.
        self._modes: list[tuple[int, str]] = []

    def start(self, parent: int, probability: float, line: int, mode: str) -> None:
        """Begin an outcome. The values that follow belong to it."""
        if not self._modes or self._modes[-1][1] != mode:
            self._modes.append((len(self.values), mode))
        self.heads.extend((len(self.values), parent, line))
        self.p.append(probability)

    def add(self, target: Target, value: float, line: int) -> int:
        """Give a value to the current outcome, and return the target's column."""
        column = self.columns.setdefault(target, len(self.columns))
        if column == len(self.first_lines):
            self.first_lines.append(line)
        self.slots.append(column)
        self.values.append(value)
        return column

    def sizes(self) -> Ints:
        """How many values each outcome gives."""
        return np.diff(np.frombuffer(self.heads, dtype=np.int64)[::3], append=len(self.values))

    def table(self, source: SmpsFile, targets: Targets) -> Floats:
        """Every outcome's value of every target, given or inherited."""
        count, width = len(self.p), len(self.columns)
        what = f"{source.place(self.line)}: {count:,} outcomes of {width:,} random entries"
        limits.check_memory(8 * count * width, what)
        starts, parents, lines = np.frombuffer(self.heads, dtype=np.int64).reshape(-1, 3).T
        slots, values = np.frombuffer(self.slots, dtype=np.intc), np.frombuffer(self.values)
        order = list(self.columns)
        nominal, sizes = targets.nominal(order), self.sizes()
        self._combine(values, slots, nominal)
        table = np.full((count, width), np.nan)
        for rows in chunks(range(count), width):
            at = slice(starts[rows.start], starts[rows[-1]] + sizes[rows[-1]])
            outcome = np.repeat(np.arange(rows.start, rows.stop), sizes[rows.start : rows.stop])
            cells = outcome * width + slots[at]
            table.put(cells, values[at])
            for i in np.flatnonzero(table.take(cells) != values[at])[:1]:
                name = targets.describe(order[slots[at][i]])
                whose = f"scenario {quoted(list(self.names)[outcome[i]])}" if self.names else ""
                fault = "has no value once combined with the core's infinite one"
                if not np.isnan(values[at][i]):
                    fault = "is given twice, with different values,"
                cause = f"{name} {fault} in {whose or 'the realisation'} that starts here"
                raise source.error(int(lines[outcome[i]]), cause)
            if len(cells) < len(rows) * width or np.isnan(table[rows.start : rows.stop]).any():
                _inherit(table, rows, parents, nominal)
        return table

    def _combine(self, values: Floats, slots: np.typing.NDArray[np.intc], nominal: Floats) -> None:
        ends = [start for start, _ in self._modes[1:]] + [len(values)]
        for (start, mode), end in zip(self._modes, ends, strict=True):
            if mode != "REPLACE":
                at = slice(start, end)
                values[at] = combine(mode, nominal[slots[at]], values[at])


def combine(mode: str, nominal: Floats, values: Floats) -> Floats:
    """Apply a header's REPLACE, ADD or MULTIPLY."""
    with np.errstate(all="ignore"):
        return (
            values if mode == "REPLACE" else values + nominal if mode == "ADD" else values * nominal
        )


def _inherit(table: Floats, rows: range, parents: Ints, nominal: Floats) -> None:
    """Fill the gaps (NaN) of some rows from their ancestors. All earlier rows are complete.

    Each pass doubles the distance to the ancestor, so a long chain takes few passes.
    """
    part, ancestor = table[rows.start : rows.stop], parents[rows.start : rows.stop].copy()
    np.copyto(part, nominal, where=np.isnan(part) & (ancestor == CORE)[:, np.newaxis])
    while len(open_ := np.flatnonzero(np.isnan(part).any(axis=1))):
        own, above = part[open_], ancestor[open_]
        part[open_] = np.where(np.isnan(own), table[above], own)
        ancestor[open_] = ancestor[np.maximum(above - rows.start, 0)]
