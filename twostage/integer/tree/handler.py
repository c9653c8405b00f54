"""The callbacks through which SCIP's search meets the scenarios.

Every plan is costed by the engine, and prunes by that cost. A node is closed only if its relaxation
promises no less than a plan that is known, so SCIP's tolerances cannot make a plan look cheaper.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT
from scipy.sparse import csr_array

from ...presolve.implied import ROUNDING
from ...result import Status
from ...solver import Linearisation
from ...support.types import Floats
from ..scip import FEASIBILITY
from .master import HUGE, IntegerMaster
from .oracle import Oracle

#: A cut at a whole x has to be violated by this share of its size, or SCIP would not see it.
_VISIBLE = 5 * FEASIBILITY
#: Objectives that differ by a smaller share are equal.
_EQUAL = 1e-9
#: At a fractional x it has to be violated by this share to be worth its row.
_WORTHWHILE = 1e-5
#: A pass at a fractional x is repeated at the root, and made at the next node, if it showed the
#: node's cost to be higher by this share of the node's gap. Otherwise the wait doubles.
_TELLING_AT_ROOT, _TELLING, _LONGEST_WAIT = 0.02, 0.15, 64
#: Heuristics may have this many plans costed, and this many more for each other pass.
#: With integer y they get no more, as such a plan prunes nothing until it is due.
_FIRST_CHECKS, _CHECKS = 3, 0.25
#: The first dive is at this node, and each later one after this many times as many.
_FIRST_DIVE, _DIVE_RATIO = 30, 3
#: With integer y, a plan is costed before it is due at this node, and later as often as dives are.
_FIRST_PLAN = 1000
#: Integers that have come back this often at one node, in spite of their cuts, are solved exactly.
_STALLED = 5
#: The passes at whole plans are remembered, up to this many numbers.
_REMEMBERED = 2**24


class Tree:
    """One search. An exception in a callback ends it, and `search` raises it."""

    def __init__(self, oracle: Oracle, master: IntegerMaster, work: float) -> None:
        self.oracle, self.master, self.model = oracle, master, master.model
        self.run, self.n = oracle.run, master.n
        self.candidates, self._work = oracle.candidates, work
        self._waiting: list[tuple[Floats, Linearisation]] = []
        self._costed: dict[bytes, Linearisation | None] = {}
        self._exact: set[bytes] = set()
        self._limit = np.inf
        self._earlier = self.run.stats.nodes - 1  # the root counts once in all trees
        self._checks, self._passes = 0, 0
        self._wait, self._next_node, self._root_skips = 1, 0, 0
        self._next_dive = _FIRST_DIVE if self.candidates is None else np.inf
        self._pivots_aside = self.run.limits.pivots  # before the tree, and in dives
        self._next_plan = _FIRST_PLAN
        self._visits: Counter[bytes] = Counter()  # of the same integers, at the present node
        self._node = -1
        #: The least bound of any node that was closed a little below the best plan.
        self._closed = np.inf

    def search(self, nodes: int) -> bool:
        """Search up to the gap, a limit or so many nodes. Returns whether none is left."""
        model, guard, variables = self.model, self.master.guard, self.master.variables
        guard.include(self, variables[: self.n], variables[self.n :])
        guard.watch(self.report)
        model.setParam("limits/totalnodes", nodes)
        if self.run.team.size == 1:
            model.setParam("limits/time", min(self.run.limits.seconds_left, 1e20))
        if self.candidates is not None:  # the lowest bound first, so that they soon become due
            model.setParams(
                {"nodeselection/bfs/stdpriority": 10**6, "nodeselection/bfs/maxplungedepth": 0}
            )
        self._tighten()
        guard.optimize()
        if model.getStatus() == "timelimit":
            self.run.limits.stop(Status.TIME_LIMIT)
        finished = model.getStatus() in ("infeasible", "optimal")
        self.report(finished)
        if finished and self.candidates is not None:
            beyond = self._unscaled(min(self._limit, self._closed))
            return self.candidates.drain(beyond, self._work - self.run.stats.nodes)
        return finished

    def report(self, finished: bool = False) -> None:
        """Pass on the nodes and the bound, and stop SCIP if there is a reason to."""
        run = self.run
        run.stats.nodes = self._earlier + max(self.model.getNTotalNodes(), 1)
        self._offer_bound(np.inf if finished else self.master.bound())
        spent = run.stats.nodes + self.oracle.plans.programs > self._work
        if not finished and (run.limits.poll() or run.best.gap_is_closed or spent):
            self.model.interruptSolve()

    def _offer_bound(self, open_nodes: float) -> None:
        bound = self._unscaled(min(self._limit, self._closed, open_nodes))
        bound = bound if self.candidates is None else min(bound, self.candidates.bound)
        if not self.oracle.failed:
            self.run.best.offer_bound(self.run.best.sign * bound)

    def _unscaled(self, objective: float) -> float:
        """As `Plans` has it."""
        return self.oracle.form.sign * self.oracle.form.user_objective(objective)

    def _cost_candidates(self) -> None:
        """Those that are due. One more goes first now and then, so that a stop finds a plan."""
        candidates, run, nodes = self.candidates, self.run, self.run.stats.nodes
        if candidates is None:
            return
        late = run.best.plan is None and run.limits.seconds_left < 2 * run.progress.seconds
        if (late or nodes >= self._next_plan) and candidates.cost_one():
            self._next_plan = max(_DIVE_RATIO * nodes, _FIRST_PLAN)
        below = self._unscaled(self.master.bound())
        while self.oracle.plans.programs <= self._work and candidates.cost_one(below):
            self._offer_bound(self.master.bound())

    def check(self, solution: Any) -> Any:
        """Cost a heuristic's plan if it promises to be the best. SCIP itself keeps none."""
        more = _CHECKS * self._passes if self.candidates is None else 0
        if self._checks < _FIRST_CHECKS + more and self.run.limits.reason is None:
            point = self.master.point(solution)
            x, promise = self.oracle.rounded(point[: self.n]), (self.master.cost * point).sum()
            new = x.tobytes() not in self._costed and np.abs(point).max() < HUGE
            if new and promise < self._limit and self.oracle.cuts.allows(x):
                self._checks += 1
                if (found := self._cost(x)) is not None:
                    self._waiting.append((point, found))
        return SCIP_RESULT.INFEASIBLE

    def separate(self) -> Any:
        """Cuts at a node's fractional x, as long as they tell much."""
        self._cost_candidates()
        if self._flush():
            return SCIP_RESULT.SEPARATED
        nodes, at_root = self.model.getNNodes(), self.model.getDepth() == 0
        self._dive_if_due(nodes)
        if nodes < self._next_node and not at_root:
            return SCIP_RESULT.DIDNOTRUN
        point = self.master.point()
        promise = float((self.master.cost * point).sum())
        if np.abs(point).max() >= HUGE:
            return SCIP_RESULT.DIDNOTRUN
        if at_root:
            self._offer_bound(promise)
            self._root_skips -= 1
            if self._root_skips >= 0:
                return SCIP_RESULT.DIDNOTRUN
        x = np.clip(point[: self.n], *self.oracle.bounds)
        self._passes += 1
        found = self.oracle.linearise(x, is_whole=False)
        added = found is not None and self._add_cuts(point, found, _WORTHWHILE)
        gap = min(self._limit - promise, abs(promise))
        telling = _TELLING_AT_ROOT if at_root else _TELLING
        told = found is not None and added and found.objective - promise > telling * gap
        self._wait = 1 if told else min(2 * self._wait, _LONGEST_WAIT)
        self._next_node, self._root_skips = nodes + self._wait, self._wait - 1
        return SCIP_RESULT.SEPARATED if added else SCIP_RESULT.DIDNOTFIND

    def _dive_if_due(self, nodes: int) -> None:
        """A dive solves many relaxations, so it waits until the tree has outworked them."""
        limits, before = self.run.limits, self.run.limits.pivots
        own = before + self.model.getNLPIterations() - self._pivots_aside
        if nodes < self._next_dive or own < self._pivots_aside:
            return
        self._next_dive = _DIVE_RATIO * nodes
        if np.abs(x := self.master.point()[: self.n]).max() < HUGE:
            self.oracle.dive_from(x)
            self._tighten()
        self._pivots_aside += limits.pivots - before

    def enforce(self, solved: bool) -> Any:
        """The node's x is whole. Cut it off, close the node, or split it."""
        self._cost_candidates()
        point = self.master.point()
        x, promise = self.oracle.rounded(point[: self.n]), float((self.master.cost * point).sum())
        if solved and np.abs(point).max() < HUGE:
            self._passes += 1
            found = self._cost(x)
            added = found is not None and self._add_cuts(point, found, _VISIBLE)
            if self._flush() or (added and not self._stalls(x)):
                return SCIP_RESULT.SEPARATED
            if len(self.master.integers) < self.n or found is None or found.objective == np.inf:
                if self._cut_exactly(point, x):
                    return SCIP_RESULT.CONSADDED
            self._tighten()
            if self._limit - promise <= self._slack():
                if self._limit - promise > _EQUAL * abs(promise):
                    self._closed = min(self._closed, promise)
                return SCIP_RESULT.CUTOFF
            if self.candidates is not None and self.master.exclude(x):
                return SCIP_RESULT.CONSADDED
        if self.master.branch(point[: self.n], x):
            return SCIP_RESULT.BRANCHED
        self.oracle.settle(x)
        self._tighten()
        return SCIP_RESULT.CUTOFF

    def _stalls(self, x: Floats) -> bool:
        """Whether the same integers keep coming back at one node, in spite of their cuts."""
        number, key = self.model.getCurrentNode().getNumber(), x[self.master.integers].tobytes()
        if number != self._node:
            self._node, self._visits = number, Counter()
        self._visits[key] += 1
        return self._visits[key] > _STALLED

    def _cut_exactly(self, point: Floats, x: Floats) -> bool:
        """Solve for the best x with these integers. Their reduced costs then bound the objective.

        That one cut stands for the many that the continuous x would need.
        """
        plan, master = self.oracle.settle(x), self.master
        if plan is None or plan.slope is None or (key := plan.x.tobytes()) in self._exact:
            return False
        self._exact.add(key)
        line = master.cost - np.append(plan.slope, np.zeros(len(master.weights)))
        least = plan.objective - float(plan.slope @ plan.x)
        if least - line @ point <= _VISIBLE * max(abs(least), master.scale):
            return False
        master.add_floor(line, least)
        return True

    def _slack(self) -> float:
        """By how much a node's relaxation may lie below the best plan when it is closed."""
        size = abs(self.run.best.objective or 0.0) / self.oracle.form.objective_unit
        return max(min(self.run.best.gap / 2, 1e-6), _EQUAL) * size

    def _cost(self, x: Floats) -> Linearisation | None:
        key = x.tobytes()
        if key not in self._costed:
            if len(self._costed) * (self.n + 1) * len(self.master.weights) > _REMEMBERED:
                self._costed.clear()
            self._costed[key] = self.oracle.linearise(x, is_whole=True)
        return self._costed[key]

    def _flush(self) -> bool:
        """Hand over what was learnt where SCIP could not take it."""
        waiting, self._waiting = self._waiting, []
        self._tighten()
        return sum(self._add_cuts(point, found, _WORTHWHILE) for point, found in waiting) > 0

    def _tighten(self) -> None:
        if (limit := self.oracle.limit) < self._limit:
            self._limit = limit
            self.model.setObjlimit(limit / self.master.scale)

    def _add_cuts(self, point: Floats, found: Linearisation, least: float) -> bool:
        """Add those that the point violates by this share of their size."""
        rows, low = self.oracle.tamer.tame(*found.rows(self.master.weights))
        low = low - ROUNDING * (abs(rows)[:, : self.n] @ np.abs(found.x))  # x may be far away
        short = low - rows @ point
        keep = short > least * np.maximum(np.abs(low), self.master.scale)
        self.master.add_cuts(csr_array(rows[np.flatnonzero(keep)]), low[keep])
        return bool(keep.any())
