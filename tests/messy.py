"""Seeded problems with data as users' arithmetic leaves it, each with a clean twin.

The twin has the same status and, to the tolerance, the same optimum. Its variables are the first
ones of the messy problem, in other units.
"""

from dataclasses import dataclass

import numpy as np
import oracle
from generators import random_case

import twostage as ts
from twostage.structure import Kind

FAULTS = ("residue", "tails", "units", "big-M", "parallel")


@dataclass(frozen=True)
class MessyCase:
    problem: ts.Problem
    families: tuple[str, ...]
    twin: ts.Problem
    x_unit: np.ndarray  # the twin's size of one unit of each of its variables
    y_unit: np.ndarray


@dataclass
class _Stage:
    """Dense data with a leading scenario axis. The matrix of the second stage is (T W)."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    matrix: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def add_row(self, row, low, high):
        self.matrix = np.concatenate([self.matrix, row[:, None]], axis=1)
        self.low, self.high = np.c_[self.low, low], np.c_[self.high, high]


def _stages(problem):
    first, scenarios = problem.core.first, [problem.scenario(i) for i in range(problem.k)]
    h = problem.table(Kind.H)
    parts = first.cost, first.lower, first.upper, first.matrix.toarray()
    return (
        _Stage(
            *(np.array([a]) for a in (*parts, first.rhs + first.below, first.rhs + first.above))
        ),
        _Stage(
            *(problem.table(kind) for kind in (Kind.Q, Kind.LOWER, Kind.UPPER)),
            np.array([np.hstack([s.T.toarray(), s.W.toarray()]) for s in scenarios]),
            h + problem.table(Kind.BELOW),
            h + problem.table(Kind.ABOVE),
        ),
    )


def _problem(first, second, twin):
    def rows(stage):
        up = np.isfinite(stage.low).all(axis=0)
        rhs = np.where(up, stage.low, stage.high)
        return rhs, np.where(up, ">=", "<=").tolist(), stage.high - stage.low

    n = first.cost.shape[1]
    (b, first_sense, first_range), (h, sense, width) = rows(first), rows(second)
    own = {
        "A": first.matrix[0],
        "b": b[0],
        "first_sense": first_sense,
        "first_range": first_range[0],
    }
    return ts.Problem(
        c=first.cost[0],
        q=second.cost,
        T=second.matrix[:, :, :n],
        W=second.matrix[:, :, n:],
        h=h,
        p=twin.p,
        second_sense=sense,
        second_range=width,
        x_bounds=np.stack([first.lower[0], first.upper[0]], axis=-1),
        y_bounds=np.stack([second.lower, second.upper], axis=-1),
        maximize=twin.maximize,
        constant=twin.constant,
        **(own if b.size else {}),
    )


def _capacity(rng, tails):
    """Plants serve a demand in each period. With `tails`, some follow a bell curve, like the sun.

    Returns the problem, and its twin in which the curves end at 1e-10.
    """
    k, plants, periods = (
        rng.integers(2, 25),
        rng.integers(1, 5),
        rng.integers(1, 13 if tails else 4),
    )
    hours = np.arange(periods) - rng.uniform(0, periods, (plants + 1, 1))
    bell = np.exp(-(hours**2) / rng.uniform(0.2, 2, (plants + 1, 1)))
    curves = np.where(tails & (rng.random((plants + 1, 1)) < 0.6), bell, 1.0)
    share = curves[:-1].ravel() * (rng.uniform(0.4, 1, (k, 1)) if tails else np.ones((k, 1)))
    demand = rng.integers(5, 100, (k, periods)) * curves[-1]
    shortage = rng.choice([50.0, 3000.0])
    costs = np.repeat([*rng.integers(0, 6, plants), shortage], periods)
    size = plants * periods
    owner = np.repeat(np.eye(plants), periods, axis=0)
    c = rng.integers(3, 12, plants)

    def problem(least):
        linking = np.zeros((k, size + periods, plants))
        linking[:, :size] = -np.where(share > least, share, 0.0)[:, :, None] * owner
        return ts.Problem(
            c=c,
            q=costs,
            T=linking,
            W=np.vstack([np.eye(size, size + periods), np.tile(np.eye(periods), plants + 1)]),
            h=np.c_[np.zeros((k, size)), np.where(demand > least, demand, 0.0)],
            second_sense=["<="] * size + ["="] * periods,
        )

    return problem(0.0), problem(1e-10)


def _add_parallel_rows(rng, stage, status):
    """Copies of rows, multiplied out again. Only where the optimum is finite may they lean far."""
    for r in rng.permutation(stage.low.shape[1])[:2]:
        one_sided = np.isinf(stage.high[:, r] - stage.low[:, r]).all()
        lean = 10.0 ** -rng.uniform(9.5 if one_sided and status == "optimal" else 13.5, 17)
        factor = rng.choice([1.0, 1 / 3, 0.7, 1.1, np.pi])
        row = factor * stage.matrix[:, r] * (1 + lean * rng.uniform(-1, 1, stage.matrix.shape[2]))
        stage.add_row(row, factor * stage.low[:, r], factor * stage.high[:, r])


def _add_big_m(rng, first, second, twin):
    """Bounds, rows and penalties so large that they change nothing."""
    big = 10.0 ** rng.choice([9, 12, 12, 15] if twin.p.min() > 1e-4 else [15])
    k, rows, columns = second.matrix.shape
    for stage in first, second:
        chosen = rng.random(stage.cost.shape[1]) < rng.choice([0.0, 0.5, 1.0])
        stage.lower = np.where(chosen & np.isinf(stage.lower), -big, stage.lower)
        stage.upper = np.where(chosen & np.isinf(stage.upper), big, stage.upper)
    if rng.random() < 0.5:
        row = np.tile(rng.integers(-2, 3, columns) * 1.0, (k, 1))
        second.add_row(row, np.full(k, -np.inf), np.full(k, big))
    return big if twin.p.min() > 1e-4 and rng.random() < 0.5 else None


def _add_penalties(rng, second, penalty):
    k, rows, _ = second.matrix.shape
    slacks = np.eye(rows)[:, rng.random(rows) < 0.6]
    count = slacks.shape[1]
    second.matrix = np.concatenate([second.matrix, np.tile(slacks, (k, 1, 1))], axis=2)
    second.cost = np.c_[second.cost, np.full((k, count), penalty)]
    second.lower = np.c_[second.lower, np.zeros((k, count))]
    second.upper = np.c_[second.upper, np.full((k, count), np.inf)]


def _add_residue(rng, first, second, row_units, column_units):
    """Put what is left of a subtraction, an inverse or an exponential where zeros were meant.

    In a row of large numbers it is no larger than in others, or it would exceed the tolerance. A
    column without a true entry gets none above 1e-16 in any units, or it would be one in
    micrograms. The bound of a big-M penalty gets none, since their product is a true cost.
    """
    exponents = [(12, 12), (12, 18), (15.5, 17), (12, 300), (20, 40)][rng.integers(5)]
    share, n = rng.choice([0.05, 0.3, 1.0]), first.cost.shape[1]
    used = (second.matrix != 0).any(axis=(0, 1))
    used[:n] |= (first.matrix != 0).any(axis=(0, 1))
    ceiling = np.where(used, 1.0, 1e-4 / np.maximum(1.0, column_units))

    def residue(values, size):
        shape = values.shape if rng.random() < 0.3 else values.shape[1:]
        draws = 10.0 ** -rng.uniform(*exponents, shape) * rng.uniform(-1, 1, shape)
        return (values == 0) * (rng.random(shape) < share) * draws * size

    for stage, units, own in zip(
        (first, second), row_units, (ceiling[:n], ceiling[n:]), strict=True
    ):
        size = np.minimum(1.0, 1 / units)
        stage.matrix = stage.matrix + residue(
            stage.matrix, size[:, None] * ceiling[: stage.matrix.shape[2]]
        )
        if rng.random() < 0.5:
            stage.cost = stage.cost + residue(stage.cost, own)
        if rng.random() < 0.5:
            shift = residue(np.where(np.isinf(stage.low), stage.high, stage.low), size)
            stage.low, stage.high = stage.low + shift, stage.high + shift
        if rng.random() < 0.3:
            shift = residue(stage.lower, np.abs(stage.cost).max(axis=0) < 1e6)
            stage.lower, stage.upper = stage.lower + shift, stage.upper + shift


def _units(rng, count, spread, micrograms):
    units = 10.0 ** rng.uniform(-spread, spread, count)
    return np.where(rng.random(count) < micrograms, 1e-12, units)


def messy_case(seed):
    """The problem of a seed. Five in six have one kind of fault each; the sixth has several."""
    rng = np.random.default_rng([seed, 1])
    faults = {FAULTS[seed % 6]} if seed % 6 < 5 else {f for f in FAULTS if rng.random() < 0.65}
    if "tails" in faults or rng.random() < 0.25:
        base, twin = _capacity(rng, "tails" in faults)
    else:
        case = random_case(seed)
        base = twin = case.twin
        if "rare-ray" in case.families:  # HiGHS misses such a ray, which a big bound would end
            faults.discard("big-M")
    first, second = stages = _stages(base)
    status = oracle.reference(twin).status if faults & {"parallel", "big-M"} else None
    if "parallel" in faults:
        for stage in stages:
            _add_parallel_rows(rng, stage, status)
    if "big-M" in faults and status in ("optimal", "infeasible"):
        penalty = _add_big_m(rng, first, second, twin)
        if penalty and status == "optimal":
            _add_penalties(rng, second, min(penalty, 1e12) * (-1 if twin.maximize else 1))
    spread = rng.choice([0, 3, 5]) if "units" in faults else 0
    # Where a tail has vanished, nothing in a row tells an entry in micrograms from residue.
    micrograms = 0.25 * ("units" in faults and spread < 5 and not faults & {"big-M", "tails"})
    columns = _units(
        rng, second.matrix.shape[2], spread * (0.8 if "big-M" in faults else 1), micrograms
    )
    rows = [_units(rng, stage.low.shape[1], spread, 0) for stage in stages]
    if "residue" in faults:
        _add_residue(rng, first, second, rows, columns)
    n = twin.n
    for stage, row, own in zip(stages, rows, (columns[:n], columns[n:]), strict=True):
        stage.matrix = row[:, None] * stage.matrix * columns[: stage.matrix.shape[2]]
        stage.low, stage.high = stage.low * row, stage.high * row
        stage.cost, stage.lower, stage.upper = (
            stage.cost * own,
            stage.lower / own,
            stage.upper / own,
        )
    families = tuple(fault for fault in FAULTS if fault in faults)
    return MessyCase(
        _problem(first, second, twin), families, twin, columns[:n], columns[n:][: twin.n0]
    )


def judge(case, result):
    """Compare a result with the twin's verdict, and try its plan and its y on the twin."""
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return oracle.Verdict("failed", f"{result.status}: {result.message}")
    twin, truth, kind = case.twin, oracle.reference(case.twin), "agree"
    if not oracle.agrees(result, truth):
        clean = ts.solve(twin)
        if oracle.judge(twin, clean).kind == "settled":
            truth, kind = oracle.Reference(clean.status, clean.objective), "settled"
    both = f"ours {result.status} {result.objective}, the twin {truth.status} {truth.objective}"
    found = []
    if result.status == "optimal":
        found = oracle.feasibility_faults(
            twin, result.x * case.x_unit, result.y[:, : twin.n0] * case.y_unit
        )
    if found or not oracle.agrees(result, truth):
        return oracle.Verdict("wrong", "; ".join([both, *found]))
    return oracle.Verdict(kind, both if kind == "settled" else "")
