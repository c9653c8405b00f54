"""Mean-CVaR objectives, solved as a slightly larger two-stage problem.

CVaR is the least value over t of t + E[(cost − t)⁺] / (1 − alpha) (Rockafellar and Uryasev). The
threshold t joins the first stage, and each scenario gets a row that measures its excess over t.
The first-stage cost is the same in all scenarios, so it stays outside the tail.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array

from ..basis import Basis
from ..checks.judge import mean_cost
from ..errors import InputError
from ..parallel.team import Team
from ..presolve.substitution import integer_y, with_integer_y
from ..problem import Problem, restated
from ..result import FarkasRay, Result, SecondStage, UnboundedRay
from ..solver import Appraisal, Options, cost_scenarios
from ..structure import Entries, Kind, Stage, padded, sign_of
from ..support.display import Summary, number, percent
from ..support.limits import check_scenarios
from ..support.scalars import fraction
from ..support.types import Floats, Ints
from .restatement import Restatement


@dataclass(frozen=True)
class CVaR:
    """The objective (1 − weight)·mean + weight·CVaR of the total cost.

    CVaR is the mean over the worst 1 − alpha of the probability: the highest costs when
    minimising, and the lowest profits when maximising.
    """

    alpha: float = 0.95
    weight: float = 0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", fraction("CVaR's alpha", self.alpha, one=False))
        object.__setattr__(self, "weight", fraction("CVaR's weight", self.weight))

    def __str__(self) -> str:
        tail = f"CVaR of the worst {percent(1 - self.alpha)}"
        return f"{number(1 - self.weight)} x mean + {number(self.weight)} x {tail}"


@dataclass(frozen=True, eq=False, repr=False)
class RiskResult(Result):
    """A `Result` whose objective, bound and duals are those of a mean-CVaR objective."""

    risk: CVaR = CVaR()

    def summary(self) -> Summary:
        """What the printed forms hold."""
        summary = super().summary()
        summary.groups[0][1].insert(0, ("risk", str(self.risk)))
        return summary


def tail_probability(alpha: float, total: float) -> float:
    """The probability that CVaR averages over: 1 − alpha, or all there is if that is less."""
    return min(1 - alpha, total)


def with_risk(risk: CVaR | None, given: Restatement, options: Options, team: Team) -> Restatement:
    """The larger problem whose mean is the mean-CVaR objective of the given one."""
    if risk is None:
        return given
    problem = given.problem
    total = 1.0 if problem.equal_weights else float(team.sum(problem.p.sum())) or 1.0
    _check_warm_start(given.start, problem)
    way_back = partial(_own_result, problem, risk, options)
    larger = given.then(risk_problem(problem, risk, total), given.start, way_back)
    return replace(larger, appraisal=Appraisal(problem, partial(_mean_and_tail, risk, total)))


def _mean_and_tail(risk: CVaR, total: float, costs: Floats, p: Floats, team: Team) -> float:
    """The mean-CVaR measure of all ranks' costs, which are to be minimised."""
    costs, p = team.all_gather(costs), team.all_gather(p)
    worst_first, tail = np.argsort(-costs), tail_probability(risk.alpha, total)
    inside = np.diff(np.minimum(np.cumsum(p[worst_first]), tail), prepend=0.0)
    weights = (1 - risk.weight) * p[worst_first] + risk.weight * inside / tail
    return mean_cost(costs[worst_first], weights, Team())


def _own_result(problem: Problem, risk: CVaR, options: Options, inner: Result) -> RiskResult:
    parts = {field.name: getattr(inner, field.name) for field in fields(Result)}
    parts["problem"] = problem
    parts["certificate"] = _own_certificate(problem, inner.certificate)
    if inner.x is not None:
        parts["x"] = x = inner.x[: problem.n].copy()
        if inner.reduced_costs is not None:
            parts["reduced_costs"] = inner.reduced_costs[: problem.n].copy()
        if inner.second_stage is not None:
            settings = {name: getattr(options, name) for name in ("threads", "seed", "tolerance")}
            parts["second_stage"] = _BestRecourse(problem, x, inner.second_stage, settings)
    return RiskResult(**parts, risk=risk)


def _check_warm_start(basis: Basis | None, problem: Problem) -> None:
    """Refuse a risk-neutral basis here, where the cause is known."""
    if basis is not None and basis.shape == (problem.n, problem.m, problem.n0, problem.m0):
        raise InputError(
            "warm_start does not fit: it comes from a solve without risk; a solve with "
            "CVaR(alpha, weight=0) has the same optimum and a basis that fits"
        )


def risk_problem(problem: Problem, risk: CVaR, total: float) -> Problem:
    """The problem with a last x, the threshold t; a last y, the excess s; and a last row.

    That row is sign·(q'y − t) − s <= 0. `total` is the sum of all ranks' probabilities.
    """
    core, sign, weight = problem.core, sign_of(problem.core), risk.weight
    first, second = core.first, core.second
    tail = tail_probability(risk.alpha, total)
    # A tail that holds everything is a mean. Any t below all costs would do, so fix t at 0 and
    # let the excess be negative.
    reach, floor = (0.0, -np.inf) if tail == total else (np.inf, 0.0)
    first = replace(
        _with_column(first, "cvar_threshold", weight, -reach, reach),
        matrix=csr_array(block_array([[first.matrix, csr_array((problem.m, 1))]], format="csr")),
    )
    excess_row = [csr_array(sign * second.cost[np.newaxis]), csr_array([[-1.0]])]
    second = replace(second, cost=(1 - weight) * second.cost)
    second = replace(
        _with_column(second, "cvar_excess", sign * weight / tail, floor, np.inf),
        matrix=csr_array(block_array([[second.matrix, None], excess_row], format="csr")),
        rhs=np.append(second.rhs, 0.0),
        below=np.append(second.below, -np.inf),
        above=np.append(second.above, 0.0),
        row_names=_with_name(second.row_names, "cvar_tail"),
    )
    linking = block_array([[core.T, None], [None, csr_array([[-sign]])]], format="csr")
    x, y = padded(core.integrality, problem.n + 1), padded(core.y_integrality, problem.n0 + 1)
    larger = replace(
        core, first=first, second=second, T=csr_array(linking), integrality=x, y_integrality=y
    )
    return restated(problem, larger, *_random_entries(problem, weight))


