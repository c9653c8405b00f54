"""The constraint matrix of one LP, by columns and by rows."""

cimport cython

import numpy as np


@cython.final
cdef class Matrix:
    """From SciPy's compressed columns and rows of the same matrix. No array is left empty."""

    def __init__(self, by_columns, by_rows):
        self.m, self.n = by_rows.shape
        self.size = self.n + self.m
        self.column_start, self.column_row, self.column_value = _padded(by_columns)
        self.row_start, self.row_column, self.row_value = _padded(by_rows)


def _padded(matrix):
    return (
        matrix.indptr.astype(np.intc),
        np.append(matrix.indices, np.intc(0)).astype(np.intc, copy=False),
        np.append(matrix.data, 0.0),
    )
