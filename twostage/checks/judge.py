"""The judge at the door, which sees only the problem as the user gave it, and the answer.

Every plan, verdict and bound passes here on its way out. One that does not hold is withdrawn.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import NumericalError
from ..kernels.layout import with_a_column
from ..parallel.team import Team
from ..problem import Problem, restated
from ..result import FarkasRay, Result, SecondStage, Status, UnboundedRay, relative_gap
from ..structure import Kind, sign_of
from ..support.types import Flags, Floats, Ints
from .optimum import Totals, judge_first_stage
from .original import Original
from .plan import violations
from .rays import judge_conflict, judge_descent, own_scenarios

#: What all ranks' scenario costs, as a minimisation, come to with their probabilities.
Measure = Callable[[Floats, Floats, Team], float]

#: The y of so many numbers are in memory at a time.
_CHUNK = 2**22
#: A bound of an integer variable that is this near a whole number is that number.
_WHOLE = 1e-9


def mean_cost(costs: Floats, p: Floats, team: Team) -> float:
    return float(team.sum((np.where(p > 0, costs, 0.0) * p).sum()))


@dataclass(frozen=True, eq=False)
class Seal:
    """Says that these checks have passed every scenario's y at x, which spares a second pass.

    It counts only for the very arrays of the user's problem, not for any restatement of them.
    """

    problem: Problem
    x: Floats
    costs: Floats | None = None  #: in the user's sense, where each scenario was solved for itself
    #: Where the whole solution passed as optimal: its objective and the first stage's duals.
    objective: float | None = None
    first_duals: Floats | None = None
    #: If equal scenarios were solved once: which of `problem`'s stands for each of the user's.
    kind: Ints | None = None

    def covers(self, problem: Problem, x: Floats) -> bool:
        own = self.problem
        if not (own.core.second is problem.core.second and own.core.T is problem.core.T):
            return False
        if own.entries is not problem.entries or problem.core.y_integrality is not None:
            return False
        if self.kind is None:
            same = _are_equal(own.values, problem.values) and _are_equal(own.p, problem.p)
        else:
            same = _are_equal(own.values.take(self.kind, axis=0), problem.values)
            same &= _are_equal(own.p, np.bincount(self.kind, problem.p, own.k))
        return same and _are_equal(self.x, x)


class _Refusal(Exception):  # noqa: N818
    """Raised on all ranks together."""


class Judge:
    """All members of the team make the same calls. A `measure` takes the place of the mean."""

    def __init__(
        self, problem: Problem, team: Team, tolerance: float, measure: Measure | None = None
    ) -> None:
        self.problem, self.team, self.tolerance, self.measure = problem, team, tolerance, measure
        self.sign = sign_of(problem.core)

    @cached_property
    def _original(self) -> Original:
        return Original(self.problem, self.team)

    def rule(self, result: Result, gap: float) -> Result:
        """The result, less what does not hold. `gap` is what the caller allowed."""
        try:
            if result.status.is_stop:
                return self._stop(result, gap)
            if result.status is Status.OPTIMAL:
                self._optimum(result, gap)
            elif result.status is Status.UNBOUNDED:
                self._unbounded(result.certificate)
            elif result.status is Status.INFEASIBLE and not self._is_conflict(result.certificate):
                # That no whole plan exists rests on the search, which has no certificate to show.
                self._insist(self.problem.core.has_integers, "its conflict proves nothing")
                return replace(result, certificate=None)
        except _Refusal as refusal:
            message = f"no answer could be verified: the one found was refused, as {refusal}"
            status, kept = Status.NUMERICAL_ERROR, ("problem", "stats", "basis", "risk")
            parts = {name: value for name, value in vars(result).items() if name in kept}
            return type(result)(status=status, message=message, **parts)
        return result

    def costs(self, x: Floats, second: SecondStage) -> Floats:
        """Each scenario's cost at x, infinite where it has no y. A wrong one raises an error."""
        claimed, seal = second.costs(), self._seal(second, x)
        if self._all(seal and seal.costs is not None and _are_equal(seal.costs, claimed)):
            return claimed
        try:
            solved = np.flatnonzero(np.isfinite(claimed))
            costs, terms, _ = self._scenarios(x, second, solved)
            wrong = solved[~self._agrees(self.sign * claimed[solved], costs, terms)]
            self._insist(not len(wrong) and not np.isnan(claimed).any(), "a cost is not its y's")
        except _Refusal as refusal:
            raise NumericalError(f"the costs of this x could not be verified: {refusal}") from None
        return claimed

    def _optimum(self, result: Result, gap: float) -> None:
        problem, x, objective, duals = self.problem, result.x, result.objective, result.first_duals
        self._insist(x is not None and objective is not None, "it has no plan")
        assert x is not None and objective is not None
        if problem.core.has_integers or self.measure:
            slack = self._plan(x, result.second_stage, objective)
            if problem.core.has_integers:
                short = np.inf if result.bound is None else self.sign * (objective - result.bound)
                allowed = gap * abs(objective) + slack
                self._insist(-slack <= short <= allowed, "its bound does not meet its cost")
            return
        seal = self._seal(result.second_stage, x)
        if self._all(
            seal
            and seal.problem.core is problem.core
            and seal.objective == objective
            and _are_equal(seal.first_duals, duals)
        ):
            return
        self._plan(
            x, result.second_stage, objective, np.zeros(problem.m) if duals is None else duals
        )

    def _stop(self, result: Result, gap: float) -> Result:
        """A stop gives no verdict, so a plan or a bound that fails is only left out."""
        plan, bound = result.plan_at_stop, result.bound
        if plan is not None:
            try:
                slack = self._plan(plan.x, plan.second_stage, plan.objective)
                if bound is not None and not self.sign * (bound - plan.objective) <= slack:
                    bound = -self.sign * np.inf
            except _Refusal:
                plan = None
        if result.status is Status.GAP_LIMIT:
            closed = relative_gap(None if plan is None else plan.objective, bound) <= gap
            self._insist(closed, "its plan and its bound do not close the gap")
        return result.with_stop(plan, bound)

    def _plan(
        self,
        x: Floats,
        second: SecondStage | None,
        objective: float | None,
        first_duals: Floats | None = None,
    ) -> float:
        """Check x and its y, their cost if one is claimed, and with duals that they are optimal.

        Returns by how much the tolerance lets that cost be off.
        """
        problem, original, sign = self.problem, self._original, self.sign
        self._insist(x.shape == (problem.n,) and second is not None, "it has no whole solution")
        assert second is not None
        broken = violations(original, x, self.tolerance)
        self._insist(not broken, str(broken[0]) if broken else "")
        second, seal = getattr(second, "witness", second), self._seal(second, x)
        if first_duals is None and self._all(seal and seal.costs is not None):
            assert seal is not None and seal.costs is not None
            costs = sign * seal.costs
            self._insist((costs < np.inf).all(), "some scenario has no y")
            terms = np.abs(np.nan_to_num(costs, neginf=0.0))  # one without weight may be unbounded
        else:
            everyone = np.arange(problem.k)
            costs, terms, totals = self._scenarios(x, second, everyone, first_duals is not None)
        if first_duals is not None:
            residuals = judge_first_stage(original, x, sign * first_duals, totals).residuals
            optimal = residuals.dual <= self.tolerance and residuals.gap <= self.tolerance
            self._insist(optimal, "its duals do not prove it optimal")
        measure, first = self.measure or mean_cost, sign * problem.c * x
        cost = first.sum() + measure(costs, problem.p, self.team)
        size = (
            np.abs(first).sum()
            + measure(terms, problem.p, self.team)
            + abs(problem.constant) * 1e-6
        )
        if objective is not None:
            claimed = sign * (objective - problem.constant)
            true = f"{sign * cost + problem.constant:.10g}"
            self._insist(
                self._agrees(claimed, cost, size), f"it costs {true}, not {objective:.10g}"
            )
        return float(self.tolerance * (size + original.first_floors.objective))

    def _scenarios(
        self, x: Floats, second: SecondStage, scenarios: Ints, priced: bool = False
    ) -> tuple[Floats, Floats, Totals]:
        """Check these scenarios' y. Returns their costs and absolute terms, and the totals."""
        problem, checker = self.problem, self._original.second_checker(np.ascontiguousarray(x))
        sums, found, fault = np.zeros((1, Totals.width(problem.n))), [np.zeros((0, 3))], ""
        for ids in self._chunks(scenarios):
            y, _, duals = second.solutions(ids)
            if y.shape != (len(ids), problem.n0):
                fault = "its y have the wrong shape"
                break
            values = with_a_column(problem.values[ids])
            duals = self.sign * duals if priced else np.zeros((len(ids), problem.m0))
            found.append(checker.judge_all(values, problem.p[ids], y, duals, sums[0]))
            wrong = ~(found[-1][:, 2] <= self.tolerance) | (y[:, problem.y_integrality] % 1).any(
                axis=1
            )
            if wrong.any():
                at = int(wrong.argmax())
                fault = self._describe(
                    int(ids[at]), y[at], checker.row_residuals(values[at], y[at])
                )
                break
        self._insist(not fault, fault)
        costs, terms, _ = np.concatenate(found).T
        return costs, terms, Totals.of(self.team.all_gather(sums))

    def _describe(self, i: int, y: Floats, residuals: Floats) -> str:
        problem = self.problem
        lower, upper = (problem.table(kind, [i])[0] for kind in (Kind.LOWER, Kind.UPPER))
        where = f"in scenario {problem.scenario_name(i)}"
        for j in np.flatnonzero(~((y >= lower) & (y <= upper) & np.isfinite(y)))[:1]:
            return f"{problem.y_names[j]} is {y[j]:.10g} {where}, outside its bounds"
        for j in np.flatnonzero(problem.y_integrality & (y % 1 != 0))[:1]:
            return f"{problem.y_names[j]} is {y[j]:.15g} {where}, not a whole number"
        r, data = int(residuals.argmax()), problem.scenario(i)
        largest = max(abs(matrix[[r]]).data.max(initial=0) for matrix in (data.T, data.W))
        row = f"row {problem.second_row_names[r]}, whose largest coefficient is {largest:.3g},"
        return f"{row} does not hold {where}"

    def _is_conflict(self, ray: FarkasRay | UnboundedRay | None) -> bool:
        if not isinstance(ray, FarkasRay):
            return False
        problem, first, whole = self.problem, self.problem.core.first, self.problem.integrality
        if whole.any():
            lower = np.where(whole, np.ceil(first.lower - _WHOLE), first.lower)
            upper = np.where(whole, np.floor(first.upper + _WHOLE), first.upper)
            core = replace(problem.core, first=replace(first, lower=lower, upper=upper))
            problem = restated(problem, core, problem.entries, problem.values)
        if (len(ray.first_multipliers), ray.second_multipliers.shape[1]) != (problem.m, problem.m0):
            return False
        own, ids = own_scenarios(ray.scenarios, self.problem, self.team)
        multipliers = ray.first_multipliers, self._values[ids], ray.second_multipliers[own]
        original = self._original if problem is self.problem else Original(problem, self.team)
        return judge_conflict(original, *multipliers, self.tolerance, self.team).proves

    def _unbounded(self, ray: FarkasRay | UnboundedRay | None) -> None:
        self._insist(isinstance(ray, UnboundedRay), "it has no ray")
        assert isinstance(ray, UnboundedRay)
        self._plan(ray.origin, ray.second_stage, None)
        own, ids = own_scenarios(ray.scenarios, self.problem, self.team)
        moves = ray.x, self._values, self.problem.p, ids, ray.y[own]
        self._insist(judge_descent(self._original, *moves, self.team) is not None, "its ray ends")

    @property
    def _values(self) -> Floats:
        return with_a_column(self.problem.values)

    def _chunks(self, ids: Ints) -> Iterator[Ints]:
        step = max(_CHUNK // (self.problem.n0 + self.problem.m0 + 1), 1)
        return (ids[at : at + step] for at in range(0, len(ids), step))

    def _seal(self, second: SecondStage | None, x: Floats) -> Seal | None:
        seal = getattr(second, "seal", None)
        if not (isinstance(seal, Seal) and seal.covers(self.problem, x)):
            return None
        merged = seal.kind is not None and seal.costs is not None
        return replace(seal, costs=np.asarray(seal.costs)[seal.kind]) if merged else seal

    def _agrees(self, claimed: Floats | float, cost: Floats, terms: Floats) -> Flags:
        floor = self._original.first_floors.objective
        return np.asarray(np.abs(claimed - cost) <= self.tolerance * (terms + floor))

    def _all(self, holds: object) -> bool:
        return not self.team.max(not holds)

    def _insist(self, holds: object, fault: str) -> None:
        """Refuse the answer on all ranks, in the words of the first that finds a fault."""
        if not self._all(holds):
            own = np.frombuffer(b"" if holds else f"{fault}\n".encode(), dtype=np.uint8)
            raise _Refusal(self.team.all_gather(own).tobytes().decode().partition("\n")[0])


def _are_equal(one: Any, other: Any) -> bool:
    return one is other or bool(np.array_equal(one, other))
