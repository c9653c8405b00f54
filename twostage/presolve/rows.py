"""Which rows of a stage can go: those that are bounds, that cannot bind, or that repeat another."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ..support.types import Flags, Floats
from .row_bounds import RowBounds

#: A coefficient further from 1 may be residue, or make a bound that is all rounding.
_SPREAD = 1e6


def single_entries(matrix: csr_array, eligible: Flags) -> RowBounds:
    """The eligible rows with one sound coefficient. The matrix holds no zeros."""
    rows = np.flatnonzero(eligible & (np.diff(matrix.indptr) == 1))
    at = matrix.indptr[rows]
    found = RowBounds(rows, matrix.indices[at].astype(np.int64), matrix.data[at])
    return found[
        (np.abs(found.coefficients) > 1 / _SPREAD) & (np.abs(found.coefficients) < _SPREAD)
    ]


def cannot_bind(
    matrix: csr_array, lower: Floats, upper: Floats, low: Floats, high: Floats
) -> Flags:
    """The rows that hold wherever the variables lie within their bounds. Empty ones may too."""
    row = np.repeat(np.arange(len(low)), np.diff(matrix.indptr))
    ends = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
    least = np.bincount(row, np.minimum(*ends), len(low))
    most = np.bincount(row, np.maximum(*ends), len(low))
    return np.asarray((least >= low) & (most <= high))


def repeats(matrix: csr_array, low: Floats, high: Floats) -> Flags:
    """The rows that equal an earlier one, with their limits."""
    mix = np.random.default_rng(0).random(matrix.shape[1])
    keys = np.column_stack([matrix @ mix, low, high])
    _, first, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    original = first[kind.ravel()]
    differs = abs(matrix - matrix[original]) @ np.ones(matrix.shape[1]) > 0
    return np.asarray((original != np.arange(len(low))) & ~differs)
