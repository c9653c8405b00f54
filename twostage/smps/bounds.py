"""The BOUNDS section of a core file, and the bounds that it leaves unsaid."""

from __future__ import annotations

import math
import re
from functools import cached_property, partial

import numpy as np

from ..support.names import fold, quoted, suggestion
from ..support.types import Floats
from .records import Fault, SmpsFile, Unknown, and_more, as_bound, is_number, number

_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI")
_WITHOUT_VALUE = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}
USUAL_SET = re.compile(r"[._]?(bnd|bounds?)([\W\d_].*)?")

#: A record's type, set name, column name, and the lower and upper bound that it gives.
_Record = tuple[str, str, str, float | None, float | None]


class Bounds:
    """Collects the records. It adds to the reader's `columns` and `integers`."""

    def __init__(self, source: SmpsFile, columns: dict[str, int], integers: dict[int, int]) -> None:
        self._source, self._columns, self._integers = source, columns, integers
        #: By column: the value, its line and the record's type.
        self._lower: dict[int, tuple[float, int, str]] = {}
        self._upper: dict[int, tuple[float, int, str]] = {}
        #: The set names, each with its first line.
        self.sets: dict[str, int] = {}
        #: The types of each column's records, in the file's order.
        self.types: dict[int, tuple[str, ...]] = {}
        #: The columns that only this section names, each with its first line.
        self.idle: dict[str, int] = {}

    def add(self, line: str, words: list[str], at: int) -> None:
        try:
            kind, set_name, name, lower, upper = self._source.parse(line, words, self._read)
        except Unknown:
            read = partial(self._read, declares=True)
            kind, set_name, name, lower, upper = self._source.parse(line, words, read)
            self._columns[name], self.idle[name] = len(self._columns), at
        column = self._columns[name]
        if set_name:
            self.sets.setdefault(set_name, at)
        if kind not in (types := self.types.get(column, ())):
            self.types[column] = (*types, kind)
        if kind in ("BV", "LI", "UI") and name not in self.idle:
            self._integers.setdefault(column, at)
        for side, given, value in (("lower", self._lower, lower), ("upper", self._upper, upper)):
            if value is None:
                continue
            old, earlier, old_kind = given.get(column, (value, 0, kind))
            # FR, MI, PL and BV state a default that a later line may narrow.
            if old != value and old_kind in _WITH_VALUE:
                raise Fault(
                    f"the {side} bound of {quoted(name)} is given twice: {value:g} here and "
                    f"{old:g} on line {earlier}"
                )
            given[column] = value, at, kind

    def _read(self, fields: list[str], declares: bool = False) -> _Record:
        kind, rest = fields[0].upper(), fields[1:]
        if kind in ("SC", "SI"):
            raise Fault(f"bound type {kind}: semi-continuous variables are not supported")
        lower: float | None
        upper: float | None
        if kind in _WITH_VALUE:
            if len(rest) not in (2, 3) or (rest[-1] in self._columns and not is_number(rest[-1])):
                raise Fault(f"expected {kind}, a set name if any, a column and a value")
            value = as_bound(number(rest.pop(), "the bound", infinite=True))
            lower = value if kind in ("LO", "LI", "FX") else None
            upper = value if kind in ("UP", "UI", "FX") else None
            if lower == math.inf or upper == -math.inf:
                raise Fault(f"the {kind} bound of {quoted(rest[-1])} cannot be {value}")
        elif kind in _WITHOUT_VALUE:
            lower, upper = _WITHOUT_VALUE[kind]
            padded = len(rest) == 3 or (len(rest) == 2 and rest[1] not in self._columns)
            if padded and is_number(rest[-1]):
                rest.pop()
            if len(rest) not in (1, 2):
                raise Fault(f"expected {kind}, a set name if any, and a column")
        else:
            raise Fault(f"unknown bound type {quoted(fields[0])}")
        name, set_name = rest[-1], "".join(rest[:-1])
        if name not in self._columns and not (declares and self._is_new(name, set_name)):
            raise Unknown("column", name, self._columns)
        return kind, set_name, name, lower, upper

    def _is_new(self, name: str, set_name: str) -> bool:
        """Whether an unknown name may be a column, and not a slip that would lose a bound."""
        if " " in name and not self._source.fixed:
            return False
        slipped = set_name in self._columns or name in self.sets or USUAL_SET.fullmatch(fold(name))
        return bool(self._columns) and not slipped and fold(name) not in self._declared

    @cached_property
    def _declared(self) -> set[str]:
        return set(map(fold, self._columns))

    @property
    def labelled(self) -> bool:
        """Whether the set names only label the columns, each of which has one of its own."""
        usual = any(USUAL_SET.fullmatch(fold(name)) for name in self.sets)
        return len(self.sets) >= len(self.types) and not usual

    def _binary(self) -> list[int]:
        return [j for j in self._integers if j not in self.types]

    def warn_of_binary(self) -> None:
        if binary := self._binary():
            self._source.warn(
                self._integers[binary[0]],
                f"{quoted(list(self._columns)[binary[0]])}{and_more(len(binary), 'column')} is "
                "marked as integer and has no bounds, so it is taken as binary, between 0 and 1, "
                "as HiGHS and SCIP do; give it a PL bound if it has no upper limit",
            )

    def finish(self) -> tuple[Floats, Floats]:
        """Every column's bounds."""
        source, names = self._source, list(self._columns)
        lower, upper = np.zeros(len(names)), np.full(len(names), np.inf)
        for side, given in ((lower, self._lower), (upper, self._upper)):
            side[list(given)] = [value for value, _, _ in given.values()]
        if self.idle:
            name, at = next(iter(self.idle.items()))
            source.warn(
                at,
                f"{quoted(name)}{and_more(len(self.idle), 'column')} is named only in BOUNDS, so "
                f"it is in no row and has no cost{suggestion(name, names[: -len(self.idle)])}",
            )
        upper[self._binary()] = 1.0
        if freed := [j for j in self._upper if upper[j] < 0 and j not in self._lower]:
            lower[freed] = -np.inf
            source.warn(
                self._upper[freed[0]][1],
                f"{quoted(names[freed[0]])}{and_more(len(freed), 'column')} has a negative upper "
                "bound and no lower bound, so its lower bound is taken as -inf",
            )
        for j in np.flatnonzero(lower > upper)[:1].tolist():
            raise source.error(
                max(self._lower[j][1], self._upper[j][1]),
                f"the bounds of {quoted(names[j])} are crossed: the lower bound {lower[j]:g} is "
                f"above the upper bound {upper[j]:g}",
            )
        return lower, upper
