"""What all scenarios share, and the list of the entries in which they differ."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import cast

import numpy as np
from scipy.sparse import csr_array

from .errors import InputError
from .support.types import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Stage:
    """The columns and rows of one stage.

    Row r holds when ``rhs[r] + below[r] <= activity <= rhs[r] + above[r]``. So an equation has
    offsets (0, 0), "<=" has (-inf, 0), ">=" has (0, inf), and a range moves with its right-hand
    side. `matrix` is A in the first stage and W in the second.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: csr_array
    rhs: Floats
    below: Floats
    above: Floats
    column_names: tuple[str, ...]
    row_names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Core:
    """A two-stage problem with one nominal scenario, in the user's sense and scale."""

    first: Stage
    second: Stage
    T: csr_array
    maximize: bool = False
    constant: float = 0.0
    name: str = ""
    #: Which x must be whole numbers, or None if none must. Pickles without it read this default.
    integrality: Flags | None = None
    #: The same for y.
    y_integrality: Flags | None = None

    def __post_init__(self) -> None:
        for name, stage in ("integrality", self.first), ("y_integrality", self.second):
            if getattr(self, name) is None:
                continue
            flags = np.array(getattr(self, name), dtype=np.bool_)
            if flags.shape != stage.cost.shape:
                raise InputError(f"{name} has shape {flags.shape}; expected {stage.cost.shape}")
            flags.flags.writeable = False
            object.__setattr__(self, name, flags if flags.any() else None)

    @property
    def has_integers(self) -> bool:
        """Whether any variable of either stage is integer."""
        return self.integrality is not None or self.y_integrality is not None


def padded(flags: Flags | None, size: int) -> Flags | None:
    """The integrality of a stage that has gained continuous variables at its end."""
    return None if flags is None else np.append(flags, np.zeros(size - len(flags), dtype=np.bool_))


def sign_of(core: Core) -> float:
    """The factor that turns the objective into one to minimise."""
    return -1.0 if core.maximize else 1.0


class Kind(IntEnum):
    """The part of the second stage that a random entry sets."""

    H = 0  #: right-hand side; has a row
    Q = 1  #: cost; has a column of y
    T = 2  #: has a row and a column of x
    W = 3  #: has a row and a column of y
    LOWER = 4  #: has a column of y
    UPPER = 5  #: has a column of y
    BELOW = 6  #: a row's lower offset (see `Stage`); has a row
    ABOVE = 7  #: a row's upper offset; has a row


#: The `Stage` field that each kind of vector entry sets, and whether rows index it.
VECTOR_KINDS = {
    Kind.H: ("rhs", True),
    Kind.Q: ("cost", False),
    Kind.LOWER: ("lower", False),
    Kind.UPPER: ("upper", False),
    Kind.BELOW: ("below", True),
    Kind.ABOVE: ("above", True),
}


@dataclass(frozen=True, eq=False)
class Entries:
    """The entries that vary by scenario. An index that a kind does not have is -1.

    A scenario's value replaces the core's. A matrix entry may be one that the core lacks.
    """

    kind: Ints
    row: Ints
    column: Ints

    def __len__(self) -> int:
        return len(self.kind)

    @classmethod
    def of(cls, triples: list[tuple[int, int, int]]) -> Entries:
        """Build the list from (kind, row, column) triples."""
        table = np.array(triples, dtype=np.int64).reshape(-1, 3)
        return cls(*(np.ascontiguousarray(table[:, j]) for j in range(3)))

    def where(self, kind: Kind) -> Ints:
        """The positions in this list of the entries of one kind."""
        return cast(Ints, (self.kind == int(kind)).nonzero()[0])

    def has(self, *kinds: Kind) -> bool:
        """Whether any entry is of one of the kinds."""
        return any(bool((self.kind == int(kind)).any()) for kind in kinds)

    def describe(self, core: Core, entry: int) -> str:
        """Name one entry for a message, such as ``W[balance, ship]``."""
        kind = Kind(int(self.kind[entry]))
        row, column = int(self.row[entry]), int(self.column[entry])
        columns = core.first.column_names if kind == Kind.T else core.second.column_names
        names = [core.second.row_names[row]] if row >= 0 else []
        names += [columns[column]] if column >= 0 else []
        label = kind.name if kind in (Kind.T, Kind.W) else kind.name.lower()
        return f"{label}[{', '.join(names)}]"

    def nominal(self, core: Core) -> Floats:
        """The core's own value of each entry."""
        values = np.zeros(len(self))
        for kind, (field, by_row) in VECTOR_KINDS.items():
            at = self.where(kind)
            values[at] = getattr(core.second, field)[(self.row if by_row else self.column)[at]]
        for kind, matrix in ((Kind.T, core.T), (Kind.W, core.second.matrix)):
            at = self.where(kind)
            if len(at):
                values[at] = matrix[self.row[at], self.column[at]]
        return values
