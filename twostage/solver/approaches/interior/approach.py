"""A primal-dual interior-point method brings x to the optimum, and gives each block a basis."""

from __future__ import annotations

import time
from contextlib import suppress

import numpy as np

from ....parallel.blas import single_threaded_blas
from ....support.limits import memory_limit
from ...limits import Stop
from ...pivoting.finish import Position
from ...strategy import interior_work
from ...verdict.plans import costs_if_feasible
from ..base import Approach
from .bases import take_bases
from .memory import bytes_for_factors, bytes_without_factors
from .path import Measures, Path
from .standard import Solution, StandardForm

#: The method ends at the first gap, as its last iterations are cheaper than the pivots that they
#: save. Where it stalls below the second, the pivots still have the shorter way.
_THERE, _NEAR = 1e-10, 1e-4
#: It goes on while the residuals fall fast, down to this.
_MET = 1e-8
#: And while the products fall by this factor, if large blocks take their bases from the point:
#: pushes magnify its errors, and the pivots that mend those are serial.
_SHARPER = 10.0
#: Duals with a larger residual may have to be scaled far down to give a bound.
_FEASIBLE = 1e-6
#: The box of the pivots is this many times the gap, beside x.
_BOX = 100.0
#: A plan and its bound are often this much closer than the method's own gap.
_TIGHTER = 1.5
#: Ending with a plan takes as long as this many iterations, and this share of the setting up.
_PLAN_ITERATIONS, _PLAN_SETUP = 4, 0.1


