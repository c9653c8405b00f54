"""How much memory goes to factorised bases."""

from __future__ import annotations

from typing import NamedTuple

from ..kernels.store import Store
from ..parallel.team import Team
from .form import Form

#: Each thread keeps about this many bytes of factors that scenarios may share. More references
#: save pivots, but come from further off than the processor's cache.
_SHARED_BYTES = 2**23
_MOST_SHARED = 1024
#: The ranks together give this many bytes to their scenarios' homes, if a block takes more work
#: than this. A smaller one is factorised as fast as it is fetched.
_HOME_BYTES, _HOME_WORK = 2**29 + 2**28, 200
#: Members of the working set without a home have a cache of this many bytes, and this many blocks:
#: a block small enough for the second limit to bind is again factorised as fast as it is fetched.
_CACHE_BYTES, _CACHE_BLOCKS = 2**30 - 2**28, 2**15
#: LX−Z has an explicit inverse below the first n and sparse factors beyond the second. In between,
#: its nonzeros decide.
_SPARSE_FROM, _EXPLICIT_TO = 200, 6000
#: Members keep their values between visits if a block has this many rows, and this many for each
#: member. With more members, x moves too far between two visits to the same one.
_KEPT_ROWS, _ROWS_PER_MEMBER = 1000, 8


class Limits(NamedTuple):
    """Where the compact basis changes from dense arrays to sparse ones."""

    sparse_from: int
    explicit_to: int
    most_kept: int


def coupled_limits(form: Form) -> Limits:
    m0 = form.scaled.m0
    few = int(m0 / _ROWS_PER_MEMBER) if m0 >= _KEPT_ROWS else 0
    return Limits(_SPARSE_FROM, _EXPLICIT_TO, few)


def first_stage_bytes(n: int, m: int, entries: int) -> int:
    """About what the first stage takes in a solve, if the factors of LX−Z stay sparse."""
    explicit = 8 * n * n if n < _SPARSE_FROM else 0
    return explicit + 1000 * n + 300 * m + 200 * entries


def shared_slots(form: Form, k: int) -> int:
    """How many bases a thread may keep for scenarios to share."""
    return max(min(_SHARED_BYTES // _slot_bytes(form), _MOST_SHARED, k), 1)


def new_store(form: Form, k: int, coupled: int, team: Team) -> Store:
    """A store for this rank's k scenarios, of `coupled` on all ranks that may join the root's."""
    size = _slot_bytes(form)
    worthwhile = coupled > 0 and form.scaled.work > _HOME_WORK
    homes = min(k, _HOME_BYTES // size // team.size) if worthwhile else 0
    # The n blocks that own a pin cannot make room for another.
    room = max(min(_CACHE_BYTES // size, _CACHE_BLOCKS), form.n + 2)
    return Store(form.scaled, homes, min(coupled - homes, room) if team.rank == 0 else 0)


def _slot_bytes(form: Form) -> int:
    """About what one factorised, priced basis takes."""
    layout = form.scaled
    entries = len(layout.column_row) * min(1.0, layout.m0 / (layout.n0 + layout.m0 + 1))
    return int(9 * form.width + 90 * layout.m0 + 36 * entries + 150)
