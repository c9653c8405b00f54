"""The factorisation and Newton's direction of the interior method, against dense algebra."""

import numpy as np
import pytest
from scipy import sparse

from twostage.kernels.interior import dense
from twostage.kernels.interior.newton import Newton
from twostage.kernels.watch import Watch
from twostage.solver.approaches.interior.program import Program
from twostage.solver.approaches.interior.reduction import Reduced
from twostage.solver.approaches.interior.standard import analysis_of
from twostage.solver.approaches.interior.system import Point, system_of


@pytest.mark.parametrize("size", [1, 7, 9, 150])
def test_a_dense_factor_solves(size):
    rng = np.random.default_rng(size)
    root, v = rng.normal(size=(size, size + 3)), rng.normal(size=size)
    matrix = root @ root.T
    factor, solution = np.asfortranarray(np.tril(matrix)), v.copy()
    dense.factorise(factor, np.zeros(size))
    dense.solve(factor, solution)
    np.testing.assert_allclose(matrix @ solution, v, atol=1e-9)


def test_a_dependent_row_drops_out():
    root = np.random.default_rng(0).normal(size=(20, 30))
    root[11] = root[2] - root[5]
    matrix = root @ root.T
    factor, v = np.asfortranarray(matrix), matrix @ np.ones(20)
    solution = v.copy()
    dense.factorise(factor, 1e-12 * matrix.diagonal())
    dense.solve(factor, solution)
    assert solution[11] == 0
    np.testing.assert_allclose(matrix @ solution, v, atol=1e-8)


def block(rng, rows, n, dense_columns):
    """Equations whose variables have an upper bound that moves with some x."""
    w = sparse.hstack(
        [
            sparse.random_array((rows, n), density=0.02, rng=rng),
            sparse.random_array((rows, 2 * rows), density=min(2.5 / rows, 1), rng=rng),
            rng.normal(size=(rows, dense_columns)),
            sparse.eye_array(rows),
        ]
    ).tocoo()
    width = w.shape[1]
    owner = np.r_[np.full(n, n), rng.integers(n + 1, size=width - n)]
    bounds, slopes = np.zeros((2, 2, 1, width))
    bounds[1], slopes[1, 0] = 2.0, (owner < n) * rng.uniform(0.5, 2, width)
    numbers = w.data, rng.normal(size=rows), rng.normal(size=width)
    tables = (line[np.newaxis] for line in numbers)
    row, column = w.row.astype(np.int64), w.col.astype(np.int64)
    return Program(n, row, column, *tables, np.zeros(1), bounds, slopes, owner), w.toarray()


@pytest.mark.parametrize(
    ("rows", "n", "dense_columns"), [(1, 1, 0), (12, 0, 0), (40, 5, 0), (300, 30, 0), (200, 8, 3)]
)
def test_the_schur_complement_and_the_direction_are_those_of_the_whole_system(
    rows, n, dense_columns
):
    rng = np.random.default_rng(rows)
    program, matrix = block(rng, rows, n, dense_columns)
    reduced = Reduced(program, [])
    analysis = analysis_of(reduced, np.inf)
    assert len(analysis.pattern.sign) == rows + n + 2 * dense_columns
    system = system_of(reduced, analysis.pattern, analysis.fronts, np.ones(1))
    point, x = Point(system), np.ones(n)
    newton, schur = Newton(system, point, Watch(lambda: False)), np.zeros(n * n + 1)
    newton.begin(0, 1, schur, np.append(x, 0.0), 0.5, 1.0)
    point.variables[0, :, [0, 1, 4, 5]] *= rng.uniform(0.1, 10, (4, len(system.owner)))
    newton.advance(0, 1, np.zeros(n + 8), 0, 0.0, 0.0, 0.0)
    newton.factorise(0, 1, schur, 0.0, 0.0, 0.0, 1.0)

    # The limits are G (x, y) + offset >= 0, and their part of Newton's matrix is G' Θ G.
    size, back = program.width - n, np.argsort(system.order)
    slack, dual = (point.variables[0, back][:, at].T.ravel() for at in ([0, 4], [1, 5]))
    moving = (program.owner[n:, np.newaxis] == np.arange(n)) * program.slopes[1, 0, n:, np.newaxis]
    limits = np.block([[0 * moving, np.eye(size)], [moving, -np.eye(size)]])
    curvature = limits.T @ (limits * (dual / slack)[:, np.newaxis])
    whole = np.block([[curvature, matrix.T], [matrix, np.zeros((rows, rows))]])
    expected = whole[:n, :n] - whole[:n, n:] @ np.linalg.solve(whole[n:, n:], whole[n:, :n])
    np.testing.assert_allclose(np.tril(schur[:-1].reshape(n, n).T), np.tril(expected), atol=1e-7)

    side = np.zeros(n + 1)
    newton.aim(0, 1, side, -1, 0, 0.0, 0.0, 0.0, 0.0)
    dx = np.linalg.solve(expected, -side[:n])
    newton.complete(0, 1, np.zeros(5), 0, np.append(dx, 0.0), False)
    now = np.r_[x, point.y[0, back]]
    short = limits @ now + np.r_[np.zeros(size), np.full(size, 2.0)] - slack
    right = np.r_[
        -program.cost[0] - limits.T @ (dual / slack * short), program.rhs[0] - matrix @ now
    ]
    move = np.linalg.solve(whole, right)[: program.width]
    np.testing.assert_allclose(np.r_[dx, point.moves[0, 0, back, 0]], move, atol=1e-6)
