"""This process's scenarios at rest, and the threaded passes over them."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...basis import Basis
from ...checks.optimum import Totals
from ...kernels.assignment import Assignment
from ...kernels.layout import with_a_column
from ...kernels.passes import Worker
from ...kernels.watch import Watch
from ...parallel.threads import count_tasks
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
#: With more work in a block, clearing a worker's arrays takes long enough for threads to share.
_ROOMY = 1e5
_STOPPED = int(Outcome.STOPPED)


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
        if not isinstance(index, slice) and index.dtype == bool:
            index = np.flatnonzero(index)  # which is quicker to take by, twice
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
        return np.nonzero(self.outcomes == int(outcome))[0]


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
        self.values = with_a_column(values)
        self.probability = probability
        self.status = np.zeros((k, form.width), dtype=np.int8)
        self.known = np.zeros(k, dtype=np.int8)
        self.x = Point(np.zeros(form.n), np.zeros(form.n))
        self.most_references = shared_slots(form, k)
        self.store = new_store(form, k, coupled, run.team)
        self._setup_seconds = run.stats.seconds.get("setup", 0.0)
        self._workers: list[Worker] = []
        slack_basis = np.full(form.width, Side.LOWER, dtype=np.int8)
        slack_basis[form.scaled.n0 :] = Side.BASIC
        self.start_from(slack_basis[np.newaxis])

    @cached_property
    def edge_weights(self) -> NDArray[np.float32]:
        form, k = self.form, len(self.known)
        size = 0 if form.fold is None else form.scaled.n0 + len(form.fold.kept)
        return np.zeros((size and min(k, _MOST_WEIGHTS // size), size + 1), np.float32)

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
            result = self._run("solve", sample, x, settings, self._solve_cost, self.form.n + 1)
        return self._agreed(result)

    def cut(self, sample: Sample, x: Floats, group: Ints, groups: int) -> tuple[Pass, Floats]:
        """`solve`, with totals for each group, and each group's deepest feasibility cut.

        `group` numbers the scenarios' groups, and never falls.
        """
        totals, conflicts = np.zeros((2, groups, self.form.n + 1))
        outcomes, starts = _unreached(sample), np.searchsorted(group, np.arange(groups + 1))
        arrays = sample.ids, sample.weights, outcomes, totals
        job = Assignment("cut", *arrays, starts=starts, conflicts=conflicts)
        each = self._solve_cost * self.form.scaled.work * len(sample) // max(groups, 1)
        with self._solving(len(sample)):
            self._deal(job, outcomes, groups, count_tasks(groups, each), x, self.settings)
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

    def scan(self, sample: Sample, x: Floats, settings: Settings | None = None) -> Pass:
        """Price each scenario, and sum as `solve` does. INFEASIBLE marks the violators."""
        with self.run.progress.timing("scan"):
            result = self._run("scan", sample, x, settings, 1, self.form.n + 1)
        return self._agreed(result)

    def screen(self, sample: Sample, x: Floats, settings: Settings, spared: Flags) -> Pass:
        """A scan without sums, in which violators take their ties. It passes over the `spared`."""
        with self.run.progress.timing("scan"):
            result = self._run("screen", sample, x, settings, 1, 0, spared=spared.view(np.int8))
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
        pins, (y, duals) = pinned or Pinned(), solutions or (None, None)
        details = {"pinned": pins.ids, "pinned_duals": pins.duals, "tentative": tentative}
        details |= {"costs": costs, "y": y, "duals": duals}
        with self.run.progress.timing("check"):
            width = Totals.width(self.form.n)
            result = self._run("check", sample, x, settings, 2, width, **details)
        return self._agreed(result)

    def certify(
        self, ids: Ints, x: Floats, settings: Settings | None = None, rays: Floats | None = None
    ) -> Pass:
        """Solve the scenarios again; INFEASIBLE and UNBOUNDED are then proved, else TROUBLE."""
        self.store.forget()
        with self.run.progress.timing("check"):
            result = self._run(
                "certify", Sample.unweighted(ids), x, settings, _SOLVE_COST, 1, y=rays
            )
        return self._agreed(result)

    def linearise(self, x: Floats, *passes: Pass) -> tuple[Floats, float]:
        """c - Σ pᵢT'wᵢ and the objective, from all ranks' solves or scans of a sample at x."""
        cost = self.settings.cost_factor * self.form.first.cost
        with self.run.progress.timing("exchange"):
            sums = self.run.team.sum(sum(done.totals.sum(axis=0) for done in passes))
        return cost - sums[:-1], float((cost * x).sum() + sums[-1])

    def _agreed(self, result: Pass) -> Pass:
        self.run.limits.agree(unfinished=_STOPPED in result.outcomes)
        return result

    def _run(
        self,
        kind: str,
        sample: Sample,
        x: Floats,
        settings: Settings | None,
        visits: int,
        sums: int,
        **details: Any,
    ) -> Pass:
        """A pass that costs about so many `visits` to each scenario, with `sums` for each task."""
        tasks = count_tasks(len(sample), visits * self.form.scaled.work)
        # The padding keeps threads off one cache line.
        outcomes, totals = _unreached(sample), np.zeros((tasks, sums + 8))
        arrays = sample.ids, sample.weights, outcomes, totals
        job = Assignment(kind, *arrays, tolerance=self.run.options.tolerance, **details)
        self._deal(job, outcomes, len(sample), tasks, x, settings or self.settings)
        return Pass(outcomes, totals[:, :sums])

    def _deal(
        self,
        job: Assignment,
        outcomes: Bytes,
        count: int,
        tasks: int,
        x: Floats,
        settings: Settings,
    ) -> None:
        threads, limits, stats = self.run.threads, self.run.limits, self.run.stats
        workers = self._ready(threads.needed(tasks), x, settings, solving=job.solves)
        before, allowed = limits.pivots, limits.pivots_left // limits.team.size
        # Each task has an equal share of a pivot limit, so that threads cannot change the result.
        job.pivots = allowed // tasks
        if limits.reason is None:
            threads.crew(workers, workers[0].watch).run(job, count, tasks)
        for task in range(tasks if _STOPPED in outcomes else 0):
            job.pivots = allowed - (limits.pivots - before)
            if limits.reason is None:
                workers[0].resume(job, task, count * task // tasks, count * (task + 1) // tasks)
        stats.local_pivots += limits.pivots - before
        for worker in workers:
            stats.block_visits += worker.visits
            worker.visits = 0

    def _add_workers(self, count: int) -> None:
        form, run, new = self.form, self.run, dict[int, Worker]()
        remembered = 1 << (self.most_references.bit_length() - 1)
        watches = [run.limits.new_watch() for _ in range(count)]

        def build(_: int, at: int) -> None:
            new[at] = Worker(form, self, self.x, watches[at], remembered, self.most_references)
            new[at].set_references(*self._references)

        if form.scaled.work > _ROOMY:
            run.threads.run(count, build, Watch(run.limits.poll))
        else:
            for at in range(count):
                build(0, at)
        self._workers += [new[at] for at in range(count)]

    def _ready(self, count: int, x: Floats, settings: Settings, *, solving: bool) -> list[Worker]:
        if len(self._workers) < count:
            self._add_workers(count - len(self._workers))
        if solving and self.form.fold is not None:
            for worker in self._workers[:count]:
                worker.expect_large(self.form.fold, self.edge_weights)
        self.x.scaled[:], self.x.original[:] = x, x * self.form.x_unit
        size = float(np.abs(x).max(initial=0))
        for worker in self._workers[:count]:
            worker.configure(settings, size)
        return self._workers[:count]


def _unreached(sample: Sample) -> Bytes:
    return np.full(len(sample), _STOPPED, dtype=np.int8)
