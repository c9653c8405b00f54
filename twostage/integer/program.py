"""Some scenarios of a problem as one mixed-integer program, and SCIP's solve of it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model
from scipy.sparse import csr_array

from ..checks.original import RESIDUE
from ..kernels.layout import Pattern, starts
from ..kernels.watch import Watch
from ..presolve.switches import Switches, open_limits
from ..problem import Problem
from ..result import Status
from ..solver import Run
from ..structure import Kind, sign_of
from ..support.types import Flags, Floats, Ints
from .fixing import inwards
from .leaks import SwitchedRows
from .scip import Guard, ScipError, finite, linear, scip_errors

#: SCIP's tolerances suit numbers from 1 over this up to this. Others are scaled.
_USUAL = 2.0**10
#: Costs are scaled up for the sake of a small one only until the largest is this.
_DEAREST = 1e7
#: A program with at most this many variables is small.
_SMALL = 2000
_QUICK = {
    "branching/pscost/priority": 10**6,
    "conflict/enable": False,
    "presolving/maxrestarts": 0,
    "misc/usesymmetry": 0,
}


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost'z + constant subject to low ≤ matrix·z ≤ high."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    unit: Floats  #: of each variable as SCIP holds it
    matrix: csr_array  #: without the big M
    big: csr_array
    low: Floats
    high: Floats
    constant: float = 0.0

    def fixing(self, out: Flags, values: Floats) -> Program:
        """The program over the other variables, with these at those values."""
        known, kept = np.zeros(len(out)), np.flatnonzero(~out)
        known[out] = values
        big, rest = self.big @ known, self.matrix @ known
        vectors = (
            each[kept] for each in (self.cost, self.lower, self.upper, self.integer, self.unit)
        )
        parts: list[Any] = [*vectors, self.matrix[:, kept], self.big[:, kept]]
        parts += [
            (self.low - big) - rest,
            (self.high - big) - rest,
            self.constant + self.cost @ known,
        ]
        return Program(*parts)

    def solve(self, effort: Effort, run: Run) -> Solution:
        return Solver(self, run, lambda _: not run.limits.poll()).solve(effort)


@dataclass(frozen=True)
class Effort:
    """When a search ends, short of the run's own limits."""

    slack: float  #: between the objective and the bound
    nodes: int = -1
    seconds: float = np.inf  #: which count only once it has a solution
    #: On a small program, a search without SCIP's cuts and dearer steps is several times as fast.
    quick: bool = False
    attempt: int = 0  #: varies SCIP's random choices, on which the length of a search depends much
    #: Where most integers move at no cost, pseudocosts tell a quick search less than fractions do.
    flat: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    """The bound is +∞ for an infeasible program. An `unbounded` one may be infeasible too."""

    point: Floats | None
    objective: float
    bound: float
    finished: bool  #: whether the gap that was asked for is reached
    unbounded: bool = False


