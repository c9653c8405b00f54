"""What the search asks of the scenarios. Only the root searches, and the other ranks serve it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..basis import Basis
from ..problem import Problem
from ..result import Result, Status
from ..solver.control import Stop
from ..solver.cuts import Cuts, Trouble
from ..solver.driver import solve_verdict
from ..solver.levels import whole
from ..solver.master import Linearisation
from ..solver.shard import Shard
from ..support.types import Floats
from .fixing import fixed

_END, _PASS, _SETTLE = range(3)
GROUPS = 4


@dataclass(frozen=True, eq=False)
class Plan:
    """A scaled x that is whole and feasible, and its scaled objective."""

    x: Floats
    objective: float


class Oracle:
    """Costs plans and makes cuts, in the shard's scale."""

    def __init__(self, problem: Problem, shard: Shard, start: Basis) -> None:
        self.problem, self.shard, self.control = problem, shard, shard.control
        self.form, self.team, self._start = shard.form, shard.control.team, start
        shard.status[:], shard.known[:] = start.status, start.known
        sample = whole(problem, self.control.total_scenarios)
        self.cuts = Cuts(shard, sample, whole=False, groups=GROUPS)
        self.best: Plan | None = None
        self.failed = False  #: whether some plan could neither be solved nor be proved infeasible
        self._settled: dict[bytes, Plan | None] = {}

    def rounded(self, x: Floats) -> Floats:
        unit, first, n = self.form.x_unit, self.form.first, self.form.n
        x = np.where(self.problem.integrality, np.round(x * unit) / unit, x)
        return np.clip(x, first.lower[:n], first.upper[:n]) + 0.0

    def linearise(self, x: Floats, *, is_whole: bool) -> Linearisation | None:
        """A pass at x, or None if that fails. A whole x that proves feasible is a plan."""
        self._tell(_PASS, x)
        try:
            found = self.cuts.linearise(x)
        except Trouble:
            return None
        if is_whole and found.objective < np.inf and self.cuts.master.allows(x):
            self._offer(Plan(x, found.objective))
        return found

    def settle(self, x: Floats) -> Plan | None:
        """The best plan with the integers of x, by an exact solve. None if there is none."""
        key = x[self.problem.integrality].tobytes()
        if key not in self._settled:
            self._tell(_SETTLE, x)
            result, plan = self.solve_fixed(x * self.form.x_unit), None
            if result.x is not None and result.objective is not None:
                value = self.form.sign * (result.objective - self.problem.constant)
                plan = Plan(result.x / self.form.x_unit, value / self.form.objective_unit)
                self._offer(plan)
            self.failed |= result.status not in (Status.OPTIMAL, Status.INFEASIBLE)
            self._settled[key] = plan
        return self._settled[key]

    def solve_fixed(self, x: Floats) -> Result:
        """All ranks: the continuous problem with the integers at those of an unscaled x."""
        shard = self.shard
        start = replace(self._start, x=x, status=shard.status, known=shard.known)
        with self.control.unrecorded():
            result = solve_verdict(self.control, shard.threads, fixed(self.problem, x), start)
        if self.control.reason is not None and result.status is self.control.reason:
            raise Stop
        return result

    def _offer(self, plan: Plan) -> None:
        if self.best is None or plan.objective < self.best.objective:
            self.best = plan
            value = self.form.user_objective(plan.objective)
            self.control.offer_plan(plan.x * self.form.x_unit, value)

    def _tell(self, request: int, x: Floats) -> None:
        if self.team.size > 1 and self.team.rank == 0:
            self.team.broadcast(np.append(x, request))

    def serve(self) -> None:
        """Take part in whatever the root asks for, until it calls `dismiss` or all ranks stop."""
        while (asked := self.team.broadcast(np.zeros(self.form.n + 1)))[-1] != _END:
            if asked[-1] == _PASS:
                self.linearise(asked[:-1], is_whole=False)
            else:
                self.solve_fixed(asked[:-1] * self.form.x_unit)

    def dismiss(self) -> None:
        self._tell(_END, np.zeros(self.form.n))
