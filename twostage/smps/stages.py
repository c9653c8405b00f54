"""Split the core file's program into two stages, and attach the stoch file's laws to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import coo_array, csr_array

from .._types import Flags, Floats, Ints
from ..laws import Continuous, Finite, Law
from ..model import Model
from ..names import quoted
from ..structure import Core, Entries, Kind, Stage
from .core import Program
from .records import INFINITY, SmpsFile
from .stoch import Draft
from .targets import Part, Target, Targets
from .time import Periods

#: How an entry's values follow from its target's: they are limited to a span, after a sign
#: has been forced on them if that is not 0.
Recipe = tuple[int, float, float]
_AS_GIVEN: Recipe = (0, -np.inf, np.inf)
#: The entries that a range sets, by the row's type.
_RANGES: dict[str, list[tuple[Kind, Recipe]]] = {
    "G": [(Kind.ABOVE, (1, 0, np.inf))],
    "L": [(Kind.BELOW, (-1, -np.inf, 0))],
    "E": [(Kind.BELOW, (0, -np.inf, 0)), (Kind.ABOVE, (0, 0, np.inf))],
}


def split(program: Program, periods: Periods, maximize: bool, keep: Flags | None = None) -> Core:
    """The program by stages. A row with an infinite right-hand side is free, unless in `keep`."""
    constraint = program.senses != "N"
    rows = constraint & ~periods.late_rows, constraint & periods.late_rows
    columns = ~periods.late_columns, periods.late_columns
    row, column, values = program.row, program.column, program.values
    for i in np.flatnonzero(rows[0][row] & columns[1][column] & (values != 0))[:1]:
        raise program.source.error(
            int(program.line[i]),
            f"the second-stage column {quoted(program.column_names[column[i]])} is in the "
            f"first-stage row {quoted(program.row_names[row[i]])}; check the time file, and the "
            "order of the core file's rows and columns",
        )
    cost = np.zeros(len(program.columns))
    cost[column[row == program.objective]] = values[row == program.objective]
    rhs, below, above = _row_limits(program, keep)

    def block(in_rows: Flags, in_columns: Flags) -> csr_array:
        at = in_rows[row] & in_columns[column] & (values != 0)
        index = _ranks(in_rows)[row[at]], _ranks(in_columns)[column[at]]
        matrix = coo_array((values[at], index), (int(in_rows.sum()), int(in_columns.sum()))).tocsr()
        matrix.sum_duplicates()
        return matrix

    first, second = (
        Stage(
            cost[j],
            program.lower[j],
            program.upper[j],
            block(i, j),
            rhs[i],
            below[i],
            above[i],
            tuple(program.column_names[at] for at in np.flatnonzero(j)),
            tuple(program.row_names[at] for at in np.flatnonzero(i)),
        )
        for i, j in zip(rows, columns, strict=True)
    )
    constant = 0.0 - float(program.rhs[program.objective]) if program.objective >= 0 else 0.0
    maximize = bool(maximize or program.maximize)
    return Core(first, second, block(rows[1], columns[0]), maximize, constant, program.name)


def _row_limits(program: Program, keep: Flags | None) -> tuple[Floats, Floats, Floats]:
    senses, ranges = program.senses, program.ranges
    width = np.where(np.isnan(ranges), np.where(senses == "E", 0, np.inf), ranges)
    down = (senses == "L") | ((senses == "E") & (width < 0))
    below, above = np.where(down, 0.0 - np.abs(width), 0.0), np.where(down, 0.0, np.abs(width))
    rhs = np.where(np.isinf(program.rhs), np.copysign(INFINITY, program.rhs), program.rhs)
    free = ((below == -np.inf) & (rhs >= INFINITY)) | ((above == np.inf) & (rhs <= -INFINITY))
    if keep is not None:
        free &= ~keep
    return np.where(free, 0.0, rhs), np.where(free, -np.inf, below), np.where(free, np.inf, above)


def _ranks(flags: Flags) -> Ints:
    """Each flagged item's index among the flagged."""
    return np.cumsum(flags) - 1


def assemble(
    source: SmpsFile, targets: Targets, periods: Periods, drafts: list[Draft], maximize: bool
) -> Model:
    """The model of the three files. A value that all outcomes share goes into the core."""
    program = targets.program
    places = _Places(program, periods)
    triples: list[tuple[int, int, int]] = []
    laws: list[Law] = []
    shared: list[tuple[Target, float]] = []
    random_rows = np.zeros(len(program.rows), dtype=np.bool_)
    for draft in drafts:
        law, picks, recipes = draft.law, [], []
        least, most = _span(law)
        for j, (target, line) in enumerate(zip(draft.targets, draft.lines, strict=True)):
            if places.is_dropped(target):
                continue
            entries, name = places.entries(target), targets.describe(target)
            if target.part < Part.RANGE and isinstance(law, Finite):
                if np.isinf(least[j]) or np.isinf(most[j]):
                    raise source.error(line, f"{name} is infinite in some outcome")
            if (fault := places.fault(target)) and not least[j] == most[j] == 0:
                raise source.error(line, fault)
            if least[j] == most[j] and not (entries and len(getattr(law, "p", ())) == 1):
                shared.append((target, float(least[j])))
                continue
            if not entries:
                raise source.error(
                    line,
                    f"{name} is random, but it is first-stage data, which must be the same in "
                    "every scenario; check the time file",
                )
            if target.part in (Part.RHS, Part.RANGE):
                random_rows[target.row] = True
            for triple, recipe in entries:
                triples.append(triple)
                picks.append(j)
                recipes.append(recipe)
        bounds = [draft.targets[j].part >= Part.RANGE for j in picks]
        laws.append(_restated(law, picks, recipes, bounds))
    _override(source, targets, shared)
    core = split(program, periods, maximize, random_rows)
    return Model.from_laws(core, Entries.of(triples), laws)


