"""From the relaxation, through a search, to an integer plan that is solved and checked."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..basis import Basis
from ..checks.original import Original
from ..checks.plan import violations
from ..presolve.rooms import with_rooms
from ..presolve.substitution import IntegerStage, with_integer_y
from ..presolve.switches import find_switches, opened, with_small_switches
from ..problem import Problem
from ..result import Result, Status, UnboundedRay, relative_gap
from ..solver import Appraisal, Run, Stop, solve_aside, stopped
from ..support.types import Floats
from .extensive import fits, search_extensive
from .fixing import costless, fixed, relaxed, whole_bounds
from .recourse.groups import solve_groups
from .recourse.plans import Plans
from .scip import ScipError
from .strategy import SCOUTING, choose
from .tree.search import search_tree

_NO_PLAN = "infeasible: some fractional plans are feasible, but no whole one is"


class Driver:
    """All ranks make the same calls."""

    def __init__(self, problem: Problem, appraisal: Appraisal | None, run: Run) -> None:
        self.stated, self.run = problem, run
        self.plans = Plans(appraisal or Appraisal(problem), run)
        self._prepare()

    def _prepare(self) -> None:
        """Make each big M as small as the rows, the costs and the best plan so far imply."""
        run, cutoff = self.run, self.plans.objective - self.run.best.sign * self.stated.constant
        with run.progress.timing("setup"):
            small = with_small_switches(self.stated, run.team, cutoff)
            self.switches = find_switches(small, run.team)
            self._advice = self.switches.advice(small)
            #: What is searched. Its first x are those of the stated problem.
            self.problem = with_rooms(small, self.switches, run.team)
            if self.problem is not small:
                self.switches = find_switches(self.problem, run.team)

    def solve(self, warm: Basis | None) -> Result:
        run = self.run
        for j in np.flatnonzero(np.greater(*whole_bounds(self.stated)))[:1]:
            why = f"no whole number lies within the bounds of {self.stated.x_names[j]}"
            return self._result(Status.INFEASIBLE, f"infeasible: {why}")
        warm = _resized(warm, self.problem)
        root, trouble = self._relaxation(warm), "the search could not be finished"
        if root.status is Status.UNBOUNDED:
            return self._unbounded(root)
        if root.status is Status.INFEASIBLE:
            return replace(root, problem=self.stated)
        try:
            if root.objective is not None:
                run.best.offer_bound(root.objective, 1e-9)
                run.progress.log(f"relaxation: {root.objective:.10g}")
            if not root.status.is_stop and (self._search(root, warm) or run.best.gap_is_closed):
                return self._conclude(root)
            run.limits.agree()
        except Stop:
            pass
        except ScipError as error:
            trouble = str(error)
        if run.limits.reason is not None:
            return self._stopped(root, warm)
        if root.objective is None:
            return self._result(root.status, root.message + self._advice)
        return self._failure(trouble)

    def _relaxation(self, warm: Basis | None) -> Result:
        """An optimum is that of what is searched, and a certificate is the stated problem's."""
        loose = opened(relaxed(self.problem), self.switches)
        root = solve_aside(loose, warm, self.run, relaxation=True)
        if root.certificate is None or (self.problem is self.stated and not self._advice):
            return root
        own = solve_aside(relaxed(self.stated), None, self.run, relaxation=True)
        if own.status is root.status or own.status.is_stop:
            return own
        if root.status is Status.INFEASIBLE:
            return self._result(root.status, _NO_PLAN)
        message = "no answer could be verified: only a relaxation is unbounded"
        return self._result(Status.NUMERICAL_ERROR, message, root.basis)

    def _search(self, root: Result, warm: Basis | None, *, scout: bool = True) -> bool:
        """Take the strategy's steps until one ends the search. Returns whether one has."""
        problem, switches, plans, run = self.problem, self.switches, self.plans, self.run
        strategy = choose(problem, plans.appraisal.problem, root, run)
        run.progress.log(strategy.reason)
        plans.start, run.stats.nodes = root.basis, max(run.stats.nodes, 1)
        if scout and strategy.tree and self._advice:
            if search_tree(problem, switches, root, warm, plans, replace(strategy, work=SCOUTING)):
                return True
            run.limits.agree()
            if run.best.gap_is_closed:
                return False
            self._prepare()
            return self._search(self._relaxation(None), None, scout=False)
        if strategy.tree and search_tree(problem, switches, root, warm, plans, strategy):
            return True
        for start in [warm, root.basis if strategy.group else None] if plans.has_integer_y else []:
            if not strategy.tree and start and (x := self._rounded(start.x)) is not None:
                plans.cost(x)
        if strategy.group and not run.best.gap_is_closed:
            if not solve_groups(problem, switches, strategy.group, plans):
                return True
        run.limits.agree()
        if run.best.gap_is_closed or not strategy.extensive:
            return False
        if not fits(problem, run.scenarios, run):
            run.limits.stop(Status.MEMORY_LIMIT)
            return False
        run.progress.log("SCIP searches the extensive form")
        return search_extensive(problem, switches, plans)

    def _rounded(self, x: Floats) -> Floats | None:
        """The plan nearest to x, if the first stage allows it."""
        problem, x = self.stated, x[: self.stated.n]
        x = np.clip(np.where(problem.integrality, x.round(), x), *whole_bounds(problem)) + 0.0
        broken = violations(Original(problem, self.run.team), x, self.run.options.tolerance)
        return None if broken else x

    def _with_best_integers(self) -> Result:
        """The optimum of the stated problem with all its integers at the best plan's."""
        problem, plan, integers = self.stated, self.run.best.plan, self.plans.integers
        assert plan is not None
        rest = problem if integers is None else with_integer_y(problem, integers)
        final = solve_aside(fixed(rest, plan.x[: problem.n]), None, self.run)
        if integers is not None and final.second_stage is not None:
            final = replace(final, second_stage=IntegerStage(problem, final.second_stage))
        return final

    def _conclude(self, root: Result) -> Result:
        run, bound = self.run, self.run.best.bound
        if run.best.plan is None:
            return self._result(Status.INFEASIBLE, _NO_PLAN, root.basis)
        self.plans.polish()
        final = self._with_best_integers()
        if final.objective is None or final.x is None or bound is None:
            return self._failure(f"with the best plan fixed, {final.message}")
        terms = float(np.abs(self.stated.c * final.x).sum()) + abs(final.objective)
        terms += Original(self.stated, run.team).first_floors.objective
        left, rounding = run.best.sign * (final.objective - bound), run.options.tolerance * terms
        if left < -rounding:
            return self._failure(f"a checked plan beats the search's bound by {-left:.1e}")
        if left <= rounding:
            bound = final.objective
        gap = relative_gap(final.objective, bound)
        if gap > max(run.best.gap, run.options.tolerance):
            return self._failure(f"the checked plan leaves a gap of {gap:.1e}")
        message = f"optimal within a gap of {gap:.2g}, and checked against the original data"
        return replace(final, problem=self.stated, bound=bound, message=message)

    def _unbounded(self, root: Result) -> Result:
        """A ray of the relaxation is one of the integer problem too, if that has a plan at all."""
        ray, problem = root.certificate, self.stated
        assert isinstance(ray, UnboundedRay)
        own = Appraisal(costless(problem))
        found = Driver(own.problem, own, self.run.aside()).solve(None)
        if found.x is not None:
            ray = replace(ray, origin=found.x, second_stage=found.second_stage)
            return replace(root, problem=problem, certificate=ray)
        found, endless = replace(found, problem=problem), -self.run.best.sign * np.inf
        return found.with_stop(None, endless) if found.status.is_stop else found

    def _stopped(self, root: Result, warm: Basis | None) -> Result:
        """The best plan so far, checked. Failing that, the most promising x, if time allows."""
        run, plans, basis = self.run, self.plans, _resized(root.basis, self.stated)
        assert basis is not None
        own, keeper = plans.appraisal, run.aside()
        guess = self._rounded(plans.guess if plans.guess is not None else (warm or basis).x)
        with run.progress.uncounted("plan"), suppress(Stop, ScipError):
            if run.best.plan is None and plans.has_integer_y and guess is not None:
                with run.limits.overtime(endless=False) as in_time:
                    if in_time:
                        plans.cost(guess)
            if run.best.plan is not None:
                x, objective = run.best.plan.x[: self.stated.n], run.best.plan.objective
                if plans.rests_on_scip and not self.stated.integrality[: own.problem.n].all():
                    with run.limits.overtime(endless=True):
                        final = self._with_best_integers()
                    x = x if final.x is None else final.x
                keeper.best.offer_plan(x, objective)
        if run.best.bound is not None:
            keeper.best.offer_bound(run.best.bound)
        if plans.integers is not None:
            own = replace(own, problem=with_integer_y(own.problem, plans.integers))
        last = basis if guess is None else replace(basis, x=guess)
        result = replace(stopped(self.stated, last, own, keeper), basis=basis)
        if (plan := result.plan_at_stop) is None or not plans.has_integer_y:
            return result
        assert plan.second_stage is not None
        plan = replace(plan, second_stage=IntegerStage(plans.appraisal.problem, plan.second_stage))
        return result.with_stop(None if plans.integers is None else plan, result.bound)

    def _result(self, status: Status, message: str, basis: Basis | None = None) -> Result:
        basis = _resized(basis, self.stated)
        return Result(self.stated, status, message, self.run.stats, basis=basis)

    def _failure(self, why: str) -> Result:
        message = f"no answer could be verified: {why}{self._advice}"
        return self._result(Status.NUMERICAL_ERROR, message)


def _resized(basis: Basis | None, problem: Problem) -> Basis | None:
    """The basis for a problem with more or fewer of the last x and first-stage rows."""
    if basis is None:
        return None
    x, radius = (
        np.append(each, np.ones(problem.n))[: problem.n] for each in (basis.x, basis.radius)
    )
    return replace(basis, shape=(problem.n, problem.m, problem.n0, problem.m0), x=x, radius=radius)
