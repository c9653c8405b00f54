"""A problem in the terms of an MPS file: row types, ranges, and names without blanks."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..errors import InputError, InputWarning
from ..problem import Problem
from ..structure import Kind, Stage
from ..support.names import quoted
from ..support.types import Floats
from .placeholders import with_placeholders
from .targets import Part, Target

#: How files write an infinite limit.
HUGE = 1e30
#: Bytes in a name. Other readers stop at 255, and the extensive form adds a suffix.
_LONGEST_NAME = 230


class Layout:
    """Rows and columns are numbered through both stages, with the objective as the last row.

    `numbers` holds what all scenarios share. `targets` lists what varies, and `table` gives it.
    """

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            advice = "; call its enumerate() or sample()" if hasattr(problem, "sample") else ""
            raise InputError(f"problem must be a Problem, not a {type(problem).__name__}{advice}")
        if problem.partial:
            raise InputError("the problem holds only one rank's scenarios, so it cannot be written")
        self.problem = problem
        core = with_placeholders(problem.core)
        first, second = core.first, core.second
        self.m, self.n = len(first.rhs), len(first.cost)
        self.objective = self.m + len(second.rhs)
        self.integers = np.zeros(self.n + len(second.cost), dtype=np.bool_)
        self.integers[: problem.n] = problem.integrality
        self.integers[self.n : self.n + problem.n0] = problem.y_integrality
        self.numbers: dict[Target, float] = {}
        self.targets: list[Target] = []
        self.senses: list[str] = []
        #: For each target: the entry that it copies, or how it follows from the entries' values.
        self._sources: list[int | Callable[[Floats], Floats]] = []
        for matrix, top, left in (
            (first.matrix, 0, 0),
            (core.T, self.m, 0),
            (second.matrix, self.m, self.n),
        ):
            coo = matrix.tocoo()
            for i, j, value in zip(
                coo.row.tolist(), coo.col.tolist(), coo.data.tolist(), strict=True
            ):
                self.numbers[Target(Part.COEFFICIENT, top + i, left + j)] = value
        for stage, left in ((first, 0), (second, self.n)):
            for j, cost in enumerate(stage.cost.tolist()):
                self.numbers[Target(Part.COEFFICIENT, self.objective, left + j)] = cost
                self.numbers[Target(Part.LOWER, -1, left + j)] = float(stage.lower[j])
                self.numbers[Target(Part.UPPER, -1, left + j)] = float(stage.upper[j])
        random_rows = self._place_entries()
        for stage, random in ((first, {}), (second, random_rows)):
            for i in range(len(stage.rhs)):
                self._place_row(stage, i, random.get(i, {}))
        self.row_names = [*first.row_names, *second.row_names]
        self.column_names = [*first.column_names, *second.column_names]

    def _place_entries(self) -> dict[int, dict[int, int]]:
        """List the random costs, coefficients and bounds. Return the other entries by row."""
        entries, rows = self.problem.entries, dict[int, dict[int, int]]()
        listed = zip(
            entries.kind.tolist(), entries.row.tolist(), entries.column.tolist(), strict=True
        )
        for entry, (kind, i, j) in enumerate(listed):
            if kind in (Kind.H, Kind.BELOW, Kind.ABOVE):
                rows.setdefault(i, {})[kind] = entry
                continue
            part = {Kind.LOWER: Part.LOWER, Kind.UPPER: Part.UPPER}.get(kind, Part.COEFFICIENT)
            row = self.objective if kind == Kind.Q else self.m + i if i >= 0 else -1
            self._sources.append(entry)
            self.targets.append(Target(part, row, j if kind == Kind.T else self.n + j))
        return rows

    def _place_row(self, stage: Stage, i: int, random: dict[int, int]) -> None:
        """Choose the one row type that suits every scenario."""
        fixed = {Kind.H: stage.rhs[i : i + 1], Kind.BELOW: stage.below[i : i + 1]}
        fixed[Kind.ABOVE] = stage.above[i : i + 1]

        def limits(values: Floats) -> list[Floats]:
            return [values[:, random[kind]] if kind in random else fixed[kind] for kind in fixed]

        _, below, above = limits(self.problem.values)
        if (below == -np.inf).all() or ((above == 0).all() and below.any()):
            sense = "L"
        elif (above == np.inf).all() or ((below == 0).all() and above.any()):
            sense = "G"
        elif ((below == -np.inf) & (above == np.inf)).any():
            raise InputError(
                f"row {quoted(stage.row_names[i])} is free in some scenarios and ranged in others, "
                "which the MPS format cannot express"
            )
        else:
            sense = "E"
        row = len(self.senses)
        self.senses.append(sense)
        for side, part in enumerate((Part.RHS, Part.RANGE)):

            def restate(values: Floats, side: int = side) -> Floats:
                return _rhs_and_range(sense, *limits(values))[side]

            numbers, target = restate(self.problem.values), Target(part, row, -1)
            if numbers.min() < numbers.max() or (part == Part.RHS and Kind.H in random):
                self._sources.append(restate)
                self.targets.append(target)
            elif numbers[0] != (0.0 if part == Part.RHS or sense == "E" else np.inf):
                self.numbers[target] = float(numbers[0])

    def table(self, scenarios: range, positions: Sequence[int] | None = None) -> Floats:
        """The values of the targets, or of some, with a row for each of the scenarios."""
        values = self.problem.values[scenarios.start : scenarios.stop]
        positions = range(len(self.targets)) if positions is None else positions
        table = np.empty((len(values), len(positions)))
        for j, position in enumerate(positions):
            source = self._sources[position]
            table[:, j] = values[:, source] if isinstance(source, int) else source(values)
        return np.nan_to_num(table, copy=False, posinf=HUGE, neginf=-HUGE)


def _rhs_and_range(sense: str, rhs: Floats, below: Floats, above: Floats) -> tuple[Floats, Floats]:
    if sense != "E":
        return rhs + (above if sense == "L" else below), above - below
    down = (above == 0) | (below == -np.inf)
    return rhs + np.where(down, above, below), np.where(down, below - above, above - below)


def legal_names(
    what: str, names: Iterable[str], adjust: Callable[[int, str], str] | None = None
) -> list[str]:
    """Distinct names that a file can hold. One warning tells of those that had to change."""
    given = list(names)
    wanted = [_legal(name) for name in given]
    if adjust:
        wanted = [adjust(i, name) for i, name in enumerate(wanted)]
    # A name that is fine keeps its spelling, even if a changed one comes before it.
    reserved = {name for name, legal in zip(given, wanted, strict=True) if name == legal}
    taken: dict[str, int] = {}
    result = []
    for name, legal in zip(given, wanted, strict=True):
        choice = legal
        while choice in taken or (choice in reserved and choice != name):
            taken[legal] = taken.get(legal, 1) + 1
            choice = f"{legal}_{taken[legal]}"
        taken.setdefault(choice, 1)
        result.append(choice)
    if changed := [(old, new) for old, new in zip(given, result, strict=True) if old != new]:
        others = f", and {len(changed) - 1:,} more are renamed" if len(changed) > 1 else ""
        message = f"{what} {quoted(changed[0][0])} is written as {quoted(changed[0][1])}{others}"
        warnings.warn(f"{message}, to suit the file format", InputWarning, stacklevel=3)
    return result


def _legal(name: str) -> str:
    if not name.isprintable() or " " in name:
        name = "".join(c if c.isprintable() and c != " " else "_" for c in name)
    if name[:1] in ("", "*", "$") or name in ("#", "'MARKER'"):
        name = "_" + name
    return name.encode()[:_LONGEST_NAME].decode(errors="ignore")


def unused(name: str, *taken: Iterable[str]) -> str:
    """`name`, with a number after it if it is taken in any letter case."""
    folded = {other.upper() for names in taken for other in names}
    numbered = (f"{name}{i or ''}" for i in range(len(folded) + 1))
    return next(choice for choice in numbered if choice not in folded)
