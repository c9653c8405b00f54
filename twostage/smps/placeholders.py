"""Stand-ins for a stage without rows or without columns.

A time file marks each stage by its first row and column, and other readers need both to exist.
So the writer adds an empty one under a reserved name, and the reader takes it out again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ..structure import Core, Entries, Kind, Stage

NAMES = ("NONE_IN_STAGE1", "NONE_IN_STAGE2")


def with_placeholders(core: Core) -> Core:
    """Give an empty stage the row 0 = 0, or a column that is fixed at 0."""
    stages, zero = [], np.zeros(1)
    for stage, name in zip((core.first, core.second), NAMES, strict=True):
        if not stage.row_names:
            stage = replace(stage, rhs=zero, below=zero, above=zero, row_names=(name,))
        if not stage.column_names:
            stage = replace(stage, cost=zero, lower=zero, upper=zero, column_names=(name,))
        stages.append(stage)
    return _reshaped(core, *stages)


def without_placeholders(core: Core, entries: Entries) -> Core:
    """Take out the placeholders, provided that nothing uses them."""
    late_column = entries.column[entries.kind != Kind.T] >= 0
    rows_used = False, bool(core.T.nnz or (entries.row >= 0).any())
    columns_used = bool(core.T.nnz or entries.has(Kind.T)), bool(late_column.any())
    stages, none = [], np.zeros(0)
    for i, stage in enumerate((core.first, core.second)):
        if stage.row_names == (NAMES[i],) and not (
            rows_used[i] or stage.matrix.nnz or stage.rhs[0]
        ):
            stage = replace(stage, rhs=none, below=none, above=none, row_names=())
        if stage.column_names == (NAMES[i],) and not (columns_used[i] or stage.matrix.nnz):
            if stage.lower[0] == stage.upper[0] == 0:
                stage = replace(stage, cost=none, lower=none, upper=none, column_names=())
        stages.append(stage)
    return _reshaped(core, *stages)


def _reshaped(core: Core, first: Stage, second: Stage) -> Core:
    def fitted(matrix: csr_array, rows: Stage, columns: Stage) -> csr_array:
        shape = len(rows.rhs), len(columns.cost)
        return matrix if matrix.shape == shape else csr_array(shape)

    return replace(
        core,
        first=replace(first, matrix=fitted(first.matrix, first, first)),
        second=replace(second, matrix=fitted(second.matrix, second, second)),
        T=fitted(core.T, second, first),
        integrality=core.integrality if len(first.cost) == len(core.first.cost) else None,
        y_integrality=core.y_integrality if len(second.cost) == len(core.second.cost) else None,
    )
