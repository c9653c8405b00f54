"""A reduced problem's bases, optima and conflicts in the user's rows, and a warm start back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...basis import Basis
from ...checks.original import Original
from ...checks.rays import judge_conflict, judge_descent, own_scenarios
from ...kernels.layout import Pattern, with_a_column
from ...parallel.team import Team
from ...presolve.reduction import Reduction, chunks
from ...problem import Problem
from ...result import FarkasRay, Result, UnboundedRay
from ...structure import Kind, sign_of
from ...support.types import Bytes, Flags, Floats, Ints
from ..blocks.codes import Side
from ..blocks.shard import Pinned, Shard
from ..run import Run
from .certificates import describe_conflict, gathered_ray
from .check import Examiner, Optimum, check_vertex
from .plans import Dispatch, costs_if_feasible
from .recourse import Recourse

#: A reduced cost below this share of its terms is rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Candidate:
    """What the bases of a claimed optimum do not give, as a minimisation in the user's scale."""

    x: Floats
    first_duals: Floats
    ids: Ints  #: of the scenarios whose duals are not those of their own basis
    duals: Floats


def lower_basis(reduction: Reduction, basis: Basis) -> Basis:
    n0 = reduction.original.n0
    y, slack = basis.status[:, :n0].copy(), basis.status[:, n0:]
    reduction.bounds.lower_status(y, slack)
    return _fitted(basis, reduction.problem, np.hstack([y, slack[:, reduction.kept]]))


def lift_basis(reduction: Reduction, basis: Basis, recourse: Recourse | None = None) -> Basis:
    """With the `recourse` of an optimum, the duals of the lifted bases are optimal too."""
    problem, n0 = reduction.original, reduction.original.n0
    status = np.full((problem.k, n0 + problem.m0), Side.BASIC, dtype=np.int8)
    status[:, :n0] = basis.status[:, :n0]
    status[:, n0 + reduction.kept] = basis.status[:, n0 : n0 + len(reduction.kept)]
    for ids in chunks(problem):
        part, limits = status[ids[0] : ids[-1] + 1], reduction.limits(ids)
        pinched = (part[:, :n0] == Side.FIXED)[:, reduction.bounds.columns].any()
        rising: Flags | bool = False
        if recourse is not None and pinched:
            rising = _rising(recourse, ids)
        reduction.bounds.lift_status(limits, rising, part[:, :n0], part[:, n0:])
    return _fitted(basis, problem, status)


def _rising(recourse: Recourse, ids: Ints) -> Flags:
    """The y whose reduced cost is negative. Pinned duals are at hand, and others need factors."""
    problem, sign = recourse.problem, sign_of(recourse.problem.core)
    held = np.isin(ids, recourse.pinned.ids) & (problem.p[ids] > 0)
    rising = np.empty((len(ids), problem.n0), dtype=bool)
    if held.any():
        prices = recourse.through_columns(ids[held], _pinned_duals(recourse, ids[held]))
        rising[held] = sign * problem.table(Kind.Q, ids[held]) < prices
    if not held.all():
        rising[~held] = sign * recourse.reduced_costs(ids[~held]) < 0
    return rising


def _pinned_duals(recourse: Recourse, ids: Ints) -> Floats:
    """As a minimisation in the user's scale."""
    pinned, scaling = recourse.pinned, recourse.scaling
    row_unit = scaling.row[recourse.problem.m :]
    scaled = pinned.duals[np.searchsorted(pinned.ids, ids), : len(row_unit)]
    return scaled.reshape(len(ids), len(row_unit)) * scaling.objective / row_unit


def _fitted(basis: Basis, problem: Problem, status: Bytes) -> Basis:
    status = with_a_column(status)
    status.flags.writeable = False
    return replace(basis, shape=(problem.n, problem.m, problem.n0, problem.m0), status=status)


def lift_optimum(reduction: Reduction, result: Result, team: Team) -> Candidate:
    problem, recourse, sign = reduction.original, result.second_stage, sign_of(result.problem.core)
    assert isinstance(recourse, Recourse)
    assert result.x is not None and result.first_duals is not None
    assert result.reduced_costs is not None
    first = _lift_first(reduction, sign * result.first_duals, sign * result.reduced_costs)
    ids = recourse.pinned.ids
    kept = _pinned_duals(recourse, ids)
    carrier = _carrier(problem, first, team)
    plain = np.setdiff1d(carrier, ids)
    if len(plain):
        ids, kept = np.append(ids, plain), np.vstack([kept, sign * recourse.solutions(plain)[2]])
        ids, kept = np.sort(ids), kept[np.argsort(ids)]
    costs = sign * problem.table(Kind.Q, ids) * (problem.p[ids] > 0)[:, np.newaxis]
    duals = _lift_second(reduction, ids, kept, costs)
    for i in carrier:
        duals[np.searchsorted(ids, i), reduction.moved] = first[problem.m :] / problem.p[i]
    return Candidate(result.x, first[: problem.m], ids, duals)


