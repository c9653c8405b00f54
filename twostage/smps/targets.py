"""The numbers of the core file that a stoch file can set, and how it names them."""

from __future__ import annotations

import re
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..support.names import closest, fold, quoted
from ..support.types import Floats
from .bounds import USUAL_SET
from .core import Program
from .records import Fault, SmpsFile, Unknown, and_more


class Part(IntEnum):
    COEFFICIENT = 0
    RHS = 1
    RANGE = 2
    LOWER = 3
    UPPER = 4


class Target(NamedTuple):
    """One number, by the core file's row and column. An index that it lacks is -1."""

    part: Part
    row: int
    column: int


BOUND_PARTS = {"LO": (Part.LOWER,), "UP": (Part.UPPER,), "FX": (Part.LOWER, Part.UPPER)}

_TYPES = {"LI": "LO", "UI": "UP"}
_USUAL_RHS = re.compile(r"[._]?(rhs|right).*|b")
_USUAL_RANGES = re.compile(r"[._]?(ranges?|rng)([\W\d_].*)?")


class Targets:
    """Resolves the names of a stoch file, and looks up the core's own values."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._rhs_sets = {fold(name) for name in program.rhs_sets}
        self._range_sets = {fold(name) for name in program.range_sets}
        #: The names used as right-hand side sets, each with its first line.
        self._used_sets: dict[str, int] = {}
        self._bound_sets = {fold(name) for name in program.bounds.sets}
        #: The columns whose bound is set without a type, though the core file gives them two.
        self._two_sided: dict[int, str] = {}

    def is_entry(self, first: str, second: str) -> bool:
        """Whether the words are a column and a row, though the first looks like a code."""
        program = self.program
        return (first in program.columns or first in program.rhs_sets) and second in program.rows

    def bound(self, code: str, name: str) -> tuple[Target, ...]:
        column = self.program.find_column(name)
        return tuple(Target(part, -1, column) for part in BOUND_PARTS[code])

    def named(self, first: str, second: str) -> tuple[Target, ...]:
        """The targets of two names: an `entry`, or a column and its bound set in either order."""
        program = self.program
        if program.row_index.find(second) is None:
            for name, key in ((first, fold(second)), (second, fold(first))):
                if key in self._bound_sets or USUAL_SET.fullmatch(key):
                    return self._untyped_bound(name)
        return (self.entry(first, second),)

    def _untyped_bound(self, name: str) -> tuple[Target, ...]:
        """mpi-sppy leaves the type to the column's last record in the core file."""
        column = self.program.find_column(name)
        types = [_TYPES.get(kind, kind) for kind in self.program.bounds.types.get(column, ())]
        if not types or types[-1] not in BOUND_PARTS:
            raise Fault(
                f"the core file has no UP, LO or FX bound of {quoted(name)} for this to replace; "
                "start the record with the type, as in UP set column value"
            )
        if len(set(types) & set(BOUND_PARTS)) > 1:
            self._two_sided[column] = types[-1]
        return self.bound(types[-1], name)

    def entry(self, first: str, row_name: str) -> Target:
        """The target of ``column row``, ``rhs_set row`` or ``range_set row``."""
        program, key = self.program, fold(first)
        row = program.find_row(row_name)
        if first in program.columns:
            if first in program.rhs_sets or first in program.range_sets:
                raise Fault(f"{quoted(first)} names both a column and a set; rename one of them")
            return Target(Part.COEFFICIENT, row, program.columns[first])
        if key in self._range_sets and key in self._rhs_sets and not np.isnan(program.ranges[row]):
            raise Fault(f"{quoted(first)} names both the RHS and the RANGES set; rename one")
        if key in self._rhs_sets:
            return Target(Part.RHS, row, -1)
        if key not in self._range_sets and (column := program.column_index.find(first)) is not None:
            return Target(Part.COEFFICIENT, row, column)
        if key in self._range_sets or _USUAL_RANGES.fullmatch(key):
            if program.senses[row] == "N":
                raise Fault(f"row {quoted(row_name)} has type N, so it cannot have a range")
            return Target(Part.RANGE, row, -1)
        if row == program.objective and not _USUAL_RHS.fullmatch(key):
            raise Unknown("column", first, program.columns)
        return Target(Part.RHS, row, -1)

    def note(self, first: str, target: Target, line: int) -> None:
        """Record the name under which a target was given."""
        if target.part == Part.RHS:
            self._used_sets.setdefault(first, line)

    def check_sets(self, source: SmpsFile) -> None:
        """Warn of bounds set without a type, and tell a set's other name from a misspelt column."""
        if self._two_sided:
            column, code = next(iter(self._two_sided.items()))
            source.warn(
                0,
                f"{quoted(self.program.column_names[column])}"
                f"{and_more(len(self._two_sided), 'column')} has two bounds in the core file, and "
                f"a record without a type sets the last one, {code}; start it with UP or LO to "
                "choose",
            )
        for name, line in self._used_sets.items():
            if fold(name) in self._rhs_sets or _USUAL_RHS.fullmatch(fold(name)):
                continue
            if len(self._used_sets) > 1 or closest(name, self.program.columns, 0.6):
                fault = Unknown("column or right-hand side set", name, self.program.columns)
                raise source.error(line, str(fault))
            source.warn(
                line, f"{quoted(name)} is not in the core file, and is read as the right-hand side"
            )

    @cached_property
    def positions(self) -> dict[tuple[int, int], int]:
        """Where each (row, column) is among the core's coefficients."""
        pairs = zip(self.program.row.tolist(), self.program.column.tolist(), strict=True)
        return {pair: i for i, pair in enumerate(pairs)}

    def nominal(self, targets: list[Target]) -> Floats:
        """The core's value of each target."""
        return np.array([self._nominal(*target) for target in targets], dtype=np.float64)

    def _nominal(self, part: Part, row: int, column: int) -> float:
        program = self.program
        if part == Part.COEFFICIENT:
            at = self.positions.get((row, column))
            return 0.0 if at is None else float(program.values[at])
        if part == Part.RANGE and np.isnan(program.ranges[row]):
            return 0.0 if program.senses[row] == "E" else np.inf
        return float(self.vector(part)[max(row, column)])

    def vector(self, part: Part) -> Floats:
        program = self.program
        return (program.rhs, program.ranges, program.lower, program.upper)[part - Part.RHS]

    def describe(self, target: Target) -> str:
        part, row, column = target
        row_name = quoted(self.program.row_names[row]) if row >= 0 else ""
        column_name = quoted(self.program.column_names[column]) if column >= 0 else ""
        if row >= 0 and row == self.program.objective:
            return f"the cost of {column_name}" if column >= 0 else "the objective's constant"
        return {
            Part.COEFFICIENT: f"the coefficient of {column_name} in row {row_name}",
            Part.RHS: f"the right-hand side of row {row_name}",
            Part.RANGE: f"the range of row {row_name}",
            Part.LOWER: f"the lower bound of {column_name}",
            Part.UPPER: f"the upper bound of {column_name}",
        }[part]
