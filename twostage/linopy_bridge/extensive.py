"""A model as one LP in plain arrays, which is all that the conversion looks at."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..support.types import Bytes, Flags, Floats, Ints
from .places import NONE, Places

AT_MOST, EQUAL, AT_LEAST = -1, 0, 1

#: The owner of a row that has variables of several scenarios.
SEVERAL = -2


@dataclass(frozen=True, eq=False)
class Extensive:
    """Optimise constant + cost'z subject to matrix z (sense) rhs and lower <= z <= upper."""

    scenarios: tuple[str, ...]
    columns: Places
    rows: Places
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: csr_array
    sense: Bytes
    rhs: Floats
    maximize: bool
    constant: float = 0.0

    @cached_property
    def owner(self) -> Ints:
        """For each row, the scenario whose variables it has, else NONE or SEVERAL."""
        owner = np.full(len(self.rhs), NONE, dtype=np.int64)
        filled = np.flatnonzero(np.diff(self.matrix.indptr))
        if len(filled):
            starts = self.matrix.indptr[filled]
            scenario = self.columns.scenario.astype(np.int32)[self.matrix.indices]
            last = np.maximum.reduceat(scenario, starts)
            # Read without its sign, NONE comes after every scenario.
            first = np.minimum.reduceat(scenario.view(np.uint32), starts).view(np.int32)
            owner[filled] = np.where(first == last, last, SEVERAL)
        return owner

    def column_name(self, j: int) -> str:
        return self.columns.full_names(np.array([j]), self.scenarios)[0]

    def row_name(self, r: int) -> str:
        return self.rows.full_names(np.array([r]), self.scenarios)[0]
