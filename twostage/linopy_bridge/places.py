"""Where each variable or row of a model lies: in which scenario, and under which name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from ..support.types import Ints

#: The scenario of what lies in none.
NONE = -1


@dataclass(frozen=True, eq=False)
class Family:
    """One of linopy's named arrays, without its scenario dimension."""

    name: str
    indexes: tuple[pd.Index, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(index) for index in self.indexes)

    def names(self, positions: Ints) -> list[str]:
        """Such as ``Generator-p[wind,3]``, for positions in the flattened array."""
        if not self.indexes:
            return [self.name] * len(positions)
        along = np.unravel_index(positions, self.shape)
        parts = [np.array(texts(index), dtype=object) for index in self.indexes]
        parts = [f"{self.name}[" + parts[0], *("," + part for part in parts[1:])]
        parts[-1] += "]"
        names = reduce(np.add, (part[at] for part, at in zip(parts, along, strict=True)))
        return list(names.tolist())


@dataclass(frozen=True, eq=False)
class Places:
    """The scenario and the slot of each item. An item's copies in all scenarios share a slot.

    The slots number the positions of all the `families`, one family after another.
    """

    scenario: Ints
    slot: Ints
    families: tuple[Family, ...]

    @property
    def starts(self) -> Ints:
        """Each family's first slot, and then the number of slots."""
        sizes = [int(np.prod(family.shape)) for family in self.families]
        return np.cumsum([0, *sizes], dtype=np.int64)

    def names(self, slots: Ints) -> list[str]:
        """The names of slots."""
        starts, names = self.starts, np.empty(len(slots), dtype=object)
        family = np.searchsorted(starts, slots, side="right") - 1
        order = np.argsort(family, kind="stable")
        for at in np.split(order, np.flatnonzero(np.diff(family[order])) + 1):
            if len(at):
                f = family[at[0]]
                names[at] = self.families[f].names(slots[at] - starts[f])
        return list(names.tolist())

    def full_names(self, items: Ints, scenarios: Sequence[str]) -> list[str]:
        """The names of items, with the scenario as their last label if there are several."""
        if len(scenarios) == 1:
            return self.names(self.slot[items])
        pairs = zip(self.names(self.slot[items]), self.scenario[items], strict=True)
        return [name if s == NONE else labelled(name, scenarios[s]) for name, s in pairs]

    def of_family(self, name: str) -> Ints:
        """The items of the family of that name."""
        starts = self.starts
        for f in (f for f, family in enumerate(self.families) if family.name == name):
            return np.flatnonzero((self.slot >= starts[f]) & (self.slot < starts[f + 1]))
        return np.zeros(0, dtype=np.int64)

    def moved(self, items: Ints, scenario: Ints, names: Sequence[str]) -> Places:
        """With some items in new places. Those given the same name share a slot."""
        which, distinct = pd.factorize(np.array(names, dtype=object))
        scenarios, slots = self.scenario.copy(), self.slot.copy()
        scenarios[items], slots[items] = scenario, self.starts[-1] + which
        return Places(scenarios, slots, self.families + tuple(map(Family, distinct)))

    def extended(self, scenario: Ints, names: Sequence[str]) -> Places:
        """With new items at the end."""
        longer = replace(
            self, scenario=np.append(self.scenario, scenario), slot=np.append(self.slot, scenario)
        )
        return longer.moved(len(self.slot) + np.arange(len(scenario)), scenario, names)


def texts(index: pd.Index) -> list[str]:
    """An index's labels as they stand in names."""
    if isinstance(index, pd.DatetimeIndex):
        index = index.astype(str)
    return [",".join(map(str, at)) if isinstance(at, tuple) else str(at) for at in index.tolist()]


def labelled(name: str, label: str) -> str:
    """A name with one more label in its brackets."""
    return f"{name[:-1]},{label}]" if name.endswith("]") else f"{name}[{label}]"


def distinct(names: Sequence[str]) -> tuple[str, ...]:
    """The names with repeats numbered, since different labels may read the same."""
    taken = set(names)
    if len(taken) == len(names):
        return tuple(names)
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name}#{seen[name]}" in taken:
            seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return tuple(result)
