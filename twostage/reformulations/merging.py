"""Equal scenarios, solved once with their joint probability. Each rank merges its own."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..basis import Basis
from ..checks.judge import Seal
from ..checks.rays import first_scenario
from ..kernels.distinct import distinct
from ..parallel.team import Team
from ..problem import Problem
from ..result import FarkasRay, Result, SecondStage, UnboundedRay
from ..solver import Options, describe_conflict
from ..support.types import Floats, Ints
from .restatement import Restatement

#: Scenarios are merged if they are this many, and at most this share of them is left.
FEWEST, _MOST_LEFT = 200, 0.8
#: Merging a block with fewer entries than this costs half as much as solving it, so less is left.
_TINY, _MOST_LEFT_IF_TINY = 100, 0.4
#: Not one that users draw their scenarios with.
_SEED = 0x7E0_3E26E


def with_merging(given: Restatement, options: Options, team: Team) -> Restatement:
    problem = given.problem
    if not options.reduces:
        return given
    found = None
    tiny = problem.core.second.matrix.nnz + problem.core.T.nnz < _TINY
    left = _MOST_LEFT_IF_TINY if tiny else _MOST_LEFT
    if problem.k >= FEWEST and _may_shrink(bits := problem.values.view(np.uint64), left):
        found = distinct(bits, int(left * problem.k))
    if not team.sum(found is not None):
        return given
    first, kind = found or (np.arange(problem.k),) * 2
    merged, p = Problem.__new__(Problem), np.bincount(kind, problem.p, len(first))
    changes = {"values": problem.values.take(first, axis=0), "p": np.asarray(p, dtype=np.float64)}
    merged.__setstate__(vars(problem) | changes | {"scenario_names": None, "equal_weights": False})

    def way_back(inner: Result) -> Result:
        second = inner.second_stage and Merged(inner.second_stage, kind)
        basis = inner.basis and _with_scenarios(inner.basis, kind)
        if (plan := inner.plan_at_stop) and plan.second_stage:
            plan = replace(plan, second_stage=Merged(plan.second_stage, kind))
        result = replace(
            inner, problem=problem, second_stage=second, basis=basis, plan_at_stop=plan
        )
        return _with_own_certificate(result, merged, first, kind, team)

    start = given.start and _with_scenarios(given.start, first[first < len(given.start.known)])
    return given.then(merged, start, way_back)


def _may_shrink(bits: NDArray[np.uint64], left: float) -> bool:
    """Whether a sample has nearly the equal lines that it must, if only that share is distinct."""
    size = math.isqrt(400 * len(bits))
    if 8 * size > len(bits):
        return True
    sample = np.random.default_rng(_SEED).choice(len(bits), size, replace=False, shuffle=False)
    expected = 200 * (1 / left - 1)
    return distinct(bits[sample], size - int(expected - 3 * expected**0.5)) is not None


def _with_scenarios(basis: Basis, chosen: Ints) -> Basis:
    status, known = basis.status.take(chosen, axis=0), basis.known[chosen]
    status.flags.writeable = known.flags.writeable = False
    return replace(basis, status=status, known=known)


def _with_own_certificate(
    result: Result, merged: Problem, first: Ints, kind: Ints, team: Team
) -> Result:
    """A conflict names the first of equal scenarios, and a ray moves them all."""
    ray, problem = result.certificate, result.problem
    if isinstance(ray, FarkasRay):
        own = team.all_gather(first + first_scenario(problem, team))
        rows = tuple((None if i is None else int(own[i]), name) for i, name in ray.rows)
        ray = replace(ray, scenarios=own[ray.scenarios], rows=rows)
        return replace(result, certificate=ray, message=describe_conflict(ray, problem, team))
    if isinstance(ray, UnboundedRay):
        ray = replace(ray, second_stage=ray.second_stage and Merged(ray.second_stage, kind))
        kind = team.all_gather(kind + first_scenario(merged, team))
        moving = np.flatnonzero(np.isin(kind, ray.scenarios))
        y = ray.y[np.searchsorted(ray.scenarios, kind[moving])]
        return replace(result, certificate=replace(ray, scenarios=moving, y=y))
    return result


@dataclass(frozen=True, eq=False)
class Merged:
    """A `result.SecondStage` in which scenario i has the solution of `inner`'s `kind[i]`."""

    inner: SecondStage
    kind: Ints

    @property
    def seal(self) -> Seal | None:
        seal: Seal | None = getattr(self.inner, "seal", None)
        return seal and replace(seal, kind=self.kind)

    @property
    def witness(self) -> SecondStage:
        return Merged(getattr(self.inner, "witness", self.inner), self.kind)

    def solutions(self, scenarios: Ints) -> tuple[Floats, Floats, Floats]:
        needed, place = np.unique(self.kind[scenarios], return_inverse=True)
        y, costs, duals = self.inner.solutions(needed)
        return y[place], costs[place], duals[place]

    def reduced_costs(self, scenarios: Ints) -> Floats:
        needed, place = np.unique(self.kind[scenarios], return_inverse=True)
        return self.inner.reduced_costs(needed)[place]

    def costs(self) -> Floats:
        return self.inner.costs()[self.kind]
