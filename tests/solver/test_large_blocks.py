"""Large scenarios: the approach by cuts, and the simplex that holds one-entry rows as bounds."""

import numpy as np
import oracle
import pytest
from engine_cases import assert_agrees_with_highs, assert_identical, inventory
from scipy import sparse

import twostage as ts
from twostage.kernels.large.matrix import Matrix
from twostage.kernels.large.simplex import Simplex
from twostage.kernels.watch import Watch
from twostage.solver.blocks.codes import Outcome, Side

PERIODS = 900


@pytest.fixture(scope="module")
def problem():
    return inventory(4, PERIODS)


def test_cuts_leave_few_coupled_pivots(problem):
    result = ts.solve(problem, threads=1)
    assert_agrees_with_highs(problem, result)
    assert_identical(result, ts.solve(problem, threads=2))
    plain = ts.solve(problem, approach="samples")
    assert result.stats.cut_passes > 0 == plain.stats.cut_passes
    assert 5 * result.stats.coupled_pivots < plain.stats.coupled_pivots


def test_incomplete_recourse_takes_feasibility_cuts(problem):
    upper = np.where(np.arange(problem.n0) < 2 * PERIODS, np.inf, 0.0)
    strict = problem.replace(y_bounds=np.column_stack([np.zeros(problem.n0), upper]))
    result = ts.solve(strict)
    assert_agrees_with_highs(strict, result)
    assert result.stats.cut_passes > 0
    small = strict.replace(x_bounds=(0, 1))
    assert_agrees_with_highs(small, ts.solve(small))


def test_a_warm_start_needs_cuts_only_if_x_moves_far(problem):
    first = ts.solve(problem)
    assert ts.solve(problem, warm_start=first).stats.cut_passes == 0
    dearer = problem.replace(c=4 * problem.c)
    result = ts.solve(dearer, warm_start=first)
    assert result.stats.cut_passes > 0
    assert_agrees_with_highs(dearer, result)


def test_the_papers_rules_take_no_cuts():
    result = ts.solve(inventory(1, 700), start="cold", pricing="full")
    assert result.success and result.stats.cut_passes == result.stats.rows_removed == 0


@pytest.mark.parametrize("density", [0.01, 0.05, 0.6])
@pytest.mark.parametrize("seed", range(3))
def test_the_simplex_solves_an_lp_from_any_statuses(seed, density):
    """The statuses are random, so the first basis is singular and has the wrong size."""
    rng, m, n = np.random.default_rng(seed), 150, 220
    A = sparse.random_array((m, n), density=density, rng=rng, format="csr")
    A.data = np.ceil(4 * A.data) * rng.choice([-1, 1], A.nnz)
    inside, price = rng.integers(0, 3, n), rng.integers(-1, 2, m) * (np.arange(m) < m // 2)
    upper = np.where(rng.random(n) < 0.5, 2.0, np.inf)
    cost = A.T @ price + rng.integers(0, 3, n) - 2 * (upper == 2)
    room = np.where(np.arange(m) < m // 2, 0.0, np.inf)
    simplex = Simplex(Matrix(A.tocsc(), A), Watch(lambda: False))
    simplex.primal_tolerance = simplex.dual_tolerance = 1e-9
    status = rng.choice([Side.BASIC, Side.LOWER], n + m).astype(np.int8)
    limits = np.append(cost, np.zeros(m)), np.zeros(n + m), np.append(upper, room), A @ inside
    outcome, z, _ = simplex.solve(*limits, status, np.zeros(n + m, dtype=np.float32))
    lp = ts.Problem(
        c=[0],
        q=cost,
        T=np.zeros((m, 1)),
        W=A,
        h=[A @ inside],
        second_sense=np.where(room == 0, "=", "<=").tolist(),
        y_bounds=np.column_stack([np.zeros(n), upper]),
    )
    assert outcome == Outcome.DONE and np.count_nonzero(status == Side.BASIC) == m
    assert oracle.feasibility_faults(lp, np.zeros(1), z[np.newaxis, :n]) == []
    assert cost @ z[:n] == pytest.approx(oracle.reference(lp).objective, rel=1e-9, abs=1e-8)


def test_a_variable_that_its_equation_keeps_in_bounds_starts_basic():
    """In A y + u - v = b with A, y, u >= 0 and b <= 0, v can never be negative."""
    rng, m = np.random.default_rng(0), 40
    A = sparse.hstack([rng.random((m, m)), sparse.eye(m), -sparse.eye(m)], format="csr")
    b, cost = -rng.random(m), np.repeat([0.0, 1, 1, 0], m)
    watch = Watch(lambda: False)
    simplex = Simplex(Matrix(A.tocsc(), A), watch)
    simplex.primal_tolerance = simplex.dual_tolerance = 1e-9
    status = np.repeat([Side.LOWER, Side.BASIC], [3 * m, m]).astype(np.int8)
    upper = np.repeat([np.inf, 0.0], [3 * m, m])
    outcome, z, _ = simplex.solve(cost, 0 * cost, upper, b, status, np.zeros(4 * m, np.float32))
    assert outcome == Outcome.DONE and watch.pivots == 0
    assert cost @ z == pytest.approx(-b.sum())
