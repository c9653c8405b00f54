"""Costs plans with integer y, and keeps those of the best. All ranks make the same calls."""

from __future__ import annotations

import numpy as np

from ...basis import Basis
from ...checks.judge import mean_cost
from ...solver import Appraisal, Run
from ...support.types import Floats
from .costing import BATCH, Costing

#: The scenarios together may leave this share of the gap open.
_SHARE = 0.25
#: Objectives that differ by a smaller share are equal.
_EQUAL = 1e-9
#: So many unfinished costings are kept for another round. Others start afresh.
_KEPT = 16


class Plans:
    """Its objectives and bounds are those of a minimisation, with the constant."""

    def __init__(self, appraisal: Appraisal, run: Run) -> None:
        self.appraisal, self.run = appraisal, run
        self.start: Basis | None = None  #: for the relaxed scenarios
        #: This rank's integer y in the run's best plan.
        self.integers: Floats | None = None
        self.has_integer_y = appraisal.problem.core.y_integrality is not None
        #: Whether that plan holds only to SCIP's tolerance, and is the extensive form's.
        self.rests_on_scip = self._joint = False
        self.guess: Floats | None = None  #: the most promising x that has no cost yet
        self.programs = 0  #: solved by SCIP on all ranks
        self._unfinished: dict[bytes, Costing] = {}

    @property
    def objective(self) -> float:
        """That of the best plan."""
        best = self.run.best
        return np.inf if best.objective is None else best.sign * best.objective

    @property
    def cutoff(self) -> float:
        """A plan whose bound is no lower needs no more work."""
        best = self.run.best
        if best.objective is None:
            return np.inf
        return self.objective - max(best.gap / 2, _EQUAL) * abs(best.objective)

    def offer(self, x: Floats, objective: float, integers: Floats, *, joint: bool = True) -> None:
        best = self.run.best
        if objective < self.objective:
            self.integers = integers.copy() if self.has_integer_y else None
            self.rests_on_scip, self._joint = True, joint
            best.offer_plan(x, best.sign * objective)

    def cost(self, x: Floats) -> float:
        """One more round on the scenarios at an x that the first stage allows, for its bound."""
        run, problem = self.run, self.appraisal.problem
        own, key = x[: problem.n], x.tobytes()
        with run.progress.timing("integer scenarios"):
            costing = self._unfinished.pop(key, None) or Costing(problem, own, run, self.start)
            bound = self._total(own, costing.lower)
            size = abs(bound) if np.isfinite(bound) else 0.0
            slack = _SHARE * run.best.gap * size / 10**costing.rounds
            todo = costing.open(slack)
            most, total = int(run.team.max(len(todo))), int(run.team.sum(len(todo)))
            # A plan is of no use until its last scenario has a y, so time is kept for all.
            turns = max(most / run.threads.count, 1) * (1 if costing.rounds else 2)
            seconds = run.limits.seconds_left / turns
            for at in range(0, most, BATCH):
                if bound >= self.cutoff:
                    return bound
                costing.refine(todo[at : at + BATCH], slack, seconds)
                self.programs += total * min(BATCH, most - at) // most
                bound = self._total(own, costing.lower)
                self._offer(x, costing)
                run.limits.agree()
        self._offer(x, costing)
        costing.rounds += 1
        if bound < self.cutoff:
            self._unfinished[key] = costing
            for old in list(self._unfinished)[:-_KEPT]:
                del self._unfinished[old]
        return bound

    def polish(self) -> None:
        """Give the best y to scenarios that the objective does not weigh, outside a tail too."""
        plan, problem = self.run.best.plan, self.appraisal.problem
        unweighed = (
            self.run.team.max((problem.p == 0).any()) or self.appraisal.measure is not mean_cost
        )
        if plan is None or self.integers is None or not (self._joint and unweighed):
            return
        costing = Costing(problem, plan.x[: problem.n], self.run, self.start)
        costing.refine(costing.open(0.0), 0.0, self.run.limits.seconds_left / max(problem.k, 1))
        best = (costing.upper == costing.lower) & np.isfinite(costing.upper)
        self.integers[best] = costing.integers[best]

    def _offer(self, x: Floats, costing: Costing) -> None:
        self.offer(x, self._total(costing.x, costing.upper), costing.integers, joint=False)

    def _total(self, x: Floats, costs: Floats) -> float:
        problem, team, sign = self.appraisal.problem, self.run.team, self.run.best.sign
        for end in np.inf, -np.inf:
            if team.max((costs == end).any()):
                return end
        first = sign * (float(problem.c @ x) + problem.constant)
        return first + self.appraisal.measure(costs, problem.p, team)
