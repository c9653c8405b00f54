"""What a solve returns."""

from __future__ import annotations

import operator
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from .support.display import Rows, Summarised, Summary, counted, number, plan_group
from .support.types import Floats, Ints

if TYPE_CHECKING:
    from .basis import Basis
    from .problem import Problem


class Status(str, Enum):
    """How a solve ended. Each member equals its name in lower case."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    PIVOT_LIMIT = "pivot_limit"
    GAP_LIMIT = "gap_limit"
    MEMORY_LIMIT = "memory_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"

    def __str__(self) -> str:
        return self.value

    @property
    def is_stop(self) -> bool:
        """Whether a limit, the gap or Ctrl-C ended the solve before a verdict."""
        return self in _STOPS


_STOPS = {
    Status.GAP_LIMIT: "stopped at the gap",
    Status.TIME_LIMIT: "stopped at the time limit",
    Status.PIVOT_LIMIT: "stopped at the pivot limit",
    Status.MEMORY_LIMIT: "stopped, as only the extensive form could close the gap, and it does not "
    "fit in memory (TWOSTAGE_MAX_MEMORY_BYTES)",
    Status.INTERRUPTED: "interrupted",
}


@dataclass(frozen=True)
class Residuals:
    """The worst relative violations of optimality, recomputed from the original data."""

    primal: float
    dual: float
    gap: float


@dataclass(frozen=True, eq=False)
class FarkasRay:
    """Row multipliers that prove a problem infeasible.

    A positive multiplier takes its row's lower limit and a negative one its upper limit. The
    combined row then asks for `margin` more than any x and y within their bounds can give.
    """

    first_multipliers: Floats  #: (m,)
    scenarios: Ints  #: the scenarios in conflict
    second_multipliers: Floats  #: (len(scenarios), m0)
    rows: tuple[tuple[int | None, str], ...]  #: (scenario, or None in the first stage, row name)
    margin: float


@dataclass(frozen=True, eq=False)
class UnboundedRay:
    """A direction that stays feasible from `origin` and improves the objective without end."""

    origin: Floats  #: (n,), an x that is feasible in every scenario
    x: Floats  #: (n,)
    scenarios: Ints  #: the scenarios whose y moves
    y: Floats  #: (len(scenarios), n0)
    slope: float  #: the change of the objective for each unit along the ray
    second_stage: SecondStage | None = field(default=None, repr=False)  #: a y at the origin


@dataclass
class Stats:
    """Counts and times of one solve."""

    local_pivots: int = 0  #: pivots inside one scenario at a fixed x
    coupled_pivots: int = 0  #: pivots of the whole basis
    phase_one_pivots: int = 0  #: the coupled pivots that phase I took
    pivots_by_formula: dict[str, int] = field(default_factory=dict)  #: "(22)" to "(25)"
    pivots_by_case: dict[str, int] = field(default_factory=dict)  #: the exchange cases
    block_visits: int = 0  #: times that a block was priced
    distinct_bases: int = 0
    working_set: int = 0  #: scenarios that took part in the last level's coupled pivots
    levels: int = 0
    scans: int = 0
    widenings: int = 0
    restarts: int = 0
    threads: int = 1
    bytes_sent: int = 0  #: by this rank
    seconds: dict[str, float] = field(default_factory=dict)  #: by step, and "total"
    cut_passes: int = 0  #: passes of local solves that gave cuts
    nodes: int = 0  #: of the search over integer x
    rows_removed: int = 0  #: from each scenario, by presolve
    #: The seconds, the best plan's objective and the bound, whenever one of the two improved.
    history: tuple[tuple[float, float | None, float | None], ...] = ()
    approach: str = ""  #: the one that was taken first
    interior_iterations: int = 0
    factor_flops: float = 0.0  #: of this rank's factorisations in those, in `seconds["factor"]`
    #: On one thread, the seconds of tasks that other threads could have taken meanwhile.
    shared_seconds: float | None = None

    @property
    def serial_share(self) -> float | None:
        """The part of a one-thread solve that more threads cannot share; None on several."""
        total = self.seconds.get("total")
        return None if self.shared_seconds is None or not total else 1 - self.shared_seconds / total

    @property
    def pivots(self) -> int:
        """Pivots of all kinds."""
        return self.local_pivots + self.coupled_pivots


@dataclass(frozen=True)
class Progress:
    """What a `callback` is told. Returning True from it stops the solve as interrupted."""

    step: str  #: what the solver is doing, in a word or two
    scenarios: int  #: in the present sample level
    total_scenarios: int
    pivots: int
    objective: float | None  #: the latest estimate, from the present or an earlier level
    seconds: float
    incumbent: float | None = None  #: the objective of the best plan so far
    bound: float | None = None
    nodes: int = 0

    @property
    def gap(self) -> float:
        """As `Result.gap`."""
        return relative_gap(self.incumbent, self.bound)


def relative_gap(objective: float | None, bound: float | None) -> float:
    """|objective − bound| / |objective|, which is infinite without either."""
    if objective is None or bound is None:
        return np.inf
    return 0.0 if objective == bound else abs(objective - bound) / max(abs(objective), 1e-300)


@dataclass(frozen=True, eq=False)
class Incumbent:
    """A plan that was checked to be feasible in every scenario, and its true objective."""

    x: Floats
    objective: float
    names: tuple[str, ...] = field(repr=False)
    second_stage: SecondStage | None = field(default=None, repr=False)  #: the y that it costs

    @property
    def decisions(self) -> dict[str, float]:
        """x by name."""
        return dict(zip(self.names, self.x.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class ScenarioSolution:
    """One scenario's decisions, their cost q'y and its rows' prices, and the decisions' own."""

    y: Floats
    cost: float
    duals: Floats
    reduced_costs: Floats | None = None


class SecondStage(Protocol):
    """Computes the scenarios' solutions when they are asked for."""

    def solutions(self, scenarios: Ints) -> tuple[Floats, Floats, Floats]:
        """The y, the costs and the duals of the scenarios, one row to each."""

    def reduced_costs(self, scenarios: Ints) -> Floats:
        """The reduced costs of y, one row to each of the scenarios."""

    def costs(self) -> Floats:
        """The cost of every scenario, without holding every y."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(Summarised):
    """The outcome of `solve`, in the user's sense and scale. See docs/api.md."""

    problem: Problem
    status: Status
    message: str
    stats: Stats
    objective: float | None = None
    x: Floats | None = None
    first_duals: Floats | None = None
    bound: float | None = None
    residuals: Residuals | None = None
    certificate: FarkasRay | UnboundedRay | None = None
    basis: Basis | None = None
    second_stage: SecondStage | None = None
    reduced_costs: Floats | None = None
    plan_at_stop: Incumbent | None = None

    @property
    def incumbent(self) -> Incumbent | None:
        """The best plan that was checked to be feasible in every scenario, if there is one."""
        if self.x is None or self.objective is None:
            return self.plan_at_stop
        return Incumbent(self.x, self.objective, self.problem.x_names, self.second_stage)

    @property
    def gap(self) -> float:
        """How far the incumbent may be from the optimum, as a share of its objective."""
        plan = self.incumbent
        if self.success and self.bound is None:
            return 0.0
        return relative_gap(None if plan is None else plan.objective, self.bound)

    @property
    def success(self) -> bool:
        """Whether the status is optimal."""
        return self.status is Status.OPTIMAL

    @property
    def decisions(self) -> dict[str, float] | None:
        """x by name."""
        if self.x is None:
            return None
        return dict(zip(self.problem.x_names, self.x.tolist(), strict=True))

    @cached_property
    def _solutions(self) -> tuple[Floats, Floats, Floats] | tuple[None, None, None]:
        if self.second_stage is None:
            return None, None, None
        return self.second_stage.solutions(np.arange(self.problem.k))

    @property
    def y(self) -> Floats | None:
        """The second-stage decisions, (k, n0), computed on first use."""
        return self._solutions[0]

    @property
    def second_duals(self) -> Floats | None:
        """∂objective/∂hᵢ divided by pᵢ, (k, m0), computed on first use."""
        return self._solutions[2]

    @cached_property
    def second_reduced_costs(self) -> Floats | None:
        """qᵢ − Wᵢ' times the scenario's duals, (k, n0), computed on first use."""
        if self.second_stage is None:
            return None
        return self.second_stage.reduced_costs(np.arange(self.problem.k))

    @cached_property
    def scenario_costs(self) -> Floats | None:
        """qᵢ'yᵢ, (k,), computed on first use."""
        return None if self.second_stage is None else self.second_stage.costs()

    def scenario(self, i: int) -> ScenarioSolution | None:
        """The solution of scenario i alone."""
        k, i = self.problem.k, operator.index(i)
        if not -k <= i < k:
            raise IndexError(f"scenario {i} is out of range: the problem has {k}")
        if self.second_stage is None:
            return None
        y, costs, duals = self.second_stage.solutions(np.array([i % k]))
        reduced = self.second_stage.reduced_costs(np.array([i % k]))
        return ScenarioSolution(y[0], float(costs[0]), duals[0], reduced[0])

    def with_stop(self, plan: Incumbent | None, bound: float | None) -> Result:
        """This stopped result with that plan and bound, and a message that gives them."""
        known = "no bound yet"
        if bound is not None and np.isfinite(bound):
            known = f"the optimum is at {'most' if self.problem.maximize else 'least'} {bound:.10g}"
        found = "" if plan is None else f"; the best plan found gives {plan.objective:.10g}"
        message = f"{_STOPS[self.status]}; {known}{found}"
        return replace(self, message=message, bound=bound, plan_at_stop=plan)

    def summary(self) -> Summary:
        """What the printed forms hold."""
        problem, stats = self.problem, self.stats
        rows: Rows = []
        if self.objective is not None:
            rows.append(
                (f"objective ({'max' if problem.maximize else 'min'})", number(self.objective))
            )
        if self.plan_at_stop is not None:
            rows.append(("best plan (not optimal)", number(self.plan_at_stop.objective)))
        if self.bound is not None:
            rows.append(("proven bound", number(self.bound)))
            if self.gap < np.inf:
                rows.append(("gap", f"{number(100 * self.gap, 3)}%"))
        rows.append(("scenarios", f"{problem.k:,}{' on this rank' if problem.partial else ''}"))
        if (worst := self.residuals) is not None:
            text = f"primal {worst.primal:.1e}, dual {worst.dual:.1e}, gap {worst.gap:.1e}"
            rows.append(("residuals", text))
        work = counted(stats.pivots, "pivot")
        if stats.nodes:
            work += f" and {counted(stats.nodes, 'node')}"
        if "total" in stats.seconds:
            work += f" in {number(stats.seconds['total'], 3)} s"
        rows.append(("work", work))
        title = f"Result{' of ' + problem.name if problem.name else ''}: {self.status}"
        summary = Summary(title, [("", rows)])
        if self.x is not None and problem.n:
            summary.groups.append(plan_group("first-stage decisions", problem.x_names, self.x))
        elif self.plan_at_stop is not None and problem.n:
            title = "decisions of the best plan (not optimal)"
            summary.groups.append(plan_group(title, problem.x_names, self.plan_at_stop.x))
        if not self.success:
            summary.notes.append(self.message)
        return summary
