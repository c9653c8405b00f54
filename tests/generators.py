"""Seeded random problems of every kind that the solver must get right.

A problem is built around a feasible point and a feasible dual point, so that it has an optimum.
Some are then changed in ways that tend to make them infeasible or unbounded.
"""

from dataclasses import dataclass

import numpy as np

import twostage as ts

#: The labels that a case may carry, with the chance of each that is drawn independently.
CHANCES = {
    "random-h": 0.75,
    "random-q": 0.35,
    "random-T": 0.35,
    "random-W": 0.35,
    "random-bounds": 0.2,
    "random-ranges": 0.12,
    "degenerate": 0.5,
    "free-fixed": 0.55,
    "ranges": 0.3,
    "dependent-rows": 0.2,
    "empty-rows-columns": 0.15,
    "complete-recourse": 0.3,
    "no-first-rows": 0.25,
    "no-first-stage": 0.015,
    "maximize": 0.3,
    "scaled": 0.2,
    "tiny-probabilities": 0.15,
    "zero-probabilities": 0.12,
    "repeated-scenarios": 0.1,
    "large-blocks": 0.04,
    "rare-binds": 0.08,
    "rare-bounds": 0.08,
    "wild-rhs": 0.25,
    "wild-costs": 0.27,
    "conflict": 0.05,
    "rare-ray": 0.03,
}

#: Rows of the extensive form at most, which keeps HiGHS to a few milliseconds.
MAX_ROWS = 900

LOWER, UPPER, BOXED, FREE, FIXED = range(5)


@dataclass(frozen=True)
class Case:
    """A problem, its labels, and its twin before rows and columns were scaled."""

    problem: ts.Problem
    families: tuple[str, ...]
    twin: ts.Problem


