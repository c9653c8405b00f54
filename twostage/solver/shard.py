"""This process's scenarios at rest, and the threaded passes over them."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..checks.optimum import Totals
from ..kernels.passes import Worker
from ..parallel.threads import Threads, split
from ..support.types import Bytes, Flags, Floats, Ints
from .codes import Mode, Outcome, Side
from .control import Control
from .form import Form
from .storage import new_store, shared_slots

#: A local solve costs about this many scans of its block.
_SOLVE_COST = 4
#: Large blocks keep their edge weights between solves, up to this many in all.
_MOST_WEIGHTS = 2**26
#: Costing a plan takes about this many passes of local solves, and this many times the setup.
_PLAN_COST, _PLAN_SETUP = 3.0, 2.0
#: Starting from the plan's own bases, a scenario costs about as much as this many pivots.
_PIVOTS_IF_KEPT = 100
#: A pass over fewer scenarios is timed mostly by its overhead.
_TELLING = 100


@dataclass
class Settings:
    """How the kernels treat the blocks in the next pass."""

    primal_tolerance: float
    dual_tolerance: float
    mode: Mode = Mode.TRUE_DATA
    cost_factor: float = 1.0  #: 0 asks for feasibility alone
    price_all: bool = False  #: scenarios of probability 0 keep their costs
    start_only: bool = False  #: stop at a feasible basis of (8)
    keep: bool = True  #: a local solve leaves its factors in the store
    near_miss: float = 0.0  #: the easing of the rows that a conflict within the tolerance needs


@dataclass(frozen=True, eq=False)
class Sample:
    """Some of this process's scenarios, in order, and the positive weights that they have."""

    ids: Ints
    weights: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: slice | Ints | Flags) -> Sample:
        return Sample(self.ids[index], self.weights[index])

    @classmethod
    def unweighted(cls, ids: Ints) -> Sample:
        return cls(np.ascontiguousarray(ids, dtype=np.int64), np.ones(len(ids)))


@dataclass(frozen=True, eq=False)
class Pinned:
    """The scaled duals of the scenarios that own a column of X. Their bases do not give them."""

    ids: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    duals: Floats = field(default_factory=lambda: np.zeros((0, 1)))


@dataclass(frozen=True, eq=False)
class Point:
    """x in both scales. The kernels hold views of these arrays."""

    scaled: Floats
    original: Floats


@dataclass(frozen=True, eq=False)
class Pass:
    """Each scenario's outcome, and each task's sums."""

    outcomes: Bytes
    totals: Floats

    def where(self, outcome: Outcome) -> Ints:
        return np.flatnonzero(self.outcomes == int(outcome))


class _Task(NamedTuple):
    """A thread's part of a pass: its scenarios, their weights and outcomes, and its sums."""

    part: slice
    arrays: tuple[Ints, Floats, Bytes, Floats]


