"""A linear model as named numbers, before it is sorted into stages."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ..scenarios.formulas import Number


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


@dataclass(frozen=True)
class LinearModel:
    """Both stages of one scenario, or of all if some of its numbers vary."""

    name: str
    maximize: bool
    first_stage: tuple[str, ...]
    numbers: dict[Key, Number]
    probability: float | None
    #: The variables that must be whole numbers.
    integers: frozenset[str]
