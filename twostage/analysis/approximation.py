"""Sample average approximation: a plan for a model too large to enumerate, and how good it is.

Three independent streams of scenarios are drawn: the replications, whose optima bound the true
optimum from the optimistic side; a screening sample that picks the plan; and the evaluation
sample, whose mean cost bounds it from the other side.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..model import Model
from ..parallel.mpi import team_of
from ..parallel.team import Team
from ..problem import Problem
from ..result import Status
from ..scenarios import sampling
from ..structure import sign_of
from ..support import limits
from ..support.display import Rows, Summarised, Summary, counted, percent, plan_group
from ..support.plain import by_name, json_number
from ..support.scalars import fraction, whole_number
from ..support.types import Floats
from .dealing import deal
from .intervals import Interval, mean_interval, moments
from .steps import Callback, Steps

METHODS = tuple(sampling.METHODS)

#: Chunks of a large evaluation sample, and batches of one by "lhs" or "sobol", at least. This many
#: make Student's interval nearly as narrow as the normal one.
CHUNKS = 32

#: A chunk holds at most this many scenarios and this many random values, which bounds the memory.
CHUNK_SCENARIOS = 2**16
CHUNK_VALUES = 2**23

#: A small sample has fewer chunks, of at least this size: each one starts its solves afresh.
SMALLEST_CHUNK = 1000

#: The screening sample is as large as a replication, but no smaller than this.
SMALLEST_SCREENING = 1000

#: Beyond these a run takes days on the smallest model, for digits that no model has.
MAX_REPLICATIONS = 1_000_000
MAX_EVALUATION_SAMPLES = 10**10

#: What is kept of one replication or chunk, besides a plan.
_JOB_BYTES = 300

#: Plans whose screening costs are this close tie, so that rounding does not choose between them.
_TIE = 1e-9

_REPLICATION, _SCREENING, _EVALUATION = 1, 2, 3


class Chunk(NamedTuple):
    """A part of the evaluation sample. Its groups are independent; a group's scenarios are not."""

    groups: int
    group_size: int

    @property
    def scenarios(self) -> int:
        return self.groups * self.group_size


