"""The scenarios' own solutions at one x, kept as statuses and computed when they are wanted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from .._released import recourse_state
from ..checks.original import Original
from ..errors import InputError, NumericalError
from ..parallel.team import Team
from ..parallel.threads import Threads
from ..presolve.scaling import Scaling
from ..problem import Problem
from ..result import Progress
from ..structure import Kind
from ..support import arrays
from ..support.types import Bytes, Floats, Ints
from .attempts import Attempts
from .codes import Outcome, Side
from .control import Control, Stop
from .form import Form, scaled_form
from .levels import RATIO
from .options import TOLERANCE, Options
from .references import choose_references
from .shard import Pinned, Sample, Shard

_VERSION = 1


@dataclass(frozen=True, eq=False)
class Recourse:
    """A `result.SecondStage`. A scenario without a solution has an infinite cost and NaN for y."""

    problem: Problem
    scaling: Scaling
    x: Floats  #: scaled
    status: Bytes
    threads: int | None
    pinned: Pinned
    tolerance: float
    #: The checked costs, if each scenario was solved for its own sake. Otherwise those of
    #: probability 0 have only been made feasible, and are solved when they are asked for.
    known_costs: Floats | None = None
    #: The y and the duals of the scenarios that needed another scaling.
    odd: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, shard: Shard, pinned: Pinned) -> Recourse:
        """What the shard holds at its x."""
        threads, tolerance = shard.control.stats.threads, shard.control.options.tolerance
        scaling = shard.form.scaling
        return cls(problem, scaling, shard.x.scaled, shard.status, threads, pinned, tolerance)

    def __getstate__(self) -> dict[str, Any]:
        """Plain numbers and arrays, so that a pickle names none of the solver's other classes."""
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        plain = {name: vars(state[name]) for name in ("scaling", "pinned")}
        return state | plain | {"version": _VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state if "version" in state else recourse_state(state))
        if state.pop("version") > _VERSION:
            raise InputError("this result was stored by a later release; upgrade twostage")
        state |= {"scaling": Scaling(**state["scaling"]), "pinned": Pinned(**state["pinned"])}
        vars(self).update(state)

    @cached_property
    def form(self) -> Form:
        x = None if self.known_costs is None else self.x * self.scaling.column[: len(self.x)]
        return scaled_form(Original(self.problem, Team()), self.scaling, x)

    def through_columns(self, scenarios: Ints, duals: Floats, *, absolute: bool = False) -> Floats:
        """Wᵢ' times each scenario's duals, or the same in absolute values."""
        problem, pattern = self.problem, self.form.original.W
        shared, own = pattern.value.copy(), problem.values[scenarios][:, pattern.random]
        shared[pattern.place] = 0.0
        if absolute:
            shared, own, duals = np.abs(shared), np.abs(own), np.abs(duals)
        matrix = coo_array((shared, (pattern.row, pattern.column)), (problem.m0, problem.n0))
        sums: Floats = np.asarray(duals @ matrix)
        own = own * duals[:, pattern.row[pattern.place]]
        np.add.at(sums.T, pattern.column[pattern.place], own.T)
        return sums

    def reduced_costs(self, scenarios: Ints) -> Floats:
        """qᵢ − Wᵢ' times the duals, in the user's sense."""
        problem, duals = self.problem, self.solutions(scenarios)[2]
        reduced = problem.table(Kind.Q, scenarios) - self.through_columns(scenarios, duals)
        basic = self.status[scenarios, : problem.n0] == Side.BASIC
        basic[np.isin(scenarios, [*self.pinned.ids, *self.odd]) | (problem.p[scenarios] == 0)] = (
            False
        )
        return np.where(basic & np.isfinite(reduced), 0.0, reduced + 0.0)

    def costs(self) -> Floats:
        """qᵢ'yᵢ of every scenario, in the user's sense."""
        if self.known_costs is not None:
            return self.known_costs
        return self._compute(np.arange(self.problem.k), None)

    def solutions(self, scenarios: Ints) -> tuple[Floats, Floats, Floats]:
        """The y, the costs and the duals of the scenarios, one row to each."""
        ids = np.arange(self.problem.k)[scenarios] if np.any(scenarios < 0) else scenarios
        y, duals = np.empty((len(ids), self.problem.n0)), np.empty((len(ids), self.problem.m0))
        costs = self._compute(np.asarray(ids, dtype=np.int64), (y, duals))
        for at in np.flatnonzero(np.isin(ids, list(self.odd))):
            y[at], duals[at] = self.odd[int(ids[at])]
        duals *= self.form.sign
        duals += 0.0
        if self.known_costs is not None:
            costs = self.known_costs[ids]
            y[np.isinf(costs)] = duals[np.isinf(costs)] = np.nan
        return y, costs, duals

    def _compute(self, ids: Ints, solutions: tuple[Floats, Floats] | None) -> Floats:
        problem, costs = self.problem, np.empty(len(ids))
        options = Options(threads=self.threads, tolerance=self.tolerance)
        with _shard(self.form, problem.values[ids], problem.p[ids], options) as shard:
            shard.status[:], shard.known[:] = self.status[ids], True
            shard.move_to(self.x)
            everyone = Sample.unweighted(np.arange(len(ids)))
            priced = np.isin(ids, self.pinned.ids) & (problem.p[ids] > 0)
            duals = self.pinned.duals[np.searchsorted(self.pinned.ids, ids[priced])]
            idle = everyone[problem.p[ids] == 0]
            if self.known_costs is None and len(idle):
                shard.settings.primal_tolerance = TOLERANCE / 10
                failed = idle.ids[shard.solve(idle).outcomes != Outcome.DONE]
                shard.status[failed] = self.status[ids[failed]]
            shard.check(everyone, Pinned(np.flatnonzero(priced), duals), costs, solutions)
        return self.form.sign * costs + 0.0


