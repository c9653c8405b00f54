"""Problems and assertions that the engine's tests share."""

import numpy as np
import oracle
from scipy import sparse

import twostage as ts

#: The ways to run the engine, as options of `solve`.
RULES = {"default": {}, "paper": {"start": "cold", "pricing": "full"}}


def network(k, plants=4, markets=6, seed=0, *, maximize=False, varying=""):
    """The arguments of a `Problem`: build plants on a budget, then ship to random demands.

    `varying` names what is random besides h, among "q", "T" and "W".
    """
    rng = np.random.default_rng(seed)
    supply = np.kron(np.eye(plants), np.ones(markets))
    delivery = np.kron(np.ones(plants), np.eye(markets)) * rng.uniform(0.8, 1, plants * markets)
    W = np.block([[supply, np.zeros((plants, markets))], [delivery, np.eye(markets)]])
    T = np.vstack([-np.eye(plants), np.zeros((markets, plants))])
    c = rng.uniform(2, 4, plants)
    q = np.concatenate([rng.uniform(1, 9, plants * markets), rng.uniform(15, 25, markets)])
    h = np.hstack([np.zeros((k, plants)), rng.gamma(4, 2.5, (k, markets))])
    if "q" in varying:
        q = q * rng.uniform(0.7, 1.3, (k, len(q)))
    if "T" in varying:
        T = T * rng.uniform(0.7, 1, (k, 1, plants))
    if "W" in varying:
        W = W * rng.uniform(0.9, 1.1, (k, 1, W.shape[1]))
    sign = -1 if maximize else 1
    return {
        "c": sign * c,
        "q": sign * q,
        "T": T,
        "W": W,
        "h": h,
        "A": np.ones((1, plants)),
        "b": np.array([12.0 * markets]),
        "first_sense": "<=",
        "second_sense": ["<="] * plants + [">="] * markets,
        "maximize": maximize,
    }


def network_problem(*args, **kwargs):
    return ts.Problem(**network(*args, **kwargs))


def newsvendor(**changes):
    """Buy x at 1 and sell y <= min(x, demand) at 3. The optimum is -28, at x = 20."""
    arguments = {
        "c": [1],
        "q": [-3],
        "T": [[-1], [0]],
        "W": [[1], [1]],
        "h": [[0, 10], [0, 20], [0, 30]],
        "p": [0.4, 0.4, 0.2],
        "second_sense": "<=",
    }
    return ts.Problem(**(arguments | changes))


def inventory(k, periods, seed=0):
    """A large sparse block: production within a capacity x, stock and shortage in each period."""
    rng = np.random.default_rng(seed)
    one = sparse.eye_array(periods)
    carried = sparse.eye_array(periods, k=-1) - one
    season = np.zeros((periods, 3))
    season[np.arange(periods), np.arange(periods) % 3] = -1
    costs = [rng.uniform(low, high, periods) for low, high in ((1, 3), (0.1, 0.5), (8, 12))]
    return ts.Problem(
        c=np.full(3, 0.4 * periods),
        q=np.concatenate(costs),
        T=np.vstack([np.zeros((periods, 3)), season]),
        W=sparse.block_array([[one, carried, one], [one, None, None]]),
        h=np.hstack([rng.uniform(0, 10, (k, periods)), np.zeros((k, periods))]),
        second_sense=["="] * periods + ["<="] * periods,
    )


def assert_proved(problem, result, status="optimal"):
    """The result has this status, and proves it against the original data."""
    assert result.status == status, result.message
    assert oracle.faults(problem, result) == []


def assert_agrees_with_highs(problem, result):
    verdict = oracle.judge(problem, result)
    assert verdict.right, verdict.detail


def assert_identical(result, other):
    """Two optimal results have the same bits, and came by the same number of steps."""
    assert result.status == other.status == "optimal"
    for name in ("objective", "x", "first_duals", "y", "second_duals", "scenario_costs"):
        ours, theirs = (np.asarray(getattr(each, name)).tobytes() for each in (result, other))
        assert ours == theirs, name
    assert result.residuals == other.residuals
    assert np.array_equal(result.basis.status, other.basis.status)
    for name in ("local_pivots", "coupled_pivots", "block_visits"):
        assert getattr(result.stats, name) == getattr(other.stats, name), name


def grid(k=3, zones=4, hours=60, seed=0, **changes):
    """A ring of zones with sun, gas, a store and a line each, and a cap on gas over all hours.

    As PyPSA writes it: a store's power is free and in two equations, a line's flow is free between
    two rows, there is no sun at night, and the store's inverter costs nothing.
    """
    rng, size = np.random.default_rng(seed), zones * hours
    one, each = sparse.eye_array(size), sparse.kron(sparse.eye_array(zones), np.ones((hours, 1)))
    before = sparse.kron(sparse.eye_array(zones), np.roll(np.eye(hours), 1, axis=0))
    beside = sparse.kron(np.roll(np.eye(zones), 1, axis=0), sparse.eye_array(hours))
    # The columns are sun, gas, shedding, power, level and flow.
    blocks = [
        [one, one, one, one, None, beside - one],
        [None, None, None, one, one - 0.999 * before, None],
        *([one * sign if at == held else None for at in range(6)] for held, sign in _CAPPED),
        [None, np.ones((1, size)), None, None, None, None],
    ]
    day = np.tile(np.maximum(np.sin(np.arange(hours) * np.pi / 12), 0).round(9), zones)
    links = []
    for _ in range(k):
        sun = sparse.diags_array(day * rng.uniform(0, 1, size).round(1)) @ each
        caps = sparse.block_diag([sun, each, each, each, sparse.vstack([each, each])])
        links.append(sparse.vstack([np.zeros((2 * size, 5 * zones)), -caps, np.zeros(5 * zones)]))
    demand = np.hstack([rng.uniform(50, 100, (k, size)), np.zeros((k, 7 * size))])
    return ts.Problem(
        c=np.repeat([6.0, 9.0, 0.0, 1.0, 2.0], zones) * rng.uniform(0.5, 1.5, 5 * zones) * hours,
        q=np.repeat([0.01, 30, 1e4, 0, 0, 0], size) * rng.uniform(0.9, 1.1, 6 * size),
        T=links,
        W=sparse.block_array(blocks),
        h=np.hstack([demand, np.full((k, 1), 20.0 * size)]),
        second_sense=["="] * (2 * size) + ["<="] * (6 * size + 1),
        y_bounds=np.c_[np.repeat([0, 0, 0, -np.inf, 0, -np.inf], size), np.full(6 * size, np.inf)],
    ).replace(**changes)


_CAPPED = (0, 1), (1, 1), (3, 1), (4, 1), (5, 1), (5, -1)
