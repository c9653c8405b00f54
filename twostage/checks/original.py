"""The user's own numbers as the checks read them, and what counts as small among them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..kernels.arrange import extremes
from ..kernels.check import Checker
from ..kernels.floors import RESIDUE, floors_of
from ..kernels.layout import Layout, Pattern, largest_finite, lay_out
from ..parallel.team import Team
from ..problem import Problem
from ..structure import Entries, Kind, sign_of
from ..support.types import Floats

__all__ = ["RESIDUE", "Floors", "Original"]

_NO_ENTRIES = Entries.of([])
_NO_MATRIX = Pattern(csr_array((1, 1)), _NO_ENTRIES, None)
_IS_LIMIT = np.array([kind not in (Kind.Q, Kind.T, Kind.W) for kind in Kind])


@dataclass(frozen=True, eq=False)
class Floors:
    """For one stage's rows and columns. None exceeds 1, so no large number can raise it.

    A floor is the size that a row or a reduced cost is measured against when its own terms vanish.
    An entry is residue if it is within both its row's and its column's cut, or either is infinite.
    """

    row: Floats
    column: Floats
    row_cut: Floats
    column_cut: Floats
    link_cut: Floats  #: of the columns of T
    objective: float
    bound: float


class Original:
    """A problem as a minimisation, unscaled. All members of the team get the same floors."""

    def __init__(self, problem: Problem, team: Team) -> None:
        core, entries = problem.core, problem.entries
        n, m = problem.n, problem.m
        self.problem, self.sign = problem, sign_of(core)
        self.A = Pattern(core.first.matrix, entries, None)
        self.T = Pattern(core.T, entries, Kind.T)
        self.W = Pattern(core.second.matrix, entries, Kind.W)
        #: The rows and columns of the entries of [[A, 0], [T, W]].
        self.row = np.concatenate([self.A.row, m + self.T.row, m + self.W.row])
        self.column = np.concatenate([self.A.column, self.T.column, n + self.W.column])
        self.first: Layout = lay_out(core.first, _NO_ENTRIES, 0, _NO_MATRIX, self.A, self.sign)
        self.second: Layout = lay_out(core.second, entries, n, self.T, self.W, self.sign)
        self.first_floors, self.second_floors = self._floors(_largest_values(problem, team))

    def first_checker(self) -> Checker:
        """The first stage is checked as a block whose y is x."""
        return Checker(self.first, self.first_floors, np.zeros(0))

    def second_checker(self, x: Floats) -> Checker:
        """A checker that keeps a view of x."""
        return Checker(self.second, self.second_floors, x)

    def has_residue(self, team: Team) -> bool:
        """Whether any number is so small that it may stand where zero was meant."""
        parts = self.first.numbers, self.second.numbers, self.problem.values
        small = 100 * RESIDUE
        found = any(((part != 0) & (part < small) & (part > -small)).any() for part in parts)
        return bool(team.sum(found) > 0)

    def sizes(self, random: Floats) -> tuple[Floats, Floats, Floats]:
        """The absolute entries, right-hand sides and costs, given those of the random entries."""
        first, second, entries = self.first, self.second, self.problem.entries
        rhs = np.abs(second.numbers[second.parts[0]])
        cost = np.abs(self.problem.core.second.cost)
        at = entries.where(Kind.H)
        rhs[entries.row[at]] = random[at]
        if second.cost_varies:
            at = entries.where(Kind.Q)
            cost[entries.column[at]] = random[at]
        return (
            np.concatenate([part.sizes(random) for part in (self.A, self.T, self.W)]),
            np.concatenate([np.abs(first.numbers[first.parts[0]]), rhs]),
            np.concatenate([np.abs(self.problem.c), cost]),
        )

    def _floors(self, random: Floats) -> tuple[Floors, Floors]:
        n, m = self.problem.n, self.problem.m
        size, rhs, cost = self.sizes(random)
        limits = [rhs, random[_IS_LIMIT[self.problem.entries.kind]]]
        limits += [
            each.numbers[each.parts[2].start : each.parts[3].stop]
            for each in (self.first, self.second)
        ]
        (row, row_cut), (column, cut), limit, price = floors_of(
            self.row, self.column, size, rhs, cost, extremes(*limits)[1]
        )
        return (
            Floors(row[:m], column[:n], row_cut[:m], cut[:n], cut[:0], limit * price, limit),
            Floors(row[m:], column[n:], row_cut[m:], cut[n:], cut[:n], limit * price, limit),
        )


def _largest_values(problem: Problem, team: Team) -> Floats:
    """The largest finite size of each random entry. Sizes of limits above 1 make no difference."""
    values, largest = problem.values, np.zeros(len(problem.entries))
    if len(values):
        largest = largest_finite(values[0])
        only_limits = _IS_LIMIT[problem.entries.kind].all()
        if not (only_limits and largest.max(initial=0) >= 1 and _rows_are_sound(problem)):
            largest = np.maximum(values.max(axis=0), -values.min(axis=0))
            for entry in np.flatnonzero(largest == np.inf):
                largest[entry] = largest_finite(values[:, entry]).max()
    return team.max(largest)


def _rows_are_sound(problem: Problem) -> bool:
    """Whether no row can be all residue, so that no row's own limit has a bearing on its cut."""
    matrices = problem.core.T, problem.core.second.matrix
    return all(np.abs(matrix.data).min(initial=1.0) > RESIDUE for matrix in matrices)
