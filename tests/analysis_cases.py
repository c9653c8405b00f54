"""Problems for the tests of the analyses, and their answers by HiGHS alone."""

import itertools
import warnings
from dataclasses import replace

import numpy as np
import oracle
from generators import random_case
from scipy.sparse import block_array, csr_array, eye_array

import twostage as ts

YIELDS = np.array([[2.0, 2.4, 16.0], [2.5, 3.0, 20.0], [3.0, 3.6, 24.0]])
CROPS = ["wheat", "corn", "beets"]


def farmer(maximize=False, yields=YIELDS, **more):
    """Birge and Louveaux's farmer. y buys wheat and corn, and sells wheat, corn and beets."""
    sign = -1.0 if maximize else 1.0
    arguments = {
        "c": sign * np.array([150, 230, 260]),
        "A": [[1, 1, 1]],
        "b": [500],
        "first_sense": "<=",
        "q": sign * np.array([238, 210, -170, -150, -36, -10]),
        "T": [np.diag(row) for row in yields],
        "W": [[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]],
        "h": [200, 240, 0],
        "second_sense": ">=",
        "y_bounds": [(0, None)] * 4 + [(0, 6000), (0, None)],
        "maximize": maximize,
        "x_names": CROPS,
        "first_row_names": ["land"],
    }
    return ts.Problem(**arguments | more)


def stock(demands, *, rush=np.inf, maximize=False, **more):
    """Stock x at 1 a unit, then meet the rest of the demand at 3 a unit, up to `rush` units."""
    sign = -1.0 if maximize else 1.0
    arguments = {
        "c": [sign],
        "q": [3 * sign],
        "T": [[1]],
        "W": [[1]],
        "h": np.reshape(demands, (-1, 1)),
        "second_sense": ">=",
        "y_bounds": (0, rush),
        "maximize": maximize,
        "x_names": ["stock"],
    }
    return ts.Problem(**arguments | more)


def few_large_scenarios(hours=400):
    """Build three plants, and run them each hour within their capacity and a ramp limit."""
    rng, each = np.random.default_rng(0), eye_array(hours)
    ramp = eye_array(hours - 1, hours, k=1) - eye_array(hours - 1, hours)
    output = [[each if j == plant else None for j in range(4)] for plant in range(3)]
    weather = rng.uniform(0.3, 1, (3 * hours, 1)) * np.eye(3).repeat(hours, axis=0)
    limits = np.append(np.zeros(3 * hours), np.full(hours - 1, 8.0))
    return ts.Problem(
        c=[30, 14, 5],
        q=np.repeat([5, 25, 60, 400], hours) / hours,
        T=np.vstack([-weather, np.zeros((2 * hours - 1, 3))]),
        W=block_array([*output, [ramp, None, None, None], [each] * 4]),
        h=np.hstack([np.tile(limits, (3, 1)), rng.uniform(20, 100, (3, hours))]),
        second_sense=["<="] * len(limits) + [">="] * hours,
    )


def small_problem(seed):
    """A random problem with few scenarios, none so rare that HiGHS's tolerance hides it."""
    for attempt in itertools.count(1000 * seed):
        problem = random_case(attempt).twin
        if problem.k <= 12 and not ((problem.p > 0) & (problem.p < 1e-5)).any():
            return problem


def with_probabilities(problem, p):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.InputWarning)
        return ts.Problem.from_entries(problem.core, problem.entries, problem.values, p)


def scenario_optimum(problem, i, x):
    """Scenario i's best cost at x, with the bad infinity if it is infeasible."""
    first = problem.core.first
    fixed = replace(
        first,
        cost=np.zeros(problem.n),
        lower=np.array(x, dtype=float),
        upper=np.array(x, dtype=float),
        below=np.full(problem.m, -np.inf),
        above=np.full(problem.m, np.inf),
    )
    return single_optimum(replace(problem.core, first=fixed, constant=0.0), problem, i)


def single_optimum(core, problem, i):
    return optimum(ts.Problem.from_entries(core, problem.entries, problem.values[[i]]))


def optimum(problem):
    """The optimum, with the bad infinity if infeasible and the good one if unbounded."""
    answer = oracle.reference(problem)
    bad = -np.inf if problem.maximize else np.inf
    return {"optimal": answer.objective, "infeasible": bad, "unbounded": -bad}[answer.status]


def cvar_of(totals, p, alpha, maximize):
    """Rockafellar and Uryasev's formula, whose minimum lies at one of the outcomes."""
    sign = -1.0 if maximize else 1.0
    losses, p = sign * np.asarray(totals)[p > 0], p[p > 0]
    tail = min(1 - alpha, p.sum())
    return sign * min(t + p @ np.maximum(losses - t, 0) / tail for t in losses[np.isfinite(losses)])


def risk_optimum(problem, alpha, weight):
    """The status and optimum of mean-CVaR, with the whole cost of each scenario in the tail."""
    form, (k, n, n0) = oracle.extensive_form(problem), (problem.k, problem.n, problem.n0)
    totals = np.zeros((k, len(form.cost)))
    totals[:, :n] = form.own_cost[:n]
    for i in range(k):
        own = slice(n + i * n0, n + (i + 1) * n0)
        totals[i, own] = form.own_cost[own]
    tail = min(1 - alpha, problem.p.sum())
    blocks = [[form.matrix, None, None], [csr_array(totals), -np.ones((k, 1)), -eye_array(k)]]
    cost = np.concatenate([(1 - weight) * form.cost, [weight], weight * problem.p / tail])
    larger = replace(
        form,
        own_cost=cost,
        weight=np.ones(len(cost)),
        lower=np.concatenate([form.lower, [-np.inf], np.zeros(k)]),
        upper=np.concatenate([form.upper, np.full(k + 1, np.inf)]),
        matrix=csr_array(block_array(blocks)),
        row_lower=np.concatenate([form.row_lower, np.full(k, -np.inf)]),
        row_upper=np.concatenate([form.row_upper, np.zeros(k)]),
    )
    if oracle.reference(problem).status == "infeasible":
        return "infeasible", None
    highs = oracle.load(larger, presolve="off", dual_feasibility_tolerance=1e-9)
    highs.run()
    if highs.modelStatusToString(highs.getModelStatus()) != "Optimal":
        return "unbounded", None
    return "optimal", form.sign * highs.getObjectiveValue()
