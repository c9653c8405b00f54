"""Numbers of very different sizes in one problem."""

import numpy as np
import pytest

import twostage as ts

BIG = [1e9, 1e10, 1e12, 1e15]
DEMAND = np.random.default_rng(0).integers(0, 20, (90, 3)).astype(float)


def newsvendor_optimum(cost, price):
    """The best order is one of the demands, so try them all."""
    orders = np.arange(20)[:, None, None]
    profit = price * np.minimum(orders, DEMAND).mean(axis=1) - cost * orders[:, 0]
    return -profit.max(axis=0).sum()


@pytest.mark.parametrize("big", BIG)
def test_a_loose_bound_does_not_change_a_portfolio(big):
    rng = np.random.default_rng(0)
    n, k = 12, 100
    returns = 0.01 * rng.random(n) + 0.05 * rng.standard_normal((k, n))

    def optimum(limit):
        problem = ts.Problem(
            c=np.r_[-returns.mean(axis=0), 1],
            q=[20],
            T=np.c_[returns, np.ones(k)][:, None],
            W=[[1]],
            h=[0],
            second_sense=">=",
            A=[[1] * n + [0]],
            b=[1],
            x_bounds=[(0, limit)] * n + [(-limit, limit)],
        )
        return ts.solve(problem).objective

    assert optimum(big) == pytest.approx(optimum(np.inf), rel=1e-9)


@pytest.mark.parametrize("big", BIG)
@pytest.mark.parametrize("form", ["bound", "range"])
def test_random_limits_may_be_the_only_small_numbers(big, form):
    eye, common = np.eye(3), {"c": [1] * 3, "q": [-3] * 3, "x_bounds": (0, big)}
    if form == "bound":
        data = {
            "T": -eye,
            "W": eye,
            "h": np.zeros(3),
            "second_sense": "<=",
            "y_bounds": (0, DEMAND),
        }
    else:
        data = {
            "T": np.vstack([-eye, 0 * eye]),
            "W": np.vstack([eye, eye]),
            "h": np.zeros(6),
            "second_sense": ["<="] * 3 + [">="] * 3,
            "second_range": np.c_[np.full(DEMAND.shape, np.inf), DEMAND],
        }
    result = ts.solve(ts.Problem(**common, **data))
    assert result.objective == pytest.approx(newsvendor_optimum(1, 3), rel=1e-9)


@pytest.mark.parametrize("penalty", [1e6, 1e8, 1e9])
def test_a_large_penalty_beside_small_costs(penalty):
    """Shortage is so dear that x covers the largest demand, where a penalty variable is pinned."""
    cost = np.array([1e-3, 2e-3, 7e-3])
    problem = ts.Problem(
        c=cost, q=[penalty] * 3, T=0.7 * np.eye(3), W=np.eye(3), h=DEMAND, second_sense=">="
    )
    assert ts.solve(problem).objective == pytest.approx(cost @ DEMAND.max(axis=0) / 0.7, rel=1e-9)
