"""The typical size of every number in a problem, which a few odd scenarios cannot move."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..checks.original import Original
from ..kernels.layout import largest_finite
from ..parallel.team import Team
from ..problem import Problem
from ..structure import Kind
from ..support.types import Floats, Ints

#: The sizes of random entries are judged from about this many scenarios.
_SAMPLED = 256
#: A number below this share of 1 and of those beside it may be residue, and must not steer.
SUSPECT = 1e-10
#: A few huge values raise a typical size to no more than this many times the geometric mean.
_SKEW = 16.0


@dataclass(frozen=True, eq=False)
class Sizes:
    """Absolute values over the rows and columns of [[A, 0], [T, W]], with 0 for none."""

    row: Ints
    column: Ints
    entry: Floats
    rhs: Floats
    least_range: Floats
    cost: Floats
    bound: Floats
    least_bound: Floats
    row_floor: Floats
    column_floor: Floats


def typical_sizes(original: Original, team: Team) -> Sizes:
    """All members of the team get the same sizes."""
    problem = original.problem
    entries, first, second = problem.entries, problem.core.first, problem.core.second
    typical = _typical_values(problem, team)
    entry, rhs, cost = original.sizes(typical)

    def smallest(kinds: tuple[Kind, Kind], places: Ints, *sides: Floats) -> Floats:
        sizes = np.abs(np.concatenate([np.array(sides[:2]), np.array(sides[2:])], axis=1))
        for size, kind in zip(sizes, kinds, strict=True):
            size[len(sides[0]) + places[entries.where(kind)]] = typical[entries.where(kind)]
        least = np.where(sizes > 0, sizes, np.inf).min(axis=0)
        return np.where(least < np.inf, least, 0.0)

    ranges = first.below, first.above, second.below, second.above
    bounds = first.lower, first.upper, second.lower, second.upper
    floors = original.first_floors, original.second_floors
    return Sizes(
        original.row,
        original.column,
        entry,
        rhs,
        smallest((Kind.BELOW, Kind.ABOVE), entries.row, *ranges),
        cost,
        np.concatenate([largest_finite(*bounds[:2]), largest_finite(*bounds[2:])]),
        smallest((Kind.LOWER, Kind.UPPER), entries.column, *bounds),
        np.concatenate([part.row for part in floors]),
        np.concatenate([part.column for part in floors]),
    )


def _typical_values(problem: Problem, team: Team) -> Floats:
    """The mean size of each random entry, in the scenarios where it is more than residue."""
    # On a strided view, NumPy needs a buffer, and crashes if there is no memory for it.
    sizes = np.abs(problem.values[:: problem.k // _SAMPLED | 1].copy())
    sizes[sizes == np.inf] = 0
    counted = sizes > SUSPECT * np.minimum(team.max(sizes.max(axis=0, initial=0)), 1.0)
    bits = np.log2(sizes, out=np.zeros_like(sizes), where=counted)
    total, bits, count = team.sum([sizes.sum(axis=0), bits.sum(axis=0), counted.sum(axis=0)])
    count = np.maximum(count, 1)
    return np.asarray(np.minimum(total / count, _SKEW * np.exp2(bits / count)))
