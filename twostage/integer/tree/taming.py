"""Cuts that SCIP can trust. A big-M or a penalty gives slopes beside which its tolerances are void.

Every step here only weakens a cut, or keeps it for all whole x. The search then branches more.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...problem import Problem, restated
from ...solver import Form
from ...structure import Kind
from ...support.types import Flags, Floats

#: Beside the scaled objective: the dearest cost that is kept, and the steepest slope.
_DEAREST, _STEEPEST = 1e2, 1e5
_LEAST_OBJECTIVE = 1e2


def without_penalties(problem: Problem, form: Form, objective: float, scenarios: int) -> Problem:
    """The problem with huge costs lowered, so that no plan costs more. `objective` is scaled.

    A scenario that is rare among so many may be dearer: a huge cost there is an ordinary one.
    """
    stage, entries = problem.core.second, problem.entries
    most = _DEAREST * max(abs(objective), _LEAST_OBJECTIVE) * form.cost_unit[: problem.n0]
    most[stage.lower < 0] = most[entries.column[entries.where(Kind.LOWER)]] = np.inf
    at = entries.where(Kind.Q)
    cost = form.sign * np.minimum(form.sign * stage.cost, most)
    rarity = 1 / np.where(problem.p > 0, np.clip(problem.p * scenarios, 1e-30, 1.0), 1.0)
    own = np.outer(rarity, most[entries.column[at]])
    random = form.sign * np.minimum(form.sign * problem.values[:, at], own)
    values = problem.values
    if (random != values[:, at]).any():
        values = values.copy()
        values[:, at] = random
    return restated(
        problem, replace(problem.core, second=replace(stage, cost=cost)), entries, values
    )


class Tamer:
    """Flattens steep cuts, which are in the form of `Linearisation.rows`."""

    def __init__(self, form: Form, whole: Flags, groups: int, objective: float) -> None:
        self._n = n = form.n
        self._lower, self._upper = form.first.lower[:n], form.first.upper[:n]
        self._step = np.where(whole, 1 / form.x_unit, 0.0)
        self._most = _STEEPEST * max(abs(objective), _LEAST_OBJECTIVE)
        self._floor = np.full(groups, -np.inf)  # of each θ, within the bounds of x
        self._flat: dict[int, tuple[Floats, float]] = {}

    def tame(self, rows: csr_array, low: Floats) -> tuple[csr_array, Floats]:
        """A cut that cannot be mended gets no limit."""
        n, slopes = self._n, rows.indices < self._n
        row, column = np.repeat(np.arange(len(low)), np.diff(rows.indptr)), rows.indices[slopes]
        steepness = np.zeros(len(low))
        size = np.abs(rows.data[slopes]) * np.maximum(self._step[column], 1.0)
        np.maximum.at(steepness, row[slopes], size)
        cuts, groups = row[~slopes], rows.indices[~slopes] - n
        steep = steepness[cuts] > self._most
        if not steep.any() and len(self._flat) == len(self._floor):
            return rows, low
        lines, low = rows.toarray(), low.copy()
        for r, group in zip(cuts[~steep], groups[~steep], strict=True):
            self._flat[group] = lines[r], low[r]
            self._floor[group] = max(self._floor[group], low[r] - self._ends(lines[r])[1].sum())
        for r, group in zip(cuts[steep], groups[steep], strict=True):
            low[r] = self._blend(lines[r], self._clip(lines[r], low[r], group), group)
        return csr_array(lines), low

    def is_flat(self, slope: Floats) -> bool:
        return bool((np.abs(slope) * np.maximum(self._step, 1.0)).max() <= self._most)

    def _ends(self, line: Floats) -> Floats:
        """The least and the most that each term in x can be."""
        slope = line[: self._n]
        return np.sort(slope * np.where(slope != 0, [self._lower, self._upper], 0.0), axis=0)

    def _clip(self, line: Floats, low: float, group: int) -> float:
        """One whole step of an x need relieve the cut by no more than it can ever ask of θ."""
        slope, least = line[: self._n], self._ends(line)[0]
        asked = low - least.sum() - self._floor[group]
        if not 0 < asked < np.inf:
            return low
        over = np.abs(slope) * self._step > asked
        slope[over] = np.sign(slope[over]) * asked / self._step[over]
        return float(asked + self._floor[group] + self._ends(line)[0].sum())

    def _blend(self, line: Floats, low: float, group: int) -> float:
        """Average the cut with a flat one of its group."""
        steepness = (np.abs(line[: self._n]) * np.maximum(self._step, 1.0)).max()
        if steepness <= self._most:
            return low
        if group not in self._flat:
            return -np.inf
        (flat, limit), share = self._flat[group], self._most / steepness
        line[:] = share * line + (1 - share) * flat
        return float(share * low + (1 - share) * limit)
