"""Switches such as y ≤ M·x, whose M is made as small as the other rows and the costs imply.

An integer that is whole only to a tolerance lets M times that tolerance through, so an M that
cannot be made small must be kept from any solver that branches.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ..checks.original import Original
from ..parallel.team import Team
from ..problem import Problem, restated
from ..structure import Kind
from ..support.types import Flags, Floats, Ints
from .implied import FAINT, ROUNDING, Extremes, affordable, extremes_of, implied_bounds
from .scaling import Rule, Scaling, choose_scaling
from .sizes import typical_sizes

#: An M is replaced if it is this many times as large as it needs to be.
_WORTHWHILE = 2.0
#: A new M is rounded up to this many bits, so that limits shift by it exactly.
_BITS = 8
#: A big M is the first multiple of another entry in its row, and the second of the row's unit.
_DWARFING, _BIG = 1e3, 1e6


@dataclass(frozen=True, eq=False)
class Switches:
    """The big entries of integers in [[A, 0], [T, W]], and units that they do not steer."""

    row: Ints
    column: Ints
    size: Floats
    scaling: Scaling

    def entries(self, shape: tuple[int, int], top: int = 0) -> csr_array:
        """A matrix of the rows from `top` on, with 1 at each switch."""
        at = (self.row >= top) & (self.row < top + shape[0]) & (self.column < shape[1])
        return csr_array((np.ones(at.sum()), (self.row[at] - top, self.column[at])), shape=shape)

    def advice(self, problem: Problem) -> str:
        """What to add to a message that gives no verdict."""
        if len(self.row) == 0:
            return ""
        at = int(self.size.argmax())
        row = (problem.first_row_names + problem.second_row_names)[self.row[at]]
        switch = (problem.x_names + problem.y_names)[self.column[at]]
        return (
            f". Row {row} has a big M of {self.size[at]:.3g} on {switch}, and nothing implies a "
            "smaller one; lower it, or give the row's other variables the bounds that they need"
        )


def find_switches(problem: Problem, team: Team) -> Switches:
    sizes = typical_sizes(Original(problem, team), team)
    integer = np.append(problem.integrality, problem.y_integrality)[sizes.column]
    least = np.full(len(sizes.rhs), np.inf)
    np.minimum.at(least, sizes.row, np.where(sizes.entry > FAINT, sizes.entry, np.inf))
    suspect = integer & (sizes.entry > _DWARFING * least[sizes.row])
    rhs = sizes.rhs.copy()
    rhs[sizes.row[suspect]] = 0.0
    rest = sizes.without_switches()
    rest = replace(rest, entry=rest.entry * ~suspect, rhs=rhs, switches=sizes.switches[:0])
    scaling = choose_scaling(rest, Rule.ROBUST)
    big = suspect & (sizes.entry > _BIG * scaling.row[sizes.row])
    return Switches(sizes.row[big], sizes.column[big], sizes.entry[big], scaling)


def open_limits(
    big: csr_array, low: Floats, high: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """What rows leave for their other terms, with the switches anywhere within these bounds."""
    row = np.repeat(np.arange(len(low)), np.diff(big.indptr))
    least, most = np.sort(big.data * np.array([lower, upper])[:, big.indices], axis=0)
    return low - np.bincount(row, most, len(low)), high - np.bincount(row, least, len(low))


def opened(problem: Problem, switches: Switches) -> Problem:
    """A relaxation whose first stage has no big M. It is exact where the switches are fixed."""
    first = problem.core.first
    big = csr_array(first.matrix * switches.entries(first.matrix.shape))
    if big.nnz == 0:
        return problem
    limits = first.rhs + first.below, first.rhs + first.above
    low, high = open_limits(big, *limits, first.lower, first.upper)
    rhs = np.where(np.diff(big.indptr) > 0, np.clip(0.0, low, high), first.rhs)
    rest = csr_array(first.matrix - big)
    first = replace(first, matrix=rest, rhs=rhs, below=low - rhs, above=high - rhs)
    return restated(problem, replace(problem.core, first=first), problem.entries, problem.values)


def with_small_switches(problem: Problem, team: Team, cutoff: float = np.inf) -> Problem:
    """A problem of the same shape and optimum, each of whose integer plans is one of this.

    The `cutoff` is what a known plan costs as a minimisation, without the constant.
    """
    data = extremes_of(problem, team)
    if cutoff < np.inf:
        shares = -team.max(-problem.p.min(initial=np.inf)), team.sum(problem.p.sum())
        weight, total = (np.append(np.ones(problem.n), np.full(problem.n0, p)) for p in shares)
        data = affordable(data, weight, total, cutoff)
    lower, upper = implied_bounds(data)
    # A switch that the rows force to one side still needs its M to be small.
    lower = np.where(data.integer & (lower <= data.lower[0] + 1), data.lower[0], lower)
    upper = np.where(data.integer & (upper >= data.upper[1] - 1), data.upper[1], upper)
    with np.errstate(over="ignore", invalid="ignore"):
        sides = [_enough(side, lower, upper) for side in (data, data.with_rows_negated())]
    size, end = (np.where(sides[0][0] < np.inf, *pair) for pair in zip(*sides, strict=True))
    changed = np.abs(data.entry).max(axis=0) > _WORTHWHILE * size
    return _with_entries(problem, data, changed, size, end) if changed.any() else problem


def _enough(data: Extremes, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """For each entry, the size that suffices, and the value of its integer that shuts the row.

    A row with only an upper limit can exceed it by just so much. One step of an integer away from
    the bound at which its term is largest need free no more than that.
    """
    rising, column = data.entry[1] > 0, data.column
    end = np.where(rising, upper[column], lower[column])
    own = np.where(rising, data.upper[1, column], data.lower[0, column])
    switch = data.integer[column] & (end == own) & np.isfinite(end)
    switch &= (data.low[1, data.row] == -np.inf) & (~rising | (data.entry[0] >= 0))
    switch &= (data.source < 0) | (end == 0)
    terms = -data.with_rows_negated().least_terms(lower, upper)
    # The switches' terms and the limit cancel, so they are summed before the rest is added.
    shut, rest = np.where(switch, terms, 0.0), np.where(switch, 0.0, terms)
    excess = (data.row_sums(shut) - data.high[0]) + data.row_sums(rest)
    excess += ROUNDING * data.row_sums(np.abs(terms))
    least = np.full(len(excess), np.inf)
    np.minimum.at(least, data.row, np.where(data.faintest > FAINT, data.faintest, np.inf))
    fraction, exponent = np.frexp(np.maximum(excess, least))
    size = np.ldexp(np.ceil(np.ldexp(fraction, _BITS)), exponent - _BITS)[data.row]
    return np.where(switch & np.isfinite(size), size, np.inf), np.where(switch, end, 0.0)


def _with_entries(
    problem: Problem, data: Extremes, changed: Flags, size: Floats, end: Floats
) -> Problem:
    """Clip the changed entries to their size, and shift the limits so that a shut row stays."""
    core, entries, m, n = problem.core, problem.entries, problem.m, problem.n
    size, end = np.where(changed, size, np.inf), np.where(changed, end, 0.0)
    value = np.clip(data.entry[0], -size, size)
    old, new = data.row_sums(data.entry[0] * end), data.row_sums(value * end)
    rhs = (np.append(core.first.rhs, core.second.rhs) - old) + new
    values, random = problem.values, changed & (data.source >= 0)
    at = entries.where(Kind.H)
    at = at[old[m + entries.row[at]] != 0]
    if random.any() or len(at):
        values, rows, source = values.copy(), m + entries.row[at], data.source[random]
        values[:, at] = (values[:, at] - old[rows]) + new[rows]
        values[:, source] = np.clip(values[:, source], -size[random], size[random])
    matrix = csr_array((value, (data.row, data.column)), shape=(len(rhs), n + problem.n0))
    matrix.eliminate_zeros()
    first = replace(core.first, matrix=matrix[:m, :n], rhs=rhs[:m])
    second = replace(core.second, matrix=matrix[m:, n:], rhs=rhs[m:])
    smaller = replace(core, first=first, second=second, T=matrix[m:, :n])
    return restated(problem, smaller, entries, values)
