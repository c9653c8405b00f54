"""Split the core file's program into two stages, and attach the stoch file's laws to it."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array, csr_array

from ..model import Model
from ..scenarios import recipes
from ..scenarios.addresses import Address
from ..scenarios.laws import Finite, Law
from ..scenarios.recipes import Recipe, Triple
from ..structure import Core, Entries, Kind, Stage
from ..support.names import quoted
from ..support.types import Flags, Floats, Ints
from .copies import CONSTANT, Copies
from .core import Program
from .placeholders import without_placeholders
from .records import INFINITY, SmpsFile, as_bound
from .stoch import Draft
from .targets import Part, Target, Targets
from .time import Periods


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
    linking, integer = block(rows[1], columns[0]), np.zeros(len(cost), dtype=np.bool_)
    integer[list(program.integers)] = True
    return Core(
        first, second, linking, maximize, constant, program.name, *(integer[j] for j in columns)
    )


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
    ranged = {t.row for draft in drafts for t in draft.targets if t.part == Part.RANGE}
    places = _Places(program, periods, ranged)
    triples: list[Triple] = []
    laws: list[Law] = []
    shared: list[tuple[Target, float, int]] = []
    random_rows = np.zeros(len(program.rows), dtype=np.bool_)
    for draft in drafts:
        law, picks, steps = draft.law, [], list[Recipe]()
        single = isinstance(law, Finite) and len(law.p) == 1
        for j, (low, high) in enumerate(_spans(law)):
            target, line = draft.targets[j], draft.lines[j]
            if places.is_dropped(target):
                continue
            if (fault := places.fault(target)) and not low == high == 0:
                raise source.error(line, fault)
            entries = places.entries(target)
            if not entries and low != high and target.row == program.objective >= 0:
                entries = places.copied(target)
            if target.part < Part.RANGE and max(-low, high) >= INFINITY:
                opened = places.opened(target, low, high)
                if opened is None and np.isinf([low, high]).any():
                    raise source.error(line, f"{targets.describe(target)} cannot be infinite")
                entries = opened if opened and entries else entries
            if low == high and not (entries and single):
                shared.append((target, low, line))
                continue
            if not entries:
                raise source.error(
                    line,
                    f"{targets.describe(target)} is random, but it is first-stage data, which must "
                    "be the same in every scenario; check the time file",
                )
            if target.part in (Part.RHS, Part.RANGE):
                random_rows[target.row] = True
            for triple, recipe in entries:
                triples.append(triple)
                picks.append(j)
                steps.append(recipe)
        laws.append(recipes.restated(law, picks, steps))
    _override(source, targets, shared, {t for draft in drafts for t in draft.targets})
    listed = Entries.of(triples)
    core = places.copies.added_to(split(program, periods, maximize, random_rows))
    return Model.from_laws(without_placeholders(core, listed), listed, laws)


class _Places:
    """Where the numbers of the core file lie among the stages."""

    def __init__(self, program: Program, periods: Periods, ranged: set[int]) -> None:
        self._ranged = ranged
        self._program, self._late_columns = program, periods.late_columns
        self._late_rows = periods.late_rows & (program.senses != "N")
        self._row = _ranks(self._late_rows)
        late = periods.late_columns
        self._column = np.where(late, _ranks(late), _ranks(~late))
        self.copies = Copies(int(late.sum()))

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

    def entries(self, target: Target) -> Address:
        """The second-stage entries that a target sets; none if it is first-stage data."""
        part, row, column = target
        i = int(self._row[row]) if row >= 0 else -1
        j = int(self._column[column]) if column >= 0 else -1
        late_column = column >= 0 and self._late_columns[column]
        if part in (Part.LOWER, Part.UPPER):
            kind = Kind.LOWER if part == Part.LOWER else Kind.UPPER
            return [((kind, -1, j), recipes.bound)] if late_column else []
        if row == self._program.objective:
            return [((Kind.Q, -1, j), None)] if late_column else []
        if not self._late_rows[row]:
            return []
        if part == Part.RANGE:
            return [((kind, i, -1), how) for kind, how in recipes.RANGES[self._program.senses[row]]]
        kind = Kind.H if part == Part.RHS else Kind.W if late_column else Kind.T
        return [((kind, i, j), None)]

    def copied(self, target: Target) -> Address:
        """The entry for a random first-stage cost, or for the objective's right-hand side."""
        if target.part == Part.RHS:
            return [((Kind.Q, -1, self.copies.of(CONSTANT)), np.negative)]
        return [((Kind.Q, -1, self.copies.of(int(self._column[target.column]))), None)]

    def opened(self, target: Target, low: float, high: float) -> Address | None:
        """The entries for a right-hand side that frees its inequality in some outcomes."""
        part, row, _ = target
        program = self._program
        if part != Part.RHS or row in self._ranged or not np.isnan(program.ranges[row]):
            return None
        sense, i = program.senses[row], int(self._row[row])
        if not ((sense == "L" and low > -INFINITY) or (sense == "G" and high < INFINITY)):
            return None
        side = Kind.ABOVE if sense == "L" else Kind.BELOW
        return [((Kind.H, i, -1), recipes.finite_part), ((side, i, -1), recipes.infinite_part)]


def _spans(law: Law) -> list[tuple[float, float]]:
    """The least and the greatest of each of a law's values; NaN for a continuous law."""
    if not isinstance(law, Finite):
        return [(np.nan, np.nan)] * law.width
    return list(zip(law.values.min(axis=0).tolist(), law.values.max(axis=0).tolist(), strict=True))


def _override(
    source: SmpsFile, targets: Targets, shared: list[tuple[Target, float, int]], given: set[Target]
) -> None:
    """Put the shared values into the program. `given` is all that the stoch file sets."""
    program, added = targets.program, []
    for (part, row, column), value, _ in shared:
        if part != Part.COEFFICIENT:
            targets.vector(part)[max(row, column)] = as_bound(value) if part > Part.RHS else value
        elif (at := targets.positions.get((row, column))) is not None:
            program.values[at] = value
        else:
            added.append((row, column, value))
    if added:
        rows, columns, values = zip(*added, strict=True)
        program.row = np.append(program.row, rows)
        program.column = np.append(program.column, columns)
        program.values = np.append(program.values, values)
        program.line = np.append(program.line, [0] * len(added))
    random = given - {target for target, _, _ in shared}
    for (part, _, j), _, line in shared:
        if part >= Part.LOWER:
            low = -np.inf if (Part.LOWER, -1, j) in random else program.lower[j]
            high = np.inf if (Part.UPPER, -1, j) in random else program.upper[j]
            if low > high or low == np.inf or high == -np.inf:
                name = quoted(program.column_names[j])
                raise source.error(line, f"the bounds of {name} are crossed: {low:g} and {high:g}")
