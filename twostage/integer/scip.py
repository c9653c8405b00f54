"""SCIP behind a guard: exceptions cross its C code unchanged, and its own become `ScipError`."""

from __future__ import annotations

import signal
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, Conshdlr, Eventhdlr, Expr, ExprCons
from pyscipopt.scip import Term

from ..errors import NumericalError
from ..support.types import Floats

FEASIBILITY = 1e-7
_SIGNALS = signal.valid_signals()
#: Reductions that take the rows in sight for all there are.
HIDDEN_ROWS = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "presolving/maxrestarts": 0,
    "presolving/donotmultaggr": True,
    "presolving/donotaggr": True,
    "estimation/restarts/restartpolicy": "n",
}


class ScipError(NumericalError):
    """SCIP gave up."""


class Rows(Protocol):
    """Rows that SCIP cannot see. Each answer is a `SCIP_RESULT`."""

    def check(self, solution: Any) -> Any: ...
    def separate(self) -> Any: ...
    def enforce(self, solved: bool) -> Any: ...


@contextmanager
def scip_errors() -> Iterator[None]:
    """PySCIPOpt has no exception class, so its own are told from the caller's by their origin."""
    try:
        yield
    except Exception as error:
        origin = traceback.extract_tb(error.__traceback__)[-1].filename
        if isinstance(error, MemoryError) or "pyscipopt" not in origin:
            raise
        raise ScipError(str(error)) from None


def linear(variables: Sequence[Any], at: Any, value: Floats, low: float, high: float) -> Any:
    """A row that SCIP takes as a constraint."""
    terms = {Term(variables[j]): a for j, a in zip(at.tolist(), value.tolist(), strict=True)}
    return ExprCons(Expr(terms), finite(low), finite(high))


def finite(limit: float) -> float | None:
    return float(limit) if abs(limit) < np.inf else None


class Guard:
    """Runs one model. An exception in a callback or a signal handler ends the run and is raised."""

    def __init__(self, model: Any, seed: int | None) -> None:
        self.model, self._priority = model, -8_000_000  # after all of SCIP's own rows
        self._error: BaseException | None = None
        self._catching = False
        model.hideOutput()
        model.setParams({"misc/catchctrlc": False, "numerics/feastol": FEASIBILITY})
        model.setParams({"lp/threads": 1, "randomization/randomseedshift": (seed or 0) % 2**31})
        model.setParam("separating/knapsackcover/freq", -1)  # it can crash SCIP 10.0

    def include(self, rows: Rows, both_ways: Sequence[Any], from_below: Sequence[Any]) -> None:
        """Have these rows enforced after those so far. They hold the variables as named."""
        self._priority = last = self._priority - 1
        self.model.setParams(HIDDEN_ROWS)
        handler, name = _Handler(self, rows, both_ways, from_below), f"rows{last}"
        self.model.includeConshdlr(
            handler, name, "", last, last, last, sepafreq=1, eagerfreq=-1, needscons=False
        )

    def watch(self, report: Callable[[], None], *, lps: bool = True) -> None:
        """Have `report` called after each node, and after each LP if those can take long."""
        events = SCIP_EVENTTYPE.NODESOLVED | (SCIP_EVENTTYPE.LPEVENT if lps else 0)
        self.model.includeEventhdlr(_Events(self, report, events), "watch", "")

    def optimize(self) -> None:
        with self._signals():
            self.model.optimizeNogil()

    def close(self) -> None:
        """Free the model now, while its callbacks still work. They tie it into a cycle."""
        with self._signals():
            self.model.free()

    def call(self, step: Callable[..., Any], *arguments: Any, otherwise: Any) -> dict[str, Any]:
        try:
            self._catching = True
            result = step(*arguments) if self._error is None else otherwise
            self._catching = False
        except BaseException as error:
            self._catching, self._error, result = False, error, otherwise
        if self._error is not None:
            self.model.interruptSolve()
        return {"result": result}

    @contextmanager
    def _signals(self) -> Iterator[None]:
        """A signal's handler runs as SCIP enters a callback, where an exception would be lost."""
        main = threading.current_thread() is threading.main_thread()
        handlers = {number: signal.getsignal(number) for number in _SIGNALS if main}
        ours = {n: partial(self._handle, own) for n, own in handlers.items() if callable(own)}
        try:
            for number, handler in ours.items():
                signal.signal(number, handler)
            yield
        finally:
            for number, handler in ours.items():
                if signal.getsignal(number) is handler:
                    signal.signal(number, handlers[number])
        if (error := self._error) is not None:
            self._error = None
            raise error

    def _handle(self, handler: Callable[..., Any], *arguments: Any) -> None:
        try:
            handler(*arguments)
        except BaseException as error:
            if self._catching:
                self._catching = False
                raise
            self._error = self._error or error


class _Handler(Conshdlr):  # type: ignore[misc]
    def __init__(self, guard: Guard, rows: Rows, *locked: Sequence[Any]) -> None:
        self.guard, self.rows, self.locked = guard, rows, locked

    def conscheck(self, _: Any, solution: Any, *__: Any) -> dict[str, Any]:
        return self.guard.call(self.rows.check, solution, otherwise=SCIP_RESULT.INFEASIBLE)

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return self.guard.call(self.rows.separate, otherwise=SCIP_RESULT.DIDNOTRUN)

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self.guard.call(self.rows.enforce, True, otherwise=SCIP_RESULT.CUTOFF)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self.guard.call(self.rows.enforce, False, otherwise=SCIP_RESULT.CUTOFF)

    def conslock(self, _: Any, kind: Any, down: int, up: int) -> None:
        model = self.guard.model
        for variables, locks in zip(self.locked, [(down + up,) * 2, (down, up)], strict=True):
            for variable in variables:
                model.addVarLocksType(model.getTransformedVar(variable), kind, *locks)


class _Events(Eventhdlr):  # type: ignore[misc]
    def __init__(self, guard: Guard, report: Callable[[], None], events: int) -> None:
        self.guard, self.report, self.events = guard, report, events

    def eventinit(self) -> None:
        self.model.catchEvent(self.events, self)

    def eventexec(self, _: Any) -> None:
        self.guard.call(self.report, otherwise=None)
