"""Bounds within which some optimum lies: those that the rows imply, and those that the costs do.

Each holds in all scenarios at once, so every number counts with its extremes among them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..kernels.layout import Pattern
from ..parallel.team import Team
from ..problem import Problem
from ..structure import VECTOR_KINDS, Kind, sign_of
from ..support.types import Flags, Floats, Ints

#: A smaller coefficient may be residue, and implies nothing.
FAINT = 1e-7
#: A bound passes through at most this many rows.
_ROUNDS = 20
#: Sums are widened by this share of their terms, for rounding.
ROUNDING = 8 * float(np.finfo(np.float64).eps)
#: A row may be missed by this share of its limit, and an integer's bound by this much.
_MARGIN = 1e-6


@dataclass(frozen=True, eq=False)
class Extremes:
    """[[A, 0], [T, W]] as a minimisation. A pair has the least over scenarios, then the most."""

    row: Ints
    column: Ints
    entry: Floats  #: a pair
    faintest: Floats  #: the least size of each entry, where it is not 0
    source: Ints  #: the random entry that sets each, or -1
    low: Floats  #: a pair
    high: Floats  #: a pair
    cost: Floats  #: a pair
    lower: Floats  #: a pair
    upper: Floats  #: a pair
    integer: Flags
    #: The entries whose continuous variable is in no other row, nor in another scenario's.
    alone: Flags

    def with_rows_negated(self) -> Extremes:
        return replace(self, entry=-self.entry[::-1], low=-self.high[::-1], high=-self.low[::-1])

    def with_columns_negated(self) -> Extremes:
        lower, upper = -self.upper[::-1], -self.lower[::-1]
        return replace(
            self, entry=-self.entry[::-1], cost=-self.cost[::-1], lower=lower, upper=upper
        )

    def least_terms(self, lower: Floats, upper: Floats) -> Floats:
        """The least that each entry times its variable can be within these bounds."""
        ends = np.array([lower, upper])[:, np.newaxis, self.column]
        return np.asarray((self.entry * np.where(self.entry != 0, ends, 0.0)).min(axis=(0, 1)))

    def row_sums(self, terms: Floats) -> Floats:
        return np.bincount(self.row, terms, self.low.shape[1]).astype(np.float64)

    def least_of_others(self, terms: Floats) -> Floats:
        """For each entry, the sum of the other least terms in its row, rounded down."""
        endless = np.isinf(terms)
        finite = np.where(endless, 0.0, terms)
        total = self.row_sums(finite) - ROUNDING * self.row_sums(np.abs(finite))
        unlimited = self.row_sums(1.0 * endless)[self.row] > endless
        return np.where(unlimited, -np.inf, total[self.row] - finite)


def extremes_of(problem: Problem, team: Team) -> Extremes:
    """All members of the team get the same."""
    core, entries, values, m, n = (
        problem.core,
        problem.entries,
        problem.values,
        problem.m,
        problem.n,
    )
    random = np.array(
        [
            -team.max(-values.min(axis=0, initial=np.inf)),
            team.max(values.max(axis=0, initial=-np.inf)),
        ]
    )

    def vector(kind: Kind) -> Floats:
        (field, by_row), at = VECTOR_KINDS[kind], entries.where(kind)
        second = np.tile(getattr(core.second, field), (2, 1))
        second[:, (entries.row if by_row else entries.column)[at]] = random[:, at]
        return np.hstack([np.tile(getattr(core.first, field), (2, 1)), second])

    A = Pattern(core.first.matrix, entries, None)
    T, W = Pattern(core.T, entries, Kind.T), Pattern(core.second.matrix, entries, Kind.W)
    row = np.concatenate([A.row, m + T.row, m + W.row])
    column = np.concatenate([A.column, T.column, n + W.column])
    entry = np.tile(np.concatenate([A.value, T.value, W.value]), (2, 1))
    places = np.append(len(A.row) + T.place, len(A.row) + len(T.row) + W.place)
    source, faintest = np.full(len(row), -1), np.abs(entry[0])
    source[places] = at = np.append(T.random, W.random)
    entry[:, places], sizes = random[:, at], np.abs(values[:, at])
    faintest[places] = -team.max(-sizes.min(axis=0, initial=np.inf, where=sizes > 0))
    integer, cost = np.append(problem.integrality, problem.y_integrality), vector(Kind.Q)
    alone = ~integer & (np.bincount(column, minlength=len(integer)) == 1)
    return Extremes(
        row,
        column,
        entry,
        faintest,
        source,
        vector(Kind.H) + vector(Kind.BELOW),
        vector(Kind.H) + vector(Kind.ABOVE),
        np.sort(sign_of(core) * cost, axis=0),
        np.where(integer, np.ceil(vector(Kind.LOWER) - _MARGIN), vector(Kind.LOWER)),
        np.where(integer, np.floor(vector(Kind.UPPER) + _MARGIN), vector(Kind.UPPER)),
        integer,
        alone[column] & ((row < m) == (column < n)),
    )


def implied_bounds(data: Extremes) -> tuple[Floats, Floats]:
    """Every feasible point has one within these bounds that is feasible and costs no more."""
    lower, upper, mirrored = data.lower[0], data.upper[1], data.with_columns_negated()
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_ROUNDS):
            before = np.append(lower, upper)
            upper = _lowered(data, lower, upper)
            lower = -_lowered(mirrored, -upper, -lower)
            if np.allclose(before, np.append(lower, upper), rtol=1e-3, atol=0):
                break
    return lower, upper


def affordable(data: Extremes, weight: Floats, total: Floats, cutoff: float) -> Extremes:
    """The data with the bounds beyond which a point costs more than the cutoff.

    A cost counts in the objective with at least its `weight` in each scenario, and `total` in all.
    """
    ends = np.array([data.lower[0], data.upper[1]])[:, np.newaxis]
    least = (data.cost * np.where(data.cost != 0, ends, 0.0)).min(axis=(0, 1))
    if np.isinf(least).any():
        return data
    room = cutoff - total @ least + _MARGIN * (abs(cutoff) + total @ np.abs(least))
    with np.errstate(divide="ignore", invalid="ignore"):
        most = (least + room / weight) / data.cost
    upper = np.where(data.cost[0] > FAINT, np.fmin(data.upper[1], most.max(axis=0)), data.upper[1])
    return replace(
        data, upper=np.array([data.upper[0], np.where(data.integer, data.upper[1], upper)])
    )


def _lowered(data: Extremes, lower: Floats, upper: Floats) -> Floats:
    """New upper bounds. They never cross the lower ones: infeasibility is for a solve to prove."""
    allowed, needed = upper.copy(), np.maximum(lower, data.lower[1])
    for side in data, data.with_rows_negated():
        np.fmin.at(allowed, *_allowed(side, lower, upper))
        np.maximum.at(needed, *_needed(side, lower, upper))
    allowed = np.where(data.integer, np.floor(allowed + _MARGIN), allowed)
    needed = np.where(data.cost[0] >= 0, np.where(data.integer, np.ceil(needed), needed), np.inf)
    # A variable that nothing holds up is a ray's, or idle, and gets no bound from its cost.
    return np.maximum(np.fmin(allowed, np.where(needed > -np.inf, needed, np.inf)), lower)


def _allowed(data: Extremes, lower: Floats, upper: Floats) -> tuple[Ints, Floats]:
    """The most that a row's upper limit leaves for each of its variables."""
    at = np.flatnonzero(data.entry[0] > FAINT)
    room = data.high[1, data.row[at]] - data.least_of_others(data.least_terms(lower, upper))[at]
    return data.column[at], ((room + _MARGIN * np.abs(room)) / data.entry[:, at]).max(axis=0)


def _needed(data: Extremes, lower: Floats, upper: Floats) -> tuple[Ints, Floats]:
    """The value from which each variable meets a row's lower limit, whatever the others are.

    A surplus that is in no other row and earns nothing falls along with the variable.
    """
    terms, floor = data.least_terms(lower, upper), np.maximum(lower, data.lower[1])[data.column]
    surplus = data.alone & (data.entry[1] < 0) & (data.cost[0, data.column] >= 0)
    surplus &= np.isfinite(floor)
    terms[surplus] = (data.entry * floor)[:, surplus].min(axis=0)
    at = np.flatnonzero((data.entry[1] > 0) & (data.low[1, data.row] > -np.inf))
    short = data.low[1, data.row[at]] - data.least_of_others(terms)[at]
    return data.column[at], np.maximum(short / data.faintest[at], short / data.entry[1, at])
