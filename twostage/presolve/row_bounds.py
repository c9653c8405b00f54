"""Rows that hold a single variable, as bounds on it, and the way back to the rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..kernels.common import SIDES
from ..kernels.tightest import tightest
from ..support.types import Bytes, Flags, Floats, Ints

_BASIC, _LOWER, _UPPER, _FIXED = (SIDES[name] for name in ("BASIC", "LOWER", "UPPER", "FIXED"))


@dataclass(frozen=True, eq=False)
class Limits:
    """A stage's bounds and its rows' limits, with a line for each of some scenarios."""

    lower: Floats
    upper: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class RowBounds:
    """Row `rows[t]` holds only `coefficients[t]` times variable `columns[t]`."""

    rows: Ints
    columns: Ints
    coefficients: Floats

    def __getitem__(self, kept: Flags) -> RowBounds:
        return RowBounds(self.rows[kept], self.columns[kept], self.coefficients[kept])

    def tighten(self, limits: Limits) -> tuple[Floats, Floats]:
        """The variables' bounds with those of the rows."""
        lower, upper = tightest(self, limits)[0]
        return lower, upper

    def _binding(self, limits: Limits, down: Flags, up: Flags) -> tuple[Ints, Ints]:
        """The scenarios and folds that hold the variables which are pressed down or up."""
        below, above = tightest(self, limits)[1]
        holder = np.where(down, below, np.where(up, above, -1))
        held = np.flatnonzero(holder >= 0)
        return held // max(holder.shape[1], 1), holder.ravel()[held].astype(np.int64)

    def lift_duals(self, limits: Limits, reduced: Floats, duals: Floats) -> None:
        """Give a variable's reduced cost to the row that bounds it, in a minimisation."""
        scenario, fold = self._binding(limits, reduced > 0, reduced < 0)
        share = reduced[scenario, self.columns[fold]] / self.coefficients[fold]
        duals[scenario, self.rows[fold]] = share

    def lift_status(self, limits: Limits, rising: Flags | bool, y: Bytes, slack: Bytes) -> None:
        """Make a variable basic where a row holds it. A fixed one that is `rising` presses up."""
        pinched = (y == _FIXED) & (limits.lower != limits.upper)
        y[pinched] = np.broadcast_to(np.where(rising, _UPPER, _LOWER), y.shape)[pinched]
        scenario, fold = self._binding(limits, y == _LOWER, y == _UPPER)
        row, column = self.rows[fold], self.columns[fold]
        at_low = (y[scenario, column] == _LOWER) == (self.coefficients[fold] > 0)
        equation = np.broadcast_to(limits.low == limits.high, slack.shape)[scenario, row]
        slack[scenario, row] = np.where(equation, _FIXED, np.where(at_low, _UPPER, _LOWER))
        y[scenario, column] = _BASIC

    def lower_status(self, y: Bytes, slack: Bytes) -> None:
        """The reverse of `lift_status`, which changes only y."""
        scenario, fold = np.nonzero(slack[:, self.rows] != _BASIC)
        at_low = slack[scenario, self.rows[fold]] == _UPPER
        rising = at_low != (self.coefficients[fold] > 0)
        y[scenario, self.columns[fold]] = np.where(rising, _UPPER, _LOWER)
