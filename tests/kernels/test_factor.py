"""The factors Bᵢ⁻¹ and (LX−Z)⁻¹: accuracy, updates, repair and the cache."""

from dataclasses import replace

import numpy as np
import pytest
from engine_cases import (
    assert_agrees_with_highs,
    assert_proved,
    inventory,
    network_problem,
)
from generators import random_case

import twostage as ts
from twostage.solver import Forced
from twostage.solver.blocks.codes import Side

SIZE = 60


def matrices():
    rng, one = np.random.default_rng(0), np.eye(SIZE)
    dense = rng.normal(size=(SIZE, SIZE))
    thin = dense * (rng.random((SIZE, SIZE)) < 0.06)
    arrow = 3 * one
    arrow[0], arrow[:, 0] = dense[0], dense[1]
    growth = one - np.tril(np.ones((SIZE, SIZE)), -1)
    growth[:, -1] = 1
    tiny = thin + 2 * np.roll(one, 1, axis=0)
    np.fill_diagonal(tiny, 1e-9)
    return {
        "permutation": one[rng.permutation(SIZE)],
        "triangular": (np.tril(thin, -1) + 2 * one)[rng.permutation(SIZE)],
        "cycle": 2 * one + np.roll(one, 1, axis=0),
        "tridiagonal": 2 * one - np.eye(SIZE, k=1) - np.eye(SIZE, k=-1),
        "arrow": arrow,
        "sparse": thin + 2 * one[rng.permutation(SIZE)],
        "dense": dense,
        "tiny-diagonal": tiny,
        "element-growth": growth,
    }


def equations(W):
    """W y = h with y free, whose only optimal basis is W itself."""
    rng = np.random.default_rng(1)
    q, h = rng.normal(size=len(W)), rng.normal(size=(3, len(W)))
    return ts.Problem(c=[], q=q, T=np.zeros((len(W), 0)), W=W, h=h, y_bounds=(None, None))


def basis_of(problem, status):
    status = np.array(np.broadcast_to(status, (problem.k, problem.n0 + problem.m0)), dtype=np.int8)
    shape, known = (problem.n, problem.m, problem.n0, problem.m0), np.ones(problem.k, np.int8)
    return ts.Basis(shape, np.zeros(problem.n), np.ones(problem.n), status, known)


def assert_solves(W, problem, result):
    assert result.status == "optimal", result.message
    y, duals = np.linalg.lstsq(W, problem.h.T)[0].T, np.linalg.lstsq(W.T, problem.q)[0]
    assert np.abs(result.y - y).max() <= 1e-9 * np.abs(y).max()
    assert np.abs(result.second_duals - duals).max() <= 1e-9 * np.abs(duals).max()


@pytest.mark.parametrize("name", matrices())
def test_a_fresh_factorisation_solves_both_ways(name):
    W = matrices()[name]
    problem = equations(W)
    whole = basis_of(problem, np.repeat([Side.BASIC, Side.FIXED], SIZE))
    result = ts.solve(problem, warm_start=whole)
    assert_solves(W, problem, result)
    assert result.stats.pivots == 0


@pytest.mark.parametrize("name", matrices())
def test_updates_reach_the_same_inverse(name):
    W = matrices()[name]
    problem = equations(W)
    result = ts.solve(problem)
    assert_solves(W, problem, result)
    assert result.stats.pivots >= SIZE


def test_hundreds_of_updates_in_one_dense_block():
    rng = np.random.default_rng(2)
    W = rng.uniform(-0.5, 1, (120, 240))
    problem = ts.Problem(
        c=[], q=rng.uniform(1, 2, 240), T=np.zeros((120, 0)), W=W, h=W @ rng.random(240)
    )
    result = ts.solve(problem)
    assert_proved(problem, result)
    assert result.stats.pivots > 120


def test_a_dense_linking_inverse():
    """Least absolute deviations: every column of LX−Z is a dense column of X."""
    rng, k, n = np.random.default_rng(3), 300, 25
    T = rng.normal(size=(k, 1, n))
    h = T @ rng.normal(size=n) + rng.laplace(size=(k, 1))
    problem = ts.Problem(c=np.zeros(n), q=[1, 1], T=T, W=[[1, -1]], h=h, x_bounds=(None, None))
    result = ts.solve(problem)
    assert_agrees_with_highs(problem, result)
    assert np.count_nonzero(result.scenario_costs < 1e-9) == n


def test_a_large_sparse_block():
    problem = inventory(3, 600)
    result = ts.solve(problem)
    assert_agrees_with_highs(problem, result)
    assert result.stats.coupled_pivots > 0


def test_a_singular_basis_is_repaired():
    W = [[1, 2, 0], [2, 4, 1]]
    problem = ts.Problem(c=[1], q=[1, 3, 1], T=[[1], [0]], W=W, h=[[2, 5], [3, 7]])
    parallel = basis_of(problem, [Side.BASIC, Side.BASIC, Side.LOWER, Side.FIXED, Side.FIXED])
    result = ts.solve(problem, warm_start=parallel)
    assert_proved(problem, result)
    assert result.objective == pytest.approx(3.5)


@pytest.mark.parametrize("side", range(5))
def test_a_basis_of_the_wrong_size_is_repaired(side):
    problem = network_problem(20)
    assert_agrees_with_highs(problem, ts.solve(problem, warm_start=basis_of(problem, side)))


@pytest.mark.parametrize("seed", range(60))
def test_a_random_basis_cannot_change_the_answer(seed):
    case, rng = random_case(seed), np.random.default_rng(seed)
    problem = case.twin
    status = rng.choice([0, 0, 0, 1, 2, 3, 4], (problem.k, problem.n0 + problem.m0))
    garbage = replace(
        basis_of(problem, status),
        x=100 * rng.normal(size=problem.n),
        radius=rng.normal(size=problem.n),
        known=rng.integers(-1, 2, problem.k).astype(np.int8),
    )
    assert_agrees_with_highs(problem, ts.solve(problem, warm_start=garbage))


@pytest.mark.parametrize("x", [1e9, -1e15, 1e30, 1e300])
def test_a_far_away_x_in_a_basis_cannot_change_the_answer(x):
    h = [[1], [2], [6]]
    problem = ts.Problem(c=[0], q=[1, 1], T=[[1]], W=[[1, -1]], h=h, x_bounds=(None, None))
    far = replace(ts.solve(problem).basis, x=np.array([x]))
    result = ts.solve(problem, warm_start=far)
    assert_proved(problem, result)
    assert result.x == pytest.approx([2])


@pytest.mark.parametrize("varying", ["", "qTW"])
@pytest.mark.parametrize("options", [{}, {"start": "cold"}])
def test_the_smallest_caches_give_the_same_optimum(varying, options):
    problem = network_problem(150, varying=varying)
    expected = ts.solve(problem).objective
    none = dict.fromkeys(("cache_bytes", "stored_bytes", "shared_bytes"), 0)
    result = ts.solve(problem, approach=Forced(thresholds=none), **options)
    assert_proved(problem, result)
    assert result.objective == pytest.approx(expected, rel=1e-9)
    assert result.stats.working_set > problem.n + 2