@dataclass
class _Stage:
    """Dense data with a leading scenario axis, which has length 1 in the first stage."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    matrix: np.ndarray
    rhs: np.ndarray
    sense: np.ndarray
    width: np.ndarray  # as `second_range` takes it


class _Builder:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.families = {name for name, chance in CHANCES.items() if rng.random() < chance}
        large = self.has("large-blocks")
        self.m0 = int(rng.integers(12, 45) if large else rng.integers(1, 7))
        self.n0 = int(rng.integers(max(1, self.m0 - 2), 2 * self.m0 + 3))
        self.n = 0 if self.has("no-first-stage") else int(rng.integers(1, 25 if large else 8))
        rowless = self.has("no-first-rows") or self.n == 0
        self.m = 0 if rowless else int(rng.integers(1, self.n + 2))
        most = [1, 6, 30, 100, 400][self.pick([0.07, 0.41, 0.34, 0.11, 0.07])]
        self.k = min(int(rng.integers(most // 4 + 1, most + 1)), MAX_ROWS // self.m0)
        self.density = rng.uniform(0.08, 0.3) if large else rng.uniform(0.35, 1.0)
        self.rare = int(rng.integers(self.k))
        self.p = self.probabilities()

    def has(self, *names):
        return not self.families.isdisjoint(names)

    def chance(self, share, *shape):
        return self.rng.random(shape) < share

    def numbers(self, *shape):
        draws = self.rng.uniform(-2.5, 2.5, shape)
        return np.rint(draws) if self.has("degenerate") else draws + np.copysign(0.1, draws)

    def signs(self, size):
        return np.where(self.chance(0.5, size), -1.0, 1.0)

    def pick(self, shares, *shape):
        """Indices drawn with the given shares."""
        return np.cumsum(shares[:-1]).searchsorted(self.rng.random(shape), side="right")

    def slacks(self, *shape):
        """Numbers that are not negative, and often zero."""
        draws = self.rng.uniform(-0.5, 2.5, shape)
        return np.floor(np.abs(draws)) if self.has("degenerate") else np.maximum(draws, 0.0)

    def varying(self, draw, k, size, random):
        """A (k, size) table that differs by scenario in some columns if `random`."""
        table = draw(1, size).repeat(k, axis=0)
        return np.where(self.chance(0.7, size), draw(k, size), table) if random else table

    def probabilities(self):
        rng, k = self.rng, self.k
        p = np.ones(k) if rng.random() < 0.5 else rng.uniform(0.05, 1.0, k)
        p /= p.sum()
        if self.has("tiny-probabilities"):
            p = np.where(self.chance(0.4, k), 10.0 ** -rng.integers(3, 10, k), p)
        if self.has("zero-probabilities"):
            p[self.chance(0.3, k)] = 0.0
        if self.has("rare-binds", "rare-bounds", "rare-ray"):
            p[self.rare] = rng.choice([0.0, 1e-9, 1e-9, 1e-6, 1e-3])
        common = (self.rare + 1) % k
        p[common] = 0.0
        p[common] = 1.0 - p.sum()
        return p

    def columns(self, k, size, random):
        """Kinds of variables, their bounds, and a point within them."""
        shares = [0.35, 0.1, 0.25, 0.2, 0.1] if self.has("free-fixed") else [0.8, 0, 0.2, 0, 0]
        kind = self.pick(shares, size)
        anchor = self.numbers(size) * self.chance(0.4 * self.has("free-fixed"), size)
        room = self.varying(self.slacks, k, size, k > 1 and self.has("random-h"))
        point = anchor + np.where(kind == UPPER, -room, room) * (kind != FIXED)
        lower = np.minimum(point.min(axis=0), anchor) - random * self.slacks(k, size)
        upper = np.maximum(point.max(axis=0), anchor) + self.varying(self.slacks, k, size, random)
        lower = np.where(
            kind == FIXED, point, np.where((kind == UPPER) | (kind == FREE), -np.inf, lower)
        )
        upper = np.where(
            kind == FIXED, point, np.where((kind == LOWER) | (kind == FREE), np.inf, upper)
        )
        if random:
            upper = np.where(self.chance(0.1, k, size) & (kind == LOWER), point + 1, upper)
        return kind, lower, upper, point

    def rows(self, size):
        """Senses, which rows have a range, and the sign that each row's dual must have."""
        sense = np.array(["=", "<=", ">="])[self.pick([0.3, 0.35, 0.35], size)]
        if self.chance(0.25):
            sense[:] = sense[:1]
        ranged = self.chance(0.5 * self.has("ranges", "random-ranges"), size)
        return sense, ranged, ((sense == ">=") * 1.0 - (sense == "<=")) * ~ranged

    def matrix(self, k, rows, columns, may_vary):
        matrix = self.numbers(rows, columns) * self.chance(self.density, rows, columns)
        if self.has("empty-rows-columns"):
            matrix[:, self.chance(0.25, columns)] = 0.0
        varies = may_vary & self.chance(self.rng.uniform(0.1, 0.6) * self.density, rows, columns)
        matrices = matrix[None].repeat(k, axis=0)
        matrices[:, varies] = self.numbers(k, int(varies.sum()))
        return matrices

    def spoil_rows(self, *matrices):
        """Make the same rows of the matrices dependent or empty."""
        rng, size = self.rng, matrices[0].shape[1]
        if self.has("dependent-rows") and size > 1:
            for _ in range(1 + size // 6):
                target, *sources = rng.permutation(size)[:3]
                weights = rng.choice([-1.0, 1.0, 2.0], len(sources))
                for matrix in matrices:
                    matrix[:, target] = weights @ matrix[:, sources]
        if self.has("empty-rows-columns"):
            empty = self.chance(0.25, size)
            for matrix in matrices:
                matrix[:, empty] = 0.0

    def limits(self, activity, sense, ranged, random_h, random_ranges):
        """Right-hand sides and ranges that the activities meet."""
        k, size = activity.shape
        loose = (sense != "=") | ranged
        low = activity - loose * self.varying(self.slacks, k, size, random_h)
        high = activity + loose * self.varying(self.slacks, k, size, random_h)
        if not random_h:
            low[:], high[:] = low.min(axis=0), high.max(axis=0)
        width = (high - low).max(axis=0) + random_ranges * self.slacks(k, size)
        down = (sense == "<=") | ((sense == "=") & self.chance(0.5, size))
        width = np.where(ranged, np.where(down, -width, width), np.where(sense == "=", 0, np.inf))
        return np.where(down, high, low), width

    def signed(self, sign, k, random):
        """Multipliers of the given signs; 0 allows either."""
        size = self.varying(self.slacks, k, len(sign), random)
        return size * np.where(sign == 0, self.signs(len(sign)), sign)

    def costs(self, priced, kind, random):
        """Costs whose reduced costs, cost - priced, have signs that the bounds allow."""
        k, sign = len(priced), (kind == LOWER) * 1.0 - (kind == UPPER)
        if not random:
            priced = np.tile(np.where(sign > 0, priced.max(axis=0), priced.min(axis=0)), (k, 1))
        return priced + (kind != FREE) * self.signed(sign, k, random)

    def plant(self):
        """Build both stages around a primal and a dual point."""
        k, m, n, m0, n0 = self.k, self.m, self.n, self.m0, self.n0
        random_h, random_q = self.has("random-h"), self.has("random-q")
        x_kind, x_lower, x_upper, x = self.columns(1, n, False)
        y_kind, y_lower, y_upper, y = self.columns(k, n0, self.has("random-bounds"))
        first_sense, first_ranged, first_sign = self.rows(m)
        sense, ranged, sign = self.rows(m0)
        u, w = self.signed(first_sign, 1, False), self.signed(sign, k, random_q)

        # Where h or q is shared, an entry varies only if a slack or a reduced cost can absorb it.
        absorbs = (random_h | self.has("complete-recourse") | ranged | (sense != "="))[:, None]
        priced = random_q | (y_kind != FREE) | (w[0] == 0)[:, None]
        A = self.matrix(1, m, n, False)
        self.T = self.matrix(k, m0, n, self.has("random-T") & (absorbs | (x == 0)))
        W = self.matrix(k, m0, n0, self.has("random-W") & (absorbs | (y[0] == 0)) & priced)
        self.spoil_rows(A)
        self.spoil_rows(self.T, W)

        b, first_width = self.limits(x @ A[0].T, first_sense, first_ranged, False, False)
        activity = self.T @ x[0] + np.einsum("irj,ij->ir", W, y)
        h, width = self.limits(activity, sense, ranged, random_h, self.has("random-ranges"))
        c = self.costs(u @ A[0] + np.einsum("i,ir,irj->j", self.p, w, self.T), x_kind, False)
        q = self.costs(np.einsum("ir,irj->ij", w, W), y_kind, random_q)
        self.first = _Stage(c, x_lower, x_upper, A, b, first_sense, first_width)
        self.second = _Stage(q, y_lower, y_upper, W, h, sense, width)
        if self.has("complete-recourse"):
            penalty = np.tile(np.abs(w).max(axis=0) + 5 * self.slacks(m0), 2)
            _add_columns(self.second, penalty, np.inf, np.hstack([np.eye(m0), -np.eye(m0)]))

    def disturb(self):
        """Move right-hand sides and costs away from the planted points."""
        for stage, share in ((self.first, 0.3), (self.second, 0.7)):
            k, rows, columns = stage.matrix.shape
            if self.has("wild-rhs"):
                shift = self.varying(self.numbers, k, rows, self.has("random-h"))
                stage.rhs = stage.rhs + 3 * shift * self.chance(share, rows)
            if self.has("wild-costs"):
                shift = self.varying(self.numbers, k, columns, self.has("random-q"))
                stage.cost = stage.cost + 3 * shift * self.chance(1.3 - share, columns)
        if self.has("repeated-scenarios"):
            pick = self.rng.integers(1 + self.k // 3, size=self.k)
            self.T = self.T[pick]
            for name in ("cost", "lower", "upper", "matrix", "rhs", "width"):
                setattr(self.second, name, getattr(self.second, name)[pick])

    def add_x(self, cost, linked):
        """A first-stage variable for which 0 is feasible, and a new "<=" row that holds it."""
        _add_columns(self.first, [cost], np.inf, 0.0)
        column = linked * self.numbers(self.T.shape[1], 1) * self.chance(0.4, self.T.shape[1], 1)
        self.T = np.concatenate([self.T, np.tile(column, (self.k, 1, 1))], axis=2)
        self.add_row()

    def add_row(self):
        stage = self.second
        self.T, stage.matrix = (np.pad(M, ((0, 0), (0, 1), (0, 0))) for M in (self.T, stage.matrix))
        stage.rhs = _append(stage.rhs, [0.0])
        stage.width = _append(stage.width, [np.inf])
        stage.sense = np.append(stage.sense, "<=")
        self.T[:, -1, -1] = 1.0

    def add_rare_events(self):
        """Let one scenario decide the optimum or the status."""
        rng, second, rare = self.rng, self.second, self.rare
        is_rare = np.arange(self.k) == rare
        if self.has("rare-binds"):
            self.add_x(-20.0, linked=True)
            second.rhs[:, -1] = np.where(is_rare, 0.5, 4 + self.slacks(self.k))
        if self.has("rare-bounds"):
            how = rng.choice(["T", "bound", "cost"] if self.p[rare] else ["T", "bound"])
            self.add_x(-1.0, linked=how != "cost" and rng.random() < 0.5)
            second.rhs[:, -1] = rng.choice([1.0, 7.0, 1000.0])
            if how == "T":
                self.T[:, -1, -1] = is_rare
            else:
                cost = is_rare * (2 / self.p[rare]) if how == "cost" else np.zeros(self.k)
                upper = np.where(is_rare & (how == "bound"), 2.0, np.inf)
                _add_columns(second, cost[:, None], upper[:, None], 0.0)
                second.matrix[:, -1, -1] = -1.0
        if self.has("conflict"):
            self.add_x(1.0, linked=False)
            second.rhs[:, -1] = np.where(is_rare, 1.0, 5.0)
            self.add_row()
            second.sense[-1] = ">="
            second.rhs[rng.integers(self.k), -1] = rng.choice([1.0, 1.01, 3.0])
        if self.has("rare-ray"):
            _add_columns(second, np.where(is_rare, -1.0, 1.0)[:, None], np.inf, 0.0)

    def problem(self, scaled):
        first, second = self.first, self.second

        def factors(size):
            return 10.0 ** self.rng.uniform(-4, 4, size) if scaled else np.ones(size)

        a, x, r, y = (factors(size) for s in (first, second) for size in s.matrix.shape[1:])
        sign = -1.0 if self.has("maximize") else 1.0
        rows = {}
        if self.m:
            rows = {
                "A": a[:, None] * first.matrix[0] * x,
                "b": a * first.rhs[0],
                "first_sense": first.sense.tolist(),
                "first_range": a * first.width[0],
            }
        return ts.Problem(
            c=sign * first.cost[0] * x,
            q=sign * second.cost * y,
            T=r[:, None] * self.T * x,
            W=r[:, None] * second.matrix * y,
            h=r * second.rhs,
            p=self.p,
            second_sense=second.sense.tolist(),
            second_range=r * second.width,
            x_bounds=np.stack([first.lower[0] / x, first.upper[0] / x], axis=-1),
            y_bounds=np.stack([second.lower / y, second.upper / y], axis=-1),
            maximize=self.has("maximize"),
            constant=float(self.k % 3 - 1),
            **rows,
        )


def _append(table, values):
    values = np.asarray(values, dtype=float)
    extra = np.broadcast_to(values, (*table.shape[:-1], values.shape[-1]))
    return np.concatenate([table, extra], axis=-1)


def _add_columns(stage, cost, upper, entries):
    """Add variables with a lower bound of 0."""
    zeros = np.zeros(np.shape(cost)[-1])
    stage.cost = _append(stage.cost, cost)
    stage.lower = _append(stage.lower, zeros)
    stage.upper = _append(stage.upper, zeros + upper)
    stage.matrix = _append(stage.matrix, zeros + entries)


def random_case(seed):
    """The problem of a seed, with its labels and its unscaled twin."""
    builder = _Builder(seed)
    builder.plant()
    builder.disturb()
    builder.add_rare_events()
    twin = builder.problem(scaled=False)
    problem = builder.problem(scaled=True) if builder.has("scaled") else twin
    return Case(problem, tuple(name for name in CHANCES if builder.has(name)), twin)


def random_problem(seed):
    """The problem of a seed."""
    return random_case(seed).problem
