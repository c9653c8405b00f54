"""Notice by its numbers alone a row that is the sum or the mean of others."""

from __future__ import annotations

from decimal import Decimal

import numpy as np

from ..support.types import Flags, Floats

#: A match this close owes nothing to rounding.
_EXACT = 1e-6
#: A rounded match counts if a scenario would give it no more often than this.
_CHANCE = 0.005
#: A row that is no statistic shows that within so many columns.
_PROBED = 50


def statistic_of(row: Floats, above: Floats, p: Floats | None, suspect: bool) -> str | None:
    """Whether a row is the "sum", the "mean", or by column the "sum or mean" of those above.

    Unless the row is `suspect` already, the match must be too good for chance.
    """
    varying = np.ptp(above, axis=0) > 0
    chosen = np.argsort(~varying, kind="stable")[:_PROBED]
    row, above, varying = row[chosen], above[:, chosen], varying[chosen]
    means = [above.mean(axis=0)] + ([p @ above / p.sum()] if p is not None and p.sum() > 0 else [])
    # A spreadsheet saves a number as it shows it, rounded to the last digit that it has.
    digits = [Decimal(repr(value)).normalize().as_tuple() for value in row.tolist()]
    unit = np.array([10.0 ** min(int(number.exponent), 0) for number in digits])
    errors = np.abs(row - np.array([above.sum(axis=0), *means]))
    exact = errors <= _EXACT * np.abs(row)
    close = exact | (errors <= unit / 2 + _EXACT * np.abs(row))
    if not close.any(axis=0).all():
        return None
    # With one number above it that is not 0, a sum only repeats that number.
    sums = close[0] & (np.count_nonzero(above, axis=0) >= min(len(above), 3))
    telling = sums | (close[1:].any(axis=0) & varying)
    long = np.array([len(number.digits) >= 3 for number in digits])
    if not suspect and not _is_unlikely(above, telling, exact.any(axis=0), unit, long):
        return None
    return "sum" if close[0].all() else "mean" if close[1:].any(axis=0).all() else "sum or mean"


def _is_unlikely(above: Floats, telling: Flags, exact: Flags, unit: Floats, long: Flags) -> bool:
    """Whether the match is more than 1, 2, 3 or a whole number that lies near the mean is."""
    if exact.all() and (telling.sum() > 1 or (telling & (long | (len(above) > 2))).any()):
        return True
    chances = unit / (np.sqrt(2 * np.pi) * above.std(axis=0))
    return len(above) > 2 and bool(np.minimum(chances[telling], 1).prod() <= _CHANCE)
