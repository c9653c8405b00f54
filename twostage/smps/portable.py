"""An equivalent problem in which only right-hand sides, costs and coefficients vary."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array, hstack, vstack

from ..problem import Problem
from ..structure import Entries, Kind, padded

#: Stands for an infinite limit among right-hand sides, which must be finite.
_NO_LIMIT = 1e30


def portable_form(problem: Problem) -> Problem:
    """Turn ranges that vary or move into slack variables, and random bounds into rows."""
    core, entries = problem.core, problem.entries
    stage, kind, row, column = (
        core.second,
        *(a.copy() for a in (entries.kind, entries.row, entries.column)),
    )
    offsets = np.isin(kind, (Kind.BELOW, Kind.ABOVE))
    ranged = np.flatnonzero(np.isfinite(stage.below) & np.isfinite(stage.above))
    ranged = ranged[stage.below[ranged] < stage.above[ranged]]
    slacked = np.union1d(row[offsets], np.intersect1d(ranged, row[kind == Kind.H]))
    count, width = len(slacked), problem.n0 + len(slacked)
    column[offsets] = problem.n0 + np.searchsorted(slacked, row[offsets])
    kind[offsets] = np.where(kind[offsets] == Kind.BELOW, Kind.LOWER, Kind.UPPER)
    names = (*stage.column_names, *(f"{stage.row_names[i]}_slack" for i in slacked))
    slacks = coo_array((-np.ones(count), (slacked, np.arange(count))), (problem.m0, count))
    lower = np.concatenate([stage.lower, stage.below[slacked]])
    upper = np.concatenate([stage.upper, stage.above[slacked]])
    below, above = stage.below.copy(), stage.above.copy()
    below[slacked] = above[slacked] = 0.0

    moved = np.flatnonzero(np.isin(kind, (Kind.LOWER, Kind.UPPER)))
    if len(moved) == count == 0:
        return problem
    bounded, floor = column[moved], kind[moved] == Kind.LOWER
    lower[bounded[floor]], upper[bounded[~floor]] = -np.inf, np.inf
    units = coo_array((np.ones(len(moved)), (np.arange(len(moved)), bounded)), (len(moved), width))
    labels = [
        f"{names[j]}_{'lower' if low else 'upper'}" for j, low in zip(bounded, floor, strict=True)
    ]
    kind[moved], row[moved], column[moved] = Kind.H, problem.m0 + np.arange(len(moved)), -1
    values = problem.values.copy()
    values[:, moved] = np.clip(values[:, moved], -_NO_LIMIT, _NO_LIMIT)
    second = replace(
        stage,
        cost=np.concatenate([stage.cost, np.zeros(count)]),
        lower=lower,
        upper=upper,
        matrix=csr_array(vstack([hstack([stage.matrix, slacks]), units])),
        rhs=np.concatenate([stage.rhs, np.zeros(len(moved))]),
        below=np.concatenate([below, np.where(floor, 0.0, -np.inf)]),
        above=np.concatenate([above, np.where(floor, np.inf, 0.0)]),
        column_names=names,
        row_names=(*stage.row_names, *labels),
    )
    linking = csr_array(vstack([core.T, csr_array((len(moved), problem.n))]))
    return Problem.from_entries(
        replace(core, second=second, T=linking, y_integrality=padded(core.y_integrality, width)),
        Entries(kind, row, column),
        values,
        problem.p,
        scenario_names=problem.scenario_names,
    )
