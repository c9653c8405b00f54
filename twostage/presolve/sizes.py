"""The typical size of every number in a problem, which a few odd scenarios cannot move."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..checks.original import Original
from ..kernels.layout import largest_finite
from ..parallel.team import Team
from ..problem import Problem
from ..structure import Kind
from ..support.types import Flags, Floats, Ints

#: The sizes of random entries are judged from about this many scenarios.
_SAMPLED = 256
#: A number below this share of 1 and of those beside it may be residue, and must not steer.
SUSPECT = 1e-10
#: A few huge values raise a typical size to no more than this many times the geometric mean.
_SKEW = 16.0
#: The coefficient of a fixed x is a big-M if it is this many times the others in its row.
BIG_M = 1e4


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
    #: The fixed x with a big-M, and their values. They are put in, so that they set no row's unit.
    switches: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    settings: Floats = field(default_factory=lambda: np.zeros(0))

    def without_switches(self) -> Sizes:
        kept = np.ones(len(self.cost))
        kept[self.switches] = 0.0
        columns = {name: kept * getattr(self, name) for name in ("cost", "bound", "least_bound")}
        return replace(self, entry=self.entry * kept[self.column], **columns)


def typical_sizes(original: Original, team: Team, x: Floats | None = None) -> Sizes:
    """All members of the team get the same sizes. An `x` says that the first stage stays there."""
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
    sizes = Sizes(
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
    fixed = np.zeros(len(cost), dtype=bool)
    fixed[: problem.n] = first.lower == first.upper if x is None else True
    if not fixed.any():
        return sizes
    return _put_in(sizes, original, team, fixed, first.lower if x is None else x)


def _put_in(sizes: Sizes, original: Original, team: Team, fixed: Flags, x: Floats) -> Sizes:
    """The sizes with what the fixed switches leave of the limits, in the mean scenario."""
    beside, own = np.zeros(len(sizes.rhs)), fixed[sizes.column]
    np.maximum.at(beside, sizes.row[~own], sizes.entry[~own])
    beside[beside == 0] = 1.0
    switches = np.unique(sizes.column[own & (sizes.entry > BIG_M * beside[sizes.row])])
    if not len(switches):
        return sizes
    problem, T = original.problem, original.T
    values = np.nan_to_num(problem.values[:: problem.k // _SAMPLED | 1], posinf=0, neginf=0)
    mean = team.sum(values.sum(axis=0)) / team.sum(len(values))
    link, at = T.value.copy(), problem.entries.where(Kind.H)
    link[T.place] = mean[T.random]
    rhs = np.concatenate(
        [each.numbers[each.parts[0]] for each in (original.first, original.second)]
    )
    rhs[problem.m + problem.entries.row[at]] = mean[at]
    at = np.flatnonzero(np.isin(sizes.column, switches))
    terms = np.append(original.A.value, link)[at] * x[sizes.column[at]]
    given = np.bincount(sizes.row[at], terms, len(rhs))
    left = np.abs(rhs - given)
    left = np.where(given == 0, sizes.rhs, left * (left > SUSPECT * np.abs(given)))
    return replace(sizes, rhs=left, switches=switches, settings=x[switches])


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
