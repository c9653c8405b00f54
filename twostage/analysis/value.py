"""What perfect foresight would be worth, and what planning for the mean scenario loses."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array

from ..errors import NumericalError
from ..problem import Problem, require_problem, restated
from ..result import Status
from ..structure import VECTOR_KINDS, Core, Entries, Kind, Stage, sign_of
from ..support.display import Summarised, Summary, counted, number
from ..support.plain import by_name, json_number
from ..support.types import Floats
from .distribution import Distribution
from .steps import Callback, Steps

#: Numbers that one slice of the scenarios holds while their mean is taken.
_SLICE = 2**20

_MEASURES = {
    "rp": "the optimum of the stochastic problem",
    "ws": "the mean optimum if each scenario were known in advance",
    "ev": "the optimum of the mean scenario alone",
    "eev": "the mean result of the mean scenario's plan",
    "evpi": "the value of perfect information",
    "vss": "the value of the stochastic solution",
}


@dataclass(frozen=True, eq=False, repr=False)
class ValueOfInformation(Summarised):
    """The classic measures, in the user's sense. See docs/decisions.md.

    `evpi` and `vss` are gains, so neither is negative when maximising either. All six are None
    unless the stochastic problem has an optimum.
    """

    problem: Problem
    status: Status  #: of the stochastic problem
    message: str  #: why a measure is infinite or missing, if one is
    rp: float | None = None
    ws: float | None = None
    ev: float | None = None
    eev: float | None = None
    evpi: float | None = None
    vss: float | None = None
    x: Floats | None = None  #: the stochastic problem's plan
    ev_x: Floats | None = None  #: the mean scenario's plan

    @property
    def success(self) -> bool:
        """Whether the stochastic problem has an optimum."""
        return self.status is Status.OPTIMAL

    def to_dict(self) -> dict[str, Any]:
        """The measures as plain data for JSON, with None for an infinite one."""
        return {
            "status": str(self.status),
            "message": self.message,
            "maximize": self.problem.maximize,
            "scenarios": self.problem.k,
            **{name: json_number(getattr(self, name)) for name in _MEASURES},
            "x": by_name(self.problem.x_names, self.x),
            "ev_x": by_name(self.problem.x_names, self.ev_x),
        }

    def summary(self) -> Summary:
        """What the printed forms hold."""
        title = f"Value of information on {counted(self.problem.k, 'scenario')}"
        if not self.success:
            return Summary(f"{title}: {self.status}", notes=[self.message])
        rows = [
            (f"{name.upper():<4}  {meaning}", number(getattr(self, name)))
            for name, meaning in _MEASURES.items()
        ]
        title += f" ({'max' if self.problem.maximize else 'min'})"
        return Summary(title, [("", rows)], [self.message] if self.message else [])


def value_of_information(
    problem: Problem,
    *,
    threads: int | None = None,
    seed: int = 0,
    callback: Callback | None = None,
    gap: float | None = None,
) -> ValueOfInformation:
    """Compare the optimum with perfect foresight, and with planning for the mean scenario.

    `gap` is that of each solve with integers. Ctrl-C, or True from `callback`, raises
    KeyboardInterrupt.
    """
    require_problem(problem)
    steps, sign = Steps(threads, seed, callback, gap=gap), sign_of(problem.core)
    best = steps.solve("stochastic problem", problem)
    if best.objective is None or not best.success:
        return ValueOfInformation(problem, best.status, best.message)
    rp, notes = best.objective, []

    if not problem.core.has_integers:
        alone = steps.costs("wait and see", wait_and_see_problem(problem), np.zeros(0))
    else:
        alone = _integer_optima(problem, steps)
    ws = Distribution(problem.constant, alone, problem.p, sign).mean
    if ws == sign * np.inf:
        raise NumericalError("a scenario of a feasible problem was found infeasible on its own")
    if np.isinf(ws):
        notes.append("A scenario that is known in advance is unbounded, so EVPI is infinite.")

    mean = steps.solve("mean scenario", expected_value_problem(problem))
    if mean.objective is None or mean.x is None or not mean.success:
        ev = sign * (np.inf if mean.status is Status.INFEASIBLE else -np.inf)
        eev = sign * np.inf
        notes.append(f"The mean scenario is {mean.status} and gives no plan, so VSS is infinite.")
    else:
        costs = steps.costs("mean scenario's plan", problem, mean.x)
        outcome = Distribution(problem.constant + float(problem.c @ mean.x), costs, problem.p, sign)
        ev, eev = mean.objective, outcome.mean
        if outcome.infeasible_count:
            notes.append(
                "The mean scenario's plan is infeasible in "
                f"{counted(outcome.infeasible_count, 'scenario')} (probability "
                f"{outcome.infeasible_probability:.3g}), so VSS is infinite."
            )
    # Neither difference can be negative but by rounding, or within the gap of integers.
    evpi, vss = max(0.0, sign * (rp - ws)), max(0.0, sign * (eev - rp))
    return ValueOfInformation(
        problem, best.status, " ".join(notes), rp, ws, ev, eev, evpi, vss, best.x, mean.x
    )


def _integer_optima(problem: Problem, steps: Steps) -> Floats:
    """What the wait-and-see problem's costs are with integers: a search for each scenario."""
    possible, sign = np.flatnonzero(problem.p > 0), sign_of(problem.core)
    distinct, which = np.unique(problem.values[possible], axis=0, return_inverse=True)
    optima, costs = np.zeros(len(distinct)), np.zeros(problem.k)
    for index, values in enumerate(distinct):
        step = f"wait and see {index + 1:,} of {len(distinct):,}"
        result = steps.solve(step, _certain(problem, values))
        side = 1 if result.status is Status.INFEASIBLE else -1
        optima[index] = side * sign * np.inf if result.objective is None else result.objective
    costs[possible] = (optima[which.ravel()] - problem.constant) / problem.p.sum()
    return costs