class _Places:
    """Where the numbers of the core file lie among the stages."""

    def __init__(self, program: Program, periods: Periods) -> None:
        self._program, self._late_columns = program, periods.late_columns
        self._late_rows = periods.late_rows & (program.senses != "N")
        self._row = _ranks(self._late_rows)
        late = periods.late_columns
        self._column = np.where(late, _ranks(late), _ranks(~late))

    def is_dropped(self, target: Target) -> bool:
        """Whether the target is in a row of type N other than the objective."""
        program = self._program
        return target.row not in (-1, program.objective) and program.senses[target.row] == "N"

    def fault(self, target: Target) -> str | None:
        """Why the target can only be zero."""
        part, row, column = target
        program = self._program
        if part != Part.COEFFICIENT or row == program.objective or self._late_rows[row]:
            return None
        if not self._late_columns[column]:
            return None
        return (
            f"the second-stage column {quoted(program.column_names[column])} is in the "
            f"first-stage row {quoted(program.row_names[row])}; check the time file"
        )

    def entries(self, target: Target) -> list[tuple[tuple[int, int, int], Recipe]]:
        """The second-stage entries that a target sets; none if it is first-stage data."""
        part, row, column = target
        i = int(self._row[row]) if row >= 0 else -1
        j = int(self._column[column]) if column >= 0 else -1
        late_column = column >= 0 and self._late_columns[column]
        if part in (Part.LOWER, Part.UPPER):
            kind = Kind.LOWER if part == Part.LOWER else Kind.UPPER
            return [((kind, -1, j), _AS_GIVEN)] if late_column else []
        if row == self._program.objective:
            return [((Kind.Q, -1, j), _AS_GIVEN)] if late_column else []
        if not self._late_rows[row]:
            return []
        if part == Part.RANGE:
            return [((kind, i, -1), how) for kind, how in _RANGES[self._program.senses[row]]]
        kind = Kind.H if part == Part.RHS else Kind.W if late_column else Kind.T
        return [((kind, i, j), _AS_GIVEN)]


def _span(law: Law) -> tuple[Floats, Floats]:
    if isinstance(law, Finite):
        return law.values.min(axis=0), law.values.max(axis=0)
    return np.full(law.width, -np.inf), np.full(law.width, np.inf)


def _restated(law: Law, picks: list[int], recipes: list[Recipe], bounds: list[bool]) -> Law:
    """The law over entries in place of targets."""
    if picks == list(range(law.width)) and not any(bounds):
        return law
    convert = partial(_convert, picks, recipes, bounds)
    if isinstance(law, Finite):
        return replace(law, values=convert(law.values))
    return Continuous(partial(_then, law.draw, convert), len(picks), law.dimension)


def _convert(picks: list[int], recipes: list[Recipe], bounds: list[bool], given: Floats) -> Floats:
    values = given.take(np.array(picks, dtype=np.int64), axis=1)
    for j in np.flatnonzero(bounds):
        sign, low, high = recipes[j]
        column = _infinite_if_huge(values[:, j])
        values[:, j] = np.clip(sign * np.abs(column) if sign else column, low, high) + 0.0
    return values


def _then(
    first: Callable[[Floats], Floats], second: Callable[[Floats], Floats], x: Floats
) -> Floats:
    return second(first(x))


def _infinite_if_huge(values: Floats) -> Floats:
    return np.where(np.abs(values) >= INFINITY, np.copysign(np.inf, values), values)


def _override(source: SmpsFile, targets: Targets, shared: list[tuple[Target, float]]) -> None:
    program, added = targets.program, []
    for (part, row, column), value in shared:
        if part != Part.COEFFICIENT:
            bound = _infinite_if_huge(np.array(value)) if part >= Part.RANGE else value
            targets.vector(part)[max(row, column)] = bound
        elif (at := targets.positions.get((row, column))) is not None:
            program.values[at] = value
        else:
            added.append((row, column, value))
    if added:
        rows, columns, values = zip(*added, strict=True)
        program.row, program.column = (
            np.append(program.row, rows),
            np.append(program.column, columns),
        )
        program.values = np.append(program.values, values)
        program.line = np.append(program.line, [0] * len(added))
    for (part, _, j), _ in shared:
        if part >= Part.LOWER:
            low, high = program.lower[j], program.upper[j]
            if low > high or low == np.inf or high == -np.inf:
                name = quoted(program.column_names[j])
                raise source.error(0, f"the bounds of {name} become crossed: {low:g} and {high:g}")
