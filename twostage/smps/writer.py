"""Write a problem as SMPS files, or its extensive form as one MPS file."""

from __future__ import annotations

import gzip
import io
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import IO

import numpy as np

from ..problem import Problem
from ..scenarios.sampling import chunks
from ..support.files import atomic_write
from ..support.text import path_text
from ..support.types import Floats
from .layout import HUGE, Layout, legal_names, unused
from .locate import ENDINGS
from .portable import portable_form
from .targets import Part, Target

_PERIODS = ("STAGE1", "STAGE2")
#: HiGHS takes a line that starts with one of these for a header, however it is indented.
_KEYWORDS = {"NAME", "OBJSENSE", "QSECTION", "QCMATRIX", "CSECTION"}


def write_smps(
    problem: Problem, stem: str | os.PathLike[str], *, portable: bool = False
) -> tuple[Path, Path, Path]:
    """Write `stem`.cor, `stem`.tim and `stem`.sto, all three or none, and return their paths.

    `read_smps` reads them back as the same problem. Some solvers do not follow random bounds,
    random ranges, or a range on a random right-hand side; `portable` writes those as extra rows
    and slack variables.
    """
    layout = Layout(problem)
    if portable:
        layout = Layout(portable_form(problem))
    text = path_text(stem)
    if os.path.basename(text) in ("", ".", ".."):
        text = os.path.join(text, "problem")
    elif Path(text).suffix.lower() in (".smps", *sum(ENDINGS.values(), ())):
        text = os.path.splitext(text)[0]
    paths = Path(text + ".cor"), Path(text + ".tim"), Path(text + ".sto")
    writer = _Writer(layout, stochastic=True)
    with ExitStack() as stack:
        for path, pieces in zip(paths, (writer.core(), writer.time(), writer.stoch()), strict=True):
            stream = stack.enter_context(atomic_write(path))
            stream.writelines(pieces)
            # A full disk must show before the first of the three files is put in place.
            stream.flush()
    return paths


def write_mps(problem: Problem, path: str | os.PathLike[str]) -> Path:
    """Write the extensive form, in which scenario i's rows and columns end in ``_i``.

    The file is in free MPS format, and is compressed if its name ends in .gz.
    """
    writer, target = _Writer(Layout(problem), stochastic=False), Path(path_text(path))
    with ExitStack() as stack:
        stream: IO[str]
        if target.suffix.lower() == ".gz":
            raw = stack.enter_context(atomic_write(target, "wb"))
            packed = gzip.GzipFile("", "wb", 6, raw, mtime=0)
            stream = stack.enter_context(io.TextIOWrapper(packed, "utf-8", newline=""))
        else:
            stream = stack.enter_context(atomic_write(target))
        stream.writelines(writer.extensive_form())
    return target


#: Repeats a template for the scenarios. It is given the targets whose values fill it.
_Repeat = Callable[[str, list[Target]], Iterator[str]]


