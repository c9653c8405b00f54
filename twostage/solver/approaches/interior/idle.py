"""An x that costs nothing and only ever loosens rows, such as a free capacity.

The central path sends it to infinity. So its rows are dropped, and it is raised afterwards to what
they need.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....parallel.team import Team
from ....support.types import Flags, Floats
from ...blocks.form import FirstStage
from .program import Program


def idle_columns(stage: FirstStage, program: Program, team: Team) -> Flags:
    n, slacks = program.n, program.width - program.height
    idle = (stage.cost == 0) & (stage.upper[:n] == np.inf) & (np.diff(stage.by_columns[0]) == 0)
    at = np.flatnonzero(program.column < n)
    at = at[idle[program.column[at]]]
    value, bounds = program.value[:, at], program.bounds[:, :, slacks + program.row[at]]
    loosens = (value != 0) & np.isinf(np.where(value > 0, bounds[0], bounds[1]))
    idle[program.column[at[~loosens.all(axis=0)]]] = False
    return np.asarray(team.max(~idle) == 0)


def without_idle(stage: FirstStage, program: Program, idle: Flags) -> tuple[FirstStage, Program]:
    """The idle x are fixed, and their rows are free."""
    if not idle.any():
        return stage, program
    lower, upper, fixed, at = (
        stage.lower.copy(),
        stage.upper.copy(),
        stage.fixed.copy(),
        np.flatnonzero(idle),
    )
    lower[at] = upper[at] = np.maximum(lower[at], 0.0)
    fixed[at] = True
    bounds, slacks = program.bounds.copy(), program.width - program.height
    freed = slacks + program.row[np.isin(program.column, at)]
    bounds[0][:, freed], bounds[1][:, freed] = -np.inf, np.inf
    return replace(stage, lower=lower, upper=upper, fixed=fixed), replace(program, bounds=bounds)


def raise_idle(program: Program, idle: Flags, values: Floats, team: Team) -> Floats:
    """By how much each x must rise for its rows to hold. The slacks in `values` follow."""
    rise, at = np.zeros(program.n), np.flatnonzero(np.isin(program.column, np.flatnonzero(idle)))
    slacks, value = program.width - program.height + program.row[at], program.value[:, at]
    excess = values[:, slacks] - np.clip(values[:, slacks], *program.bounds[:, :, slacks])
    np.maximum.at(rise, program.column[at], (excess / value).max(axis=0, initial=0.0))
    rise = team.max(rise)
    np.subtract.at(values.T, slacks, (value * rise[program.column[at]]).T)
    return rise
