"""The scenarios at one x, solved as integer programs as far as they need to be."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...basis import Basis
from ...presolve.switches import find_switches, with_small_switches
from ...problem import Problem, restated
from ...solver import Recourse, Run, solve_scenarios
from ...structure import sign_of
from ...support.types import Floats, Ints
from ..fixing import relaxed
from ..program import Effort, Program, Programs, solve_each

#: The y of a relaxation is integer if it is this near.
_INTEGER = 1e-9
#: So many scenarios are solved between two looks at what they cost together.
BATCH = 32
#: The first round allows each scenario this many nodes, and each later one this many times more.
_NODES, _GROWTH = 2000, 3
#: A scenario with this many y is first solved without the integers whose reduced cost is above
#: this share of its cost. That is usually enough, and else shows which can stay out.
_MANY, _REACH = 100, 0.01
#: Its relaxation is flat if this share of the integers have no reduced cost.
_FLAT = 0.1


class Costing:
    """What is known of each scenario of this rank, as a minimisation. All ranks make one."""

    def __init__(self, problem: Problem, x: Floats, run: Run, start: Basis | None = None) -> None:
        self.x, self.run, self.rounds = x, run, 0
        self._sign, self._integer = sign_of(problem.core), problem.y_integrality
        small = with_small_switches(_at(problem, x), run.team)
        switches = find_switches(small, run.team)
        self._programs = Programs(small, switches)
        self._relaxation: Recourse | None = None
        self.lower, self.upper = np.full(problem.k, -np.inf), np.full(problem.k, np.inf)
        self.integers = np.zeros((problem.k, np.count_nonzero(self._integer)))
        #: The scenarios whose cost improves without end. Any feasible y stands for each.
        self.unbounded = np.zeros(problem.k, dtype=bool)
        # Beside a big M, a relaxation says little, and its integers can leak.
        if not (switches.column >= problem.n).any():
            with run.limits.alone():
                found = solve_scenarios(relaxed(small), x, run, start)
                if isinstance(found, Recourse):
                    self._take(found)
            run.limits.agree()

    def _take(self, relaxation: Recourse) -> None:
        self._relaxation, self.lower = relaxation, self._sign * relaxation.costs()
        solved = np.flatnonzero(np.isfinite(self.lower))
        for ids in np.array_split(solved, 1 + len(solved) * len(self._integer) // 2**22):
            y = relaxation.solutions(ids)[0][:, self._integer]
            done = (np.abs(y - y.round()) <= _INTEGER).all(axis=1)
            self.upper[ids[done]], self.integers[ids[done]] = self.lower[ids[done]], y[done].round()

    def open(self, slack: Floats | float) -> Ints:
        """The scenarios whose cost is not yet known to within the slack."""
        return np.flatnonzero((self.lower < np.inf) & ~(self.upper <= self.lower + slack))

    def refine(self, ids: Ints, slack: Floats | float, seconds: float) -> None:
        """Solve these to within the slack. Each stops after `seconds`, once it has a y."""
        count, n0, relaxation = len(ids), len(self._integer), self._relaxation
        y, reduced = np.zeros((2, count, n0))
        least, slacks = np.full(count, -np.inf), np.broadcast_to(slack, self.lower.shape)
        if relaxation is not None and n0 >= _MANY and count:
            y, costs, _ = relaxation.solutions(ids)
            least, reduced = self._sign * costs, self._sign * relaxation.reduced_costs(ids)
        nodes = _NODES * _GROWTH ** min(self.rounds, 25)

        def solve(at: int) -> None:
            effort = Effort(slacks[ids[at]], nodes, seconds, self.rounds % 3 < 2, self.rounds)
            self._solve(ids[at], effort, least[at], y[at], reduced[at])

        solve_each(count, solve, self.run)

    def _solve(self, i: int, effort: Effort, least: float, y: Floats, reduced: Floats) -> None:
        """One step of an integer from its bound costs the relaxation at least its reduced cost."""
        both = self._programs.of(np.array([i]), np.ones(1))
        n = len(self.x)
        program = replace(both.fixing(np.arange(len(both.cost)) < n, self.x), constant=0.0)
        resting = self._integer & (y == np.where(reduced > 0, program.lower, program.upper))
        step = np.where(resting & np.isfinite(least), np.abs(reduced), 0.0)
        reach = _REACH * float(np.abs(program.cost * y).sum())
        free = np.abs(reduced[self._integer]) <= _INTEGER * reach
        if np.isfinite(least) and free.mean() > _FLAT:  # as either rule can be unlucky
            effort = replace(effort, flat=effort.attempt % 2 == 0)
        for first in True, False:
            out = step > (min(reach, self.upper[i] - least) if first else self.upper[i] - least)
            found = program.fixing(out, y[out]).solve(effort, self.run)
            if found.unbounded:
                return self._solve_unbounded(i, program, effort)
            if found.point is not None and found.objective < self.upper[i]:
                point = y.copy()
                point[~out] = found.point
                self.upper[i], self.integers[i] = found.objective, point[self._integer]
            bound = min(found.bound, least + step[out].min()) if out.any() else found.bound
            self.lower[i] = min(max(self.lower[i], bound), self.upper[i])
            if not (out.any() and found.finished and self.upper[i] > self.lower[i] + effort.slack):
                break

    def _solve_unbounded(self, i: int, program: Program, effort: Effort) -> None:
        """The relaxation is unbounded, and so is the scenario if it has a y at all."""
        found = replace(program, cost=0 * program.cost).solve(effort, self.run)
        if found.point is not None:
            self.lower[i] = self.upper[i] = program.cost @ found.point
            self.integers[i], self.unbounded[i] = found.point[self._integer], True
        elif found.bound == np.inf:
            self.lower[i] = np.inf


def _at(problem: Problem, x: Floats) -> Problem:
    """The problem with x fixed, whatever the first stage's rows say."""
    none, core = np.zeros(0), problem.core
    first = replace(core.first, lower=x.copy(), upper=x.copy(), matrix=csr_array((0, len(x))))
    first = replace(first, rhs=none, below=none, above=none, row_names=())
    core = replace(core, first=first, integrality=problem.integrality & (x % 1 == 0))
    return restated(problem, core, problem.entries, problem.values)
