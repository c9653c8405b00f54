"""Join the scenarios' linear models into a core, the entries that vary and their values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from ..errors import InputError
from ..structure import Core, Entries, Kind, Stage
from ..support.limits import check_scenarios
from ..support.types import Floats


class Part(IntEnum):
    """What a number of a model is."""

    CONSTANT = 0
    COST = 1
    LOWER = 2
    UPPER = 3
    MATRIX = 4
    ROW_LOWER = 5
    ROW_UPPER = 6


#: The part, the row's name and the column's name. A name that the part does not have is "".
Key = tuple[Part, str, str]

#: A number that is the same in all scenarios, or one for each.
Number = float | Floats

#: A scenario that lacks a row leaves it free, and one that lacks a variable holds it at 0.
_ABSENT = dict.fromkeys(Part, 0.0) | {Part.ROW_LOWER: -np.inf, Part.ROW_UPPER: np.inf}


@dataclass(frozen=True)
class LinearModel:
    """Both stages of one scenario."""

    name: str
    maximize: bool
    first_stage: tuple[str, ...]
    numbers: dict[Key, float]
    probability: float | None


class Merger:
    """Keeps the first model, and only what differs from it in the others."""

    def __init__(self) -> None:
        self._first: LinearModel | None = None
        self._varying: dict[Key, int] = {}
        self._changes: list[tuple[Any, Floats]] = []

    def add(self, model: LinearModel) -> None:
        """Take the next scenario."""
        first = self._first = self._first or model
        if model.maximize != first.maximize:
            raise InputError("its objective's sense is not the first scenario's")
        for name in sorted(set(model.first_stage) ^ set(first.first_stage)):
            raise InputError(f"{name} is a first-stage variable in some scenarios only")
        if model.name != first.name:
            self._first = replace(first, name="")
        base = first.numbers
        changes = {key: value for key, value in model.numbers.items() if base.get(key) != value}
        changes.update({key: _ABSENT[key[0]] for key in base if key not in model.numbers})
        places = [self._varying.setdefault(key, len(self._varying)) for key in changes]
        self._changes.append((np.array(places, dtype=np.int64), np.array(list(changes.values()))))

    def finish(self) -> tuple[Core, Entries, Floats]:
        """The stored form of the problem."""
        first, count = self._first, len(self._changes)
        assert first is not None
        check_scenarios(count, 16 * len(self._varying))
        usual = [first.numbers.get(key, _ABSENT[key[0]]) for key in self._varying]
        table = np.tile(np.array(usual, dtype=np.float64), (count, 1))
        for row, (places, values) in zip(table, self._changes, strict=True):
            row[places] = values
        numbers: dict[Key, Number] = dict(first.numbers)
        numbers.update({key: _plain(table[:, place]) for key, place in self._varying.items()})
        _move_randomness_to_second_stage(numbers, first.first_stage)
        return _Layout(numbers, first).stored(count)


def _plain(values: Any) -> Number:
    """One number in place of an array whose values are all equal."""
    values = np.ravel(values)
    return float(values[0]) if (values == values[0]).all() else values


def _varies(number: Number) -> bool:
    return isinstance(number, np.ndarray)


def _move_randomness_to_second_stage(numbers: dict[Key, Number], first: tuple[str, ...]) -> None:
    """Restate first-stage costs and bounds, and a constant, that differ between scenarios.

    Their mean, or the tightest bound, would give the same optimum but not each scenario's own cost.
    """

    def add_row(name: str, lower: Number, upper: Number, terms: dict[str, float]) -> None:
        numbers[Part.ROW_LOWER, name, ""], numbers[Part.ROW_UPPER, name, ""] = lower, upper
        numbers.update({(Part.MATRIX, name, column): value for column, value in terms.items()})

    def add_column(name: str, cost: Number, lower: float, upper: float) -> None:
        numbers[Part.COST, "", name] = cost
        numbers[Part.LOWER, "", name], numbers[Part.UPPER, "", name] = lower, upper

    if _varies(numbers[Part.CONSTANT, "", ""]):
        add_column("(objective constant)", numbers[Part.CONSTANT, "", ""], 1.0, 1.0)
        numbers[Part.CONSTANT, "", ""] = 0.0
    for name in first:
        if _varies(numbers.get((Part.COST, "", name), 0.0)):
            copy = f"{name} (copy)"
            add_column(copy, numbers.pop((Part.COST, "", name)), -np.inf, np.inf)
            add_row(copy, 0.0, 0.0, {name: 1.0, copy: -1.0})
        lower, upper = numbers[Part.LOWER, "", name], numbers[Part.UPPER, "", name]
        if _varies(lower) or _varies(upper):
            add_row(f"{name} (bounds)", lower, upper, {name: 1.0})
            numbers[Part.LOWER, "", name] = float(np.min(lower))
            numbers[Part.UPPER, "", name] = float(np.max(upper))


class _Layout:
    """Sorts the rows and columns into stages, and collects the random entries on the way."""

    def __init__(self, numbers: dict[Key, Number], model: LinearModel) -> None:
        self._numbers, self._model = numbers, model
        self._random: dict[tuple[int, int, int], Number] = {}
        x = self._x = _positions(model.first_stage)
        self._y = _positions(c for part, _, c in numbers if part is Part.LOWER and c not in x)
        later = {
            row
            for (_, row, column), number in numbers.items()
            if row and (_varies(number) or column in self._y)
        }
        rows = [row for part, row, _ in numbers if part is Part.ROW_LOWER]
        self._first_rows = _positions(row for row in rows if row not in later)
        self._second_rows = _positions(row for row in rows if row in later)

    def stored(self, count: int) -> tuple[Core, Entries, Floats]:
        first = self._stage(self._first_rows, self._x)
        second = self._stage(self._second_rows, self._y)
        linking = self._matrix(Kind.T, self._second_rows, self._x)
        constant = float(self._numbers[Part.CONSTANT, "", ""])
        core = Core(first, second, linking, self._model.maximize, constant, self._model.name)
        order = sorted(self._random)
        values = np.empty((count, len(order)))
        for column, entry in enumerate(order):
            values[:, column] = self._random[entry]
        return core, Entries.of(order), values

    def _nominal(self, kind: Kind, row: int, column: int, number: Number) -> float:
        """The first scenario's value. A number that varies is noted as a random entry."""
        if not isinstance(number, np.ndarray):
            return number
        self._random[int(kind), row, column] = number
        return float(number[0])

    def _stage(self, rows: dict[str, int], columns: dict[str, int]) -> Stage:
        def vector(kind: Kind, part: Part) -> Floats:
            numbers = (self._numbers.get((part, "", name), 0.0) for name in columns)
            return np.array([self._nominal(kind, -1, j, v) for j, v in enumerate(numbers)], float)

        sides = np.empty((3, len(rows)))
        for name, i in rows.items():
            lower = self._numbers[Part.ROW_LOWER, name, ""]
            upper = self._numbers[Part.ROW_UPPER, name, ""]
            rhs = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
            parts = (Kind.H, rhs), (Kind.BELOW, lower - rhs), (Kind.ABOVE, upper - rhs)
            sides[:, i] = [self._nominal(kind, i, -1, _plain(values)) for kind, values in parts]
        return Stage(
            cost=vector(Kind.Q, Part.COST),
            lower=vector(Kind.LOWER, Part.LOWER),
            upper=vector(Kind.UPPER, Part.UPPER),
            matrix=self._matrix(Kind.W, rows, columns),
            rhs=sides[0].copy(),
            below=sides[1].copy(),
            above=sides[2].copy(),
            column_names=tuple(columns),
            row_names=tuple(rows),
        )

    def _matrix(self, kind: Kind, rows: dict[str, int], columns: dict[str, int]) -> csr_array:
        triplets = [
            (rows[row], columns[column], self._nominal(kind, rows[row], columns[column], number))
            for (part, row, column), number in self._numbers.items()
            if part is Part.MATRIX and row in rows and column in columns
        ]
        i, j, data = np.array(triplets, dtype=np.float64).reshape(-1, 3).T
        index = i.astype(np.int64), j.astype(np.int64)
        matrix = coo_array((data, index), shape=(len(rows), len(columns))).tocsr()
        matrix.eliminate_zeros()
        return matrix


def _positions(names: Any) -> dict[str, int]:
    return {name: position for position, name in enumerate(names)}
