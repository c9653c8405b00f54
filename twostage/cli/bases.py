"""One basis file for the whole problem, however many ranks share its scenarios."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..basis import Basis
from ..parallel.team import Team


def load_share(path: Path, scenarios: int, team: Team) -> Basis:
    """The part of a saved basis that belongs to this rank's `scenarios`."""
    if team.size == 1:
        return Basis.load(path)
    whole = Basis.load(path) if team.rank == 0 else None
    n, m, n0, m0, width = team.broadcast(
        np.array([*whole.shape, whole.status.shape[1]] if whole else [], dtype=np.int64)
    ).tolist()
    x, radius = team.broadcast(np.stack([whole.x, whole.radius]) if whole else np.empty((0, n)))
    status = whole.status if whole else np.empty((0, width), np.int8)
    known = whole.known if whole else np.empty(0, np.int8)
    # The file may have fewer scenarios than the problem, or more.
    ends = np.minimum(team.all_gather(np.array([scenarios])).cumsum(), len(known))
    counts = np.diff(ends, prepend=0)
    status, known = (team.scatter(rows[: ends[-1]], counts) for rows in (status, known))
    return Basis((n, m, n0, m0), x, radius, status, known)


def save_shares(basis: Basis | None, path: Path, team: Team) -> bool:
    """Save all ranks' bases as one. Return whether there was a basis."""
    missing = team.max(basis is None)
    if missing or basis is None:
        return False
    whole = replace(basis, status=team.gather(basis.status), known=team.gather(basis.known))
    if team.rank == 0:
        whole.save(path)
    return True
