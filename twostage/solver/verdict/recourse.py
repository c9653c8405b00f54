"""The scenarios' own solutions at one x, kept as statuses and computed when they are wanted."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...basis import Basis
from ...checks.judge import Seal
from ...checks.original import Original
from ...errors import InputError, NumericalError
from ...kernels.layout import Pattern
from ...parallel.team import Team
from ...presolve.scaling import Scaling
from ...problem import Problem
from ...structure import Kind, sign_of
from ...support.types import Bytes, Floats, Ints
from ..blocks.codes import Outcome, Side
from ..blocks.form import Form, scaled_form
from ..blocks.references import choose_references
from ..blocks.samples import nested_samples
from ..blocks.shard import Pinned, Sample, Settings, Shard
from ..limits import Stop
from ..options import TOLERANCE, Options
from ..run import Run, running
from ..strategy import Thresholds
from .attempts import Failure, in_some_scaling

#: Each sample of scenarios to solve is this many times the last, whose bases give it a start.
_RATIO = 16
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
    #: What the check has passed. It is not stored, so a pickled answer is checked anew.
    seal: Seal | None = None

    @classmethod
    def of(cls, problem: Problem, shard: Shard, x: Floats, pinned: Pinned) -> Recourse:
        """What the shard holds at an unscaled x."""
        form, run = shard.form, shard.run
        state = x / form.x_unit, shard.status, run.stats.threads, pinned, run.options.tolerance
        return cls(problem, form.scaling, *state)

    def __getstate__(self) -> dict[str, Any]:
        """Plain numbers and arrays, so that a pickle names none of the solver's other classes."""
        state = {each.name: getattr(self, each.name) for each in fields(self)[:-1]}
        plain = {name: vars(state[name]) for name in ("scaling", "pinned")}
        return state | plain | {"version": _VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state if "version" in state else _first_version(state))
        if state.pop("version") > _VERSION:
            raise InputError("this result was stored by a later release; upgrade twostage")
        state |= {"scaling": Scaling(**state["scaling"]), "pinned": Pinned(**state["pinned"])}
        vars(self).update(state)

    @cached_property
    def form(self) -> Form:
        x = None if self.known_costs is None else self.x * self.scaling.column[: len(self.x)]
        return scaled_form(Original(self.problem, Team()), self.scaling, Thresholds(), x)

    @cached_property
    def _pattern(self) -> Pattern:
        return Pattern(self.problem.core.second.matrix, self.problem.entries, Kind.W)

    def through_columns(self, scenarios: Ints, duals: Floats, *, absolute: bool = False) -> Floats:
        """Wᵢ' times each scenario's duals, or the same in absolute values."""
        return self._pattern.priced(self.problem.values[scenarios], duals, absolute=absolute)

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
        with uninterrupted(options, len(ids)) as run:
            settings = Settings.of(run, price_all=True)
            shard = Shard(self.form, problem.values[ids], problem.p[ids], run, settings=settings)
            shard.set_bases(slice(None), self.status[ids])
            everyone = Sample.unweighted(np.arange(len(ids)))
            priced = np.isin(ids, self.pinned.ids) & (problem.p[ids] > 0)
            duals = self.pinned.duals[np.searchsorted(self.pinned.ids, ids[priced])]
            idle = everyone[problem.p[ids] == 0]
            if self.known_costs is None and len(idle):
                loose = replace(settings, primal_tolerance=TOLERANCE / 10)
                failed = idle.ids[shard.solve(idle, self.x, loose).outcomes != Outcome.DONE]
                shard.set_bases(failed, self.status[ids[failed]])
            pinned = Pinned(np.flatnonzero(priced), duals)
            shard.check(everyone, self.x, pinned=pinned, costs=costs, solutions=solutions)
        return self.form.sign * costs + 0.0


def _first_version(old: dict[str, Any]) -> dict[str, Any]:
    """Version 1 of a pickled `Recourse`, from one that held the solver's form."""
    form = vars(old["form"])
    first_unit, unit = vars(form["first"])["unit"], form["unit"]
    n, n0 = len(old["x"]), vars(form["scaled"])["n0"]
    scaling = {
        "row": np.concatenate([first_unit[n:], unit[n0:]]),
        "column": np.concatenate([first_unit[:n], unit[:n0]]),
        "objective": form["objective_unit"],
        "dropped": np.zeros(0, dtype=np.int64),
    }
    kept = {name: old[name] for name in ("problem", "x", "status", "threads", "known_costs")}
    new = {"scaling": scaling, "pinned": vars(old["pinned"]), "tolerance": 1e-7, "odd": {}}
    return kept | new | {"version": 1}


@contextmanager
def uninterrupted(options: Options, scenarios: int) -> Iterator[Run]:
    """A run of this process alone, whose only stop is a KeyboardInterrupt."""
    try:
        with running(options, Team(), scenarios) as run:
            yield run
    except Stop:
        raise KeyboardInterrupt from None


