"""Proofs of infeasibility and unboundedness, each verified on the original data."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..parallel.team import Team
from ..parallel.threads import split
from ..problem import Problem
from ..result import FarkasRay, UnboundedRay
from ..support.types import Floats, Ints
from .check import Totals, row_residual
from .codes import Outcome
from .control import Stop
from .coupling import Conflict
from .form import Form
from .shard import Pinned, Sample, Shard

#: Beside the largest scaled multiplier, a coefficient below the first is rounding and is dropped,
#: and one below the second, which could not have been a pivot, may meet an infinite bound.
_NOISE = 1e-13
_NEGLIGIBLE = 1e-9
#: A margin or slope counts only if it is this share of the terms that it is the sum of.
_SIGNIFICANT = 1e-12
_LISTED = 6


def farkas_ray(problem: Problem, form: Form, conflict: Conflict, team: Team) -> FarkasRay | None:
    """The conflict in the user's scale, if it proves that no x and y satisfy the rows."""
    n, n0, stage = form.n, problem.n0, problem.core.first
    size = float(team.max(max(_size(conflict.first), _size(conflict.second))))
    if not 0 < size < np.inf:
        return None

    def unscaled(scaled: Floats, unit: Floats, lower: Floats, upper: Floats) -> Floats:
        has_limit = np.isfinite(np.where(scaled > 0, lower, upper))
        return np.where(has_limit & (np.abs(scaled) > _NOISE * size), scaled / size / unit, 0.0)

    limits = stage.rhs + stage.below, stage.rhs + stage.above
    first = unscaled(conflict.first, form.first.unit[n:], *limits)
    sums, link = np.zeros(2), np.zeros(n)
    second = np.zeros_like(conflict.second)
    for row, scaled, i in zip(second, conflict.second, conflict.ids, strict=True):
        data = problem.scenario(int(i))
        row[:] = unscaled(scaled, form.unit[n0:], data.row_lower, data.row_upper)
        link += row @ data.T
        sums += _least(row, data.row_lower, data.row_upper, 0.0)
        sums += _least(-(row @ data.W), data.y_lower, data.y_upper, _NEGLIGIBLE / form.unit[:n0])
    combined = first @ stage.matrix + team.sum(link)
    sums = team.sum(sums) + _least(first, *limits, 0.0)
    margin, terms = sums + _least(-combined, stage.lower, stage.upper, _NEGLIGIBLE / form.x_unit)
    if not margin > _SIGNIFICANT * terms:
        return None

    used = second.any(axis=1)
    ids = team.all_gather(conflict.ids[used] + first_scenario(problem, team))
    order = np.argsort(ids)
    ids, second = ids[order], team.all_gather(second[used])[order]
    rows: list[tuple[int | None, str]] = [(None, stage.row_names[r]) for r in np.flatnonzero(first)]
    rows += [(int(ids[t]), problem.second_row_names[r]) for t, r in np.argwhere(second)]
    return FarkasRay(first, ids, second, tuple(rows), float(margin))


def describe_conflict(ray: FarkasRay, problem: Problem, team: Team) -> str:
    """Name the scenarios and rows that cannot hold together."""
    groups: dict[int | None, list[str]] = {}
    for scenario, row in ray.rows:
        groups.setdefault(scenario, []).append(row)
    parts = []
    for scenario, rows in groups.items():
        name = scenario if scenario is None or team.size > 1 else problem.scenario_name(scenario)
        where = "the first stage" if name is None else f"scenario {name}"
        parts.append(f"{'rows' if len(rows) > 1 else 'row'} {_listing(rows, ', ')} of {where}")
    return (
        f"infeasible: within the variables' bounds, these cannot all hold: {_listing(parts, '; ')}"
    )


def first_scenario(problem: Problem, team: Team) -> int:
    """The number of this rank's first scenario, when all are numbered in rank order."""
    return int(team.each(problem.k)[: team.rank].sum())


def ray_of_phase_one(shard: Shard, sample: Sample, x: Floats) -> UnboundedRay | None:
    """The solution of phase I as a ray without an origin yet, if the original data bear it out."""
    form, team, stage = shard.form, shard.control.team, shard.form.core.first
    cone = _cone(stage.lower, stage.upper)
    shard.move_to(np.clip(x, *cone))
    x = shard.x.original.copy()
    totals = Totals.of(shard.check(sample, Pinned()), team)
    primal = max(totals.primal, row_residual(form, x, *_cone(stage.below, stage.above)))
    slope = form.sign * float((stage.cost * x).sum()) + totals.cost
    terms = float(np.abs(stage.cost * x).sum()) + totals.cost_terms
    # The ray's own rounding, about 1e-14 of a unit box, must not pass for a slope.
    least = 1e-9 * terms + 1e-13 * form.objective_unit
    if not (primal <= shard.control.options.tolerance and slope < -least):
        return None
    ids, rows = [], []
    with shard.control.alone(), suppress(Stop):
        for part in split(len(sample), form.width // 8 + 1):
            count = part.stop - part.start
            y = np.empty((count, form.scaled.n0))
            shard.check(sample[part], Pinned(), None, (y, np.empty((count, form.scaled.m0))))
            ids.append(sample.ids[part][y.any(axis=1)])
            rows.append(y[y.any(axis=1)])
    shard.control.agree()
    return UnboundedRay(x * np.nan, x, np.concatenate(ids), np.concatenate(rows), form.sign * slope)


def ray_of_block(problem: Problem, shard: Shard, suspects: Ints) -> UnboundedRay | None:
    """A ray in one scenario's y, without an origin yet, if one of the suspects has one."""
    suspects = suspects[:_LISTED]
    rays = np.zeros((len(suspects), problem.n0))
    proved = shard.certify(suspects, rays).where(Outcome.UNBOUNDED)[:1]
    slope = sum(
        problem.p[i] * problem.scenario(i).q @ y
        for i, y in zip(suspects[proved], rays[proved], strict=True)
    )
    found, slope = shard.control.team.sum([len(proved), slope])
    if not found:
        return None
    x = np.zeros(problem.n)
    return UnboundedRay(x * np.nan, x, suspects[proved], rays[proved], float(slope))


def _least(
    coefficients: Floats, lower: Floats, upper: Floats, negligible: Floats | float
) -> Floats:
    """The least value of a linear function between bounds, and the sum of its absolute terms."""
    bound = np.where(coefficients > 0, lower, upper)
    ignored = ~np.isfinite(bound) & (np.abs(coefficients) <= negligible)
    terms = coefficients * np.where(ignored, 0.0, bound)
    return np.array([terms.sum(), np.abs(terms).sum()])


def _cone(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return np.where(lower > -np.inf, 0.0, lower), np.where(upper < np.inf, 0.0, upper)


def _size(values: Floats) -> float:
    return float(np.abs(values).max(initial=0))


def _listing(items: list[str], separator: str) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return separator.join(items[:_LISTED]) + more
