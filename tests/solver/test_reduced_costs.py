"""Reduced costs are those of HiGHS on the extensive form, which this file builds itself."""

import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

import twostage as ts

K, N, M, N0, M0 = 7, 5, 2, 7, 2


def arguments(seed, maximize):
    """Generic numbers in mixed units, so that the optimum and its prices are unique."""
    random = np.random.default_rng(seed)
    unit, own = 10.0 ** random.integers(-2, 3, N), 10.0 ** random.integers(-2, 3, N0)
    sign, signed = -1 if maximize else 1, np.ones((K, 1, 1)) * np.eye(M0)
    q = np.hstack([random.uniform(-2, 3, (K, N0 - M0)), random.uniform(4, 9, (K, M0))])
    upper = np.append(random.uniform(0.5, 2, N0 - M0), [np.inf] * M0)
    return {
        "c": sign * random.uniform(-2, 5, N) * unit,
        "A": random.uniform(0.1, 1, (M, N)) * unit,
        "b": random.uniform(1, 3, M),
        "q": sign * q * own,
        "T": random.uniform(-1, 0.3, (K, M0, N)) * unit,
        "W": np.concatenate([random.uniform(-1, 1, (K, M0, N0 - M0)), -signed], axis=2) * own,
        "h": random.uniform(-4, 0, (K, M0)),
        "p": random.dirichlet(np.full(K, 3)),
        "x_bounds": [(0, bound) for bound in random.uniform(0.5, 3, N) / unit],
        "y_bounds": [(0, bound) for bound in upper / own],
    }


def by_highs(given, maximize, risk):
    """The columns are x, each y, the tail's threshold and each scenario's excess over it."""
    sign, p = -1 if maximize else 1, given["p"]
    alpha, weight = (risk.alpha, risk.weight) if risk else (0, 0)
    c, q, end = sign * given["c"], sign * given["q"], N + K * N0
    cost = np.concatenate(
        [c, (1 - weight) * (p[:, None] * q).ravel(), [weight], weight * p / (1 - alpha)]
    )
    rows, limits = [np.pad(given["A"], ((0, 0), (0, len(cost) - N)))], [given["b"]]
    for i in range(K):
        block, y = np.zeros((M0 + 1, len(cost))), slice(N + i * N0, N + (i + 1) * N0)
        block[:M0, :N], block[:M0, y] = given["T"][i], given["W"][i]
        block[M0, y], block[M0, [end, end + 1 + i]] = q[i], -1
        rows.append(block)
        limits.append([*given["h"][i], 0])
    bounds = given["x_bounds"] + K * given["y_bounds"] + [(None, None)] + K * [(0, None)]
    answer = linprog(cost, np.vstack(rows), np.concatenate(limits), bounds=bounds)
    reduced = sign * (answer.lower.marginals + answer.upper.marginals)
    return sign * answer.fun, reduced[:N], reduced[N:end].reshape(K, N0) / p[:, None]


@pytest.mark.parametrize("risk", [None, ts.CVaR(0.7, 0.4), ts.CVaR(0.5, 1)], ids=str)
@pytest.mark.parametrize("maximize", [False, True])
def test_they_agree_with_highs(maximize, risk):
    signs = set()
    for seed in range(12):
        given = arguments(seed, maximize)
        problem = ts.Problem(**given, first_sense="<=", second_sense="<=", maximize=maximize)
        result = ts.solve(problem, risk=risk)
        objective, of_x, of_y = by_highs(given, maximize, risk)
        assert result.objective == pytest.approx(objective)
        for own in (result, pickle.loads(pickle.dumps(result))):
            assert own.reduced_costs == pytest.approx(of_x, rel=1e-6, abs=1e-8)
            assert own.second_reduced_costs == pytest.approx(of_y, rel=1e-6, abs=1e-8)
            assert own.scenario(3).reduced_costs == pytest.approx(of_y[3], rel=1e-6, abs=1e-8)
        signs.update(np.sign(of_x).tolist())
    assert signs == {-1, 0, 1}


def test_an_option_is_built_once_it_is_cheaper_by_its_reduced_cost():
    problem = ts.Problem(c=[1, 1.75], q=[3], T=[[1, 1]], W=[[1]], h=[[4], [6]], second_sense=">=")
    assert ts.solve(problem).reduced_costs == pytest.approx([0, 0.75])
    assert ts.solve(problem.replace(c=[1, 1.01])).x[1] == 0
    assert ts.solve(problem.replace(c=[1, 0.99])).x[1] == pytest.approx(6)


def test_there_are_none_without_an_optimum():
    result = ts.solve(ts.Problem(c=[1], q=[1], T=[[1]], W=[[1]], h=[-1]))
    assert result.reduced_costs is None and result.second_reduced_costs is None
