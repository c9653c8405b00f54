"""Blocks as equations in bounded variables, with a line of numbers for each scenario."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ....kernels.layout import Layout, open_up
from ....support.types import Floats, Ints
from ...blocks.form import FirstStage


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost'(x, v) + constant, where the matrix times (x, v) is `rhs`.

    The first n columns are x, which has no bounds here. Variable j lies between `bounds[0]` and
    `bounds[1]`, which move by their `slopes` times x[owner[j]]. An owner of n stands for none.
    """

    n: int
    row: Ints
    column: Ints
    value: Floats
    rhs: Floats
    cost: Floats
    constant: Floats
    bounds: Floats
    slopes: Floats
    owner: Ints

    @property
    def height(self) -> int:
        return int(self.rhs.shape[1])

    @property
    def width(self) -> int:
        return len(self.owner)

    def times(self, v: Floats) -> Floats:
        return totals(self.row, self.value * v.take(self.column, axis=1), self.height)

    def priced(self, duals: Floats, *, absolute: bool = False) -> Floats:
        terms = self.value * duals.take(self.row, axis=1)
        return totals(self.column, np.abs(terms) if absolute else terms, self.width)


def totals(group: Ints, table: Floats, count: int) -> Floats:
    """For each line of a table, the sums of its entries by group."""
    if len(table) < len(group):
        sums = np.empty((len(table), count))
        for line, numbers in zip(sums, table, strict=True):
            line[:] = np.bincount(group, numbers, count)
        return sums
    adding = csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (count, len(group)))
    return np.ascontiguousarray((adding @ table.T).T)


def of_scenarios(layout: Layout, values: Floats, cost_factor: Floats) -> Program:
    """The columns are x, y and the slacks."""

    def table(at: int) -> Floats:
        part = layout.parts[at]
        numbers = np.tile(layout.numbers[part], (len(values), 1))
        own = (layout.target >= part.start) & (layout.target < part.stop)
        random = values[:, layout.source[own]] * layout.factor[own]
        if at >= 4:
            random[np.abs(random) < layout.cutoff] = 0.0
        numbers[:, layout.target[own] - part.start] = random
        return numbers

    n, bounds = layout.n, np.array([table(2), table(3)])
    open_up(bounds[0], bounds[1], layout.horizon)
    rows = np.repeat(np.arange(layout.m0), np.diff(layout.row_start))
    return _with_x(
        n,
        np.concatenate([layout.link_row, rows]),
        np.concatenate([layout.link_column, n + layout.row_column]).astype(np.int64),
        np.hstack([table(6), table(5)]),
        table(0),
        np.hstack([np.zeros((len(values), n)), table(1) * cost_factor[:, np.newaxis]]),
        bounds,
    )


def of_first_stage(first: FirstStage) -> Program:
    """One more block, whose variables are a copy of x and the activities of the rows of A."""
    n, size, (start, column, value) = len(first.cost), len(first.lower), first.by_rows
    rows = n + np.repeat(np.arange(size - n), np.diff(start))
    return _with_x(
        n,
        np.concatenate([np.arange(n), rows, np.arange(size)]),
        np.concatenate([np.arange(n), column, n + np.arange(size)]),
        np.concatenate([np.ones(n), value, -np.ones(size)])[np.newaxis],
        np.zeros((1, size)),
        np.append(first.cost, np.zeros(size))[np.newaxis],
        np.array([[first.lower], [first.upper]]),
    )


def _with_x(
    n: int, row: Ints, column: Ints, value: Floats, rhs: Floats, cost: Floats, own: Floats
) -> Program:
    bounds = np.empty((2, *cost.shape))
    bounds[0, :, :n], bounds[1, :, :n], bounds[:, :, n:] = -np.inf, np.inf, own
    slopes, owner = np.zeros(bounds.shape), np.full(cost.shape[1], n)
    return Program(n, row, column, value, rhs, cost, np.zeros(len(rhs)), bounds, slopes, owner)
