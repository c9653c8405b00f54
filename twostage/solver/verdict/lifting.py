"""Bases and optima of a reduced problem in the user's own rows, and a warm start the other way."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...basis import Basis
from ...kernels.layout import with_a_column
from ...parallel.team import Team
from ...presolve.reduction import Reduction, chunks
from ...problem import Problem
from ...result import Result
from ...structure import Kind, sign_of
from ...support.types import Bytes, Flags, Floats, Ints
from ..blocks.codes import Side
from ..blocks.shard import Pinned, Shard
from .check import Examiner, Optimum, check_vertex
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
    """A row that became a bound takes its variable's reduced cost, and the other lost rows 0."""
    problem, recourse, sign = reduction.original, result.second_stage, sign_of(result.problem.core)
    assert isinstance(recourse, Recourse)
    assert result.x is not None and result.first_duals is not None
    assert result.reduced_costs is not None
    first = np.zeros_like(reduction.first_limits.low)
    first[0, reduction.first_kept] = sign * result.first_duals
    reduced = sign * result.reduced_costs[np.newaxis]
    reduction.first_bounds.lift_duals(reduction.first_limits, reduced, first)

    ids = recourse.pinned.ids
    kept = _pinned_duals(recourse, ids)
    carrier = _carrier(problem, team) if first[0, problem.m :].any() else ids[:0]
    plain = np.setdiff1d(carrier, ids)
    if len(plain):
        ids, kept = np.append(ids, plain), np.vstack([kept, sign * recourse.solutions(plain)[2]])
        ids, kept = np.sort(ids), kept[np.argsort(ids)]
    duals = np.zeros((len(ids), problem.m0))
    if len(ids):
        duals[:, reduction.kept] = kept
        costs = sign * problem.table(Kind.Q, ids) * (problem.p[ids] > 0)[:, np.newaxis]
        reduced = costs - recourse.through_columns(ids, kept)
        terms = np.abs(costs) + recourse.through_columns(ids, kept, absolute=True)
        reduced[np.abs(reduced) <= _ROUNDING * terms] = 0.0
        reduction.bounds.lift_duals(reduction.limits(ids), reduced, duals)
    for i in carrier:
        duals[np.searchsorted(ids, i), reduction.moved] = first[0, problem.m :] / problem.p[i]
    return Candidate(result.x, first[0, : problem.m], ids, duals)


def confirm_lifted(shard: Shard, found: Candidate, examiner: Examiner) -> Optimum | None:
    """The optimum that a reduced problem suggests, if it passes the final check in these rows."""
    form, unit = shard.form, shard.form.objective_unit
    duals = found.duals * form.unit[form.scaled.n0 :] / unit
    pinned = Pinned(found.ids, np.pad(duals, [(0, 0), (0, 1)]))
    first_duals = found.first_duals * form.first.unit[form.n :] / unit
    optimum = check_vertex(shard, found.x / form.x_unit, first_duals, pinned, tentative=False)
    passed = optimum and all(examiner.weigh(shard, optimum, shard.run.options.tolerance))
    return optimum if passed else None


def _carrier(problem: Problem, team: Team) -> Ints:
    """The likeliest scenario, if this rank has it. It takes the duals of the moved rows."""
    owner = int(team.each(problem.p.max(initial=0)).argmax())
    return np.array([problem.p.argmax()] if owner == team.rank else [], dtype=np.int64)
