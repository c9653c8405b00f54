"""The check is handed right and wrong answers, in units that no solver would choose."""

import re
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

import twostage as ts
from twostage.checks.optimum import judge_solution
from twostage.checks.original import Original
from twostage.checks.rays import judge_conflict, judge_descent
from twostage.parallel.team import Team

TOLERANCE = 1e-7
K, N, M, N0, M0 = 4, 3, 2, 6, 3

#: The powers of ten between which the units of the rows, and of the columns, are drawn.
SCALINGS = {
    "none": ((0, 0), (0, 0)),
    "huge rows": ((0, 30), (0, 0)),
    "tiny rows": ((-9, 0), (0, 0)),
    "tiny columns": ((0, 0), (-12, 0)),
    "huge columns": ((0, 0), (0, 4)),
    "both": ((-4, 20), (-6, 2)),
}
each_scaling = pytest.mark.parametrize("scaling", SCALINGS)
each_seed = pytest.mark.parametrize("seed", range(5))


class Case:
    """min q'z with Mz ≥ h and z ≥ 0, and the same in other units."""

    def __init__(self, seed, scaling, *, capped=False, descending=False):
        rng = np.random.default_rng(seed)
        self.matrix = rng.uniform(1, 2, (K, M + M0, N + N0))
        self.matrix[:, :M], self.matrix[:, :M, N:] = self.matrix[0, :M], 0
        self.h = np.c_[np.ones((K, M)), rng.uniform(5, 20, (K, M0))]
        self.q = np.r_[rng.uniform(1, 2, N), rng.uniform(2, 4, N0)]
        self.q[-1] *= -1 if descending else 1
        self.upper = np.full(N + N0, 0.3 if capped else np.inf)
        if descending:  # the last y needs as much of the last x
            self.matrix[:, -1, -1], self.matrix[:, -1, N - 1], self.q[N - 1] = -1, 1, 1
            self.matrix[:, -1, N:-1] = 1e-30
        self.row, self.column = (
            10.0 ** rng.uniform(*ends, size)
            for ends, size in zip(SCALINGS[scaling], (M + M0, N + N0), strict=True)
        )
        self.result = ts.solve(self.problem(np.ones(M + M0), np.ones(N + N0)))
        self.original = Original(self.problem(self.row, self.column), Team())

    def problem(self, row, column):
        matrix, h, q = row[:, None] * self.matrix * column, row * self.h, self.q * column
        bounds = np.c_[np.zeros(N + N0), self.upper / column]
        return ts.Problem(
            c=q[:N],
            q=q[N:],
            A=matrix[0, :M, :N],
            b=h[0, :M],
            T=matrix[:, M:, :N],
            W=matrix[:, M:, N:],
            h=h[:, M:],
            first_sense=">=",
            second_sense=">=",
            x_bounds=bounds[:N],
            y_bounds=bounds[N:],
        )

    def solution(self):
        result = self.result
        parts = result.x, result.y, result.first_duals, result.second_duals
        return [np.array(part) for part in parts]

    def in_units(self, *solution):
        units = self.column[:N], self.column[N:], self.row[:M], self.row[M:]
        return [part / unit for part, unit in zip(solution, units, strict=True)]

    def residuals(self, *solution):
        return astuple(judge_solution(self.original, *self.in_units(*solution)).residuals)

    def is_conflict(self, first, scenarios, second):
        values = self.original.problem.values[scenarios]
        multipliers = first / self.row[:M], values, second / self.row[M:]
        return judge_conflict(self.original, *multipliers, TOLERANCE, Team()).proves

    def is_descent(self, x, y):
        problem = self.original.problem
        x, y = x / self.column[:N], y / self.column[N:]
        slope = judge_descent(self.original, x, problem.values, problem.p, np.arange(K), y, Team())
        return slope is not None


def changed_solutions(case):
    """The optimum with one number moved, for each number and either way."""
    for part, values in enumerate(case.solution()):
        for at in np.ndindex(values.shape):
            for step in -0.01, 0.01:
                solution = case.solution()
                solution[part][at] += step
                yield (part, at, step), solution


