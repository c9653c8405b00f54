"""Which rows of a block hold a single y, and the matrix that is left without them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array

from ...support.types import Floats
from ..layout import Indices, Layout, indices, starts

#: With a scaled coefficient further from 1, the tolerance on y would not be that of the row.
_SPREAD = 1e3


@dataclass(frozen=True, eq=False)
class Fold:
    """Row `rows[t]` reads coefficients[t]·y[columns[t]] + s = h − T x, which is a bound on y."""

    rows: Indices
    columns: Indices
    coefficients: Floats
    kept: Indices
    by_columns: csc_array
    by_rows: csr_array
    #: Where each entry of the two matrices lies among the block's entries by rows.
    column_places: Indices
    row_places: Indices


def fold_of(layout: Layout) -> Fold:
    """Rows whose one coefficient is random stay, because it may be zero."""
    part, start = layout.parts[5], layout.row_start
    value, lengths = layout.numbers[part], np.diff(start)
    random = np.zeros(len(layout.numbers), dtype=bool)
    random[layout.target] = True
    first = np.abs(value[start[:-1]])
    single = (lengths == 2) & ~random[part][start[:-1]] & (first > 1 / _SPREAD) & (first < _SPREAD)
    rows, kept = np.flatnonzero(single), np.flatnonzero(~single)

    places = np.flatnonzero(np.repeat(~single, lengths) & (layout.row_column < layout.n0))
    row, column = np.repeat(np.arange(len(kept)), lengths[kept] - 1), layout.row_column[places]
    order, shape = np.argsort(column, kind="stable"), (len(kept), layout.n0)
    return Fold(
        indices(rows),
        layout.row_column[start[rows]],
        value[start[rows]],
        indices(kept),
        csc_array((value[places[order]], row[order], starts(column, layout.n0)), shape),
        csr_array((value[places], column, starts(row, len(kept))), shape),
        indices(places[order]),
        indices(places),
    )
