"""Spread independent jobs over the ranks of a team."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from ..parallel.team import Team
from ..support.types import Floats

#: Seconds between the meetings at which ranks learn that one of them has failed or been stopped.
#: Meeting after every job would make each round as slow as its slowest job.
MEETING_SECONDS = 2.0

#: Takes its number, and the team whose ranks share its scenarios, or None to work alone.
Job = Callable[[int, Team | None], Floats]


def deal(team: Team, count: int, job: Job) -> Floats:
    """Run jobs 0 to `count` − 1 and return their rows in that order, on every rank.

    Whole jobs go to the ranks in turn. If there are too few for that, all ranks share each one.
    """
    if team.size == 1 or count < team.size:
        return np.array([job(index, team if team.size > 1 else None) for index in range(count)])
    rows, began, next_meeting = [], time.perf_counter(), 1
    rounds = -(-count // team.size)
    for done, index in enumerate(range(team.rank, rounds * team.size, team.size), start=1):
        if index < count:
            rows.append(np.append(index, job(index, None)))
        if done == next_meeting:
            seconds_each = float(team.max(time.perf_counter() - began)) / done
            next_meeting += max(1, int(MEETING_SECONDS / max(seconds_each, 1e-6)))
    table = team.all_gather(np.array(rows))
    return table[np.argsort(table[:, 0]), 1:]
