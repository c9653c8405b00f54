"""Moves each big M on an x out of the scenarios, whose cuts would be as steep as it is large.

A row y ≤ M·x becomes y ≤ room, and the first stage gets the new x `room` and the row room ≤ M·x.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, hstack

from ..parallel.team import Team
from ..problem import Problem, restated
from ..structure import Entries, Kind, Stage
from .implied import extremes_of
from .switches import Switches


def with_rooms(problem: Problem, switches: Switches, team: Team) -> Problem:
    """A problem with the same optimum, whose new x and first-stage rows follow the old ones."""
    core, entries, m, n = problem.core, problem.entries, problem.m, problem.n
    if not ((switches.row >= m) & (switches.column < n)).any():
        return problem
    data, width = extremes_of(problem, team), n + problem.n0
    big = np.isin(data.row * width + data.column, switches.row * width + switches.column)
    at = np.flatnonzero(big & (data.row >= m) & (data.column < n))
    row, x, (least, most) = data.row[at], data.column[at], data.entry[:, at]
    M = np.where(most > -least, most, least)
    # A room is how far its switch is from the end at which the row is tight, times M.
    capped, floored = data.high[0, row] < np.inf, data.low[1, row] > -np.inf
    at_zero = np.abs(np.where(capped, data.high[0, row], data.low[1, row])) < np.abs(M) / 2
    one_way = (capped != floored) & (least * most >= 0)
    downwards = np.where(one_way, (M > 0) == capped, ~at_zero)
    end = np.where(downwards, data.upper[1, x], data.lower[0, x])
    one_way &= np.isfinite(end)
    end, step = np.where(np.isfinite(end), end, 0.0), np.where(downwards, -1.0, 1.0) * np.abs(M)

    count, new = len(at), np.arange(len(at))
    names = tuple(f"room of {problem.second_row_names[r - m]}" for r in row)
    links = csr_array((-step, (new, x)), shape=(count, n))
    old = core.first
    first = Stage(
        np.append(old.cost, np.zeros(count)),
        np.append(old.lower, np.where(one_way, 0.0, -np.inf)),
        np.append(old.upper, np.full(count, np.inf)),
        csr_array(block_array([[old.matrix, None], [links, eye_array(count)]], format="csr")),
        np.append(old.rhs, -step * end),
        np.append(old.below, np.where(one_way, -np.inf, 0.0)),
        np.append(old.above, np.zeros(count)),
        old.column_names + names,
        old.row_names + names,
    )
    source, values = data.source[at], problem.values.copy()
    random = source >= 0
    own = np.tile(M, (problem.k, 1))
    own[:, random] = values[:, source[random]]
    values[:, source[random]] /= step[random]
    column = entries.column.copy()
    column[source[random]] = n + new[random]

    # The limits lose the switches' terms at their ends, which may differ by scenario.
    rhs = core.second.rhs - np.bincount(row - m, M * end, problem.m0)
    shifted = np.unique(row[end != 0] - m)
    limits = problem.table(Kind.H)
    np.subtract.at(limits.T, row - m, (own * end).T)
    given = entries.where(Kind.H)
    values[:, given] = limits[:, entries.row[given]]
    added = np.setdiff1d(np.intersect1d(shifted, row[random] - m), entries.row[given])
    entries = Entries(
        np.append(entries.kind, np.full(len(added), int(Kind.H))),
        np.append(entries.row, added),
        np.append(column, np.full(len(added), -1)),
    )
    rest = core.T - core.T * switches.entries(core.T.shape, m)
    rooms = csr_array((M / step, (row - m, new)), shape=(problem.m0, count))
    larger = replace(
        core,
        first=first,
        second=replace(core.second, rhs=rhs),
        T=csr_array(hstack([rest, rooms], format="csr")),
        integrality=np.append(problem.integrality, np.zeros(count, dtype=bool)),
    )
    return restated(problem, larger, entries, np.hstack([values, limits[:, added]]))