def solve_recourse(
    problem: Problem,
    x: ArrayLike,
    *,
    threads: int | None = None,
    seed: int | None = 0,
    tolerance: float = TOLERANCE,
    callback: Callable[[Progress], Any] | None = None,
) -> Recourse:
    """Solve every scenario at x, and check each answer against the original data.

    The first stage's rows and bounds and the probabilities play no part.
    """
    options = Options(threads=threads, seed=seed, tolerance=tolerance, callback=callback)
    point = arrays.vector("x", x, problem.n, "one for each first-stage variable")
    attempts = Attempts(Original(problem, Team()), Team(), tolerance)
    costs, left = np.full(problem.k, np.nan), np.arange(problem.k)
    recourse = None
    for scaling in attempts:
        form = scaled_form(attempts.original, scaling, point)
        data = (
            (problem.values, problem.p)
            if recourse is None
            else (problem.values[left], problem.p[left])
        )
        with _shard(form, *data, options) as shard:
            shard.move_to(point / form.x_unit)
            costs[left] = checked_costs(shard, np.random.default_rng(seed))
            attempts.near_miss = shard.settings.near_miss
            if recourse is None:
                recourse = Recourse.of(problem, shard, Pinned())
            else:
                solved = np.flatnonzero(np.isfinite(costs[left]))
                rows = np.empty((len(solved), problem.n0)), np.empty((len(solved), problem.m0))
                shard.check(Sample.unweighted(solved), Pinned(), None, rows)
                recourse.odd.update(
                    zip(left[solved].tolist(), zip(*rows, strict=True), strict=True)
                )
        left = np.flatnonzero(np.isnan(costs))
        if len(left) == 0:
            return replace(recourse, threads=threads, known_costs=form.sign * costs + 0.0)
    raise NumericalError(
        f"scenario {problem.scenario_name(int(left[0]))} could not be solved to the tolerance at "
        f"this x. The problem has {attempts.extremes()}"
    )


def checked_costs(shard: Shard, rng: np.random.Generator) -> Floats:
    """Each scenario's cost as a minimisation, or NaN where no answer passes the check."""
    solve_all(shard, rng)
    costs = np.empty(len(shard.known))
    everyone = Sample.unweighted(np.arange(len(costs)))
    doubtful = np.flatnonzero(shard.check(everyone, Pinned(), costs).outcomes)
    if len(doubtful):
        costs[doubtful] = _settle_doubts(shard, doubtful)
    return costs


@contextmanager
def _shard(form: Form, values: Floats, p: Floats, options: Options) -> Iterator[Shard]:
    """A shard on which every scenario has its costs, and which only Ctrl-C stops."""
    control = Control(options, Team(), len(p))
    try:
        with Threads(control.stats.threads) as threads, control.catching_interrupts():
            shard = Shard(form, values, p, control, threads)
            shard.settings.price_all = True
            yield shard
    except Stop:
        raise KeyboardInterrupt from None


def solve_all(shard: Shard, rng: np.random.Generator) -> None:
    """Solve ever larger random samples, each from the bases of those before."""
    k, solved = len(shard.known), np.flatnonzero(shard.known)
    size = max(RATIO * len(solved), 1)
    if len(solved):
        shard.solve(Sample.unweighted(solved))
    while len(solved) < k:
        drawn = np.arange(k) if size * RATIO > k else np.unique(rng.integers(k, size=size))
        new = drawn[shard.known[drawn] == 0]
        choose_references(shard, solved, len(new), rng)
        shard.control.scenarios = len(solved) + len(new)
        shard.solve(Sample.unweighted(new))
        solved = np.concatenate([solved, new])
        size *= 16


def _settle_doubts(shard: Shard, ids: Ints) -> Floats:
    """The costs of scenarios that failed the check: proved infinite, or solved more finely."""
    costs, settings = np.full(len(ids), np.nan), shard.settings
    working = settings.primal_tolerance
    # The first try is loose, because an x on the edge of feasibility carries rounding.
    for primal, dual in (
        (10 * working, working),
        (working, working),
        (1e-12, 1e-12),
        (1e-15, 1e-12),
    ):
        left = np.flatnonzero(np.isnan(costs))
        settings.primal_tolerance, settings.dual_tolerance = primal, dual
        proved = shard.certify(ids[left]).outcomes
        costs[left[proved == Outcome.INFEASIBLE]] = np.inf
        solved = left[proved == Outcome.DONE]
        found = np.empty(len(solved))
        passed = shard.check(Sample.unweighted(ids[solved]), Pinned(), found).outcomes == 0
        costs[solved[passed]] = found[passed]

        # A ray makes a scenario unbounded only if it is feasible too.
        rays = left[proved == Outcome.UNBOUNDED]
        settings.cost_factor = 0.0
        costs[rays[shard.certify(ids[rays]).outcomes == Outcome.INFEASIBLE]] = np.inf
        feasible = shard.check(Sample.unweighted(ids[rays]), Pinned()).outcomes == 0
        costs[rays[feasible]] = -np.inf
        settings.cost_factor = 1.0
        if not np.isnan(costs).any():
            return costs
    if (shard.solve(Sample.unweighted(ids[np.isnan(costs)])).outcomes == Outcome.INFEASIBLE).any():
        settings.near_miss = working * 1e-3
    return costs
