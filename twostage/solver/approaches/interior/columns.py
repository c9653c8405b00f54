"""Column presolve: each function gives a program with fewer variables, and the way back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....kernels.products import products
from ....support.types import Floats, Ints
from .program import SPREAD, Program, Undo, others, spread

#: Two columns whose marks differ by less than this share are multiples of each other.
_ALIKE = 1e-13
#: No more than this many become one, as each takes a turn.
_MOST_MERGED = 16


def fix_columns(given: Program) -> tuple[Program, Undo]:
    """Fixed variables move to the right-hand side, and leave if they are fixed everywhere."""
    fixed = given.fixed
    rest, kept = np.where(fixed, given.bounds[0], 0.0), np.asarray(~fixed.all(axis=0))
    kept[: given.n] = True
    shifted = replace(
        given,
        rhs=given.rhs - given.times(rest),
        constant=given.constant + (given.cost * rest).sum(axis=1),
    )

    def undo(values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        return np.where(fixed, rest, spread(values, kept)), duals

    return shifted.part(np.ones(given.height, dtype=bool), kept), undo


def merge_duplicates(given: Program) -> tuple[Program, Undo] | None:
    """Of columns that are multiples of each other, costs and all, one stands for all.

    Such as the halves of a free variable, which would both grow without end on the central path.
    """
    columns, heads, ratio = _duplicates(given)
    if not len(columns):
        return None
    left = others(given.width, columns)
    merged, place = given.part(np.ones(given.height, dtype=bool), left), np.cumsum(left) - 1
    merges = []
    while len(columns):  # each turn takes one more column into each head
        at = np.unique(heads, return_index=True)[1]
        own = merged.bounds.take(place[heads[at]], axis=2)
        added = np.sort(given.bounds.take(columns[at], axis=2) * ratio[at], axis=0)
        merged.bounds[:, :, place[heads[at]]] = own + added
        merges.append((heads[at], columns[at], ratio[at], own, added))
        rest = others(len(columns), at)
        columns, heads, ratio = columns[rest], heads[rest], ratio[rest]

    def undo(values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        values = spread(values, left)
        for kept, gone, factor, own, added in reversed(merges):
            both = values[:, kept]
            share = np.clip(both - np.clip(both, *own), *added)
            values[:, kept], values[:, gone] = both - share, share / factor
        return values, duals

    return merged, undo


def _duplicates(given: Program) -> tuple[Ints, Ints, Floats]:
    """Columns with fixed bounds that are multiples of others, those heads, and the multiples.

    Three random sums of a column's numbers in all scenarios are in the same proportions in both.
    """
    rng = np.random.default_rng(0)
    mix = rng.uniform(1, 2, len(given.rhs))
    value, weights = np.tile(mix @ given.value, (3, 1)), rng.uniform(1, 2, (3, given.height + 1))
    sums = products(given.column, given.row, value, weights, given.width)
    sums += weights[:, -1:] * (mix @ given.cost)
    plain = (given.owner == given.n) & ~given.fixed.any(axis=0) & (sums[0] != 0)
    columns = given.n + np.flatnonzero(plain[given.n :])
    columns = columns[np.argsort(sums[1, columns] / sums[0, columns], kind="stable")]
    marks = sums[1:, columns] / sums[0, columns]
    follows, places = np.zeros(len(columns), dtype=bool), np.arange(len(columns))
    follows[1:] = (np.abs(np.diff(marks)) <= _ALIKE * np.abs(marks[:, 1:])).all(axis=0)
    follows &= (places - np.maximum.accumulate(places * ~follows)) % _MOST_MERGED > 0
    heads = columns[np.maximum.accumulate(places * ~follows)]
    ratio = sums[0, columns] / sums[0, heads]
    at = follows & (np.abs(ratio) > 1 / SPREAD) & (np.abs(ratio) < SPREAD)
    return columns[at], heads[at], ratio[at]


def substitute_free_columns(given: Program) -> tuple[Program, Undo] | None:
    """A free variable in one or two rows goes with the shorter, which is added to the other."""
    counts = np.bincount(given.column, minlength=given.width)
    free = np.isinf(given.bounds).all(axis=(0, 1)) & (counts <= 2)
    free[: given.n] = False
    at = np.flatnonzero(free[given.column])
    size = np.abs(given.value[:, at])
    free[given.column[at[((size < 1 / SPREAD) | (size > SPREAD)).any(axis=0)]]] = False
    at, lengths = at[free[given.column[at]]], np.bincount(given.row, minlength=given.height)
    at = at[np.lexsort((lengths[given.row[at]], given.column[at]))]
    first = np.unique(given.column[at], return_index=True)[1]
    pivot, other = at[first], at[first + counts[given.column[at[first]]] - 1]
    # No row may be the pivot of one variable and hold another.
    alone = np.bincount(given.row[at], minlength=given.height)[given.row[pivot]] == 1
    if not alone.any():
        return None
    pivot, other = pivot[alone], other[alone]
    rows, columns, a = given.row[pivot], given.column[pivot], given.value[:, pivot]

    prices = np.zeros(given.rhs.shape)
    prices[:, rows] = given.cost[:, columns] / a
    target, factor = np.arange(given.height), np.ones(given.rhs.shape)
    target[rows], factor[:, rows] = given.row[other], -given.value[:, other] / a
    keys, entry = np.unique(given.column * given.height + target[given.row], return_inverse=True)
    column, row = np.divmod(keys, max(given.height, 1))
    merged = replace(
        given,
        row=row,
        column=column,
        value=products(entry, given.row, given.value, factor, len(keys)),
        rhs=products(target, np.arange(given.height), given.rhs, factor, given.height),
        cost=given.cost - given.priced(prices),
        constant=given.constant + (prices * given.rhs).sum(axis=1),
    )
    kept_rows, kept = others(given.height, rows), others(given.width, columns)

    def undo(values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        values = spread(values, kept)
        values[:, columns] = (given.rhs - given.times(values))[:, rows] / a
        return values, prices + factor * spread(duals, kept_rows)[:, target]

    return merged.part(kept_rows, kept), undo
