"""How the entries of a problem follow from the numbers that users give.

A range, for one, is a single number but sets a row's two offsets.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..structure import Kind
from ..support.arrays import INFINITE_BOUND
from ..support.types import Floats
from .laws import Finite, Law, Product

#: An entry's values from the given ones; None if they are the same.
Recipe = Callable[[Floats], Floats] | None
#: An entry's kind, row and column.
Triple = tuple[int, int, int]


def bound(values: Floats) -> Floats:
    """Huge values are infinite."""
    return np.where(np.abs(values) >= INFINITE_BOUND, np.copysign(np.inf, values), values)


def _upward(values: Floats) -> Floats:
    return np.abs(bound(values))


def _downward(values: Floats) -> Floats:
    return 0.0 - np.abs(bound(values))


def _positive_part(values: Floats) -> Floats:
    return np.maximum(bound(values), 0.0)


def _negative_part(values: Floats) -> Floats:
    return np.minimum(bound(values), 0.0)


def finite_part(values: Floats) -> Floats:
    return np.where(np.abs(values) >= INFINITE_BOUND, 0.0, values)


def infinite_part(values: Floats) -> Floats:
    return np.where(np.abs(values) >= INFINITE_BOUND, np.copysign(np.inf, values), 0.0)


#: The offsets that a range sets, by the row's MPS type.
RANGES: dict[str, list[tuple[Kind, Recipe]]] = {
    "G": [(Kind.ABOVE, _upward)],
    "L": [(Kind.BELOW, _downward)],
    "E": [(Kind.BELOW, _negative_part), (Kind.ABOVE, _positive_part)],
}


def restated(law: Law, picks: Sequence[int], recipes: Sequence[Recipe] | None = None) -> Law:
    """The law whose value j is recipe j of the old law's value `picks[j]`."""
    if list(picks) == list(range(law.width)) and not any(recipes or ()):
        return law
    return converted(law, partial(_convert, picks, recipes or ()), len(picks))


def converted(law: Law, convert: Callable[[Floats], Floats], width: int) -> Law:
    """The law of a function of the old law's values, which gives `width` for each row of them."""
    if isinstance(law, Finite):
        return replace(law, values=convert(law.values))
    if isinstance(law, Product):
        law = replace(law, conversions=(*law.conversions, convert))
    return replace(law, draw=partial(_then, law.draw, convert), width=width)


def _convert(picks: Sequence[int], recipes: Sequence[Recipe], given: Floats) -> Floats:
    values = given.take(np.array(picks, dtype=np.int64), axis=1)
    for j, recipe in enumerate(recipes):
        if recipe:
            values[:, j] = recipe(values[:, j])
    return values


def _then(first: Callable[[Floats], Floats], last: Callable[[Floats], Floats], x: Floats) -> Floats:
    return last(first(x))
