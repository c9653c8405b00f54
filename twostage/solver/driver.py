"""A problem in one scaling, from its start to a checked answer: choose, approach, finish, judge."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basis import Basis
from ..checks.judge import Seal
from ..problem import Problem
from ..result import FarkasRay, Result, Status, UnboundedRay
from .approaches import APPROACHES, Approach
from .approaches.bounds import prove_bound
from .blocks.form import Form
from .blocks.shard import Settings, Shard
from .limits import Stop
from .pivoting.finish import Finish, Position
from .pivoting.phases import Phases
from .pivoting.trust import above_rounding
from .run import Run
from .strategy import Strategy, Way, choose
from .verdict.attempts import Failure, in_some_scaling
from .verdict.auxiliary import settle
from .verdict.certificates import describe_conflict, describe_ray, on_all_ranks
from .verdict.check import OPTIMAL, Answer, Examiner, Optimum
from .verdict.lifting import Candidate, confirm_lifted
from .verdict.recourse import Recourse

#: A warm start expects x to move as if this share of the scenarios had changed, besides new ones.
_CHANGED = 0.1
#: An auxiliary problem is given up after this many times the pivots that count as a stall.
_STALLS = 4


class Driver:
    def __init__(
        self, problem: Problem, form: Form, run: Run, examiner: Examiner, cost_factor: float = 1.0
    ) -> None:
        self.problem, self.form, self.run, self.examiner = problem, form, run, examiner
        settings = Settings.of(run, cost_factor=cost_factor)
        self.shard = Shard(form, problem.values, problem.p, run, run.scenarios, settings)
        self.phases = Phases(problem, self.shard)
        self._taken: list[Approach] = []
        self._least_radius = np.zeros(form.n)  # keeps a chain of warm starts from shrinking the box

    def solve(self, position: Position | None) -> Answer | Failure:
        """The three steps. A way that does not get on hands its x and its bases to the next."""
        finish, ways = Finish(self.phases, self.examiner), self._choose().ways
        for way in ways:
            approach = self._begin(way, position)
            near = approach.advance()
            position = approach.position
            if approach.has_diverged and (proof := self._settle()):
                return proof
            if near or way is ways[-1]:
                found = finish.pivot(position, way.pivots)  # it has each vertex judged
                if not isinstance(found, Position):
                    return found
                position = found
        raise AssertionError("the last way has no limit to hand over at")

    def result(self, warm: Basis | None, suggested: Candidate | None) -> Result | Failure:
        """`solve` from a warm start, unless the optimum that is `suggested` with it passes."""
        start = None if warm is None else self._adopt(warm)
        self._begin(Way("warm"), start)
        try:
            found = suggested and confirm_lifted(self.shard, suggested, self.examiner)
            answer = found or self.solve(start)
            if isinstance(answer, UnboundedRay) and answer.second_stage is None:
                answer = self._find_origin(answer)
        except Stop:
            reason = self.run.limits.reason or Status.INTERRUPTED
            return replace(self._result(reason, ""), bound=prove_bound(self._taken))
        if isinstance(answer, FarkasRay):
            message = describe_conflict(answer, self.problem, self.run.team)
            return replace(self._result(Status.INFEASIBLE, message), certificate=answer)
        if isinstance(answer, UnboundedRay):
            message = describe_ray(answer, self.problem)
            return replace(self._result(Status.UNBOUNDED, message), certificate=answer)
        return answer if isinstance(answer, Failure) else self._optimal(answer)

    def basis(self) -> Basis:
        position, latest = self._taken[-1].position, self.phases.latest
        x = position.x if latest is None else latest.x
        return self.shard.basis(x, np.maximum(position.radius, self._least_radius))

    def _choose(self) -> Strategy:
        run, options = self.run, self.run.options
        solved = int(run.team.sum(np.count_nonzero(self.shard.known)))
        # A rank on its own does not see the others' pivots.
        apart = run.team.size > 1 and not run.team.max(options.max_pivots is not None)
        if run.stats.restarts and options.approach_name == "interior":
            options = replace(options, approach="auto")  # its point has led to no verdict
        if self.shard.settings.cost_factor == 0:
            options = replace(options, approach="samples")  # cuts have no slope to follow
        strategy = choose(
            self.form.scaled,
            run.scenarios,
            options,
            solved,
            run.team.size * (apart and run.best.gap > 0),
        )
        run.stats.approach = run.stats.approach or strategy.approach
        run.progress.log(f"approach: {strategy.approach}, as {strategy.reason}")
        return strategy

    def _begin(self, way: Way, position: Position | None) -> Approach:
        if len(self._taken) > 1:
            self.run.progress.log(f"little progress; handing over to {way.approach}")
        self.phases.leave()
        start = (
            None if position is None or not way.resumes else Position(position.x, position.radius)
        )
        self._taken.append(APPROACHES[way.approach](self.phases, start, way))
        return self._taken[-1]

    def _settle(self) -> FarkasRay | UnboundedRay | None:
        """Look for a proof that there is no optimum, where the pivots would take long over it."""
        if self.form.fold is None:
            return None
        self.run.progress.log("there may be no optimum; solving for a conflict or a ray")
        run = self.run.aside()

        def attempt(form: Form) -> Result | Failure:
            return Driver(form.original.problem, form, run, Examiner())._by_interior()

        return settle(self.shard, lambda problem: in_some_scaling(problem, run, attempt, once=True))

    def _by_interior(self) -> Result | Failure:
        """An auxiliary problem gets no other way, as nearly all of its pivots are degenerate."""
        approach = self._begin(Way("interior"), None)
        if approach.advance():
            start = approach.position
            found = Finish(self.phases, self.examiner).pivot(start, _STALLS * start.pivots)
            if isinstance(found, Optimum):
                return self._optimal(found)
        return Failure("the interior approach has stalled")

    def _adopt(self, warm: Basis) -> Position | None:
        """Take up a basis. One that has solved no scenario on any rank gives no start."""
        team, own = self.run.team, slice(min(self.problem.k, len(warm.known)))
        self.shard.set_bases(own, warm.status[own], warm.known[own] != 0)
        x, radius = team.broadcast(np.array([warm.x, warm.radius]) / self.form.x_unit)
        self._least_radius = np.abs(radius)
        new = 1 - team.sum(np.count_nonzero(self.shard.known)) / self.run.scenarios
        return Position(x, above_rounding(radius * (new + _CHANGED) ** 0.5, x)) if new < 1 else None

    def _find_origin(self, ray: UnboundedRay) -> UnboundedRay | FarkasRay | Failure:
        """A ray proves unboundedness only beside a feasible point, so find one, without costs."""
        problem, team = self.problem, self.run.team
        self.phases.leave()
        self.run.best.doubt()
        costless = Driver(problem, self.form, self.run.aside(), Examiner(), cost_factor=0.0)
        found = costless.solve(None)
        if not isinstance(found, Optimum):
            return Failure("a ray was found twice") if isinstance(found, UnboundedRay) else found
        second = Recourse.of(problem, costless.shard, found.x, found.pinned)
        return on_all_ranks(ray, found.x, second, problem, team)

    def _optimal(self, found: Optimum) -> Result:
        problem, sign, x = self.problem, self.form.sign, found.x
        objective, duals = sign * found.objective + problem.constant, sign * found.first_duals + 0.0
        seal = Seal(problem, x.copy(), objective=objective, first_duals=duals.copy())
        return replace(
            self._result(Status.OPTIMAL, OPTIMAL),
            objective=objective,
            x=x,
            first_duals=duals,
            reduced_costs=sign * found.finding.reduced_costs + 0.0,
            residuals=found.finding.residuals,
            second_stage=replace(Recourse.of(problem, self.shard, x, found.pinned), seal=seal),
        )

    def _result(self, status: Status, message: str) -> Result:
        return Result(self.problem, status, message, self.run.stats, basis=self.basis())
