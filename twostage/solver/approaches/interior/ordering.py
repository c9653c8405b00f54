"""An order of the pivots that keeps the factor sparse."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ....support.types import Ints

#: A row with this many times the root of their number as neighbours comes last, unseen by METIS.
_DENSE = 10


def order_of(graph: csr_array, rows: int, pivots: int) -> Ints:
    """A nested dissection of the first `rows` nodes. The other pivots follow them."""
    sparse = np.diff(graph.indptr)[:rows] <= _DENSE * np.sqrt(rows)
    nodes = np.flatnonzero(sparse)
    part = graph[nodes][:, nodes]
    if part.nnz > len(nodes):
        import pymetis

        part.setdiag(False)
        part.eliminate_zeros()
        order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(part.indptr, part.indices))
        nodes = nodes[np.asarray(order)]
    return np.concatenate([nodes, np.flatnonzero(~sparse), np.arange(rows, pivots)])
