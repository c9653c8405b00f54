"""The problem as the interior method takes it, and its points in the blocks' own terms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....kernels.interior.fronts import Fronts, analyse, plan_of
from ....kernels.watch import Watch
from ....parallel.team import Team
from ....parallel.threads import Threads
from ....support.types import Floats
from ...blocks.form import Form
from .arrowhead import Arrowhead
from .bound import lagrangian_bound
from .idle import idle_columns, raise_idle, without_idle
from .ordering import order_of
from .program import of_first_stage, of_scenarios
from .reduction import Reduced, reduce_columns, reduce_scenarios
from .system import Pattern, pattern_of, system_of

#: A rarer scenario's limits count in the barrier as if it had this share of the mean probability.
_RARE = 0.01
#: The first stage's limits count once for every so many rows that an x is in. Outweighed by those
#: rows, x would stay far from its optimum for many iterations.
_LINKS = 30
#: What finding its place takes for each product in W D⁻¹ W', and how many 32 bits can number.
_PAIR_BYTES, _MOST_INDEXED = 60, 2**31 - 1


@dataclass(frozen=True, eq=False)
class Solution:
    """A point in scaled units, with a line for each of this rank's scenarios."""

    x: Floats
    values: Floats  #: y, then the slacks
    duals: Floats  #: as if each scenario had the weight `StandardForm.weight`
    bound: Callable[[], float]  #: that they and the first stage's duals give; collective


@dataclass(frozen=True, eq=False)
class Analysis:
    """What the pattern alone tells of some blocks."""

    pattern: Pattern
    fronts: Fronts
    cost: float  #: of one block's factorisation and solves, in multiply-adds of BLAS


class StandardForm:
    """Every method is collective."""

    def __init__(self, form: Form, values: Floats, p: Floats, team: Team) -> None:
        self.form, self.team, n = form, team, form.n
        mass, count = team.sum([p.sum(), len(p)])
        self.weight = np.maximum(p, _RARE * mass / count)
        self.cost_factor = p / self.weight
        self._program = of_scenarios(form.scaled, values, self.cost_factor)
        self._idle = idle_columns(form.first, self._program, team)
        self._stage, program = without_idle(form.first, self._program, self._idle)
        self._first_weight = max(len(form.scaled.link_row) / max(n, 1) / _LINKS, 1.0)
        lighter = replace(self._stage, cost=self._stage.cost / self._first_weight)
        self._first = reduce_columns(of_first_stage(lighter))
        self._second = reduce_scenarios(program, self._stage.lower[:n], self._stage.upper[:n])

    def analyse(self, room: float) -> tuple[Analysis, Analysis] | None:
        """Those of the first stage and of the scenarios, if this rank has room for the factors."""
        first, second = (analysis_of(each, room) for each in (self._first, self._second))
        return (first, second) if first and second else None

    def arrowhead(
        self,
        analyses: tuple[Analysis, Analysis],
        threads: Threads,
        new_watch: Callable[[], Watch],
        agree: Callable[[], None],
    ) -> Arrowhead:
        first = system_of(
            self._first, analyses[0].pattern, analyses[0].fronts, np.full(1, self._first_weight)
        )
        second = system_of(self._second, analyses[1].pattern, analyses[1].fronts, self.weight)
        return Arrowhead(first, second, self._stage, self.team, threads, new_watch, agree)

    def solution(self, blocks: Arrowhead) -> Solution:
        n, x = blocks.n, blocks.x
        lifted = []
        for reduced, system, point in zip(
            (self._first, self._second), blocks.systems, blocks.points, strict=True
        ):
            values = np.empty((len(point.y), reduced.program.width))
            values[:, :n], values[:, n + system.order] = x, point.y[:, :-1]
            rows = system.fronts.place[: reduced.program.height]
            lifted.append(reduced.lift(values, point.at_nodes.take(rows, axis=1)))
        values, duals = lifted[1]
        x += raise_idle(self._program, self._idle, values, self.team)
        x = np.clip(x, self.form.first.lower[:n], self.form.first.upper[:n])
        stage, duals = self.form.first, np.ascontiguousarray(duals)
        first = stage, of_first_stage(stage), self._first_weight * lifted[0][1]
        bound = partial(lagrangian_bound, *first, self._program, duals, self.weight, self.team)
        return Solution(x, values[:, n:], duals, bound)


def analysis_of(reduced: Reduced, room: float) -> Analysis | None:
    """None if the pattern, or a factor for each block, takes more bytes than there is room for."""
    pattern, program = pattern_of(reduced), reduced.program
    if pattern.pairs > min(room / _PAIR_BYTES, _MOST_INDEXED):
        return None
    graph = pattern.graph()
    order = order_of(graph, pattern.rows, len(pattern.sign) - program.n)
    most = min(room / 8 / max(len(program.rhs), 1), _MOST_INDEXED)
    plan = plan_of(graph, pattern.sign, order, most)
    if plan is None:
        return None
    return Analysis(pattern, analyse(graph, pattern.sign, plan), plan.cost)