@each_scaling
@each_seed
def test_only_the_optimum_passes(seed, scaling):
    case = Case(seed, scaling)
    assert max(case.residuals(*case.solution())) <= TOLERANCE
    passed = [
        change
        for change, solution in changed_solutions(case)
        if max(case.residuals(*solution)) <= TOLERANCE
    ]
    assert passed == []


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("part", range(4))
def test_a_number_that_is_not_finite_fails(part, bad):
    case = Case(0, "none")
    solution = case.solution()
    solution[part].flat[0] = bad
    assert not all(residual <= TOLERANCE for residual in case.residuals(*solution))


@each_scaling
@each_seed
def test_only_a_true_conflict_passes(seed, scaling):
    case, feasible = Case(seed, scaling, capped=True), Case(seed, scaling)
    ray = case.result.certificate
    first, scenarios, second = ray.first_multipliers, ray.scenarios, ray.second_multipliers
    assert case.is_conflict(first, scenarios, second)
    assert not case.is_conflict(-first, scenarios, -second)
    assert not case.is_conflict(0 * first, scenarios, 0 * second)
    # Whatever the multipliers, they prove nothing about a problem that has a solution.
    rng = np.random.default_rng(seed)
    for length in 10.0 ** np.arange(-30, 31, 5):
        assert not feasible.is_conflict(length * first, scenarios, length * second)
        drawn = length * rng.random(M), np.arange(K), length * rng.random((K, M0))
        assert not feasible.is_conflict(*drawn)


@each_scaling
@each_seed
@pytest.mark.parametrize("length", [1e-30, 1.0, 1e30])
def test_only_a_true_ray_passes(seed, scaling, length):
    case = Case(seed, scaling, descending=True)
    assert case.result.status == "unbounded"
    x, y = length * np.eye(N)[-1], length * np.tile(np.eye(N0)[-1], (K, 1))
    assert case.is_descent(x, y)
    assert not case.is_descent((1 - 1e-6) * x, y), "it leaves a row"
    assert not case.is_descent(5 * x, y), "it does not improve"
    assert not case.is_descent(x, y - 1e-6 * length * np.eye(N0)[0]), "it leaves a bound"
    assert not case.is_descent(-x, -y)
    assert not case.is_descent(0 * x, 0 * y)


@pytest.mark.parametrize(("entry", "is_ray"), [(1e-12, False), (1e-6, True)])
def test_a_gain_through_residue_makes_no_ray(entry, is_ray):
    data = {"c": [1], "q": [-2, 0], "T": [[0], [0]], "W": [[1, -entry], [0, -1]], "h": [1, 0]}
    problem, team = ts.Problem(**data, second_sense="<="), Team()
    ray = np.zeros(1), np.zeros((1, 1)), problem.p, np.arange(1), np.array([[entry, 1.0]])
    assert (judge_descent(Original(problem, team), *ray, team) is not None) == is_ray


@pytest.fixture(scope="module")
def documented():
    page = (Path(__file__).resolve().parents[2] / "docs" / "method.md").read_text(encoding="utf-8")
    names = {}
    exec(
        next(b for b in re.findall(r"```python\n(.*?)```", page, re.S) if "def residuals" in b),
        names,
    )
    return names["residuals"]


@each_scaling
def test_the_docs_recompute_each_residual(documented, scaling):
    case, largest = Case(0, scaling), np.zeros(3)
    matrix, h = case.row[:, None] * case.matrix * case.column, case.row * case.h
    zero, p = np.zeros((K, N + N0)), case.original.problem.p
    data = N, M, p, zero + case.q * case.column, matrix, h, h + np.inf, zero, zero + np.inf
    for _, solution in changed_solutions(case):
        if min(part.min() for part in solution) < 0:
            continue
        x, y, first, second = case.in_units(*solution)
        z, w = np.c_[np.tile(x, (K, 1)), y], np.c_[np.tile(first, (K, 1)), second]
        ours = case.residuals(*solution)
        assert documented(*data, z, w) == pytest.approx(ours, rel=1e-9, abs=1e-13)
        largest = np.maximum(largest, ours)
    assert (largest > TOLERANCE).all()
