"""This process's scenarios at rest, and the threaded passes over them."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...basis import Basis
from ...checks.optimum import Totals
from ...kernels.passes import Worker
from ...parallel.threads import split
from ...support.types import Bytes, Flags, Floats, Ints
from ..run import Run
from .codes import Mode, Outcome, Side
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


@dataclass(frozen=True)
class Settings:
    """How the kernels treat the blocks in a pass."""

    primal_tolerance: float
    dual_tolerance: float
    mode: Mode = Mode.TRUE_DATA
    cost_factor: float = 1.0  #: 0 asks for feasibility alone
    price_all: bool = False  #: scenarios of probability 0 keep their costs
    start_only: bool = False  #: stop at a feasible basis of (8)
    keep: bool = True  #: a local solve leaves its factors in the store

    @classmethod
    def of(cls, run: Run, *, cost_factor: float = 1.0, price_all: bool = False) -> Settings:
        tolerance = run.options.working_tolerance
        return cls(tolerance, tolerance, cost_factor=cost_factor, price_all=price_all)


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
    """The present pass's x in both scales. The kernels hold views of these arrays."""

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

    `coupled` is how many scenarios of all ranks may come to take part in coupled pivots. A pass
    takes a scaled x, and the shard's `settings` unless it is given others.
    """

    def __init__(
        self,
        form: Form,
        values: Floats,
        probability: Floats,
        run: Run,
        coupled: int = 0,
        settings: Settings | None = None,
    ) -> None:
        k = len(values)
        self.form, self.run, self.settings = form, run, settings or Settings.of(run)
        self.values = values if values.shape[1] else np.zeros((k, 1))
        self.probability = probability
        self.status = np.zeros((k, form.width), dtype=np.int8)
        self.known = np.zeros(k, dtype=np.int8)
        size = 0 if form.fold is None else form.scaled.n0 + len(form.fold.kept)
        self.edge_weights = np.zeros((size and min(k, _MOST_WEIGHTS // size), size + 1), np.float32)
        self.x = Point(np.zeros(form.n), np.zeros(form.n))
        self.most_references = shared_slots(form, k)
        self.store = new_store(form, k, coupled, run.team)
        self._setup_seconds = run.stats.seconds.get("setup", 0.0)
        self._workers: list[Worker] = []
        slack_basis = np.full(form.width, Side.LOWER, dtype=np.int8)
        slack_basis[form.scaled.n0 :] = Side.BASIC
        self.start_from(slack_basis[np.newaxis])

    @property
    def work(self) -> int:
        """Of the local solves of large blocks so far. It is the same for any number of threads."""
        return sum(worker.work for worker in self._workers)

    def set_bases(self, ids: Ints | slice, status: Bytes, known: Bytes | bool = True) -> None:
        """Give scenarios these statuses. Those of rows that they lack stay basic."""
        self.status[ids, status.shape[1] :] = Side.BASIC
        self.status[ids, : status.shape[1]], self.known[ids] = status, known

    def forget_bases(self) -> None:
        """Have every scenario start from a reference again."""
        self.known[:] = False

    def basis(self, x: Floats, radius: Floats, *, copy: bool = False) -> Basis:
        """The statuses, with a scaled x and radius. Unless copied, later passes change them."""
        form, layout, unit = self.form, self.form.scaled, self.form.x_unit
        status, known = (each.copy() if copy else each.view() for each in (self.status, self.known))
        status.flags.writeable = known.flags.writeable = False  # a result computes y from them
        shape = form.n, len(form.first.lower) - form.n, layout.n0, layout.m0
        return Basis(shape, x * unit, radius * unit, status, known)

    def offer_plan(self, x: Floats, objective: float) -> None:
        """All ranks have just solved all their scenarios at x, and found each feasible."""
        form, best = self.form, self.run.best
        objective = form.user_objective(objective)
        if best.plan is None or form.sign * objective < form.sign * best.plan.objective:
            bases = None if form.fold is None else self.basis(x, 0 * x, copy=True)
            best.offer_plan(x * form.x_unit, objective, bases)
        self.run.stop_at_gap()

    def offer_bound(self, objective: float) -> None:
        """The scaled objective of a dual solution that owes nothing to a box."""
        self.run.best.offer_bound(self.form.user_objective(objective), self.form.objective_unit)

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

    def solve(self, sample: Sample, x: Floats, settings: Settings | None = None) -> Pass:
        """Solve each scenario on its own."""
        with self._solving(len(sample)):
            parts = self._split(sample, self._solve_cost)
            result = self._run(sample, parts, x, settings, self.form.n + 1, _solve)
        return self._agreed(result)

    def cut(self, sample: Sample, x: Floats, group: Ints, groups: int) -> tuple[Pass, Floats]:
        """`solve`, with totals for each group, and each group's deepest feasibility cut.

        `group` numbers the scenarios' groups, and never falls.
        """
        totals, conflicts = np.zeros((2, groups, self.form.n + 1))
        first = np.searchsorted(group, np.arange(groups + 1))
        each = self._solve_cost * self.form.scaled.work * len(sample) // max(groups, 1)
        parts = [slice(first[part.start], first[part.stop]) for part in split(groups, each)]

        def cut(worker: Worker, task: _Task) -> None:
            worker.cut(*task.arrays[:3], group[task.part], totals, conflicts)

        with self._solving(len(sample)):
            outcomes = self._run(sample, parts, x, None, 0, cut).outcomes
        return self._agreed(Pass(outcomes, totals)), conflicts

    @contextmanager
    def _solving(self, count: int) -> Iterator[None]:
        """Time local solves, which tell what costing a plan after a stop would take."""
        limits, started, before = self.run.limits, time.perf_counter(), self.run.limits.pivots
        with self.run.progress.timing("local"):
            yield
        k = self.run.scenarios / self.run.team.size
        if count >= min(k, _TELLING) and count and limits.reason is None:
            seconds = _PLAN_COST * (time.perf_counter() - started) * k / count
            if self.form.fold is not None and count == len(self.known):  # a plan keeps its bases
                seconds /= _PLAN_COST * (1 + (limits.pivots - before) / count / _PIVOTS_IF_KEPT)
            limits.expect_costing(_PLAN_SETUP * self._setup_seconds + seconds, again=count >= k)

    @property
    def _solve_cost(self) -> int:
        return _SOLVE_COST if self.form.fold is None else 10 * _SOLVE_COST

    def scan(
        self, sample: Sample, x: Floats, settings: Settings | None = None, *, sums: bool = True
    ) -> Pass:
        """Price each scenario. INFEASIBLE marks the violators. The `sums` are most of the cost."""
        width, kernel = (self.form.n + 1, _scan) if sums else (0, _scan_without_sums)
        with self.run.progress.timing("scan"):
            result = self._run(sample, self._split(sample, 1), x, settings, width, kernel)
        return self._agreed(result)

    def check(
        self,
        sample: Sample,
        x: Floats,
        settings: Settings | None = None,
        *,
        pinned: Pinned | None = None,
        costs: Floats | None = None,
        solutions: tuple[Floats, Floats] | None = None,
        tentative: bool = False,
    ) -> Pass:
        """Check each scenario against the original data, and fill the arrays that are given.

        In a `tentative` check, a task gives up at its first violator and marks the rest TROUBLE.
        """
        tolerance, pins = self.run.options.tolerance, pinned or Pinned()

        def check(worker: Worker, task: _Task) -> None:
            y, duals = (None, None) if solutions is None else (out[task.part] for out in solutions)
            own_costs = None if costs is None else costs[task.part]
            worker.check(
                *task.arrays, pins.ids, pins.duals, tolerance, tentative, own_costs, y, duals
            )

        with self.run.progress.timing("check"):
            parts, width = self._split(sample, 2), Totals.width(self.form.n)
            result = self._run(sample, parts, x, settings, width, check)
        return self._agreed(result)

    def certify(
        self, ids: Ints, x: Floats, settings: Settings | None = None, rays: Floats | None = None
    ) -> Pass:
        """Solve the scenarios again; INFEASIBLE and UNBOUNDED are then proved, else TROUBLE."""
        self.store.forget()
        sample = Sample.unweighted(ids)

        def certify(worker: Worker, task: _Task) -> None:
            ids, _, outcomes, _ = task.arrays
            own_rays = None if rays is None else rays[task.part]
            worker.certify(ids, outcomes, self.run.options.tolerance, own_rays)

        with self.run.progress.timing("check"):
            result = self._run(sample, self._split(sample, _SOLVE_COST), x, settings, 1, certify)
        return self._agreed(result)

    def linearise(self, x: Floats, *passes: Pass) -> tuple[Floats, float]:
        """c - Σ pᵢT'wᵢ and the objective, from all ranks' solves or scans of a sample at x."""
        cost = self.settings.cost_factor * self.form.first.cost
        with self.run.progress.timing("exchange"):
            sums = self.run.team.sum(sum(done.totals.sum(axis=0) for done in passes))
        return cost - sums[:-1], float((cost * x).sum() + sums[-1])

    def _agreed(self, result: Pass) -> Pass:
        self.run.limits.agree(unfinished=len(result.where(Outcome.STOPPED)) > 0)
        return result

    def _split(self, sample: Sample, visits: int) -> list[slice]:
        return split(len(sample), visits * self.form.scaled.work)

    def _run(
        self,
        sample: Sample,
        parts: list[slice],
        x: Floats,
        settings: Settings | None,
        sums: int,
        kernel: Callable[[Worker, _Task], None],
    ) -> Pass:
        outcomes = np.full(len(sample), int(Outcome.STOPPED), dtype=np.int8)
        totals = np.zeros((len(parts), sums + 8))  # the padding keeps threads off one cache line
        threads, limits, stats = self.run.threads, self.run.limits, self.run.stats
        workers = self._ready(threads.needed(len(parts)), x, settings or self.settings)
        before, allowed = limits.pivots, limits.pivots_left // limits.team.size

        def run(thread: int, task: int, part: slice, pivots: int) -> None:
            worker = workers[thread]
            worker.watch.pivot_limit = worker.watch.pivots + pivots
            if limits.reason is None:
                arrays = sample.ids[part], sample.weights[part], outcomes[part], totals[task]
                kernel(worker, _Task(part, arrays))

        # Each task has an equal share of a pivot limit, so that threads cannot change the result.
        threads.run(len(parts), lambda t, task: run(t, task, parts[task], allowed // len(parts)))
        for task, part in enumerate(parts):
            if (
                part.stop > part.start
                and int(outcomes[part.stop - 1]) == Outcome.STOPPED
                and limits.reason is None
            ):
                rest = part.start + int(np.argmax(outcomes[part] == Outcome.STOPPED))
                run(0, task, slice(rest, part.stop), allowed - (limits.pivots - before))
        stats.local_pivots += limits.pivots - before
        for worker in workers:
            stats.block_visits += worker.visits
            worker.visits = 0
        return Pass(outcomes, totals[:, :sums])

    def _ready(self, count: int, x: Floats, settings: Settings) -> list[Worker]:
        while len(self._workers) < count:
            remembered = 1 << (self.most_references.bit_length() - 1)
            watch = self.run.limits.new_watch()
            worker = Worker(self.form, self, self.x, watch, remembered, self.most_references)
            worker.set_references(*self._references)
            self._workers.append(worker)
        self.x.scaled[:], self.x.original[:] = x, x * self.form.x_unit
        size = float(np.abs(x).max(initial=0))
        for worker in self._workers[:count]:
            worker.configure(settings, size)
        return self._workers[:count]


def _solve(worker: Worker, task: _Task) -> None:
    worker.solve(*task.arrays)


def _scan(worker: Worker, task: _Task) -> None:
    worker.scan(*task.arrays)


def _scan_without_sums(worker: Worker, task: _Task) -> None:
    ids, _, outcomes, _ = task.arrays
    worker.screen(ids, outcomes)