def _with_column(stage: Stage, name: str, cost: float, lower: float, upper: float) -> Stage:
    return replace(
        stage,
        cost=np.append(stage.cost, cost),
        lower=np.append(stage.lower, lower),
        upper=np.append(stage.upper, upper),
        column_names=_with_name(stage.column_names, name),
    )


def _with_name(names: tuple[str, ...], name: str) -> tuple[str, ...]:
    while name in names:
        name += "_"
    return (*names, name)


def _random_entries(problem: Problem, weight: float) -> tuple[Entries, Floats]:
    """A random cost is also a random coefficient of the new row."""
    entries, costs = problem.entries, problem.entries.where(Kind.Q)
    if len(costs) == 0:
        return entries, problem.values
    check_scenarios(problem.k, 8 * (len(entries) + len(costs)))
    values = np.hstack([problem.values, sign_of(problem.core) * problem.values[:, costs]])
    values[:, costs] *= 1 - weight
    return Entries(
        np.append(entries.kind, np.full(len(costs), int(Kind.W))),
        np.append(entries.row, np.full(len(costs), problem.m0)),
        np.append(entries.column, entries.column[costs]),
    ), values


def _own_certificate(
    problem: Problem, ray: FarkasRay | UnboundedRay | None
) -> FarkasRay | UnboundedRay | None:
    """A certificate without the added parts. The added row is never in a conflict."""
    if isinstance(ray, FarkasRay):
        return replace(ray, second_multipliers=ray.second_multipliers[:, : problem.m0])
    if isinstance(ray, UnboundedRay):
        y = ray.y[:, : problem.n0]
        moves = y.any(axis=1)
        origin, x = ray.origin[: problem.n], ray.x[: problem.n]
        ray = replace(ray, second_stage=ray.second_stage and _OwnPart(problem, ray.second_stage))
        return replace(ray, origin=origin, x=x, scenarios=ray.scenarios[moves], y=y[moves])
    return None


@dataclass(frozen=True, eq=False)
class _OwnPart:
    """The larger problem's y and prices, without the added ones."""

    problem: Problem
    larger: SecondStage

    def solutions(self, scenarios: Ints) -> tuple[Floats, Floats, Floats]:
        y, _, duals = self.larger.solutions(scenarios)
        y = y[:, : self.problem.n0]
        costs = (self.problem.table(Kind.Q, scenarios) * y).sum(axis=1)
        return y, costs, duals[:, : self.problem.m0].copy()

    def reduced_costs(self, scenarios: Ints) -> Floats:
        return self.larger.reduced_costs(scenarios)[:, : self.problem.n0].copy()

    def costs(self) -> Floats:
        return self.solutions(np.arange(self.problem.k))[1]


@dataclass(eq=False)
class _BestRecourse:
    """Each scenario's best y at x, with the prices of the mean-CVaR objective.

    The larger problem has no reason to pick the best y outside the tail when the mean has no
    weight. The best y is optimal in it too, so its duals still fit.
    """

    problem: Problem
    x: Floats
    larger: SecondStage
    settings: dict[str, Any]

    @property
    def witness(self) -> SecondStage:
        """A y that shows x to be feasible at the objective's cost, without another solve."""
        return _OwnPart(self.problem, self.larger)

    @cached_property
    def _best(self) -> SecondStage:
        problem = self.problem
        if problem.core.y_integrality is not None:  # the search has chosen the best of those
            problem = with_integer_y(problem, integer_y(problem, self.larger))
        return cost_scenarios(problem, self.x, Options(**self.settings))

    @cached_property
    def _costs(self) -> Floats:
        costs = self._best.costs().copy()
        # The solve has proved x feasible to its tolerance, which a second one may judge otherwise.
        # An unbounded scenario of probability 0 keeps a feasible y, as it does without risk.
        infeasible = costs == sign_of(self.problem.core) * np.inf
        disputed = np.flatnonzero(infeasible | (np.isinf(costs) & (self.problem.p == 0)))
        if len(disputed):
            costs[disputed] = self.witness.solutions(disputed)[1]
        return costs

    def costs(self) -> Floats:
        """The cost of every scenario."""
        return self._costs

    def reduced_costs(self, scenarios: Ints) -> Floats:
        """Those of the mean-CVaR objective, in which a scenario of the tail weighs more."""
        return self.witness.reduced_costs(scenarios)

    def solutions(self, scenarios: Ints) -> tuple[Floats, Floats, Floats]:
        """The y, the costs and the duals of the scenarios."""
        feasible, _, duals = self.witness.solutions(scenarios)
        y, costs, _ = self._best.solutions(scenarios)
        y = np.where(np.isfinite(costs)[:, np.newaxis], y, feasible)
        return y, self._costs[scenarios], duals
