"""From a start to a checked verdict on the whole problem, trying again after rounding trouble."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Floats
from ..basis import Basis
from ..problem import Problem
from ..result import FarkasRay, Residuals, UnboundedRay
from . import levels
from .box import Box
from .check import Totals, final_check
from .codes import Outcome
from .control import Control, Stop
from .coupling import Vertex
from .form import Form
from .phases import Phases, Verdict
from .shard import Pinned, Sample, Shard
from .threads import Threads

#: Starts from the bases at hand, each after a singular basis or a failed check.
_ATTEMPTS = 8
#: The box of such a start, beside x: the optimum is expected to be very near.
_RESTART_RADIUS = 1e-4
_FINEST = 1e-13


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solution that has passed the final check, as a minimisation in the user's scale."""

    objective: float
    x: Floats
    first_duals: Floats
    residuals: Residuals
    pinned: Pinned


class Search:
    """Holds all that a solve has learnt, so that a stop can still report a bound and a basis."""

    def __init__(self, problem: Problem, form: Form, control: Control, threads: Threads) -> None:
        self.problem, self.form, self.control = problem, form, control
        self.team, self.total = control.team, control.total_scenarios
        self.shard = Shard(form, problem.values, problem.p, control, threads)
        seed = control.options.seed
        self.rng = np.random.default_rng(None if seed is None else [int(seed), self.team.rank])
        self.phases = Phases(problem, self.shard, self.total, self.rng)
        self.whole = levels.whole(problem, self.total)
        self.x = Box.none(form.first).centre
        self.radius = levels.first_radius(self.x)
        self.mean_bound = -np.inf  #: scaled, from the expected-value problem
        self.on_whole = False
        self.trouble = "the basis kept turning singular"

    def run(self, warm: Basis | None = None) -> Optimum | FarkasRay | UnboundedRay | None:
        """Solve the problem. None means that no answer could be verified."""
        boxed = True
        if warm is not None:
            solved = self._adopt(warm)
        elif self.control.options.start == "cold":
            solved, boxed = self.total, False
            self._start_cold()
        else:
            solved, boxed = 0, self.total > 1
        if boxed and solved == 0:
            self._solve_mean()
        for size, sample in levels.samples(self.problem, self.total, 2 * solved, self.team, self.rng):
            verdict = self._solve_level(size, sample)
            if verdict.certificate is not None:
                return verdict.certificate
        return self._solve_whole(boxed)

    def basis(self) -> Basis:
        problem, unit, latest = self.problem, self.form.x_unit, self.phases.latest
        x = self.x if latest is None else latest.x
        shape = problem.n, problem.m, problem.n0, problem.m0
        return Basis(shape, x * unit, self.radius * unit, self.shard.status, self.shard.known)

    def _adopt(self, warm: Basis) -> int:
        """Take up a basis, and return how many scenarios on all ranks it has solved."""
        count = min(self.problem.k, len(warm.known))
        self.shard.status[:count] = warm.status[:count]
        self.shard.known[:count] = warm.known[:count] != 0
        self.x, radius = self.team.broadcast(np.array([warm.x, warm.radius]) / self.form.x_unit)
        self.radius = np.maximum(radius, 1e-6 * (1 + np.abs(self.x)))
        return int(self.team.sum(np.count_nonzero(self.shard.known)))

    def _start_cold(self) -> None:
        """Step 1 of the paper's start: one feasible basis B₀ of (8), which every block is given."""
        self.shard.settings.start_only = True
        self.shard.solve(self.whole[:1])

    def _solve_mean(self) -> None:
        """Take the first x and the first reference basis from the expected-value problem."""
        mean = levels.mean_scenario(self.problem, self.team)
        self.control.scenarios = 1
        try:
            with self.control.alone():
                shard = Shard(self.form, mean.values, mean.p, self.control, self.shard.threads)
                shard.settings.cost_factor = self.shard.settings.cost_factor
                sample = levels.whole(mean, 1)
                phases = Phases(mean, shard, 1, np.random.default_rng(0))
                verdict = phases.without_box(sample, self.x)
                if verdict.vertex is not None and verdict.outcome == Outcome.DONE:
                    self.x = verdict.vertex.x
                    if self.form.fixed_recourse:
                        self.mean_bound = verdict.vertex.objective
                shard.move_to(self.x)
                shard.solve(sample)
                self.shard.start_from(shard.status)
        except Stop:
            pass  # the ranks stop together on the next line
        self.control.agree()
        self.radius = levels.first_radius(self.x)
        self._log("expected values", verdict)

    def _solve_level(self, size: int, sample: Sample) -> Verdict:
        self.control.scenarios = size
        self.control.stats.levels += 1
        verdict = self.phases.in_box(sample, Box(self.form.first, self.x, self.radius), rough=True)
        if verdict.vertex is not None and verdict.outcome == Outcome.DONE:
            self.radius = levels.next_radius(self.radius, self.x, verdict.vertex.x)
            self.x = verdict.vertex.x
        self._log(f"{size:,} scenarios", verdict)
        return verdict

    def _solve_whole(self, boxed: bool) -> Optimum | FarkasRay | UnboundedRay | None:
        control, phases = self.control, self.phases
        control.scenarios = self.total
        control.stats.levels += 1
        phases.latest, self.on_whole = None, True
        x, radius = self.x, self.radius
        for _ in range(_ATTEMPTS):
            if boxed:
                verdict = phases.in_box(self.whole, Box(self.form.first, x, radius), rough=False)
            else:
                verdict = phases.without_box(self.whole, x)
            control.stats.working_set = phases.coupling.size
            self._log(f"all {self.total:,} scenarios", verdict)
            if verdict.certificate is not None:
                return verdict.certificate
            if verdict.outcome == Outcome.DONE and verdict.vertex is not None:
                optimum = self._check(verdict.vertex)
                if optimum is not None:
                    return optimum
            boxed = verdict.outcome != Outcome.UNBOUNDED
            if boxed and verdict.vertex is not None and np.isfinite(verdict.vertex.x).all():
                x = verdict.vertex.x
                if verdict.outcome == Outcome.DONE:
                    radius = _RESTART_RADIUS * (1 + np.abs(x))
            control.stats.restarts += 1
        return None

    def _check(self, vertex: Vertex) -> Optimum | None:
        """The optimum if the vertex passes the final check; else tighten what let it fail."""
        form, shard, n = self.form, self.shard, self.form.n
        pinned = self.phases.coupling.pinned()
        shard.move_to(np.clip(vertex.x, form.first.lower[:n], form.first.upper[:n]))
        totals = Totals.of(shard.check(self.whole, pinned), self.team)
        x = shard.x.original + 0.0
        duals = vertex.multipliers[n:] * form.objective_unit / form.first.unit[n:]
        objective, residuals = final_check(form, x, duals, totals)
        tolerance, settings = self.control.options.tolerance, shard.settings
        self.control.log(f"check: {residuals}")
        feasible = residuals.primal <= tolerance
        optimal = residuals.dual <= tolerance and residuals.gap <= tolerance
        if feasible and (optimal or settings.cost_factor == 0):
            return Optimum(objective, x, duals, residuals, pinned)
        if not feasible or residuals.dual <= tolerance:
            settings.primal_tolerance = max(settings.primal_tolerance / 30, _FINEST)
        if not optimal:
            settings.dual_tolerance = max(settings.dual_tolerance / 10, _FINEST)
        self.trouble = (
            f"the residuals stayed above the tolerance {tolerance:g} (primal "
            f"{residuals.primal:.1e}, dual {residuals.dual:.1e}, gap {residuals.gap:.1e})"
        )
        return None

    def _log(self, what: str, verdict: Verdict) -> None:
        done = verdict.outcome == Outcome.DONE and verdict.vertex is not None
        state = verdict.outcome.name.lower()
        if done and verdict.vertex is not None:
            state = f"objective {self.phases.user_objective(verdict.vertex.objective):.10g}"
        stats = self.control.stats
        self.control.log(
            f"{what}: {state}; {stats.local_pivots:,} local and {stats.coupled_pivots:,} "
            f"coupled pivots, {stats.block_visits:,} visits"
        )