def lift_proof(reduction: Reduction, result: Result, run: Run) -> Result | None:
    """The result for the user's rows, if its certificate can be had without solving again."""
    problem, ray, team = reduction.original, result.certificate, run.team
    if isinstance(ray, FarkasRay) and (ray := _lift_conflict(reduction, ray, run)):
        message = describe_conflict(ray, problem, team)
        return replace(result, problem=problem, certificate=ray, message=message)
    if isinstance(ray, UnboundedRay) and isinstance(ray.second_stage, Dispatch):
        original, (own, ids) = Original(problem, team), own_scenarios(ray.scenarios, problem, team)
        moves = ray.x, with_a_column(problem.values), problem.p, ids, ray.y[own]
        dispatch = costs_if_feasible(original, ray.origin, ray.second_stage.y, run)
        if dispatch and judge_descent(original, *moves, team) is not None:
            return replace(result, problem=problem, certificate=replace(ray, second_stage=dispatch))
    return None


def _lift_conflict(reduction: Reduction, ray: FarkasRay, run: Run) -> FarkasRay | None:
    """A conflict is a dual solution without costs. None if it proves nothing in the user's rows."""
    problem, smaller, team = reduction.original, reduction.problem, run.team
    own, ids = own_scenarios(ray.scenarios, problem, team)
    given, tolerance = ray.second_multipliers[own], run.options.tolerance
    T, values = Pattern(smaller.core.T, smaller.entries, Kind.T), smaller.values[ids]
    prices, terms = team.sum(
        [T.priced(values, given, absolute=a).sum(axis=0) for a in (False, True)]
    )
    prices = prices + smaller.A.T @ ray.first_multipliers
    terms = terms + abs(smaller.A).T @ np.abs(ray.first_multipliers)
    first = _lift_first(reduction, ray.first_multipliers, _beyond_rounding(-prices, terms))
    carrier = _carrier(problem, first, team)
    every = np.union1d(ids, carrier)
    kept = np.zeros((len(every), smaller.m0))
    kept[np.searchsorted(every, ids)] = given
    second = _lift_second(reduction, every, kept, np.zeros((len(every), problem.n0)))
    second[np.ix_(np.searchsorted(every, carrier), reduction.moved)] = first[problem.m :]
    first, values = first[: problem.m], with_a_column(problem.values[every])
    margin = judge_conflict(Original(problem, team), first, values, second, tolerance, team)
    if not margin.proves:
        return None
    return gathered_ray(problem, first, every, second, margin.value, team)


def _lift_first(reduction: Reduction, duals: Floats, reduced: Floats) -> Floats:
    """A row that became a bound takes its variable's reduced cost, and the other lost rows 0.

    The moved rows follow those of A.
    """
    first = np.zeros_like(reduction.first_limits.low)
    first[0, reduction.first_kept] = duals
    reduction.first_bounds.lift_duals(reduction.first_limits, reduced[np.newaxis], first)
    return np.asarray(first[0])


def _lift_second(reduction: Reduction, ids: Ints, kept: Floats, costs: Floats) -> Floats:
    """Likewise for some scenarios, from the duals of the rows that were kept."""
    smaller, duals = reduction.problem, np.zeros((len(ids), reduction.original.m0))
    if len(ids):
        duals[:, reduction.kept] = kept
        W = Pattern(smaller.core.second.matrix, smaller.entries, Kind.W)
        prices, terms = (W.priced(smaller.values[ids], kept, absolute=a) for a in (False, True))
        reduced = _beyond_rounding(costs - prices, np.abs(costs) + terms)
        reduction.bounds.lift_duals(reduction.limits(ids), reduced, duals)
    return duals


def _beyond_rounding(reduced: Floats, terms: Floats) -> Floats:
    return np.where(np.abs(reduced) <= _ROUNDING * terms, 0.0, reduced)


def confirm_lifted(shard: Shard, found: Candidate, examiner: Examiner) -> Optimum | None:
    """The optimum that a reduced problem suggests, if it passes the final check in these rows."""
    form, unit = shard.form, shard.form.objective_unit
    duals = found.duals * form.unit[form.scaled.n0 :] / unit
    pinned = Pinned(found.ids, np.pad(duals, [(0, 0), (0, 1)]))
    first_duals = found.first_duals * form.first.unit[form.n :] / unit
    optimum = check_vertex(shard, found.x / form.x_unit, first_duals, pinned, tentative=False)
    passed = optimum and all(examiner.weigh(shard, optimum, shard.run.options.tolerance))
    return optimum if passed else None


def _carrier(problem: Problem, first: Floats, team: Team) -> Ints:
    """The likeliest scenario, if this rank has it and there are duals of moved rows to take."""
    if not first[problem.m :].any():
        return np.zeros(0, dtype=np.int64)
    owner = int(team.each(problem.p.max(initial=0)).argmax())
    return np.array([problem.p.argmax()] if owner == team.rank else [], dtype=np.int64)