class Programs:
    """Writes the extensive form of any of a problem's scenarios: x, and then each y."""

    def __init__(self, problem: Problem, switches: Switches) -> None:
        core, entries, m, n = problem.core, problem.entries, problem.m, problem.n
        self.problem, self._A = problem, Pattern(core.first.matrix, entries, None)
        T, W = Pattern(core.T, entries, Kind.T), Pattern(core.second.matrix, entries, Kind.W)
        self._row, self._column = np.append(T.row, W.row), np.append(T.column, n + W.column)
        self._value = np.append(T.value, W.value)
        self._random = np.append(T.place, len(T.row) + W.place), np.append(T.random, W.random)
        width, unit = n + problem.n0, switches.scaling.column
        keys = np.append(
            self._A.row * width + self._A.column, (m + self._row) * width + self._column
        )
        self._big = np.isin(keys, switches.row * width + switches.column)
        self._integer = np.append(problem.integrality, problem.y_integrality)
        self._unit = np.where(self._integer | ((unit < _USUAL) & (unit > 1 / _USUAL)), 1.0, unit)

    def of(self, ids: Ints, weights: Floats) -> Program:
        problem, A, k = self.problem, self._A, len(ids)
        first, m, n, m0, n0 = problem.core.first, problem.m, problem.n, problem.m0, problem.n0
        value, block = np.tile(self._value, (k, 1)), np.arange(k)[:, np.newaxis]
        value[:, self._random[0]] = problem.values[ids][:, self._random[1]]
        row = np.append(A.row, m + m0 * block + self._row)
        column = np.append(A.column, self._column + n0 * block * (self._column >= n))
        order = np.argsort(row, kind="stable")
        data, is_big = np.append(A.value, value), _repeated(self._big, len(A.row), k)
        matrix, big = (
            csr_array((data[at], column[at], starts(row[at], m + k * m0)), (m + k * m0, n + k * n0))
            for at in (order[(part & (data != 0))[order]] for part in (~is_big, is_big))
        )
        table = {kind: problem.table(kind, ids) for kind in Kind if kind not in (Kind.T, Kind.W)}
        integer = _repeated(self._integer, n, k)
        bounds = (
            np.append(first.lower, table[Kind.LOWER]),
            np.append(first.upper, table[Kind.UPPER]),
        )
        return Program(
            sign_of(problem.core) * np.append(first.cost, weights[:, np.newaxis] * table[Kind.Q]),
            *inwards(*bounds, integer),
            integer,
            _repeated(self._unit, n, k),
            matrix,
            big,
            np.append(first.rhs + first.below, table[Kind.H] + table[Kind.BELOW]),
            np.append(first.rhs + first.above, table[Kind.H] + table[Kind.ABOVE]),
        )


def _repeated(vector: Any, first: int, k: int) -> Any:
    return np.append(vector[:first], np.tile(vector[first:], k))


class Solver:
    """SCIP's model of one program. It takes and gives numbers in the program's own units."""

    def __init__(self, program: Program, run: Run, go_on: Callable[[Solver], bool]) -> None:
        """`go_on` is asked after each LP and each node. It may read the state of the search."""
        self.program, self._run, self._go_on = program, run, go_on
        sizes = np.abs(program.cost * program.unit)[program.cost != 0]
        least, most = (sizes.min(), sizes.max()) if len(sizes) else (1.0, 1.0)
        wanted = sorted([1.0, 1 / (_USUAL * least), _DEAREST / most])[1]
        self._scale = float(np.exp2(np.round(np.log2(wanted))))

    def solve(self, effort: Effort, start: Floats | None = None) -> Solution:
        """`start` has the integers of a known solution."""
        if (self.program.lower > self.program.upper).any():
            return Solution(None, np.inf, np.inf, True)
        with scip_errors():
            self._model = model = Model()
            with closing(Guard(model, (self._run.options.seed or 0) + effort.attempt)) as guard:
                quick = effort.quick and len(self.program.cost) <= _SMALL
                self._limit(effort, quick)
                self._load(guard)
                if start is not None:
                    self._suggest(start)
                guard.watch(
                    lambda: None if self._go_on(self) else model.interruptSolve(), lps=not quick
                )
                model.setParam("limits/time", min(self._run.limits.seconds_left, model.infinity()))
                guard.optimize()
                return self._solution()

    def _limit(self, effort: Effort, quick: bool) -> None:
        model = self._model
        if quick:
            model.setPresolve(SCIP_PARAMSETTING.FAST)
            model.setHeuristics(SCIP_PARAMSETTING.FAST)
            model.setSeparating(SCIP_PARAMSETTING.OFF)
            model.setParams(_QUICK | ({"branching/mostinf/priority": 10**7} if effort.flat else {}))
        model.setParams(
            {"limits/absgap": effort.slack * self._scale, "limits/totalnodes": effort.nodes}
        )
        if effort.seconds < np.inf:
            model.setParam("limits/softtime", effort.seconds)

    @property
    def bound(self) -> float:
        return self._unscaled(self._model.getDualbound())

    @property
    def objective(self) -> float:
        return self._unscaled(self._model.getPrimalbound())

    @property
    def work(self) -> tuple[int, int]:
        """The nodes and the pivots so far."""
        return self._model.getNTotalNodes(), self._model.getNLPIterations()

    def best_point(self) -> Floats:
        model, program, best = self._model, self.program, self._model.getBestSol()
        point = np.array([model.getSolVal(best, each) for each in self._variables]) * program.unit
        point = np.where(program.integer, point.round(), point)
        return np.asarray(np.clip(point, program.lower, program.upper) + 0.0)

    def _unscaled(self, value: float) -> float:
        if self._model.isInfinity(abs(value)):
            return value * np.inf
        return value / self._scale + self.program.constant

    def _load(self, guard: Guard) -> None:
        model, program, unit = self._model, self.program, self.program.unit
        kinds, cost = (
            np.where(program.integer, "I", "C").tolist(),
            program.cost * unit * self._scale,
        )
        columns = kinds, (program.lower / unit).tolist(), (program.upper / unit).tolist()
        self._variables = variables = [
            model.addVar("", kind, finite(lower), finite(upper), each)
            for kind, lower, upper, each in zip(*columns, cost.tolist(), strict=True)
        ]
        add_rows(guard, variables, program)

    def _suggest(self, integers: Floats) -> None:
        model, solution = self._model, self._model.createPartialSol()
        for j, value in zip(np.flatnonzero(self.program.integer), integers, strict=True):
            model.setSolVal(solution, self._variables[j], value)
        model.setParam("heuristics/completesol/maxunknownrate", 1.0)
        model.addSol(solution)

    def _solution(self) -> Solution:
        status = self._model.getStatus()
        if status in ("unbounded", "inforunbd"):
            return Solution(None, np.inf, -np.inf, True, unbounded=True)
        if status == "unknown":
            raise ScipError(f"SCIP ended as {status}")
        point = self.best_point() if self._model.getNSols() else None
        objective = (
            np.inf if point is None else float(self.program.cost @ point + self.program.constant)
        )
        bound = objective if status in ("optimal", "infeasible") else min(self.bound, objective)
        return Solution(point, objective, bound, status in ("optimal", "infeasible", "gaplimit"))


