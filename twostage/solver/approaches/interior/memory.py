"""The memory that the interior method takes on one rank, before it takes it."""

from __future__ import annotations

from ...blocks.form import Form
from .arrowhead import most_tasks
from .standard import Analysis


def bytes_without_factors(form: Form, k: int) -> float:
    """The tables of k scenarios, with their copies in the reductions, and the Schur complements."""
    layout, n = form.scaled, form.n
    entries = len(layout.row_column) + len(layout.link_row)
    each = 45 * (layout.n0 + n) + 20 * layout.m0 + 5 * entries
    return 8.0 * ((k + 1) * each + (min(k, most_tasks(n)) + 4) * n * n)


def bytes_for_factors(analyses: tuple[Analysis, Analysis], k: int, threads: int) -> float:
    """A factor for each block, and for each thread a matrix and a stack of updates."""
    total = 0.0
    for analysis, blocks in zip(analyses, (1, k), strict=True):
        fronts = analysis.fronts
        total += blocks * float(fronts.factor_start[-1])
        total += min(blocks, threads) * (fronts.stack_size + len(fronts.entry_place))
    return 8 * total
