"""The processes that share one solve, and the only place where they exchange anything.

`Team` is the team of one. `mpi.MpiTeam` overrides its three transfers with MPI collectives.
Every member must make the same calls in the same order, inside `together()`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..support.types import Floats, Ints

Item = TypeVar("Item", bound=np.generic)


class Team:
    """One process on its own. Arrays travel by their first axis; rank 0 is the root."""

    rank: int = 0
    size: int = 1
    bytes_sent: int = 0

    @contextmanager
    def together(self) -> Iterator[None]:
        """Within this block, an exception on one member is raised on all. Blocks may nest."""
        yield

    def gather(self, rows: NDArray[Item]) -> NDArray[Item]:
        """All members' rows in rank order on the root, and no rows elsewhere."""
        return rows

    def all_gather(self, rows: NDArray[Item]) -> NDArray[Item]:
        """All members' rows in rank order, on every member."""
        return rows

    def scatter(self, rows: NDArray[Item], counts: Ints) -> NDArray[Item]:
        """Deal the root's rows out, `counts[r]` to rank r. Only the root's counts are read."""
        return rows

    def broadcast(self, rows: NDArray[Item]) -> NDArray[Item]:
        """The root's rows on every member. The others pass any rows of the same type and width."""
        return self.all_gather(rows if self.rank == 0 else rows[:0])

    def each(self, numbers: ArrayLike) -> Floats:
        """Every member's numbers, stacked along a new first axis."""
        return self.all_gather(np.asarray(numbers, dtype=np.float64)[np.newaxis])

    def sum(self, numbers: ArrayLike) -> Floats:
        """The sum over members, added in rank order so that all get the same bits."""
        if self.size == 1:
            return np.array(numbers, dtype=np.float64)
        return np.asarray(self.each(numbers).sum(axis=0))

    def max(self, numbers: ArrayLike) -> Floats:
        """The largest over members."""
        if self.size == 1:
            return np.array(numbers, dtype=np.float64)
        return np.asarray(self.each(numbers).max(axis=0))

    def share(self, count: int) -> range:
        """This member's contiguous part of `count` items."""
        return range(count * self.rank // self.size, count * (self.rank + 1) // self.size)