class _Writer:
    """Each stretch of a file that repeats by scenario is built once, as a `str.format` template.

    In a template, field 0 is the scenario's label and the others are its values.
    """

    def __init__(self, layout: Layout, stochastic: bool) -> None:
        self.layout, self.problem = layout, layout.problem
        self.position = {target: i for i, target in enumerate(layout.targets)}
        # SCIP tells the kind of a stoch record by how its names look.
        random = [t for t in layout.targets if stochastic and t.part == Part.COEFFICIENT]
        rows, columns = {t.row for t in random}, {t.column for t in random}

        def row_name(i: int, name: str) -> str:
            return re.sub("obj|OBJ|MINI", lambda m: m[0].title(), name) if i in rows else name

        def column_name(j: int, name: str) -> str:
            misleading = j in columns and re.fullmatch("RHS.*|rhs.*|RIGHT|SC|BL", name)
            keyword = not stochastic and j < layout.n and name.upper() in _KEYWORDS
            return "_" + name if misleading or keyword else name

        self.columns = legal_names("the variable", layout.column_names, column_name)
        self.rows = legal_names("the row", layout.row_names, row_name)
        self.rows.append(unused("OBJ", self.rows))
        self.sets = {
            part: unused(name, self.rows, self.columns)
            for part, name in ((Part.RHS, "RHS"), (Part.RANGE, "RNG"), (Part.LOWER, "BND"))
        }
        self.marker = unused("MARKER", self.columns)
        self.title = "".join(c if c.isprintable() else " " for c in self.problem.name)[:200].strip()
        #: What follows a second-stage name in a template, and its length once filled in.
        self.suffix, self.suffix_length = "", 0

    def core(self) -> Iterator[str]:
        """The first scenario stands in for what varies."""
        first = self.layout.table(range(1))[0]

        def once(template: str, targets: list[Target]) -> Iterator[str]:
            values = [self._nominal(target, first) for target in targets]
            yield template.format("", *values)

        return self._mps(once, weighted=False)

    def _nominal(self, target: Target, first: Floats) -> float:
        value = float(first[self.position[target]])
        # An infinite right-hand side would hide the row's type from some readers.
        return 0.0 if target.part == Part.RHS and abs(value) == HUGE else value

    def time(self) -> Iterator[str]:
        yield f"TIME          {self.title}".rstrip() + "\nPERIODS       IMPLICIT\n"
        for j, i, period in zip((0, self.layout.n), (0, self.layout.m), _PERIODS, strict=True):
            yield f"    {self.columns[j]:<8}  {self.rows[i]:<8}                 {period}\n"
        yield "ENDATA\n"

    def stoch(self) -> Iterator[str]:
        problem, layout = self.problem, self.layout
        names = problem.scenario_names and legal_names(
            "the scenario",
            problem.scenario_names,
            lambda _, name: "_" + name if name.strip("'\"").upper() == "ROOT" else name,
        )
        yield f"STOCH         {self.title}".rstrip() + "\nSCENARIOS     DISCRETE\n"
        records = [self._record(t, f"{{{j}}}") for j, t in enumerate(layout.targets, 2)]
        template = f" SC {{0:<8}}  ROOT      {{1:<12}}   {_PERIODS[1]}\n" + "".join(records)
        for part in chunks(range(problem.k), 8 * len(records) + 8):
            for i, values in zip(part, layout.table(part).tolist(), strict=True):
                yield template.format(names[i] if names else i, repr(float(problem.p[i])), *values)
        yield "ENDATA\n"

    def extensive_form(self) -> Iterator[str]:
        problem, layout = self.problem, self.layout
        digits, mark = len(str(problem.k - 1)), "_"
        early = [*self.rows[: layout.m], self.rows[-1], *self.columns[: layout.n]]
        late = {*self.rows[layout.m : -1], *self.columns[layout.n :]}
        while any(
            name[-digits:].isdigit()
            and name[:-digits].endswith(mark)
            and name[: -digits - len(mark)] in late
            for name in early
        ):
            mark += "_"
        self.suffix, self.suffix_length = f"{mark}{{0}}", len(mark) + digits

        def for_all(template: str, targets: list[Target]) -> Iterator[str]:
            random = [j for j, target in enumerate(targets) if target in self.position]
            picks = [self.position[targets[j]] for j in random]
            shared = np.array([layout.numbers.get(target, 0.0) for target in targets])
            costs = [j for j, target in enumerate(targets) if target.row == layout.objective]
            for part in chunks(range(problem.k if template else 0), 8 * len(targets) + 8):
                table = np.tile(shared, (len(part), 1))
                if picks:
                    table[:, random] = layout.table(part, picks)
                table[:, costs] *= problem.p[part.start : part.stop, np.newaxis]
                for i, values in zip(part, table.tolist(), strict=True):
                    yield template.format(str(i).zfill(digits), *values)

        return self._mps(for_all, weighted=True)

    def _mps(self, repeat: _Repeat, weighted: bool) -> Iterator[str]:
        layout, m, n = self.layout, self.layout.m, self.layout.n

        def stages(early: list[Target], late: Sequence[Target | str]) -> Iterator[str]:
            yield "".join(self._shared(target) for target in early).format()
            filled: list[Target] = []
            records = []
            for target in late:
                if isinstance(target, str):
                    records.append(self._marker(target))
                elif target in self.position or (weighted and target.row == layout.objective):
                    filled.append(target)
                    records.append(self._record(target, f"{{{len(filled)}}}"))
                else:
                    records.append(self._shared(target))
            yield from repeat("".join(records), filled)

        listed: dict[Part, list[Target]] = {part: [] for part in Part}
        by_column: list[list[Target]] = [[] for _ in self.columns]
        for target in sorted({*layout.numbers, *layout.targets}):
            is_coefficient = target.part == Part.COEFFICIENT
            (by_column[target.column] if is_coefficient else listed[target.part]).append(target)
        for targets in by_column:
            # The cost comes last. It is needed if it is not zero, or to declare an empty column.
            if (
                len(targets) > 1
                and targets[-1] not in self.position
                and not layout.numbers[targets[-1]]
            ):
                targets.pop()

        yield f"NAME          {self.title}".rstrip() + "\n"
        if self.problem.maximize:
            yield "OBJSENSE\n    MAX\n"
        yield f"ROWS\n N  {self.rows[-1]}\n"
        rows = [f" {sense}  {self._row(i).rstrip()}\n" for i, sense in enumerate(layout.senses)]
        yield "".join(rows[:m]).format()
        yield from repeat("".join(rows[m:]), [])
        yield "COLUMNS\n"
        for j, targets in enumerate(by_column[:n]):
            if layout.integers[j] and not (j and layout.integers[j - 1]):
                yield self._marker("INTORG")
            late = [target for target in targets if m <= target.row < layout.objective]
            yield from stages([t for t in targets if not m <= t.row < layout.objective], late)
            if layout.integers[j] and not (j + 1 < n and layout.integers[j + 1]):
                yield self._marker("INTEND")
        marked: list[Target | str] = []
        for integer, columns in groupby(range(n, len(by_column)), layout.integers.__getitem__):
            own = [target for j in columns for target in by_column[j]]
            marked += ["INTORG", *own, "INTEND"] if integer else own
        yield from stages([], marked)
        yield "RHS\n"
        if self.problem.constant:
            constant = Target(Part.RHS, layout.objective, -1)
            yield self._record(constant, repr(-float(self.problem.constant))).format()
        for part in (Part.RHS, Part.RANGE):
            if part == Part.RANGE and listed[part]:
                yield "RANGES\n"
            targets = listed[part]
            yield from stages([t for t in targets if t.row < m], [t for t in targets if t.row >= m])
        bounds = sorted(listed[Part.LOWER] + listed[Part.UPPER], key=lambda t: (t.column, t.part))
        if any(t in self.position or self._shared(t) for t in bounds):
            yield "BOUNDS\n"
            yield from stages(bounds[: 2 * n], bounds[2 * n :])
        yield "ENDATA\n"

    def _marker(self, word: str) -> str:
        return f"    {self.marker:<8}  'MARKER'                 '{word}'\n"

    def _shared(self, target: Target) -> str:
        """The record of a number that all scenarios share, which is none for a default bound."""
        value = self.layout.numbers[target]
        if target.part < Part.LOWER:
            return self._record(
                target, repr(math.copysign(HUGE, value) if math.isinf(value) else value)
            )
        sides = [target._replace(part=part) for part in (Part.LOWER, Part.UPPER)]
        lower, upper = (np.nan if t in self.position else self.layout.numbers[t] for t in sides)
        if target.part == Part.UPPER:
            # An integer column without bounds would be read as binary.
            if upper == np.inf and lower > -np.inf and self.layout.integers[target.column]:
                return self._record(target, "", "PL").rstrip() + "\n"
            return "" if upper in (lower, np.inf) else self._record(target, repr(value))
        if lower == -np.inf:
            return self._record(target, "", "FR" if upper == np.inf else "MI").rstrip() + "\n"
        if lower == upper:
            return self._record(target, repr(value), "FX")
        return self._record(target, repr(value)) if lower else ""

    def _record(self, target: Target, value: str, code: str = "") -> str:
        """One line of a template. Short names fall in the format's fixed columns."""
        part, row, column = target
        if part >= Part.LOWER:
            code = code or ("LO" if part == Part.LOWER else "UP")
            return f" {code} {self._field(self.sets[Part.LOWER])}{self._column(column)}{value}\n"
        first = self._column(column) if part == Part.COEFFICIENT else self._field(self.sets[part])
        return f"    {first}{self._row(row)}{value}\n"

    def _row(self, i: int) -> str:
        return self._field(self.rows[i], self.layout.m <= i < self.layout.objective)

    def _column(self, j: int) -> str:
        return self._field(self.columns[j], j >= self.layout.n)

    def _field(self, name: str, late: bool = False) -> str:
        length = len(name.encode()) + late * self.suffix_length
        escaped = name.replace("{", "{{").replace("}", "}}")
        return escaped + late * self.suffix + " " * max(10 - length, 2)
