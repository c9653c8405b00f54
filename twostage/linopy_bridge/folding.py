"""Fold the scenarios of an extensive form onto one core, and keep what differs as entries."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csr_array

from ..errors import InputError
from ..problem import Problem
from ..structure import Core, Entries, Kind, Stage
from ..support.limits import check_memory
from ..support.types import Bytes, Flags, Floats, Ints
from .extensive import AT_LEAST, AT_MOST, Extensive
from .layout import ABSENT, Stages
from .places import NONE

#: Costs and coefficients this close, relative to their size, are one number: multiplying by a
#: weight and dividing it out again leaves a few units in the last place.
ROUNDING = 1e-14

#: The weight that stands in for 0 while a network's model is built, so that the scenario's costs
#: can be read back. It is a power of two, and too small to change any sum.
FAINT = 2.0**-200

#: A cost below this has the weight FAINT, and one above it has not.
FAINT_COST = 2.0**-100


def fold(lp: Extensive, columns: Stages, rows: Stages, p: Floats | None, name: str) -> Problem:
    """The problem with these stages. Where a scenario lacks a y it is 0, and a row is idle."""
    k = len(lp.scenarios)
    y, (r, lifted) = columns.second, _with_lifted_limits(lp, rows.second)
    random = _Random(k)
    # A missing row keeps its copies' sense, since an empty row holds in any sense.
    present = r != ABSENT
    sense = lp.sense[np.where(present, r, r.max(axis=0, initial=0))]
    rhs = random.vector(Kind.H, np.where(present, lp.rhs[r], 0.0), by_row=True)
    below, above = _offsets(sense)
    below[lifted], above[lifted] = -np.inf, np.inf
    cost = random.vector(Kind.Q, _costs(lp, y, np.full(k, 1 / k) if p is None else p))
    linking, recourse = _matrices(lp, columns, r, random)
    second = Stage(
        cost,
        random.vector(Kind.LOWER, np.where(y != ABSENT, lp.lower[y], 0.0)),
        random.vector(Kind.UPPER, np.where(y != ABSENT, lp.upper[y], 0.0)),
        recourse,
        rhs,
        random.vector(Kind.BELOW, below, by_row=True),
        random.vector(Kind.ABOVE, above, by_row=True),
        columns.second_names,
        rows.second_names,
    )
    x = columns.first
    first = Stage(
        _without_faint(lp.cost[x]),
        lp.lower[x],
        lp.upper[x],
        csr_array(lp.matrix[rows.first][:, x]),
        lp.rhs[rows.first],
        *_offsets(lp.sense[rows.first]),
        columns.first_names,
        rows.first_names,
    )
    integer_y = (lp.integer[y] & (y != ABSENT)).any(axis=0)
    core = Core(first, second, linking, lp.maximize, lp.constant, name, lp.integer[x], integer_y)
    return Problem.from_entries(core, *random.finish(), p, scenario_names=lp.scenarios)


class _Random:
    """Collects the entries that vary. The core takes the first scenario's values."""

    def __init__(self, k: int) -> None:
        self.k = k
        self._triples: list[Ints] = []
        self._values: list[Floats] = []

    def add(self, kind: Kind, row: Ints, column: Ints, values: Floats) -> None:
        self._triples.append(np.stack([np.full(len(row), int(kind)), row, column]))
        self._values.append(values)

    def vector(self, kind: Kind, table: Floats, by_row: bool = False) -> Floats:
        """The core's vector, from a table with one row to a scenario."""
        at = np.flatnonzero((table != table[0]).any(axis=0))
        none = np.full(len(at), -1)
        self.add(kind, at if by_row else none, none if by_row else at, table[:, at])
        return np.array(table[0])

    def finish(self) -> tuple[Entries, Floats]:
        return Entries(*np.hstack(self._triples).astype(np.int64)), np.hstack(self._values)


def _with_lifted_limits(lp: Extensive, rows: Ints) -> tuple[Ints, Flags]:
    """The rows with a stand-in where a scenario lacks a limit on x alone, and where those are.

    Such a limit is infinite there, and so is its mean. An empty row would give the mean scenario
    the limit of the others.
    """
    absent = rows == ABSENT
    some = np.flatnonzero(absent.any(axis=0))
    on_x = (absent[:, some] | (lp.owner[rows[:, some]] == NONE)).all(axis=0)
    absent[:, some[~on_x]] = False
    return np.where(absent, rows.max(axis=0, initial=0), rows), absent


def _offsets(sense: Bytes) -> tuple[Floats, Floats]:
    return np.where(sense == AT_MOST, -np.inf, 0.0), np.where(sense == AT_LEAST, np.inf, 0.0)


def _without_faint(cost: Floats) -> Floats:
    return np.where(np.abs(cost) < FAINT_COST, 0.0, cost)


def _differ(values: Floats, usual: Floats) -> Flags:
    return np.abs(values - usual) > ROUNDING * np.abs(usual)


def _costs(lp: Extensive, y: Ints, p: Floats) -> Floats:
    """Each scenario's costs without its weight. Those the model has lost are the usual ones."""
    known = y != ABSENT
    weighted = np.where(known, lp.cost[y], 0.0)
    for s in np.flatnonzero(p == 0):
        for j in y[s, np.abs(weighted[s]) > FAINT_COST][:1]:
            raise InputError(
                f"{lp.column_name(j)} has a cost in the objective, but the probability of its "
                "scenario is 0: the probabilities must be the objective's weights"
            )
        known[s] &= weighted[s].any()
    costs = _without_faint(weighted / np.where(p > 0, p, FAINT)[:, np.newaxis])
    likeliest = np.argmax(np.where(known, p[:, np.newaxis], -1.0), axis=0)
    usual = costs[likeliest, np.arange(y.shape[1])]
    return np.where(known & _differ(costs, usual), costs, usual)


def _matrices(
    lp: Extensive, columns: Stages, rows: Ints, random: _Random
) -> tuple[csr_array, csr_array]:
    """The core's T and W. Only entries that vary are ever held for every scenario."""
    (k, m0), n, n0 = rows.shape, len(columns.first), columns.second.shape[1]
    position = np.zeros(len(lp.cost), dtype=np.int64)
    position[columns.first] = np.arange(n)
    position[columns.second[columns.second != ABSENT]] = n + np.nonzero(columns.second != ABSENT)[1]
    scenario, row = np.nonzero(rows != ABSENT)
    blocks = lp.matrix[rows[scenario, row]]
    lengths = np.diff(blocks.indptr)
    entry, keys = pd.factorize(np.repeat(row * (n + n0), lengths) + position[blocks.indices])
    usual = np.empty(len(keys))
    usual[entry[::-1]] = blocks.data[::-1]
    varies = np.bincount(entry[~_differ(blocks.data, usual[entry])], None, len(keys)) < k

    check_memory(16 * k * int(varies.sum()), "the coefficients that differ between the scenarios")
    values, at = np.zeros((k, int(varies.sum()))), np.flatnonzero(varies[entry])
    values[np.repeat(scenario, lengths)[at], (np.cumsum(varies) - 1)[entry[at]]] = blocks.data[at]
    usual[varies] = values[0]
    row, column = np.divmod(keys, max(n + n0, 1))
    matrices = []
    for kind, part, start, width in ((Kind.T, column < n, 0, n), (Kind.W, column >= n, n, n0)):
        mine, kept = part & varies, part & (usual != 0)
        random.add(kind, row[mine], column[mine] - start, values[:, part[varies]])
        index = row[kept], column[kept] - start
        matrices.append(csr_array(coo_array((usual[kept], index), shape=(m0, width))))
    return matrices[0], matrices[1]