def cost_scenarios(problem: Problem, x: Floats, options: Options) -> Recourse:
    """`solve_scenarios` in a run of its own. It raises `NumericalError` if that fails."""
    with uninterrupted(options, problem.k) as run:
        found = solve_scenarios(problem, x, run)
    if isinstance(found, Failure):
        raise NumericalError(found.trouble)
    return replace(found, threads=options.threads)


def solve_scenarios(
    problem: Problem, x: Floats, run: Run, start: Basis | None = None
) -> Recourse | Failure:
    """Solve this process's scenarios at x, and check each answer against the original data.

    The first stage's rows and bounds and the probabilities play no part. The `start` may have more
    variables and rows than the problem.
    """
    costs, first = np.full(problem.k, np.nan), list[Recourse]()

    def attempt(form: Form) -> Recourse | Failure:
        left = np.flatnonzero(np.isnan(costs))
        own = left if first else slice(None)
        settings, point = Settings.of(run, price_all=True), x / form.x_unit
        shard = Shard(form, problem.values[own], problem.p[own], run, settings=settings)
        if start is not None and not first:
            columns = np.r_[: problem.n0, start.shape[2] : start.shape[2] + problem.m0]
            shard.set_bases(own, start.status[:, columns], start.known)
        costs[left], near_miss = _checked_costs(shard, point)
        if first:
            solved = np.flatnonzero(np.isfinite(costs[left]))
            rows = np.empty((len(solved), problem.n0)), np.empty((len(solved), problem.m0))
            shard.check(Sample.unweighted(solved), point, solutions=rows)
            first[0].odd.update(zip(left[solved].tolist(), zip(*rows, strict=True), strict=True))
        else:
            first.append(Recourse.of(problem, shard, x, Pinned()))
        for i in np.flatnonzero(np.isnan(costs))[:1]:
            why = f"scenario {problem.scenario_name(i)} could not be solved to the tolerance"
            return Failure(f"{why} at this x", near_miss)
        known = sign_of(problem.core) * costs + 0.0
        return replace(first[0], known_costs=known, seal=Seal(problem, x.copy(), costs=known))

    return in_some_scaling(problem, run, attempt, x=x)


def _checked_costs(shard: Shard, x: Floats) -> tuple[Floats, float]:
    """Each cost as a minimisation, NaN where no answer passes; and the easing those ask for."""
    k, rng = len(shard.known), shard.run.random()
    everyone, solved = Sample.unweighted(np.arange(k)), np.flatnonzero(shard.known)
    shard.solve(everyone[solved], x)
    samples = nested_samples(np.ones(k), Team(), rng, max(4 * len(solved), 1), _RATIO)
    for size, sample in [*samples, (k, everyone)]:
        new = sample[shard.known[sample.ids] == 0]
        choose_references(shard, np.flatnonzero(shard.known), len(new), x, rng)
        shard.run.progress.note(scenarios=size)
        shard.solve(new, x)
    costs, near_miss = np.empty(k), 0.0
    doubtful = np.flatnonzero(shard.check(everyone, x, costs=costs).outcomes)
    if len(doubtful):
        costs[doubtful], near_miss = _settle_doubts(shard, doubtful, x)
    return costs, near_miss


def _settle_doubts(shard: Shard, ids: Ints, x: Floats) -> tuple[Floats, float]:
    """The costs of scenarios that failed the check: proved infinite, or solved more finely."""
    costs, working = np.full(len(ids), np.nan), shard.settings.primal_tolerance
    # The first try is loose, because an x on the edge of feasibility carries rounding.
    for primal, dual in (10 * working, working), (working, working), (1e-12, 1e-12), (1e-15, 1e-12):
        left = np.flatnonzero(np.isnan(costs))
        settings = replace(shard.settings, primal_tolerance=primal, dual_tolerance=dual)
        proved = shard.certify(ids[left], x, settings).outcomes
        costs[left[proved == Outcome.INFEASIBLE]] = np.inf
        solved = left[proved == Outcome.DONE]
        found = np.empty(len(solved))
        passed = shard.check(Sample.unweighted(ids[solved]), x, costs=found).outcomes == 0
        costs[solved[passed]] = found[passed]

        # A ray makes a scenario unbounded only if it is feasible too.
        rays, costless = left[proved == Outcome.UNBOUNDED], replace(settings, cost_factor=0.0)
        costs[rays[shard.certify(ids[rays], x, costless).outcomes == Outcome.INFEASIBLE]] = np.inf
        costs[rays[shard.check(Sample.unweighted(ids[rays]), x, costless).outcomes == 0]] = -np.inf
        if not np.isnan(costs).any():
            return costs, 0.0
    again = shard.solve(Sample.unweighted(ids[np.isnan(costs)]), x, settings)
    return costs, working * 1e-3 * len(again.where(Outcome.INFEASIBLE)[:1])
