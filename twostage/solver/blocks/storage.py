"""How much memory goes to factorised bases."""

from __future__ import annotations

from typing import NamedTuple

from ...kernels.store import Store
from ...parallel.team import Team
from .form import Form

#: A thread shares at most this many bases, and the cache holds at most this many blocks: one small
#: enough for these to bind is factorised as fast as it is fetched.
_MOST_SHARED, _CACHE_BLOCKS = 1024, 2**15
#: Members that are priced at the same x.
_WIDEST_BATCH = 1024


class CoupledSizes(NamedTuple):
    """Where the compact basis changes from dense arrays to sparse ones."""

    sparse_from: int
    explicit_to: int
    most_kept: int


def coupled_sizes(form: Form) -> CoupledSizes:
    m0, sizes = form.scaled.m0, form.thresholds
    few = int(m0 / sizes.rows_per_member) if m0 >= sizes.kept_rows else 0
    return CoupledSizes(sizes.sparse_from, sizes.explicit_to, few)


def first_stage_bytes(n: int, m: int, entries: int) -> int:
    """About what the first stage takes in a solve, if the factors of LX−Z stay sparse."""
    return 1000 * n + 300 * m + 200 * entries


def shared_slots(form: Form, k: int) -> int:
    """How many bases a thread may keep for scenarios to share."""
    return max(min(form.thresholds.shared_bytes // slot_bytes(form), _MOST_SHARED, k), 1)


def new_store(form: Form, k: int, coupled: int, team: Team) -> Store:
    """A store for this rank's k scenarios, of `coupled` on all ranks that may join the root's."""
    size = slot_bytes(form)
    worthwhile = coupled > 0 and form.scaled.work > form.thresholds.stored_work
    homes = min(k, form.thresholds.stored_bytes // size // team.size) if worthwhile else 0
    # The n blocks that own a pin cannot make room for another, nor can those of two batches.
    batch = max(min(coupled // 8, _WIDEST_BATCH, form.thresholds.cache_bytes // size // 8), 1)
    room = max(min(form.thresholds.cache_bytes // size, _CACHE_BLOCKS), form.n + 2 + 2 * batch)
    return Store(form.scaled, homes, min(coupled - homes, room) if team.rank == 0 else 0, batch)


def slot_bytes(form: Form) -> int:
    """About what one factorised, priced basis takes."""
    layout = form.scaled
    entries = len(layout.column_row) * min(1.0, layout.m0 / (layout.n0 + layout.m0 + 1))
    return int(9 * form.width + 90 * layout.m0 + 36 * entries + 150)
