"""The independent laws that a model is made of. Each sets some of its random entries."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, InputWarning
from ..problem import PROBABILITY_ERROR, PROBABILITY_WARNING
from ..support.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Finite:
    """A law with listed outcomes: a row of `values` and a probability for each."""

    values: Floats
    p: Floats
    names: tuple[str, ...] | None = None
    #: The uniform numbers that one draw takes.
    dimension = 1

    def __post_init__(self) -> None:
        self.values.flags.writeable = self.p.flags.writeable = False

    @property
    def width(self) -> int:
        """The number of entries that it sets."""
        return int(self.values.shape[1])

    @cached_property
    def _steps(self) -> tuple[Ints, Floats]:
        """The possible outcomes from low to high, and the cumulative shares that part them.

        Stratified and antithetic samples gain the most when the value rises with the uniform.
        """
        with np.errstate(all="ignore"):
            order = np.argsort(self.values.sum(axis=1), kind="stable")
        order = order[self.p[order] > 0]
        cumulative = np.cumsum(self.p[order])
        return order, cumulative[:-1] / cumulative[-1]

    def draw(self, uniforms: Floats) -> Floats:
        """A row of values for each row of uniforms, in proportion to the probabilities."""
        order, steps = self._steps
        return self.values.take(order.take(steps.searchsorted(uniforms[:, 0], "right")), axis=0)


@dataclass(frozen=True, eq=False)
class Continuous:
    """A law that can only be sampled. `draw` maps (k, dimension) uniforms to (k, width) values."""

    draw: Callable[[Floats], Floats]
    width: int = 1
    dimension: int = 1


@dataclass(frozen=True, eq=False)
class Product(Continuous):
    """A function of several finite laws, whose joint outcomes are listed only on demand."""

    factors: tuple[Finite, ...] = ()
    #: Applied in turn to the factors' values, side by side.
    conversions: tuple[Callable[[Floats], Floats], ...] = ()


Law = Finite | Continuous


def factors_of(law: Law) -> tuple[Finite, ...]:
    """The finite laws whose joint outcomes are the law's. A continuous law has none."""
    return (law,) if isinstance(law, Finite) else law.factors if isinstance(law, Product) else ()


def joint_outcomes(laws: Sequence[Law], index: Ints) -> tuple[Floats, Floats]:
    """The values and probabilities of some joint outcomes. The last law's changes fastest."""
    counts = [math.prod(len(factor.p) for factor in factors_of(law)) for law in laws]
    values, p = np.empty((len(index), sum(law.width for law in laws))), np.ones(len(index))
    stride, start = math.prod(counts), 0
    for law, count in zip(laws, counts, strict=True):
        stride //= count
        outcome = index // stride % count
        if isinstance(law, Finite):
            part, chance = law.values.take(outcome, axis=0), law.p.take(outcome)
        else:
            assert isinstance(law, Product)
            part, chance = joint_outcomes(law.factors, outcome)
            for convert in law.conversions:
                part = convert(part)
        values[:, start : start + law.width] = part
        p *= chance
        start += law.width
    return values, p


def silence_repeated_warning(laws: Sequence[Law]) -> None:
    """A law whose probabilities miss 1 has had its warning, so the scenarios need no second one."""
    totals = (float(factor.p.sum()) for law in laws for factor in factors_of(law))
    if any(abs(total - 1) > PROBABILITY_WARNING for total in totals):
        warnings.filterwarnings("ignore", "the probabilities p sum to", InputWarning)


def checked_probabilities(
    weights: Sequence[Floats], subjects: Sequence[str], normalize: bool
) -> list[Floats]:
    """Rescale each law's probabilities, or else refuse a sum far from 1 and warn of a near one.

    A subject starts the message, as in "a.sto, line 3: the probabilities of block B".
    """
    with np.errstate(over="ignore"):
        totals = [float(p.sum()) for p in weights]
    missed = []
    for subject, total in zip(subjects, totals, strict=True):
        if not 0 < total < np.inf:
            raise InputError(f"{subject} sum to {total:g}, not 1")
        if not normalize and abs(total - 1) > PROBABILITY_WARNING:
            missed.append(f"{subject} sum to {total:.9g}, not 1")
            if abs(total - 1) > PROBABILITY_ERROR * (1 + 1e-12):
                raise InputError(f"{missed[-1]}; use normalize=True or --normalize to rescale them")
    if missed:
        others = f" (and {len(missed) - 1} more such sums)" if len(missed) > 1 else ""
        use = "they are used as written, and a sample draws in proportion to them"
        warnings.warn(f"{missed[0]}{others}; {use}", InputWarning, stacklevel=2)
    return [p / total if normalize else p for p, total in zip(weights, totals, strict=True)]
