"""The engine's directions as certificates in the user's scale, for `checks.rays` to judge."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...checks.rays import first_scenario, judge_conflict, judge_descent
from ...kernels.answers import SWEEPS
from ...parallel.team import Team
from ...parallel.threads import split
from ...problem import Problem
from ...result import FarkasRay, SecondStage, UnboundedRay
from ...structure import Kind
from ...support.types import Floats, Ints
from ..blocks.codes import Outcome
from ..blocks.shard import Sample, Settings, Shard

_LISTED = 6


@dataclass(frozen=True, eq=False)
class Conflict:
    """An unblocked direction, as scaled multipliers of the rows."""

    first: Floats
    ids: Ints  #: this rank's scenarios in it
    second: Floats
    pushed: Floats  #: for each x, positive if a higher value would have eased the violation


def farkas_ray(problem: Problem, shard: Shard, conflict: Conflict) -> FarkasRay | float:
    """The conflict in the user's scale, if it proves the problem infeasible beyond the tolerance.

    Otherwise the share by which its rows would have to be eased, which is 0 if it is no conflict.
    """
    form, team, stage = shard.form, shard.run.team, problem.core.first
    size = float(team.max(max(_size(conflict.first), _size(conflict.second))))
    if not 0 < size < np.inf:
        return 0.0
    ids, near_miss = conflict.ids, 0.0
    offsets = problem.table(Kind.BELOW, ids), problem.table(Kind.ABOVE, ids)

    def unscaled(scaled: Floats, unit: Floats, below: Floats, above: Floats, near: float) -> Floats:
        has_limit = np.isfinite(np.where(scaled > 0, below, above))
        return np.where(has_limit & (np.abs(scaled) > near), scaled / size / unit, 0.0)

    for share in SWEEPS[2:]:
        near = share * size
        first = unscaled(conflict.first, form.first.unit[form.n :], stage.below, stage.above, near)
        second = unscaled(conflict.second, form.unit[problem.n0 :], *offsets, near)
        margin = judge_conflict(
            form.original, first, shard.values[ids], second, shard.run.options.tolerance, team
        )
        if margin.proves:
            break
        near_miss = max(near_miss, margin.share)
    else:
        return near_miss
    return gathered_ray(problem, first, ids, second, margin.value, team)


def gathered_ray(
    problem: Problem, first: Floats, ids: Ints, second: Floats, margin: float, team: Team
) -> FarkasRay:
    """The multipliers of all ranks' scenarios `ids`, with the names of their rows."""
    used = second.any(axis=1)
    ids, second = _of_all_ranks(ids[used], second[used], problem, team)
    rows: list[tuple[int | None, str]] = [
        (None, problem.first_row_names[r]) for r in np.flatnonzero(first)
    ]
    rows += [(int(ids[t]), problem.second_row_names[r]) for t, r in np.argwhere(second)]
    return FarkasRay(first, ids, second, tuple(rows), margin)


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


def describe_ray(ray: UnboundedRay, problem: Problem) -> str:
    names = [problem.x_names[j] for j in np.flatnonzero(ray.x)]
    names += [problem.y_names[j] for j in np.flatnonzero(ray.y.any(axis=0))]
    return f"unbounded: the objective improves without end along {_listing(names, ', ')}"


def ray_of_phase_one(
    shard: Shard, sample: Sample, x: Floats, settings: Settings
) -> UnboundedRay | None:
    """The solution of phase I as a ray without an origin yet, if the original data bear it out."""
    form, stage = shard.form, shard.form.core.first
    x = np.clip(x, cone(stage.lower), cone(stage.upper))
    ids, rows = [], []
    with shard.run.limits.alone():
        for part in split(len(sample), form.width // 8 + 1):
            count = part.stop - part.start
            y = np.empty((count, form.scaled.n0))
            shard.check(sample[part], x, settings, solutions=(y, np.empty((count, form.scaled.m0))))
            ids.append(sample.ids[part][y.any(axis=1)])
            rows.append(y[y.any(axis=1)])
    shard.run.limits.agree()
    return descent_ray(shard, x, np.concatenate(ids), np.concatenate(rows))


def descent_ray(shard: Shard, x: Floats, moving: Ints, y: Floats) -> UnboundedRay | None:
    """The same from a scaled x, and the unscaled y of this rank's scenarios that move."""
    form, team = shard.form, shard.run.team
    scaled = np.abs(y) / form.unit[: form.scaled.n0]
    size = float(team.max(max(_size(x), _size(scaled))))
    for share in SWEEPS[2:]:
        dx = np.where(np.abs(x) > share * size, x, 0.0) * form.x_unit
        dy = np.where(scaled > share * size, y, 0.0)
        slope = judge_descent(form.original, dx, shard.values, shard.probability, moving, dy, team)
        if slope is not None:
            used = dy.any(axis=1)
            return UnboundedRay(dx * np.nan, dx, moving[used], dy[used], slope)
    return None


def on_all_ranks(
    ray: UnboundedRay, origin: Floats, second: SecondStage | None, problem: Problem, team: Team
) -> UnboundedRay:
    """The ray with its origin, and with the moves of all ranks' scenarios."""
    ids, y = _of_all_ranks(ray.scenarios, ray.y, problem, team)
    return replace(ray, origin=origin, scenarios=ids, y=y, second_stage=second)


def ray_of_block(
    problem: Problem, shard: Shard, suspects: Ints, x: Floats, settings: Settings
) -> UnboundedRay | None:
    """A ray in one scenario's y, without an origin yet, if one of the suspects has one."""
    suspects = suspects[:_LISTED]
    rays = np.zeros((len(suspects), problem.n0))
    proved = shard.certify(suspects, x, settings, rays).where(Outcome.UNBOUNDED)[:1]
    slope = sum(
        problem.p[i] * problem.scenario(i).q @ y
        for i, y in zip(suspects[proved], rays[proved], strict=True)
    )
    found, slope = shard.run.team.sum([len(proved), slope])
    if not found:
        return None
    x = np.zeros(problem.n)
    return UnboundedRay(x * np.nan, x, suspects[proved], rays[proved], float(slope))


def cone(limits: Floats) -> Floats:
    """The limits that a ray must keep: every finite one is zero."""
    return np.where(np.isinf(limits), limits, 0.0)


def _of_all_ranks(ids: Ints, lines: Floats, problem: Problem, team: Team) -> tuple[Ints, Floats]:
    """Each rank's scenarios and their lines, in the order of their numbers among all."""
    ids = team.all_gather(ids + first_scenario(problem, team))
    order = np.argsort(ids)
    return ids[order], team.all_gather(lines)[order]


def _size(values: Floats) -> float:
    return float(np.abs(values).max(initial=0))


def _listing(items: list[str], separator: str) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return separator.join(items[:_LISTED]) + more