class Interior(Approach):
    _unoffered: tuple[Solution, Measures] | None = None

    def advance(self) -> bool:
        run = self.run
        if self.shard.form.scaled.easing:
            return False  # rows that are eased by their rounding leave no interior
        run.progress.note(scenarios=run.scenarios)
        # A problem without an optimum ends in overflow, which counts as a stall.
        with np.errstate(all="ignore"), single_threaded_blas():
            with run.progress.timing("analysis"):
                prepared = self._prepare()
            if prepared is None:
                return False
            standard, path = prepared
            try:
                with run.progress.timing("interior"):
                    self._follow(standard, path)
            except Stop:
                self._save_what_there_is(standard, path)
                raise
            finally:
                run.stats.interior_iterations += path.iterations
                run.stats.factor_flops += path.blocks.flops
                seconds = run.stats.seconds
                seconds["factor"] = seconds.get("factor", 0.0) + path.blocks.factor_seconds
            if path.has_diverged or max(path.measures.gap, path.measures.primal_residual) > _NEAR:
                run.progress.log(f"interior: stalled after {path.iterations} iterations")
                self.has_diverged = True
                return False
            with run.progress.timing("bases"):
                point, balance = self._take_point(standard, path), path.balance
                self._unoffered = point, path.measures
                cost_factor = standard.cost_factor
                del standard, path, prepared  # the pivots can use their memory
                if run.best.gap:
                    self.bound(-np.inf)
                    run.stop_at_gap()
                take_bases(self.shard, point, cost_factor, balance)
        return True

    def bound(self, floor: float) -> float:
        """The last point is judged only now: a solve that reaches the vertex has no use for it."""
        last, self._unoffered = self._unoffered, None
        if last is not None:
            with np.errstate(all="ignore"):
                self._offer(*last)
        return -np.inf

    def _prepare(self) -> tuple[StandardForm, Path] | None:
        """None if the factors take too much memory, or more work than the next way should."""
        run, shard, team, n = self.run, self.shard, self.run.team, self.shard.form.n
        k, threads = len(shard.known), run.threads.count
        room = memory_limit() - bytes_without_factors(shard.form, k)
        analyses = None
        run.limits.agree()
        if not team.max(room < 0):
            standard = StandardForm(shard.form, shard.values, shard.probability, team)
            run.limits.agree()
            analyses = standard.analyse(room)
            run.limits.agree()
        fits = analyses and bytes_for_factors(analyses, k, threads) <= room
        if team.max(not fits) or analyses is None:
            run.progress.log(
                f"interior: the factors would not fit in {memory_limit() / 2**30:,.2f} GiB "
                "(TWOSTAGE_MAX_MEMORY_BYTES)"
            )
            return None
        first, second = analyses
        cost = float(team.max(first.cost + second.cost * run.scenarios))
        work = interior_work(shard.form.scaled, run.scenarios, cost)
        run.progress.log(
            f"interior: {len(second.fronts.place) - n:,} rows and {second.fronts.flops:.1e} flops "
            f"in each factor; its work is now estimated at {work:.1e}"
        )
        if work > self.way.work:
            return None
        blocks = standard.arrowhead(analyses, run.threads, run.limits.new_watch, run.limits.agree)
        return standard, Path(blocks)

    def _follow(self, standard: StandardForm, path: Path) -> None:
        run, form = self.run, self.shard.form
        setup = sum(run.stats.seconds.get(step, 0.0) for step in ("setup", "analysis"))
        worth_a_try = _TIGHTER * run.best.gap
        path.widen()
        now = last = path.measures
        while not (path.has_stalled or _has_arrived(now, last, for_bases=form.fold is not None)):
            started, last = time.perf_counter(), now
            path.step()
            seconds, now = time.perf_counter() - started, path.measures
            run.limits.expect_costing(_PLAN_ITERATIONS * seconds + _PLAN_SETUP * setup, again=False)
            objective = form.user_objective(now.objective)
            run.progress.note(objective=objective)
            run.progress.log(
                f"interior {path.iterations}: objective {objective:.10g}, gap {now.gap:.1e}, "
                f"residuals {now.primal_residual:.0e} and {now.dual_residual:.0e}"
            )
            if now.gap * (abs(now.objective) + 1) * form.objective_unit < worth_a_try * abs(
                objective
            ):
                self._reach_a_plan(standard, path)
                run.stop_at_gap()
                worth_a_try = min(worth_a_try, now.gap) / _TIGHTER

    def _save_what_there_is(self, standard: StandardForm, path: Path) -> None:
        """After a stop, a bound from the duals, and a plan if a few steps reach all rows."""
        run = self.run
        if run.best.gap_is_closed or not path.iterations or path.has_diverged:
            return
        reached = False
        with run.progress.timing("plan"):
            with suppress(Stop), run.limits.overtime(endless=False, patient=True) as in_time:
                reached = in_time and self._reach_a_plan(standard, path)
            if not reached:
                self._offer(self._take_point(standard, path), path.measures)

    def _reach_a_plan(self, standard: StandardForm, path: Path) -> bool:
        """Returns whether the point has become a plan, and its duals feasible."""
        for _ in path.project():
            point, now = self._take_point(standard, path), path.measures
            if self._offer(point, now) and now.dual_residual <= _FEASIBLE:
                return True
        return False

    def _take_point(self, standard: StandardForm, path: Path) -> Solution:
        """Make the point the position."""
        run, form, point = self.run, self.shard.form, standard.solution(path.blocks)
        size, share = np.abs(point.x), min(max(_BOX * path.measures.gap, _THERE), 1.0)
        radius = share * (size + size.sum() / max(form.n, 1) + _NEAR)
        stall = run.thresholds.stalled_pivots * (form.n + run.scenarios + form.scaled.m0**0.5)
        self.position = Position(point.x, radius, pivots=stall)
        return point

    def _offer(self, point: Solution, measures: Measures) -> bool:
        """Offer the point's bound. Returns whether it is a plan, which is offered too."""
        run, form = self.run, self.shard.form
        self.shard.offer_bound(point.bound())
        # Far along a ray that costs nothing, a miss is small beside its row's terms, yet pays.
        if not measures.miss <= run.options.tolerance:
            return False
        n0, x = form.scaled.n0, point.x * form.x_unit
        found = costs_if_feasible(form.original, x, point.values[:, :n0] * form.unit[:n0], run)
        if found is not None:
            problem, own = form.original.problem, (found.costs() * self.shard.probability).sum()
            objective = float(problem.c @ x + run.team.sum(own)) + problem.constant
            run.best.offer_plan(x, objective, y=found.y)
        return found is not None


def _has_arrived(now: Measures, last: Measures, *, for_bases: bool) -> bool:
    falls = _MET < now.residual < last.residual / 4
    sharpens = for_bases and now.products < last.products / _SHARPER
    return now.gap <= _THERE and now.primal_residual <= _NEAR and not (falls or sharpens)
