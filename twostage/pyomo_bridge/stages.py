"""Sort a linear model's rows and columns into stages, and find its random entries."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from ..scenarios.formulas import Number, apply, possible_values, settled, varies
from ..scenarios.recipes import Triple
from ..structure import Core, Kind, Stage
from ..support.types import Floats
from .linear_model import Key, LinearModel, Part

#: The numbers of one stage by kind, each with its row and column. A missing index is -1.
_Numbers = dict[Kind, list[tuple[int, int, Number]]]


class Staging:
    """A row is first-stage if it holds only first-stage variables and nothing in it varies."""

    def __init__(self, model: LinearModel) -> None:
        self._model = model
        numbers = self._numbers = dict(model.numbers)
        _move_randomness_to_second_stage(numbers, model.first_stage)
        x = self._x = _positions(model.first_stage)
        self._y = _positions(c for part, _, c in numbers if part is Part.LOWER and c not in x)
        later = {
            row
            for (_, row, column), number in numbers.items()
            if row and (varies(number) or column in self._y)
        }
        rows = [row for part, row, _ in numbers if part is Part.ROW_LOWER]
        self._first_rows = _positions(row for row in rows if row not in later)
        self._second_rows = _positions(row for row in rows if row in later)
        self._first = self._gather(self._first_rows, self._x)
        self._second = self._gather(self._second_rows, self._y)
        self._second[Kind.T] = self._terms(self._second_rows, self._x)
        #: The entries that vary.
        self.random: dict[Triple, Number] = {
            (int(kind), row, column): number
            for kind, items in self._second.items()
            for row, column, number in items
            if varies(number)
        }

    def core(self, nominal: Mapping[Triple, float]) -> Core:
        """The core in which the random entries have these values."""
        model = self._model
        return Core(
            _stage(self._first, self._first_rows, self._x, {}),
            _stage(self._second, self._second_rows, self._y, nominal),
            _matrix(self._second, Kind.T, (len(self._second_rows), len(self._x)), nominal),
            model.maximize,
            _float(self._numbers[Part.CONSTANT, "", ""]),
            model.name,
            np.array([name in model.integers for name in self._x], dtype=np.bool_),
            np.array([name in model.integers for name in self._y], dtype=np.bool_),
        )

    def _gather(self, rows: dict[str, int], columns: dict[str, int]) -> _Numbers:
        numbers = self._numbers
        found: _Numbers = {Kind.W: self._terms(rows, columns)}
        for kind, part in ((Kind.Q, Part.COST), (Kind.LOWER, Part.LOWER), (Kind.UPPER, Part.UPPER)):
            found[kind] = [
                (-1, j, numbers.get((part, "", name), 0.0)) for name, j in columns.items()
            ]
        sides = [
            _sides(numbers[Part.ROW_LOWER, r, ""], numbers[Part.ROW_UPPER, r, ""]) for r in rows
        ]
        for place, kind in enumerate((Kind.H, Kind.BELOW, Kind.ABOVE)):
            found[kind] = [(i, -1, side[place]) for i, side in enumerate(sides)]
        return found

    def _terms(
        self, rows: dict[str, int], columns: dict[str, int]
    ) -> list[tuple[int, int, Number]]:
        return [
            (rows[row], columns[column], number)
            for (part, row, column), number in self._numbers.items()
            if part is Part.MATRIX and row in rows and column in columns
        ]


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

    if varies(numbers[Part.CONSTANT, "", ""]):
        add_column("(objective constant)", numbers[Part.CONSTANT, "", ""], 1.0, 1.0)
        numbers[Part.CONSTANT, "", ""] = 0.0
    for name in first:
        if varies(numbers.get((Part.COST, "", name), 0.0)):
            copy = f"{name} (copy)"
            add_column(copy, numbers.pop((Part.COST, "", name)), -np.inf, np.inf)
            add_row(copy, 0.0, 0.0, {name: 1.0, copy: -1.0})
        lower, upper = numbers[Part.LOWER, "", name], numbers[Part.UPPER, "", name]
        if varies(lower) or varies(upper):
            add_row(f"{name} (bounds)", lower, upper, {name: 1.0})
            floors, ceilings = possible_values(lower), possible_values(upper)
            numbers[Part.LOWER, "", name] = -np.inf if floors is None else float(floors.min())
            numbers[Part.UPPER, "", name] = np.inf if ceilings is None else float(ceilings.max())


def _sides(lower: Number, upper: Number) -> tuple[Number, ...]:
    """A row's right-hand side and its two offsets from it."""
    rhs = _right_hand_side(lower, upper)

    def offset(limit: Number) -> Number:
        if limit is rhs:
            return 0.0
        if not varies(limit) and np.isinf(_float(limit)):
            return limit
        return settled(apply(np.subtract, limit, rhs))

    return rhs, offset(lower), offset(upper)


def _right_hand_side(lower: Number, upper: Number) -> Number:
    """The first finite limit. One whose values cannot be listed counts as finite."""
    for limit in (lower, upper):
        values = possible_values(limit)
        if values is None or not np.isinf(values).any():
            return limit
        if not np.isinf(values).all():
            return settled(apply(_first_finite, lower, upper))
    return 0.0


def _first_finite(lower: Any, upper: Any) -> Any:
    return np.where(np.isinf(lower), np.where(np.isinf(upper), 0.0, upper), lower)


def _stage(
    numbers: _Numbers, rows: Iterable[str], columns: Iterable[str], nominal: Mapping[Triple, float]
) -> Stage:
    row_names, column_names = tuple(rows), tuple(columns)
    return Stage(
        cost=_values(numbers, Kind.Q, nominal),
        lower=_values(numbers, Kind.LOWER, nominal),
        upper=_values(numbers, Kind.UPPER, nominal),
        matrix=_matrix(numbers, Kind.W, (len(row_names), len(column_names)), nominal),
        rhs=_values(numbers, Kind.H, nominal),
        below=_values(numbers, Kind.BELOW, nominal),
        above=_values(numbers, Kind.ABOVE, nominal),
        column_names=column_names,
        row_names=row_names,
    )


def _values(numbers: _Numbers, kind: Kind, nominal: Mapping[Triple, float]) -> Floats:
    values = [nominal.get((kind, row, column), number) for row, column, number in numbers[kind]]
    return np.array(values, dtype=np.float64)


def _matrix(
    numbers: _Numbers, kind: Kind, shape: tuple[int, int], nominal: Mapping[Triple, float]
) -> csr_array:
    i, j = np.array([item[:2] for item in numbers[kind]], dtype=np.int64).reshape(-1, 2).T
    matrix = coo_array((_values(numbers, kind, nominal), (i, j)), shape=shape).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _float(number: Any) -> float:
    return float(number)


def _positions(names: Iterable[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(names)}