def add_rows(guard: Guard, variables: list[Any], program: Program) -> None:
    rest, big, low, high = _scaled(program)
    limits = open_limits(big, low, high, program.lower, program.upper)
    idle = (np.diff(rest.indptr) == 0) & (limits[0] <= 0) & (limits[1] >= 0)
    for r in np.flatnonzero(~idle & ((limits[0] > -np.inf) | (limits[1] < np.inf))).tolist():
        part = slice(rest.indptr[r], rest.indptr[r + 1])
        row = linear(variables, rest.indices[part], rest.data[part], limits[0][r], limits[1][r])
        guard.model.addCons(row, "row")
    if len(at := np.flatnonzero(np.diff(big.indptr))):
        SwitchedRows(guard, variables, big[at], rest[at], low[at], high[at])


def _scaled(program: Program) -> tuple[csr_array, csr_array, Floats, Floats]:
    """The rows in SCIP's units. One whose entries are all small, or all large, is scaled."""
    rest, big, count = program.matrix.copy(), program.big.copy(), len(program.low)
    rest.data *= program.unit[rest.indices]
    row, most, least = (
        np.repeat(np.arange(count), np.diff(rest.indptr)),
        np.zeros(count),
        np.full(count, np.inf),
    )
    np.maximum.at(most, row, np.abs(rest.data))
    np.minimum.at(least, row, np.abs(rest.data))
    size = np.where(least > _USUAL, least / _USUAL, np.minimum(most, 1.0))
    size = np.exp2(np.round(np.log2(np.where(most > RESIDUE, size, 1.0))))
    rest.data /= size[row]
    big.data /= np.repeat(size, np.diff(big.indptr))
    return rest, big, program.low / size, program.high / size


def solve_each(count: int, solve: Callable[[int], None], run: Run) -> None:
    """All ranks: do numbered solves on the threads until a stop. An error of SCIP's reaches all."""
    errors: list[ScipError] = []

    def task(_: int, number: int) -> None:
        try:
            if not (errors or run.limits.poll()):
                solve(number)
        except ScipError as error:
            errors.append(error)
        except BaseException:
            run.limits.stop(Status.INTERRUPTED)  # or the other threads would do all that is left
            raise

    run.threads.run(count, task, Watch(run.limits.poll))
    if run.team.max(len(errors)):
        raise errors[0] if errors else ScipError("SCIP failed on another rank")