@dataclass(frozen=True, eq=False, repr=False)
class SAAResult(Summarised):
    """A plan, and confidence intervals for the true optimum. See docs/decisions.md.

    The optimum lies between `lower_bound` and `upper_bound` in either sense. The plan's own value
    is the upper bound when minimising, and the lower bound when maximising.
    """

    x_names: tuple[str, ...]
    maximize: bool
    method: str
    confidence: float
    seed: int
    samples: int
    #: The optimum of each sampled problem, or with integers its proven bound; infinite for one
    #: that is infeasible or unbounded.
    replication_objectives: Floats = field(default_factory=lambda: np.zeros(0))
    #: Of the sampled problems: optimal if they gave a plan, else infeasible or unbounded.
    status: Status = Status.OPTIMAL
    message: str = ""  #: why an interval is infinite or missing, if one is
    x: Floats | None = None
    lower_bound: Interval | None = None
    upper_bound: Interval | None = None
    gap: Interval | None = None  #: how much worse than the optimum x is
    evaluation_samples: int = 0  #: as drawn, which is rounded up to whole pairs or batches
    infeasible_count: int = 0  #: evaluation scenarios in which x is infeasible

    @property
    def replications(self) -> int:
        """The number of sampled problems."""
        return len(self.replication_objectives)

    @property
    def success(self) -> bool:
        """Whether there is a plan, and it was feasible in every evaluation scenario."""
        return self.status is Status.OPTIMAL and self.infeasible_count == 0

    @property
    def decisions(self) -> dict[str, float] | None:
        """x by name."""
        return by_name(self.x_names, self.x)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data for JSON, with None for an infinite number."""
        intervals = {name: getattr(self, name) for name in ("lower_bound", "upper_bound", "gap")}
        plain = (
            "success", "message", "maximize", "method", "confidence", "seed", "samples",
            "replications", "evaluation_samples", "infeasible_count",
        )  # fmt: skip
        return {
            "status": str(self.status),
            **{name: getattr(self, name) for name in plain},
            **{name: interval and interval.to_dict() for name, interval in intervals.items()},
            "x": self.decisions,
            "replication_objectives": [json_number(v) for v in self.replication_objectives],
        }

    def summary(self) -> Summary:
        """What the printed forms hold."""
        title = (
            f"SAA ({'max' if self.maximize else 'min'}): {self.replications:,} replications of "
            f"{counted(self.samples, 'scenario')}, {self.method} sampling"
        )
        notes = [self.message] if self.message else []
        if self.x is None:
            return Summary(f"{title}: {self.status}", notes=notes)
        sources = ["sampled optima", f"the plan in {self.evaluation_samples:,} fresh scenarios"]
        below, above = sources[::-1] if self.maximize else sources
        rows: Rows = [
            (f"lower bound ({below})", str(self.lower_bound)),
            (f"upper bound ({above})", str(self.upper_bound)),
            ("gap", str(self.gap)),
        ]
        heading = f"estimates and {percent(self.confidence)} confidence intervals"
        plan = plan_group("first-stage decisions", self.x_names, self.x)
        return Summary(title, [(heading, rows), plan], notes)


def saa(
    model: Model,
    samples: int = 1000,
    replications: int = 10,
    evaluation_samples: int = 100_000,
    seed: int = 0,
    *,
    method: str = "mc",
    confidence: float = 0.95,
    threads: int | None = None,
    callback: Callback | None = None,
    comm: Any = None,
    gap: float | None = None,
) -> SAAResult:
    """Solve `replications` samples of `samples` scenarios, pick a plan, and test it afresh.

    `method` is "mc", "lhs", "sobol" or "antithetic". With `comm`, all ranks pass the same
    arguments and get the same result. Ctrl-C, or True from `callback`, raises KeyboardInterrupt.
    With integers, each sample is solved to within `gap`, and counts with its proven bound.
    """
    team = team_of(comm)
    with team.together():
        if not isinstance(model, Model):
            advice = "; ts.Model(problem) resamples one" if isinstance(model, Problem) else ""
            raise InputError(f"model must be a Model to sample, not {type(model).__name__}{advice}")
        if method not in METHODS:
            raise InputError(f"method is {method!r}; expected one of {', '.join(METHODS)}")
        why = " to estimate a variance"
        samples = whole_number("samples", samples, 1)
        replications = whole_number("replications", replications, 2, why)
        least = 4 if method == "antithetic" else 2
        evaluation_samples = whole_number("evaluation_samples", evaluation_samples, least, why)
        _check_sizes(model, replications, evaluation_samples)
        confidence = fraction("confidence", confidence, zero=False, one=False)
        seed = whole_number("seed", seed, 0)
        settings = [samples, replications, evaluation_samples, seed % 2**52, METHODS.index(method)]
        if (team.each(settings) != settings).any():
            raise InputError("the ranks differ in saa's sizes, seed or method; pass all the same")
        study = _Study(model, method, seed, team, Steps(threads, seed, callback, team.size, gap))
        core = model.core
        blank = SAAResult(core.first.column_names, core.maximize, method, confidence, seed, samples)
        return _run(study, blank, replications, evaluation_samples)


def _check_sizes(model: Model, replications: int, evaluation_samples: int) -> None:
    """Refuse before the first solve what could never be finished, or held."""
    for name, count, most in (
        ("replications", replications, MAX_REPLICATIONS),
        ("evaluation samples", evaluation_samples, MAX_EVALUATION_SAMPLES),
    ):
        if count > most:
            described = limits.describe_count(count)
            raise InputError(f"{described} {name} are too many: the limit is {most:,}")
    plan = 8 * len(model.core.first.cost) + _JOB_BYTES
    limits.check_memory(2 * replications * plan, f"the plans of {replications:,} replications")
    chunks = evaluation_samples // _largest_chunk(len(model.entries))
    limits.check_memory(chunks * _JOB_BYTES, f"{evaluation_samples:,} evaluation samples")


def _run(study: _Study, result: SAAResult, replications: int, evaluation_samples: int) -> SAAResult:
    sign, samples = study.sign, result.samples
    optima, plans = study.replicate(samples, replications)
    result = replace(result, replication_objectives=optima)
    if (optima == sign * np.inf).any():
        conflict = study.conflict(samples, int(np.argmax(optima == sign * np.inf)))
        message = f"A sample is infeasible, and so is the model. In that sample: {conflict}"
        return replace(result, status=Status.INFEASIBLE, message=message)
    bounded = np.isfinite(optima)
    if not bounded.any():
        message = (
            "Every sample is unbounded. So is the model, unless rare scenarios bound it, which "
            "larger samples would show."
        )
        return replace(result, status=Status.UNBOUNDED, message=message)

    screening = min(max(samples, SMALLEST_SCREENING), evaluation_samples)
    x = study.choose(plans[bounded], screening)
    chunks = plan_chunks(evaluation_samples, study.method, len(study.model.entries))
    table, drawn = study.evaluate(x, chunks), sum(chunk.scenarios for chunk in chunks)
    infeasible, unbounded = (int(count) for count in table[:, :2].sum(axis=0))
    result = replace(result, evaluation_samples=drawn, infeasible_count=infeasible)
    if unbounded and not infeasible:
        message = f"The second stage is unbounded in {counted(unbounded, 'evaluation scenario')}."
        return replace(result, status=Status.UNBOUNDED, message=message)

    notes = []
    if bounded.all():
        sampled = mean_interval(np.array([moments(optima)]), result.confidence)
    else:
        sampled = Interval.at(-sign * np.inf)
        notes.append(
            f"{int((~bounded).sum())} of the samples are unbounded, so the gap has no limit; "
            "use larger samples."
        )
    if infeasible:
        tested = Interval.at(sign * np.inf)
        notes.append(
            f"The plan is infeasible in {infeasible:,} of {drawn:,} fresh scenarios, so its "
            "value is infinite; use larger samples, or give the second stage a way to fall short "
            "at a cost."
        )
    else:
        tested = mean_interval(table[:, 2:], result.confidence)
    lower, upper = (tested, sampled) if result.maximize else (sampled, tested)
    gap = Interval.at(np.inf) if infeasible else gap_interval(lower, upper)
    message = " ".join(notes)
    return replace(result, x=x, lower_bound=lower, upper_bound=upper, gap=gap, message=message)


def gap_interval(lower: Interval, upper: Interval) -> Interval:
    """An interval for how much worse than the optimum the plan is.

    It starts at 0: sampled optima are biased to the good side, so they cannot prove a gap. The two
    bounds' errors are uncorrelated, so their half widths add in squares.
    """
    estimate = max(0.0, upper.estimate - lower.estimate)
    return Interval(estimate, 0.0, estimate + math.hypot(lower.half_width, upper.half_width))


def _largest_chunk(random_entries: int) -> int:
    return max(2, min(CHUNK_SCENARIOS, CHUNK_VALUES // max(random_entries, 1)))


def plan_chunks(total: int, method: str, random_entries: int) -> list[Chunk]:
    """Cut an evaluation sample into chunks, the same for any number of ranks."""
    largest = _largest_chunk(random_entries)
    count = batches = CHUNKS * math.ceil(total / (CHUNKS * largest))
    while count > 1 and total < count * min(SMALLEST_CHUNK, largest // 2):
        count //= 2
    # Only whole batches of "lhs" and "sobol" are independent, and they must be alike. Sobol points
    # are balanced in powers of two.
    batch = math.ceil(total / batches)
    group = {"mc": 1, "antithetic": 2, "lhs": batch, "sobol": 2 ** round(math.log2(batch))}[method]
    groups = math.ceil(total / group)
    count = min(count, groups)
    return [Chunk((groups + index) // count, group) for index in range(count)]


@dataclass(frozen=True)
class _Study:
    """The three stages of one run, each on its own stream of scenarios."""

    model: Model
    method: str
    seed: int
    team: Team
    steps: Steps

    @property
    def sign(self) -> float:
        return sign_of(self.model.core)

    def _draw(self, stream: tuple[int, ...], count: int, team: Team | None) -> Problem:
        return self.model.sample(count, (self.seed, *stream), self.method, comm=team)

    def replicate(self, samples: int, count: int) -> tuple[Floats, Floats]:
        """Each sampled problem's optimum, or what is proven of it, and its plan."""

        def job(index: int, team: Team | None) -> Floats:
            problem = self._draw((_REPLICATION, index), samples, team)
            result = self.steps.solve(f"replication {index + 1} of {count}", problem, team)
            if result.objective is None or result.x is None or not result.success:
                side = 1 if result.status is Status.INFEASIBLE else -1
                return np.append(side * self.sign * np.inf, np.zeros(problem.n))
            return np.append(result.objective if result.bound is None else result.bound, result.x)

        table = deal(self.team, count, job)
        return table[:, 0].copy(), table[:, 1:]

    def conflict(self, samples: int, index: int) -> str:
        """What the solver says of an infeasible replication, which another rank may have had."""
        team = self.team if self.team.size > 1 else None
        problem = self._draw((_REPLICATION, index), samples, team)
        return self.steps.solve("finding the conflict", problem, team).message

    def choose(self, plans: Floats, samples: int) -> Floats:
        """The best on one common sample of the plans and their mean, if that is a plan too."""
        first = np.unique(plans, axis=0, return_index=True)[1]
        if len(first) == 1:
            return np.array(plans[0])
        mean = np.clip(plans.mean(axis=0), plans.min(axis=0), plans.max(axis=0))
        plans, whole = plans[np.sort(first)], self.model.core.integrality
        if whole is None or (mean == mean.round())[whole].all():
            plans = np.vstack([plans, mean])
        problem = self._draw((_SCREENING,), samples, self.team if self.team.size > 1 else None)
        failures, costs = np.zeros(len(plans)), self.sign * (plans @ problem.c)
        for index, x in enumerate(plans):
            own = self.sign * self.steps.costs(f"screening {index + 1} of {len(plans)}", problem, x)
            sums = self.team.sum([(own == np.inf).sum(), own[np.isfinite(own)].sum()])
            failures[index] = sums[0]
            costs[index] += sums[1] / samples
        costs[failures > failures.min()] = np.inf
        return np.array(plans[np.argmax(costs <= costs.min() + _TIE * abs(costs.min()))])

    def evaluate(self, x: Floats, chunks: list[Chunk]) -> Floats:
        """For each chunk: its infeasible and unbounded scenarios, then its groups' `moments`."""
        core = self.model.core
        fixed = core.constant + float(core.first.cost @ x)

        def job(index: int, team: Team | None) -> Floats:
            chunk = chunks[index]
            draws = chunk.groups if self.method in ("lhs", "sobol") else 1
            size = chunk.scenarios // draws
            parts = [self._draw((_EVALUATION, index, j), size, team).values for j in range(draws)]
            values = parts[0] if draws == 1 else np.concatenate(parts)
            problem = Problem.from_entries(core, self.model.entries, values, partial=True)
            costs = self.steps.costs(f"evaluation {index + 1} of {len(chunks)}", problem, x)
            if team is not None:
                costs = team.all_gather(costs.reshape(draws, len(parts[0])).T).T
            infinite = [(costs == side * self.sign * np.inf).sum() for side in (1, -1)]
            if any(infinite):
                return np.array([*infinite, 0, 0, 0], dtype=np.float64)
            return np.array([0, 0, *moments(fixed + costs.reshape(chunk).mean(axis=1))])

        return deal(self.team, len(chunks), job)
