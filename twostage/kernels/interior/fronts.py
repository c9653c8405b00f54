"""The symbolic analysis: an order of pivots in dense fronts, which serves every scenario.

The matrix is symmetric. Its last nodes, the border, are never eliminated: what the pivots leave of
them is the Schur complement. They form the root, a front with no pivots.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...support.types import Bytes, Ints
from ..layout import Indices, indices, starts
from . import tree


@dataclass(frozen=True, eq=False)
class Plan:
    """An order of the pivots, and what it costs."""

    order: Ints
    parent: Indices
    below: Indices
    last: Indices
    cost: float  #: of a factorisation and its solves, in multiply-adds of BLAS


@dataclass(frozen=True, eq=False)
class Fronts:
    """`cholesky.pxd` describes the fields. `place` is each node's number in the final order."""

    place: Ints
    sign: Bytes
    first: Indices
    row_start: Ints
    rows: Indices
    places: Indices
    run: Indices
    child_start: Indices
    children: Indices
    factor_start: Ints
    update_start: Ints
    stack_size: int
    entry_start: Indices
    entry_place: Ints
    diagonal: Indices
    entries: csr_array  #: the lower triangle in the final order, with each entry's number plus 1
    flops: float  #: of a factorisation, without the zeros that fronts store

    def locate(self, one: Ints, other: Ints) -> Indices:
        """The numbers of the entries between nodes in the final order."""
        if not len(one):
            return indices(one)
        return indices(self.entries[np.maximum(one, other), np.minimum(one, other)] - 1)


def plan_of(graph: csr_array, sign: Bytes, order: Ints, most: float) -> Plan | None:
    """None if the factor would have more than `most` entries."""
    lower = _lower_triangle(graph, _places(order, graph.shape[0]))
    found = tree.elimination_tree(indices(lower.indptr), indices(lower.indices), len(order), most)
    return None if found is None else Plan(order, *found, *tree.amalgamate(*found, sign[order]))


def analyse(graph: csr_array, sign: Bytes, plan: Plan) -> Fronts:
    """Lay out the fronts. `graph` has all of its diagonal, and `sign` is that of each pivot."""
    size, pivots = graph.shape[0], len(plan.order)
    tops = np.flatnonzero(plan.last == np.arange(pivots))
    count = len(tops) + 1
    number = np.full(pivots + 1, count - 1)
    number[tops] = np.arange(count - 1)
    number[:-1] = number[plan.last]
    parent = np.append(number[plan.parent[tops]], count - 1)
    rank, depth = tree.postorder(indices(parent))
    by_rank = np.argsort(rank)
    parent, depth = indices(rank[parent][by_rank]), depth[by_rank]
    below = np.append(plan.below[tops], size - pivots)[by_rank].astype(np.int64)
    front_of = rank[number[:-1]]
    place = _places(plan.order[np.argsort(front_of, kind="stable")], size)
    first = starts(front_of, count)
    width = np.diff(first).astype(np.int64)
    front_of = indices(np.repeat(np.arange(count), np.append(width[:-1], size - pivots)))

    lower = _lower_triangle(graph, place)
    lower.sort_indices()
    row_start, factor_start = _totals(below), _totals(width * (width + below))
    column = indices(lower.indices)
    rows, places, within = tree.list_rows(
        indices(lower.indptr), column, front_of, parent, first, row_start
    )
    front = front_of[column]
    offset = (column - first[front]) * (width + below)[front] + within
    by_front = np.argsort(front, kind="stable")
    numbers = _places(by_front, len(by_front))
    # A front's last rows are often its parent's last too, and are then added without an index.
    breaks = np.append(0, 1 + np.flatnonzero(np.diff(places) != 1))
    run = breaks[np.searchsorted(breaks, np.maximum(row_start[1:] - 1, 0), side="right") - 1]
    update_start, stack_size = tree.stack_up(parent, depth, below**2)
    return Fronts(
        place=place,
        sign=np.append(sign[plan.order[tops]], np.int8(1))[by_rank],
        first=first,
        row_start=row_start,
        rows=rows,
        places=places,
        run=indices(np.maximum(run - row_start[:-1], 0)),
        child_start=starts(parent[:-1], count),
        children=indices(np.argsort(parent, kind="stable")),
        factor_start=factor_start,
        update_start=update_start,
        stack_size=stack_size,
        entry_start=starts(front, count),
        entry_place=offset[by_front].astype(np.int64),
        diagonal=indices(np.append(numbers[lower.indptr[1:] - 1], 0)),  # never empty
        entries=csr_array((numbers + 1, lower.indices, lower.indptr), lower.shape),
        flops=float(((plan.below + 1.0) ** 2).sum()),
    )


def _places(order: Ints, size: int) -> Ints:
    place = np.arange(size)
    place[order] = np.arange(len(order))
    return place


def _lower_triangle(graph: csr_array, place: Ints) -> csr_array:
    moved = graph[_places(place, len(place))]
    row, column = np.repeat(np.arange(len(place)), np.diff(moved.indptr)), place[moved.indices]
    kept = column <= row
    return csr_array((moved.data[kept], column[kept], starts(row[kept], len(place))), graph.shape)


def _totals(counts: Ints) -> Ints:
    return np.append(0, np.cumsum(counts))