class Shard:
    """The scenarios' random values and statuses. A pass ends with all ranks agreeing to go on.

    `coupled` is how many scenarios of all ranks may come to take part in coupled pivots.
    """

    def __init__(
        self,
        form: Form,
        values: Floats,
        probability: Floats,
        control: Control,
        threads: Threads,
        coupled: int = 0,
    ) -> None:
        k = len(values)
        self.form, self.control, self.threads = form, control, threads
        self.values = values if values.shape[1] else np.zeros((k, 1))
        self.probability = probability
        self.status = np.zeros((k, form.width), dtype=np.int8)
        self.known = np.zeros(k, dtype=np.int8)
        size = 0 if form.fold is None else form.scaled.n0 + len(form.fold.kept)
        self.edge_weights = np.zeros((size and min(k, _MOST_WEIGHTS // size), size + 1), np.float32)
        tolerance = control.options.working_tolerance
        self.settings = Settings(tolerance, tolerance)
        self.x = Point(np.zeros(form.n), np.zeros(form.n))
        self.most_references = shared_slots(form, k)
        self.store = new_store(form, k, coupled, control.team)
        self._workers: list[Worker] = []
        slack_basis = np.full(form.width, Side.LOWER, dtype=np.int8)
        slack_basis[form.scaled.n0 :] = Side.BASIC
        self.start_from(slack_basis[np.newaxis])

    def move_to(self, x: Floats) -> None:
        """Set the scaled x for the passes that follow."""
        self.x.scaled[:] = x
        self.x.original[:] = x * self.form.x_unit

    def start_from(
        self, status: Bytes, slope: Floats | None = None, offset: Floats | None = None
    ) -> None:
        """Set the references. A new scenario takes that of highest `values @ slope + offset`."""
        self._references = (
            np.array(status),
            np.zeros((0, 1)) if slope is None else np.ascontiguousarray(slope),
            np.zeros(1) if offset is None else offset,
        )
        for worker in self._workers:
            worker.set_references(*self._references)

    def copy_bases(self, source: Ints, target: Ints) -> None:
        """Start scenarios from the bases and edge weights of others."""
        self.status[target], self.known[target] = self.status[source], True
        weighted = np.maximum(source, target) < len(self.edge_weights)
        self.edge_weights[target[weighted]] = self.edge_weights[source[weighted]]

    def solve(self, sample: Sample) -> Pass:
        """Solve each scenario on its own at x."""
        with self._solving(len(sample)):
            result = self._run(sample, self.form.n + 1, self._solve_cost, _solve)
        return self._agreed(result)

    def cut(
        self, sample: Sample, group: Ints, groups: int, *, kept: bool = False
    ) -> tuple[Pass, Floats]:
        """`solve`, with totals for each group, and each group's deepest feasibility cut.

        `group` numbers the scenarios' groups, and never falls. `kept` says that the caller keeps
        the bases of its best plan.
        """
        totals, conflicts = np.zeros((2, groups, self.form.n + 1))
        first = np.searchsorted(group, np.arange(groups + 1))
        each = self._solve_cost * self.form.scaled.work * len(sample) // max(groups, 1)
        parts = [slice(first[part.start], first[part.stop]) for part in split(groups, each)]

        def cut(worker: Worker, task: _Task) -> None:
            worker.cut(*task.arrays[:3], group[task.part], totals, conflicts)

        with self._solving(len(sample), kept):
            outcomes = self._run_parts(sample, parts, 0, cut).outcomes
        return self._agreed(Pass(outcomes, totals)), conflicts

    @contextmanager
    def _solving(self, count: int, kept: bool = False) -> Iterator[None]:
        """Time local solves, which tell what costing a plan after a stop would take."""
        control, started, before = self.control, time.perf_counter(), self.control.pivots
        with control.timing("local"):
            yield
        k = control.total_scenarios / control.team.size
        if count >= min(k, _TELLING) and count and control.reason is None:
            fixed = _PLAN_SETUP * control.first_setup
            seconds = _PLAN_COST * (time.perf_counter() - started) * k / count
            if kept:
                pivots = (control.pivots - before) / count
                seconds /= _PLAN_COST * (1 + pivots / _PIVOTS_IF_KEPT)
            control.expect_costing(fixed + seconds, again=count >= k)

    @property
    def _solve_cost(self) -> int:
        return _SOLVE_COST if self.form.fold is None else 10 * _SOLVE_COST

    def scan(self, sample: Sample) -> Pass:
        """Price each scenario at x. INFEASIBLE marks the violators."""
        with self.control.timing("scan"):
            result = self._run(sample, self.form.n + 1, 1, _scan)
        return self._agreed(result)

    def screen(self, sample: Sample) -> Pass:
        """A scan without the sums, which are most of its cost."""
        with self.control.timing("scan"):
            result = self._run(sample, 0, 1, _screen)
        return self._agreed(result)

    def check(
        self,
        sample: Sample,
        pinned: Pinned,
        costs: Floats | None = None,
        solutions: tuple[Floats, Floats] | None = None,
        *,
        tentative: bool = False,
    ) -> Pass:
        """Check each scenario against the original data, and fill the arrays that are given.

        In a `tentative` check, a task gives up at its first violator and marks the rest TROUBLE.
        """
        tolerance = self.control.options.tolerance

        def check(worker: Worker, task: _Task) -> None:
            y, duals = (None, None) if solutions is None else (out[task.part] for out in solutions)
            own_costs = None if costs is None else costs[task.part]
            worker.check(
                *task.arrays, pinned.ids, pinned.duals, tolerance, tentative, own_costs, y, duals
            )

        with self.control.timing("check"):
            result = self._run(sample, Totals.width(self.form.n), 2, check)
        return self._agreed(result)

    def certify(self, ids: Ints, rays: Floats | None = None) -> Pass:
        """Solve the scenarios again; INFEASIBLE and UNBOUNDED are then proved, else TROUBLE."""
        self.store.forget()

        def certify(worker: Worker, task: _Task) -> None:
            ids, _, outcomes, _ = task.arrays
            own_rays = None if rays is None else rays[task.part]
            worker.certify(ids, outcomes, self.control.options.tolerance, own_rays)

        with self.control.timing("check"):
            result = self._run(Sample.unweighted(ids), 1, _SOLVE_COST, certify)
        return self._agreed(result)

    def linearise(self, *passes: Pass) -> tuple[Floats, float]:
        """c - Σ pᵢT'wᵢ and the objective at x, from all ranks' solves or scans of a sample."""
        cost = self.settings.cost_factor * self.form.first.cost
        with self.control.timing("exchange"):
            sums = self.control.team.sum(sum(done.totals.sum(axis=0) for done in passes))
        return cost - sums[:-1], float((cost * self.x.scaled).sum() + sums[-1])

    def _agreed(self, result: Pass) -> Pass:
        self.control.agree(unfinished=len(result.where(Outcome.STOPPED)) > 0)
        return result

    def _run(
        self, sample: Sample, sums: int, cost: int, kernel: Callable[[Worker, _Task], None]
    ) -> Pass:
        parts = split(len(sample), cost * self.form.scaled.work)
        return self._run_parts(sample, parts, sums, kernel)

    def _run_parts(
        self, sample: Sample, parts: list[slice], sums: int, kernel: Callable[[Worker, _Task], None]
    ) -> Pass:
        outcomes = np.full(len(sample), int(Outcome.STOPPED), dtype=np.int8)
        totals = np.zeros((len(parts), sums + 8))  # the padding keeps threads off one cache line
        workers = self._ready(self.threads.needed(len(parts)))
        control, before = self.control, self.control.pivots
        allowed = control.pivots_left // control.team.size

        def run(thread: int, task: int, part: slice, pivots: int) -> None:
            worker = workers[thread]
            worker.watch.pivot_limit = worker.watch.pivots + pivots
            if control.reason is None:
                arrays = sample.ids[part], sample.weights[part], outcomes[part], totals[task]
                kernel(worker, _Task(part, arrays))

        # Each task has an equal share of a pivot limit, so that threads cannot change the result.
        self.threads.run(
            len(parts), lambda t, task: run(t, task, parts[task], allowed // len(parts))
        )
        for task, part in enumerate(parts):
            if (
                part.stop > part.start
                and int(outcomes[part.stop - 1]) == Outcome.STOPPED
                and control.reason is None
            ):
                rest = part.start + int(np.argmax(outcomes[part] == Outcome.STOPPED))
                run(0, task, slice(rest, part.stop), allowed - (control.pivots - before))
        control.stats.local_pivots += control.pivots - before
        for worker in workers:
            control.stats.block_visits += worker.visits
            worker.visits = 0
        return Pass(outcomes, totals[:, :sums])

    def _ready(self, count: int) -> list[Worker]:
        while len(self._workers) < count:
            remembered = 1 << (self.most_references.bit_length() - 1)
            watch = self.control.new_watch()
            worker = Worker(self.form, self, self.x, watch, remembered, self.most_references)
            worker.set_references(*self._references)
            self._workers.append(worker)
        size = float(np.abs(self.x.scaled).max(initial=0))
        for worker in self._workers[:count]:
            worker.configure(self.settings, size)
        return self._workers[:count]


def _solve(worker: Worker, task: _Task) -> None:
    worker.solve(*task.arrays)


def _scan(worker: Worker, task: _Task) -> None:
    worker.scan(*task.arrays)


def _screen(worker: Worker, task: _Task) -> None:
    ids, _, outcomes, _ = task.arrays
    worker.screen(ids, outcomes)
