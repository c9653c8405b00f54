"""Blocks as equations in bounded variables, with a line of numbers for each scenario."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....kernels.layout import Layout, open_up
from ....kernels.products import products
from ....support.types import Flags, Floats, Ints
from ...blocks.form import FirstStage

#: A scaled coefficient further from 1 is not divided by.
SPREAD = 1e3
#: Bounds closer than this count as equal.
_PINCHED = 1e-11

#: Completes the values and the duals of a smaller program to those of the one it came from.
Undo = Callable[[Floats, Floats], tuple[Floats, Floats]]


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

    @cached_property
    def fixed(self) -> Flags:
        """In each scenario, the variables whose bounds leave no interior to work in."""
        (lower, upper), (low, high) = self.bounds, self.slopes
        return np.asarray((np.abs(upper - lower) <= _PINCHED) & (low == 0) & (high == 0))

    def times(self, v: Floats) -> Floats:
        return products(self.row, self.column, self.value, v, self.height)

    def priced(self, duals: Floats, *, absolute: bool = False) -> Floats:
        return products(self.column, self.row, self.value, duals, self.width, absolute)

    def part(self, rows: Flags, columns: Flags) -> Program:
        entries = np.flatnonzero(rows[self.row] & columns[self.column])
        kept = np.flatnonzero(columns)
        return replace(
            self,
            row=(np.cumsum(rows) - 1)[self.row[entries]],
            column=(np.cumsum(columns) - 1)[self.column[entries]],
            value=self.value.take(entries, axis=1),
            rhs=self.rhs.compress(rows, axis=1),
            cost=self.cost.take(kept, axis=1),
            bounds=self.bounds.take(kept, axis=2),
            slopes=self.slopes.take(kept, axis=2),
            owner=self.owner[kept],
        )


def others(size: int, gone: Ints) -> Flags:
    kept = np.ones(size, dtype=bool)
    kept[gone] = False
    return kept


def spread(table: Floats, kept: Flags) -> Floats:
    """A table of a part's rows or columns, with zeros for those that are not `kept`."""
    wider, places = np.zeros((len(table), len(kept))), np.flatnonzero(kept)
    wider[:, places] = table
    return wider


def of_scenarios(layout: Layout, values: Floats, cost_factor: Floats) -> Program:
    """The columns are x, y and the slacks."""

    def fill(table: Floats, at: int) -> None:
        part = layout.parts[at]
        own = np.flatnonzero((layout.target >= part.start) & (layout.target < part.stop))
        random = values.take(layout.source[own], axis=1) * layout.factor[own]
        if at >= 4:
            random[np.abs(random) < layout.cutoff] = 0.0
        table[:] = layout.numbers[part]
        table[:, layout.target[own] - part.start] = random

    k, n, links = len(values), layout.n, len(layout.link_row)
    rows = np.repeat(np.arange(layout.m0), np.diff(layout.row_start))
    program = _with_x(
        n,
        np.concatenate([layout.link_row, rows]),
        np.concatenate([layout.link_column, n + layout.row_column]).astype(np.int64),
        np.empty((k, links + len(rows))),
        np.empty((k, layout.m0)),
        np.zeros((k, n + layout.n0 + layout.m0)),
    )
    lower, upper = program.bounds[:, :, n:]
    for at, table in enumerate([program.rhs, program.cost[:, n:], lower, upper]):
        fill(table, at)
    fill(program.value[:, links:], 5)
    fill(program.value[:, :links], 6)
    program.cost[:] *= cost_factor[:, np.newaxis]
    open_up(lower, upper, layout.horizon)
    return program


def of_first_stage(first: FirstStage) -> Program:
    """One more block, whose variables are a copy of x and the activities of the rows of A."""
    n, size, (start, column, value) = len(first.cost), len(first.lower), first.by_rows
    rows = n + np.repeat(np.arange(size - n), np.diff(start))
    program = _with_x(
        n,
        np.concatenate([np.arange(n), rows, np.arange(size)]),
        np.concatenate([np.arange(n), column, n + np.arange(size)]),
        np.concatenate([np.ones(n), value, -np.ones(size)])[np.newaxis],
        np.zeros((1, size)),
        np.append(first.cost, np.zeros(size))[np.newaxis],
    )
    program.bounds[:, 0, n:] = first.lower, first.upper
    return program


def _with_x(n: int, row: Ints, column: Ints, value: Floats, rhs: Floats, cost: Floats) -> Program:
    """The caller fills in the bounds of the variables after x."""
    bounds = np.empty((2, *cost.shape))
    bounds[0, :, :n], bounds[1, :, :n] = -np.inf, np.inf
    slopes, owner = np.zeros(bounds.shape), np.full(cost.shape[1], n)
    return Program(n, row, column, value, rhs, cost, np.zeros(len(rhs)), bounds, slopes, owner)
