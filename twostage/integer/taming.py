"""Cuts that SCIP can trust. A penalty of 1e12 gives slopes beside which its tolerances are void."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ..support.types import Floats

#: No cut is more than this many times as steep as the flattest of its group.
_RANGE = 1e4


class Tamer:
    """Averages a steep cut with a flat one of the same group, which gives a weaker valid cut."""

    def __init__(self, n: int, groups: int) -> None:
        self._n = n
        self._flattest: dict[int, tuple[Floats, float]] = {}
        self._slope = np.full(groups, np.inf)

    @property
    def steepness(self) -> float:
        """The usual slope of a group's flattest cut."""
        known = self._slope[self._slope < np.inf]
        return float(np.median(known)) if len(known) else 1.0

    def tame(self, rows: csr_array, low: Floats) -> tuple[csr_array, Floats]:
        """The cuts are in the form of `Linearisation.rows`."""
        row, own = np.repeat(np.arange(len(low)), np.diff(rows.indptr)), rows.indices >= self._n
        slope = np.ones(len(low))
        np.maximum.at(slope, row, np.abs(rows.data))
        cuts, groups = row[own], rows.indices[own] - self._n
        for at in np.flatnonzero(2 * slope[cuts] < self._slope[groups]):
            r, group = cuts[at], groups[at]
            if slope[r] < self._slope[group]:
                part, line = slice(rows.indptr[r], rows.indptr[r + 1]), np.zeros(rows.shape[1])
                line[rows.indices[part]] = rows.data[part]
                self._slope[group], self._flattest[group] = slope[r], (line, low[r])
        shares = _RANGE * self._slope[groups] / slope[cuts]
        if (shares >= 1).all():
            return rows, low
        lines, low = rows.toarray(), low.copy()
        for at in np.flatnonzero(shares < 1):
            (line, limit), r, share = self._flattest[groups[at]], cuts[at], shares[at]
            lines[r] = share * lines[r] + (1 - share) * line
            low[r] = share * low[r] + (1 - share) * limit
        return csr_array(lines), low
