"""Numbers of very different sizes in one problem."""

import numpy as np
import oracle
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


def supply(seed, penalty, unit=1.0):
    """Five plants serve four markets, at costs from 1e-3. A dear shortage is never worth it."""
    rng = np.random.default_rng(seed)
    plants, markets = np.eye(5), np.eye(4)
    routes = np.r_[np.kron(plants, np.ones(4)), np.kron(rng.uniform(0.7, 1, 5), markets)]
    return ts.Problem(
        c=unit * 10 ** rng.uniform(-3, 0, 5),
        q=unit * np.r_[10 ** rng.uniform(-3, 0, 20), [penalty] * 4],
        T=np.r_[-plants, np.zeros((4, 5))],
        W=np.c_[routes, np.r_[np.zeros((5, 4)), markets]],
        h=np.c_[np.zeros((40, 5)), rng.integers(0, 20, (40, 4))],
        second_sense=["<="] * 5 + [">="] * 4,
    )


@pytest.mark.parametrize("penalty", [1e8, 1e9, 1e12])
@pytest.mark.parametrize("seed", range(5))
def test_costs_spread_over_1e11_and_more(seed, penalty):
    expected = oracle.reference(supply(seed, 1e4)).objective
    assert ts.solve(supply(seed, penalty)).objective == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("penalty", "unit"), [(1e6, 1), (1e9, 1), (1e4, 1e9)])
@pytest.mark.parametrize("seed", range(5))
def test_cvar_with_large_costs(seed, penalty, unit):
    risk = ts.CVaR(alpha=0.9, weight=0.5)
    expected = unit * ts.solve(supply(seed, 1e4), risk=risk).objective
    result = ts.solve(supply(seed, penalty, unit), risk=risk)
    assert result.objective == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("big", BIG)
def test_a_big_m_coefficient(big):
    """A unit of the last x, at 1, opens a limit of `big` on all sales."""
    eye = np.eye(3)
    problem = ts.Problem(
        c=[1] * 4,
        q=[-3] * 3,
        T=np.r_[np.c_[-eye, np.zeros(3)], [[0, 0, 0, -big]]],
        W=np.r_[eye, np.ones((1, 3))],
        h=np.zeros(4),
        second_sense="<=",
        y_bounds=(0, DEMAND),
    )
    result = ts.solve(problem)
    assert result.objective == pytest.approx(newsvendor_optimum(1, 3), rel=1e-8)
    assert oracle.feasibility_faults(problem, result.x, result.y) == []


@pytest.mark.parametrize("seed", range(10))
def test_power_flow_factors_from_an_inverse(seed):
    """In a grid that is nearly a tree, most factors are zero but for the inverse's rounding."""
    rng, buses, k = np.random.default_rng(seed), 12, 15
    ends = [(bus, rng.integers(bus)) for bus in range(1, buses)] + [(3, 7), (5, 11)]
    eye, lines = np.eye(buses), len(ends)
    incidence = np.array([eye[a] - eye[b] for a, b in ends])[:, 1:]
    flows = rng.uniform(5, 50, (lines, 1)) * incidence
    factors = np.c_[np.zeros(lines), flows @ np.linalg.inv(incidence.T @ flows)]
    assert ((factors != 0) & (abs(factors) < 1e-13)).any()
    load, limit = rng.uniform(0, 50, (k, buses)), rng.uniform(10, 60, lines)
    c, q = rng.uniform(5, 30, buses), np.r_[rng.uniform(1, 80, buses), [3000] * buses]

    def grid(factors):
        rows = np.r_[np.ones((1, buses)), factors]
        return ts.Problem(
            c=c,
            q=q,
            T=np.r_[-eye, np.zeros((1 + lines, buses))],
            W=np.block([[eye, 0 * eye], [rows, rows]]),
            h=np.c_[np.zeros((k, buses)), load @ rows.T + np.r_[0, limit]],
            second_sense="<=",
            second_range=np.r_[[np.inf] * buses, 0, 2 * limit],
        )

    expected = oracle.reference(grid(np.where(abs(factors) < 1e-13, 0, factors))).objective
    assert ts.solve(grid(factors)).objective == pytest.approx(expected, rel=1e-7)


def test_a_row_in_tonnes_may_hold_a_column_in_micrograms():
    """The second product is counted in micrograms. It pays better, and takes the capacity first."""
    problem = ts.Problem(
        c=[1],
        q=[-2, -5e-12],
        T=[[-1]],
        W=[[1, 1e-12]],
        h=[0],
        second_sense="<=",
        x_bounds=(0, 10),
        y_bounds=(0, np.array([[20, 3e12], [20, 5e12]])),
    )
    result = ts.solve(problem)
    assert result.y == pytest.approx(np.array([[7, 3e12], [5, 5e12]]))
    assert result.objective == pytest.approx(10 - 2 * 6 - 5 * 4)
    assert ts.evaluate(problem, [4]).scenario_costs == pytest.approx([-17, -20])
