"""What the search asks of the scenarios. Only the root searches, and the other ranks serve it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from ...basis import Basis
from ...presolve.mean import mean_scenario
from ...presolve.switches import Switches, opened
from ...problem import Problem
from ...result import Result, Status
from ...solver import Form, Linearisation, cutter_for, solve_aside
from ...structure import Kind
from ...support.types import Floats
from ..fixing import fixed, whole_bounds
from ..recourse.candidates import Candidates
from ..recourse.plans import Plans
from ..scip import ScipError
from .diving import THRESHOLDS, dive
from .strengthening import Relaxation
from .taming import Tamer, without_penalties

_END, _PASS, _SETTLE, _DIVE, _COST = range(5)
#: With a larger scaled cost, passes only bound a plan's cost, and it takes a checked solve.
_PENALTY = 1e4
#: SCIP's time grows with the cuts' nonzeros. So scenarios share cuts in a few groups, unless their
#: own have no more than this share of nonzeros, which sums would only fill in.
GROUPS, SPARSE_GROUPS, _SPARSE = 8, 512, 0.1
#: With huge costs, all share one if a group has less than this of the mean weight: SCIP ignores it.
_RARE = 1e-3


@dataclass(frozen=True, eq=False)
class Plan:
    """A scaled x that is whole and feasible, and its scaled objective."""

    x: Floats
    objective: float
    slope: Floats | None = None  #: the integers' reduced costs, if they make a sound cut


class Oracle:
    """Costs plans and makes cuts, in the shard's scale."""

    def __init__(
        self,
        problem: Problem,
        switches: Switches,
        relaxation: Relaxation,
        plans: Plans,
        *,
        tidy: bool,
    ) -> None:
        self._tight, root = relaxation.problem, relaxation.root
        self.plans, run = plans, plans.run
        #: With integer y, what the engine costs is only a relaxation of a plan.
        self.candidates = Candidates(plans, self._cost) if plans.has_integer_y else None
        self.problem, self.run, self.team = problem, run, run.team
        lower, upper = whole_bounds(problem)
        assert root.x is not None and root.basis is not None and root.objective is not None
        self._least = root.objective
        self.cuts, found = cutter_for(self._tight, root.basis, run, SPARSE_GROUPS, self._for_cuts)
        self.form, weights = self.cuts.form, self.cuts.weights
        #: The user's bounds of x, scaled. The form lacks those that are far away.
        self.bounds = lower / self.form.x_unit, upper / self.form.x_unit
        self.switches, self._penalised = switches, self._has_penalties(self.form)
        #: The relaxation's x and objective, scaled.
        self.start = root.x / self.form.x_unit
        self.least = self.form.scaled_objective(root.objective)
        if found is not None:
            slopes, rare = found.totals[:, :-1], weights.min() < _RARE * weights.mean()
            if (rare and self._penalised) or np.count_nonzero(slopes) > _SPARSE * slopes.size:
                self.cuts = self.cuts.regrouped(1 if rare and self._penalised else GROUPS)
        self.tamer = Tamer(self.form, problem.integrality, len(self.cuts.weights), self.least)
        self.mean = mean_scenario(self._tight, self.team) if tidy and not self._penalised else None
        self.failed = False  #: whether some plan could neither be solved nor be proved infeasible
        self._thresholds = cycle(THRESHOLDS)
        self._settled: dict[bytes, Plan | None] = {}

    @property
    def limit(self) -> float:
        """The best plan's objective, scaled."""
        best = self.run.best.objective
        return np.inf if best is None else self.form.scaled_objective(best)

    def _has_penalties(self, form: Form) -> bool:
        return bool(self.team.max(_dearest(self._tight, form)) > _PENALTY)

    def _for_cuts(self, form: Form) -> Problem:
        if not self._has_penalties(form):
            return self._tight
        least = form.scaled_objective(self._least)
        return without_penalties(self._tight, form, least, self.run.scenarios)

    def rounded(self, x: Floats) -> Floats:
        unit = self.form.x_unit
        x = np.where(self.problem.integrality, np.round(x * unit) / unit, x)
        return np.clip(x, *self.bounds) + 0.0

    def linearise(self, x: Floats, *, is_whole: bool) -> Linearisation | None:
        """A pass at x, or None if that fails. A whole x that proves feasible is a plan."""
        self._tell(_PASS, x)
        if (found := self.cuts.cut_at(x)) is None:
            return None
        if is_whole and found.objective < np.inf and self.cuts.allows(x):
            partial = self.candidates is not None and not self.problem.integrality.all()
            if not (self._penalised or len(self.switches.row) or partial):
                self._offer(Plan(x, found.objective))
            elif found.objective < self.limit:
                self.settle(x)
        return found

    def settle(self, x: Floats) -> Plan | None:
        """The best plan with the integers of x, by an exact solve. None if there is none."""
        key = x[self.problem.integrality].tobytes()
        if key not in self._settled:
            self._tell(_SETTLE, x)
            result, plan = self.solve_fixed(x * self.form.x_unit), None
            if result.x is not None and result.objective is not None:
                value = self.form.sign * (result.objective - self.problem.constant)
                unit, scale = self.form.x_unit, self.form.objective_unit
                reduced = np.where(self.problem.integrality, np.asarray(result.reduced_costs), 0.0)
                slope = self.form.sign * reduced * unit / scale
                sound = len(self.switches.row) == 0 and self.tamer.is_flat(slope)
                plan = Plan(result.x / unit, value / scale, slope if sound else None)
                self._offer(plan)
            self.failed |= result.status not in (Status.OPTIMAL, Status.INFEASIBLE)
            self._settled[key] = plan
        return self._settled[key]

    def dive_from(self, x: Floats) -> None:
        """Look for a better plan that keeps the whole parts of a fractional x."""
        self._tell(_DIVE, x)
        if (found := self._dive(x)) is not None:
            self.settle(self.rounded(found / self.form.x_unit))

    def _dive(self, x: Floats) -> Floats | None:
        known, start = self.run.best.objective, x * self.form.x_unit
        best = np.inf if known is None else self.form.sign * known
        cutoff = float(self.team.broadcast(np.array([best]))[0])
        integers, threshold = self.problem.integrality, next(self._thresholds)
        return dive(self._tight, integers, start, threshold, cutoff, self._solve)

    def solve_fixed(self, x: Floats) -> Result:
        """All ranks: the continuous problem with the integers at those of an unscaled x."""
        return self._solve(opened(fixed(self.problem, x), self.switches), None)

    def _solve(self, problem: Problem, warm: Basis | None) -> Result:
        return solve_aside(problem, warm, self.run)

    def _offer(self, plan: Plan) -> None:
        x, value = plan.x * self.form.x_unit, self.form.user_objective(plan.objective)
        if self.candidates is None:
            self.run.best.offer_plan(x, value)
        else:
            self.candidates.add(x, self.form.sign * value)

    def _cost(self, x: Floats) -> float:
        self._tell(_COST, x)
        return self.plans.cost(x)

    def _tell(self, request: int, x: Floats) -> None:
        if self.team.size > 1 and self.team.rank == 0:
            self.team.broadcast(np.append(x, request))

    def serve(self) -> None:
        """Take part in whatever the root asks for, until it calls `dismiss` or all ranks stop."""
        while (asked := self.team.broadcast(np.zeros(self.form.n + 1)))[-1] != _END:
            if asked[-1] == _PASS:
                self.linearise(asked[:-1], is_whole=False)
            elif asked[-1] == _DIVE:
                self._dive(asked[:-1])
            elif asked[-1] == _COST:
                with suppress(ScipError):  # the root has it too, and ends the search
                    self.plans.cost(asked[:-1])
            else:
                self.solve_fixed(asked[:-1] * self.form.x_unit)

    def dismiss(self) -> None:
        self._tell(_END, np.zeros(self.form.n))


def _dearest(problem: Problem, form: Form) -> float:
    """The largest scaled cost of any y in any scenario."""
    at, unit = problem.entries.where(Kind.Q), form.cost_unit
    random = np.abs(problem.values[:, at]).max(axis=0, initial=0) / unit[problem.entries.column[at]]
    return float(
        np.append(random, np.abs(problem.core.second.cost) / unit[: problem.n0]).max(initial=0)
    )