def wait_and_see_problem(problem: Problem) -> Problem:
    """The problem in which each scenario picks its own x: y then x, under W's rows then A's."""
    core, entries = problem.core, problem.entries
    # The objective counts c'x once, whatever the probabilities sum to.
    first = replace(core.first, cost=core.first.cost / problem.p.sum())
    matrix = block_array([[core.second.matrix, core.T], [None, first.matrix]], format="csr")
    vectors: dict[str, Any] = {
        field: np.concatenate([getattr(core.second, field), getattr(first, field)])
        for field, _ in VECTOR_KINDS.values()
    }
    both = Stage(
        matrix=csr_array(matrix),
        column_names=core.second.column_names + first.column_names,
        row_names=core.second.row_names + first.row_names,
        **vectors,
    )
    none = np.zeros(0)
    nothing = Stage(none, none, none, csr_array((0, 0)), none, none, none, (), ())
    linking = entries.kind == Kind.T
    moved = Entries(
        np.where(linking, int(Kind.W), entries.kind),
        entries.row,
        np.where(linking, entries.column + problem.n0, entries.column),
    )
    merged = Core(nothing, both, csr_array((len(both.rhs), 0)), core.maximize, name=core.name)
    return restated(problem, merged, moved, problem.values)


def expected_value_problem(problem: Problem) -> Problem:
    """The problem with one scenario, in which each random entry takes its mean."""
    total, values = float(problem.p.sum()), problem.values
    possible = np.flatnonzero(problem.p > 0)
    mean = np.zeros(values.shape[1])
    # Every entry is summed in the same order, so a lower bound's mean cannot pass its upper's.
    for rows in np.array_split(possible, 1 + values.size // _SLICE):
        mean += (values[rows] * (problem.p[rows, np.newaxis] / total)).sum(axis=0)
    return _certain(problem, np.clip(mean, values.min(axis=0), values.max(axis=0)))


def _certain(problem: Problem, values: Floats) -> Problem:
    """The problem in which the random entries are sure to take these values."""
    total, values = float(problem.p.sum()), values.copy()
    # The second stage keeps the weight that the probabilities give it.
    values[problem.entries.where(Kind.Q)] *= total
    second = replace(problem.core.second, cost=problem.core.second.cost * total)
    core = replace(problem.core, second=second)
    return Problem.from_entries(core, problem.entries, values[np.newaxis])
