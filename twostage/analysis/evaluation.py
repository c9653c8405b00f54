"""The cost of a given first-stage plan in every scenario."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ..checks.original import Original
from ..checks.plan import Violation, violations
from ..errors import InputError, InputWarning
from ..parallel.alignment import align_shares
from ..parallel.mpi import team_of
from ..parallel.team import Team
from ..problem import Problem, check_total_probability, require_problem
from ..structure import sign_of
from ..support import arrays
from ..support.display import Rows, Summarised, Summary, counted, listed, number, percent
from ..support.plain import by_name, json_number
from ..support.scalars import fraction
from ..support.types import Floats, Ints
from .distribution import Distribution
from .steps import Callback, Steps

#: A plan may miss a first-stage limit by this much, in the final check's measure.
#: It is ten times the solver's tolerance, so that every optimum passes.
PLAN_TOLERANCE = 1e-6

#: The quantiles and the CVaR level that summaries give.
REPORTED_QUANTILES = (0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0)
REPORTED_ALPHA = 0.95

_LISTED = 5


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Summarised):
    """What a plan costs, or earns when maximising. See docs/decisions.md.

    Under MPI the arrays describe this rank's scenarios, and the numbers describe all ranks'.
    """

    problem: Problem
    x: Floats
    #: qᵢ'yᵢ at each scenario's best y, (k,); the bad infinity where x is infeasible.
    scenario_costs: Floats
    #: The first-stage rows, bounds and integers that x breaks. The costs take no notice of them.
    violations: tuple[Violation, ...]
    distribution: Distribution
    #: With integer y, the mean that no choice of them can beat at this x.
    bound: float | None = None

    @property
    def objective(self) -> float:
        """The problem's objective at x: infinite if any scenario is infeasible."""
        return self.distribution.mean

    @property
    def mean(self) -> float:
        """The mean total cost, which is the objective."""
        return self.distribution.mean

    @property
    def first_stage_cost(self) -> float:
        """c'x and the objective's constant."""
        return self.distribution.fixed

    @property
    def total_costs(self) -> Floats:
        """The first-stage cost and each scenario's cost together, (k,)."""
        return self.first_stage_cost + self.scenario_costs

    @property
    def scenario_count(self) -> int:
        """The number of scenarios, on all ranks."""
        return len(self.distribution.p)

    @property
    def infeasible(self) -> Ints:
        """The scenarios that have no feasible y at x."""
        return np.flatnonzero(self.scenario_costs == self.distribution.sign * np.inf)

    @property
    def unbounded(self) -> Ints:
        """The scenarios whose cost improves without end."""
        return np.flatnonzero(self.scenario_costs == -self.distribution.sign * np.inf)

    @property
    def infeasible_count(self) -> int:
        """The number of infeasible scenarios, on all ranks."""
        return self.distribution.infeasible_count

    @property
    def infeasible_probability(self) -> float:
        """The probability of the infeasible scenarios, on all ranks."""
        return self.distribution.infeasible_probability

    @property
    def feasible(self) -> bool:
        """Whether x has no violation in the first stage, and every scenario has a y."""
        return not self.violations and not self.infeasible_count

    @overload
    def quantile(self, level: float) -> float: ...
    @overload
    def quantile(self, level: Sequence[float] | Floats) -> Floats: ...
    def quantile(self, level: ArrayLike) -> float | Floats:
        """The least total cost that is not exceeded with probability `level`, or one for each."""
        levels = arrays.numbers("level", level)
        for outside in levels[(levels < 0) | (levels > 1)][:1]:
            fraction("level", float(outside))
        values = self.distribution.quantile(levels)
        return values if levels.ndim else float(values)

    def cvar(self, alpha: float = REPORTED_ALPHA) -> float:
        """The mean of the worst 1 − alpha of total costs: the lowest ones when maximising."""
        return self.distribution.cvar(fraction("alpha", alpha, one=False))

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain data for JSON, with None for an infinite number."""
        quantiles = zip(REPORTED_QUANTILES, self.quantile(REPORTED_QUANTILES), strict=True)
        return {
            "feasible": self.feasible,
            "objective": json_number(self.objective),
            "maximize": self.problem.maximize,
            "scenarios": self.scenario_count,
            "x": by_name(self.problem.x_names, self.x),
            "first_stage_cost": self.first_stage_cost,
            "mean": json_number(self.mean),
            **({} if self.bound is None else {"bound": json_number(self.bound)}),
            "quantiles": {f"{level:g}": json_number(value) for level, value in quantiles},
            "cvar": {f"{REPORTED_ALPHA:g}": json_number(self.cvar())},
            "infeasible_count": self.infeasible_count,
            "infeasible_probability": self.infeasible_probability,
            "infeasible": self.infeasible.tolist(),
            "unbounded": self.unbounded.tolist(),
            "violations": [asdict(violation) for violation in self.violations],
        }

    def summary(self) -> Summary:
        """What the printed forms hold."""
        rows: Rows = [
            (f"mean ({'max' if self.problem.maximize else 'min'})", number(self.mean)),
            ("first stage", number(self.first_stage_cost)),
            (f"CVaR, worst {percent(1 - REPORTED_ALPHA)}", number(self.cvar())),
        ]
        if self.bound is not None:
            rows.insert(1, ("proven bound", number(self.bound)))
        labels = {0.0: "lowest", 0.5: "median", 1.0: "highest"}
        quantiles = [
            (labels.get(level, percent(level)), number(self.quantile(level)))
            for level in REPORTED_QUANTILES
        ]
        verdict = "feasible" if self.feasible else "infeasible"
        title = f"Evaluation on {counted(self.scenario_count, 'scenario')}: {verdict}"
        return Summary(title, [("", rows), ("quantiles of the total", quantiles)], self._notes())

    def _notes(self) -> list[str]:
        notes = [f"{_describe(self.violations)}."] if self.violations else []
        if self.infeasible_count:
            notes.append(
                f"x is infeasible in {counted(self.infeasible_count, 'scenario')} (probability "
                f"{self.infeasible_probability:.3g}){self._names(self.infeasible)}."
            )
        if count := int((self.distribution.costs == -self.distribution.sign * np.inf).sum()):
            where = f"{counted(count, 'scenario')}{self._names(self.unbounded)}"
            notes.append(f"The second stage is unbounded in {where}.")
        return notes

    def _names(self, scenarios: Ints) -> str:
        if len(scenarios) == 0:
            return ""
        names = [self.problem.scenario_name(i) for i in scenarios[:_LISTED]]
        here = "" if self.problem.k == self.scenario_count else "on this rank, "
        return f": {here}{listed(names, len(scenarios))}"


def evaluate(
    problem: Problem,
    x: ArrayLike | Mapping[str, float],
    *,
    threads: int | None = None,
    seed: int = 0,
    callback: Callback | None = None,
    comm: Any = None,
    gap: float | None = None,
    time_limit: float | None = None,
) -> Evaluation:
    """Solve every scenario's second stage at the first-stage plan `x`.

    `x` is an array, or a value for each name. A plan that breaks a first-stage row or bound, or
    leaves an integer fractional, is still costed, with an `InputWarning`, and is not `feasible`.
    With `comm`, each rank passes its own scenarios and the same x. Ctrl-C, or True from
    `callback`, raises KeyboardInterrupt.

    With integer y, each scenario is solved to within `gap`, 1e-4 by default. After `time_limit`
    seconds any feasible y will do. A cost is always that of a checked y.
    """
    team = team_of(comm)
    with team.together():
        require_problem(problem)
        steps = Steps(threads, seed, callback, team.size, gap)
        plan = _plan(problem, x)
        whole = problem
        if team.size > 1:
            whole = align_shares(problem, team)
            _check_same_plan(plan, team)
        elif problem.partial:
            check_total_probability(float(problem.p.sum()))
        # Beside a big-M, an integer that another solver left a hair off would be a leak.
        near = problem.integrality & (np.abs(plan - plan.round()) <= PLAN_TOLERANCE)
        plan = np.where(near, plan.round() + 0.0, plan)
        broken = violations(Original(whole, team), plan, PLAN_TOLERANCE)
        if broken and team.rank == 0:
            warnings.warn(_describe(broken), InputWarning, stacklevel=2)
        second = steps.recourse("evaluating", whole, plan, time_limit)
        costs, bound = second.costs(), None
        fixed = problem.constant + float(problem.c @ plan)
        distribution = Distribution(
            fixed, team.all_gather(costs), team.all_gather(whole.p), sign_of(problem.core)
        )
        if (bounds := getattr(second, "bounds", None)) is not None:
            bound = Distribution(
                fixed, team.all_gather(bounds), distribution.p, distribution.sign
            ).mean
    return Evaluation(problem, plan, costs, broken, distribution, bound)


def _plan(problem: Problem, x: Any) -> Floats:
    """Read x as a vector, or by name from a mapping or a labelled series."""
    if x is None:
        raise InputError("x is None; a solve that found no solution has no plan to evaluate")
    if hasattr(x, "items") and (isinstance(x, Mapping) or any(isinstance(n, str) for n in x.index)):
        given = dict(x.items())
        known = set(problem.x_names)
        if unknown := [repr(name) for name in given if name not in known]:
            raise InputError(
                f"x names {listed(unknown[:_LISTED], len(unknown))}, but the first-stage variables "
                f"are {listed(problem.x_names[:_LISTED], problem.n)}"
            )
        if missing := [name for name in problem.x_names if name not in given]:
            raise InputError(f"x has no value for {listed(missing[:_LISTED], len(missing))}")
        x = [arrays.vector(f"x[{n!r}]", given[n], 1, "one number")[0] for n in problem.x_names]
    return arrays.vector("x", x, problem.n, "one for each first-stage variable")


def _check_same_plan(plan: Floats, team: Team) -> None:
    differs = team.each(not np.array_equal(team.broadcast(plan), plan))
    if differs.any():
        raise InputError(f"ranks 0 and {differs.argmax()} differ in x; all must pass the same plan")


def _describe(violations: tuple[Violation, ...]) -> str:
    text = "; ".join(str(violation) for violation in violations[:_LISTED])
    rest = len(violations) - _LISTED
    return f"x breaks the first stage: {text}{f'; and {rest:,} more' if rest > 0 else ''}"
