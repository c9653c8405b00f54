"""Join the scenarios' linear models into a core, the entries that vary and their values."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..scenarios.formulas import possible_values, settled
from ..structure import Core, Entries
from ..support.limits import check_scenarios
from ..support.types import Floats
from .linear_model import Key, LinearModel, Part
from .stages import Staging

#: A scenario that lacks a row leaves it free, and one that lacks a variable holds it at 0.
_ABSENT = dict.fromkeys(Part, 0.0) | {Part.ROW_LOWER: -np.inf, Part.ROW_UPPER: np.inf}


class Merger:
    """Keeps the first model, and only what differs from it in the others."""

    def __init__(self) -> None:
        self._first: LinearModel | None = None
        self._varying: dict[Key, int] = {}
        self._changes: list[tuple[Any, Floats]] = []
        self._integers: set[str] = set()

    def add(self, model: LinearModel) -> None:
        """Take the next scenario."""
        first = self._first = self._first or model
        if model.maximize != first.maximize:
            raise InputError("its objective's sense is not the first scenario's")
        for name in sorted(set(model.first_stage) ^ set(first.first_stage)):
            raise InputError(f"{name} is a first-stage variable in some scenarios only")
        if model.name != first.name:
            self._first = replace(first, name="")
        self._integers |= model.integers
        base = first.numbers
        changes = {key: value for key, value in model.numbers.items() if base.get(key) != value}
        changes.update({key: _ABSENT[key[0]] for key in base if key not in model.numbers})
        places = [self._varying.setdefault(key, len(self._varying)) for key in changes]
        self._changes.append((np.array(places, dtype=np.int64), np.array(list(changes.values()))))

    def finish(self) -> tuple[Core, Entries, Floats]:
        """The stored form of the problem. The core is the first scenario."""
        first, count = self._first, len(self._changes)
        assert first is not None
        check_scenarios(count, 16 * len(self._varying))
        usual = [first.numbers.get(key, _ABSENT[key[0]]) for key in self._varying]
        table = np.tile(np.array(usual, dtype=np.float64), (count, 1))
        for row, (places, values) in zip(table, self._changes, strict=True):
            row[places] = values
        varying = {key: settled(table[:, place]) for key, place in self._varying.items()}
        staging = Staging(
            replace(first, numbers=first.numbers | varying, integers=frozenset(self._integers))
        )
        order = sorted(staging.random)
        values = np.empty((count, len(order)))
        for column, entry in enumerate(order):
            values[:, column] = possible_values(staging.random[entry])
        core = staging.core(dict(zip(order, values[0].tolist(), strict=True)))
        return core, Entries.of(order), values
