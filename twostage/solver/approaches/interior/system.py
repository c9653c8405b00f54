"""A reduced program in the arrays that `kernels.interior.newton` reads and writes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

from ....kernels.interior.fronts import Fronts
from ....kernels.layout import Indices, indices, starts
from ....support.types import Bytes, Floats, Ints
from .reduction import Reduced

#: A column is dense with more entries than the first, and the second times the mean.
_DENSE, _DENSE_RATIO = 40, 10
#: As in `newton.pxd`.
HAS_LOWER, HAS_UPPER, IS_FIXED = 1, 2, 4


@dataclass(frozen=True, eq=False)
class Pattern:
    """The graph of Newton's system. Its nodes are the rows, the dense columns' copies, and x.

    A dense column would fill W D⁻¹ W'. So it goes to a free copy of its variable, which is a node
    as x is, and one more row makes the two equal. `entries` picks the values of W, and `links`
    those of T and the copies, from the program's with 1 and -1 appended.
    """

    rows: int
    sign: Bytes
    start: Indices
    node: Ints
    entries: Ints
    owner: Ints
    link_row: Ints
    link_column: Ints
    links: Ints

    @property
    def pairs(self) -> int:
        """How many products a scenario adds to its matrix."""
        lengths = np.diff(self.start).astype(np.int64)
        return int((lengths * (lengths + 3) // 2).sum())

    def graph(self) -> csr_array:
        size, count = len(self.sign), len(self.owner)
        columns = csr_array((np.ones(len(self.node), bool), self.node, self.start), (count, size))
        owned = np.flatnonzero(self.owner < size)
        owners = csr_array((np.ones(len(owned), bool), (owned, self.owner[owned])), (count, size))
        cliques = columns + owners
        ends = self.link_row, self.link_column
        links = csr_array((np.ones(len(self.links), bool), ends), (size, size))
        return csr_array(cliques.T @ cliques + links + links.T + eye_array(size, dtype=bool))


def pattern_of(reduced: Reduced) -> Pattern:
    program, n = reduced.program, reduced.program.n
    lengths = np.bincount(program.column, minlength=program.width)[n:]
    usual = lengths.sum() / max(len(lengths), 1)
    dense = np.flatnonzero(lengths > max(_DENSE, _DENSE_RATIO * usual))
    rows, count = program.height + len(dense), len(program.row)
    ties, copies = np.arange(program.height, rows), rows + np.arange(len(dense))
    node_of = np.full(program.width, -1)
    node_of[:n], node_of[n + dense] = rows + len(dense) + np.arange(n), copies
    linked = node_of[program.column] >= 0
    links, plain = np.flatnonzero(linked), np.flatnonzero(~linked)
    column = np.append(program.column[plain] - n, dense)
    order = np.argsort(column, kind="stable")
    return Pattern(
        rows=rows,
        sign=np.repeat(np.array([1, -1], dtype=np.int8), [rows, len(dense) + n]),
        start=starts(column, len(lengths)),
        node=np.append(program.row[plain], ties)[order],
        entries=np.append(plain, np.full(len(dense), count))[order],
        owner=rows + len(dense) + program.owner[n:],
        link_row=np.append(program.row[links], ties),
        link_column=np.append(node_of[program.column[links]], copies),
        links=np.append(links, np.full(len(dense), count + 1)),
    )


@dataclass(frozen=True, eq=False)
class System:
    """`newton.pxd` describes the fields. Tables have a spare column, so that none is empty."""

    n: int
    fronts: Fronts
    order: Ints  #: the program's variables, after x, as they are numbered here
    start: Indices
    node: Indices
    owner: Indices
    pairs: Indices
    link_row: Indices
    link_column: Indices
    link_entry: Indices
    sign: Bytes
    weight: Floats
    coefficient: Floats
    link: Floats
    cost: Floats
    rhs: Floats
    constant: Floats
    offset: Floats
    slope: Floats
    kind: Bytes


def system_of(reduced: Reduced, pattern: Pattern, fronts: Fronts, weight: Floats) -> System:
    program, n, k = reduced.program, reduced.program.n, len(weight)
    place, nodes = np.append(fronts.place, len(fronts.place)), len(fronts.place)
    lower, upper = program.bounds[:, :, n:]
    kind = (lower > -np.inf).view(np.int8) * HAS_LOWER + (upper < np.inf).view(np.int8) * HAS_UPPER
    kind[program.fixed[:, n:]] = IS_FIXED
    # Variables of one shape run through the same branches, and read their nodes in order.
    lengths, owned = np.diff(pattern.start), pattern.owner < nodes
    shape = 16 * lengths.astype(np.int64) + 8 * owned + np.bitwise_or.reduce(kind, axis=0)
    order = np.argsort(shape * (nodes + 1) + place[np.append(pattern.node, 0)[pattern.start[:-1]]])
    start = indices(np.append(0, np.cumsum(lengths[order])))
    at = np.arange(start[-1]) + np.repeat(pattern.start[order] - start[:-1], lengths[order])
    node, owner = place[pattern.node[at]], place[pattern.owner[order]]
    link_row, link_column = place[pattern.link_row], place[pattern.link_column]
    value = np.hstack([program.value, np.ones((k, 1)), -np.ones((k, 1))])
    sign, rhs = np.empty(nodes, dtype=np.int8), np.zeros((k, nodes + 1))
    sign[fronts.place] = pattern.sign
    rhs[:, place[: program.height]], rhs[:, nodes - n : nodes] = program.rhs, program.cost[:, :n]
    offset, slope = np.zeros((2, k, len(owner) + 1, 2))
    for table, sides in (offset, program.bounds), (slope, program.slopes):
        table[:, :-1, 0], table[:, :-1, 1] = (
            -sides[0].take(n + order, 1),
            sides[1].take(n + order, 1),
        )
    return System(
        n=n,
        fronts=fronts,
        order=order,
        start=start,
        node=indices(np.append(node, 0)),
        owner=indices(np.append(owner, nodes)),
        pairs=np.append(fronts.locate(*_pairs(start, node, owner, nodes)), np.intc(0)),
        link_row=indices(link_row),
        link_column=indices(link_column),
        link_entry=fronts.locate(link_row, link_column),
        sign=sign,
        weight=weight,
        coefficient=value.take(np.append(pattern.entries[at], 0), axis=1),
        link=value.take(np.append(pattern.links, 0), axis=1),
        cost=np.hstack([program.cost.take(n + order, axis=1), np.zeros((k, 1))]),
        rhs=rhs,
        constant=program.constant,
        offset=offset,
        slope=slope,
        kind=np.hstack([kind.take(order, axis=1), np.full((k, 1), IS_FIXED, dtype=np.int8)]),
    )


def _pairs(start: Indices, node: Ints, owner: Ints, nodes: int) -> tuple[Ints, Ints]:
    """For each column, each node with those up to it, and then each with the column's owner."""
    lengths, owned = np.diff(start), owner < nodes
    members = np.insert(node, start[1:][owned], owner[owned])
    sizes = lengths + owned
    first = np.repeat(np.cumsum(sizes) - sizes, sizes)
    partners = np.minimum(np.arange(len(members)) - first + 1, np.repeat(lengths, sizes))
    shift = first - (np.cumsum(partners) - partners)
    return np.repeat(members, partners), members[
        np.arange(partners.sum()) + np.repeat(shift, partners)
    ]


class Point:
    """What changes from one iteration to the next. `newton.pxd` describes the fields."""

    def __init__(self, system: System) -> None:
        k, size, nodes = len(system.weight), len(system.owner), len(system.sign) + 1
        self.variables, self.y = np.zeros((k, size, 10)), np.zeros((k, size))
        self.at_nodes, self.residual, self.halfway = np.zeros((3, k, nodes))
        self.moves, self.node_moves = np.zeros((2, k, size, 3)), np.zeros((2, k, nodes))
        self.factor = np.zeros((k, system.fronts.factor_start[-1] + 1))
