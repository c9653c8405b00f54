"""Decide the stage of each column and row. Dimensions mislead, so a row goes by its entries."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..support.types import Flags, Ints
from .extensive import EQUAL, Extensive
from .places import NONE, Places, distinct

#: The item of a slot in a scenario that lacks it.
ABSENT = -1

#: Up to this many scenarios may each add a row of their own to the second stage. With more, such
#: rows share slots, so that its size does not grow with their number.
MAX_VERSIONS = 32


@dataclass(frozen=True, eq=False)
class Stages:
    """The model's columns or rows that make up each stage, and their names."""

    first: Ints
    second: Ints  #: one row to a scenario, with ABSENT where it has nothing
    first_names: tuple[str, ...]
    second_names: tuple[str, ...]


def column_stages(lp: Extensive, left_out: Ints) -> Stages:
    """Variables with the scenarios' dimension are the second stage."""
    places, kept = lp.columns, np.ones(len(lp.cost), dtype=np.bool_)
    kept[left_out] = False
    first = np.flatnonzero(kept & (places.scenario == NONE))
    second, names = _by_scenario(places, kept & (places.scenario != NONE), len(lp.scenarios))
    return Stages(first, second, distinct(places.names(places.slot[first])), names)


def row_stages(lp: Extensive) -> Stages:
    """The stages of a model without spanning rows. A row that is left out has the price 0."""
    places = _with_strays_placed(lp)
    empty = np.diff(lp.matrix.indptr) == 0
    needed = ~empty | np.where(lp.sense == EQUAL, lp.rhs != 0, lp.sense * lp.rhs > 0)
    slots = int(places.starts[-1])
    # A row stays with its copies even where a mask has taken all its y away.
    in_second = np.bincount(places.slot[lp.owner != NONE], None, slots) > 0
    copies = np.flatnonzero(needed & ~in_second[places.slot] & (places.scenario != NONE))
    shared = _shared_copies(lp, places.slot, copies)
    # A limit on x that differs stays with its scenario, whose own optimum depends on it.
    in_second[places.slot[copies]] = True
    in_second[places.slot[shared]] = False

    is_first = needed & (places.scenario == NONE)
    is_first[shared] = True
    first = np.flatnonzero(is_first)
    names = places.names(places.slot[first])
    second, second_names = _by_scenario(places, needed & in_second[places.slot], len(lp.scenarios))
    return Stages(first, second, distinct(names), second_names)


def _by_scenario(places: Places, chosen: Flags, k: int) -> tuple[Ints, tuple[str, ...]]:
    items = np.flatnonzero(chosen)
    slot = places.slot[items]
    used = np.bincount(slot) > 0
    table = np.full((k, int(used.sum())), ABSENT, dtype=np.int64)
    table[places.scenario[items], (np.cumsum(used) - 1)[slot]] = items
    return table, distinct(places.names(np.flatnonzero(used)))


def _shared_copies(lp: Extensive, slot: Ints, copies: Ints) -> Ints:
    """One of the copies of each row that all scenarios have, and that is the same in all."""
    lengths = np.diff(lp.matrix.indptr)[copies]
    shared = [copies[:0]]
    for length in np.unique(lengths):
        rows = copies[lengths == length]
        at = lp.matrix.indptr[rows] + np.arange(length)[:, np.newaxis]
        terms = [lp.matrix.indices[at], lp.matrix.data[at]]
        keys = np.vstack([lp.rhs[rows], *terms, lp.sense[rows], slot[rows]])
        order = np.lexsort(keys)
        keys = keys[:, order]
        leads = np.flatnonzero(np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
        shared.append(rows[order[leads[np.diff(leads, append=len(rows)) == len(lp.scenarios)]]])
    return np.concatenate(shared)


def _with_strays_placed(lp: Extensive) -> Places:
    """Give slots to the rows of one scenario that were not stated along its dimension.

    A loop over the scenarios writes such rows: ``cap-dry`` and ``cap-wet`` share the slot ``cap``.
    """
    strays = np.flatnonzero((lp.owner != NONE) & (lp.owner != lp.rows.scenario))
    if len(strays) == 0:
        return lp.rows
    owner = lp.owner[strays]
    written = distinct(lp.rows.full_names(strays, lp.scenarios))
    stems = [_stem(name, lp.scenarios[s]) for name, s in zip(written, owner, strict=True)]
    anywhere, within = Counter(stems), Counter(zip(stems, owner, strict=True))
    matched = [
        anywhere[stem] > 1 and within[stem, s] == 1 for stem, s in zip(stems, owner, strict=True)
    ]
    names = [stem if ok else name for ok, stem, name in zip(matched, stems, written, strict=True)]
    unmatched = [i for i, ok in enumerate(matched) if not ok]
    if len(set(owner[unmatched])) > MAX_VERSIONS:
        # Names such as con7 and con8 say nothing, so each scenario's rows go by their order.
        ranks: dict[int, list[int]] = {}
        seen: Counter[int] = Counter()
        for i in unmatched:
            ranks.setdefault(seen[owner[i]], []).append(i)
            seen[owner[i]] += 1
        for members in ranks.values():
            for i in members if len(members) > 1 else ():
                names[i] = f"{written[members[0]]}..{written[members[-1]]}"
    # A stem may be the whole name of another row in the same scenario.
    taken = Counter(zip(names, owner, strict=True))
    names = [
        name if taken[name, s] == 1 else f"{name}#{r}"
        for name, s, r in zip(names, owner, strays, strict=True)
    ]
    return lp.rows.moved(strays, owner, names)


def _stem(name: str, scenario: str) -> str:
    """A name without the first place where the scenario's label stands as a word."""
    at = name.find(scenario) if scenario else -1
    while at >= 0:
        before, after = name[:at], name[at + len(scenario) :]
        if not (before[-1:].isalnum() or after[:1].isalnum()):
            return re.sub(r"[-_ ,.]$", "", before) + after if before else after.lstrip("-_ ,.")
        at = name.find(scenario, at + 1)
    return name
