"""Random problems with integers in the second stage, judged by HiGHS on their extensive forms."""

from dataclasses import dataclass

import big_m
import integers
import numpy as np
import oracle

import twostage as ts
from twostage.reformulations.risk import CVaR


@dataclass(frozen=True)
class Case:
    problem: ts.Problem
    twin: ts.Problem
    families: tuple[str, ...]
    risk: CVaR | None = None
    approach: str = "auto"


def servers(k, sites=3, clients=6, seed=0, *, overflow=True, **changes):
    """Open servers, then give each client who turns up to exactly one of them."""
    rng = np.random.default_rng(seed)
    load = rng.integers(3, 20, (sites, clients)).astype(float)
    W = np.vstack(
        [np.kron(np.eye(sites), np.ones(clients)) * load.ravel(), np.tile(np.eye(clients), sites)]
    )
    W = np.hstack([W, -np.eye(sites + clients, sites)])
    arguments = {
        "c": rng.uniform(10, 30, sites),
        "q": np.append(-rng.uniform(0, 25, load.size), np.full(sites, 40.0)),
        "T": -np.eye(sites + clients, sites) * 1.5 * load.mean() * clients / sites,
        "W": W,
        "h": np.hstack([np.zeros((k, sites)), rng.random((k, clients)) < 0.7]),
        "second_sense": ["<="] * sites + ["="] * clients,
        "x_bounds": (0, 1),
        "y_bounds": [(0, 1)] * load.size + [(0, None if overflow else 0)] * sites,
        "integrality": 1,
        "y_integrality": np.arange(W.shape[1]) < load.size,
    }
    return ts.Problem(**(arguments | changes))


def _general(rng, families):
    """Rows around a hidden plan, so that most are feasible, with bounds that need not be whole."""
    k, n, m0, n0 = rng.integers(1, 7), rng.integers(1, 6), rng.integers(1, 5), rng.integers(1, 7)
    kind = str(
        rng.choice(["binary x", "mixed x", "integer x", "continuous x"], p=[0.4, 0.3, 0.15, 0.15])
    )
    families.append(kind)
    integer = {"mixed x": rng.random(n) < 0.5, "continuous x": np.zeros(n, bool)}.get(
        kind, np.ones(n, bool)
    )
    top = np.ones(n) if kind == "binary x" else rng.choice([1, 4, 6.5], n)
    late = (rng.random(n0) < 0.7) | (np.arange(n0) == 0)
    digits = rng.choice([0, 1, 9])

    def matrix(rows, columns, varies):
        shape = (k, rows, columns) if varies else (rows, columns)
        return rng.uniform(-4, 6, shape).round(digits) * (rng.random((rows, columns)) < 0.7)

    T, W = matrix(m0, n, rng.random() < 0.3), matrix(m0, n0, rng.random() < 0.3)
    if kind == "binary x" and rng.random() < 0.4:
        families.append("idle x")
        T[..., 0], integer[0], top[0] = 0.0, rng.random() < 0.5, 3.0
    x, y = np.floor(rng.random(n) * (np.floor(top) + 1)), rng.integers(0, 3, (k, n0, 1))
    sense = rng.choice(["<=", ">=", "="], m0, p=[0.45, 0.4, 0.15])
    room = rng.uniform(-0.4, 3, (k, m0)).round(digits) * (1.0 * (sense == "<=") - (sense == ">="))
    h = T @ x + (W @ y)[..., 0] + room
    if rng.random() < 0.1:
        families.append("shifted")
        h += rng.uniform(-1, 1, h.shape).round(1)
    q = rng.uniform(-6, 9, (k, n0) if rng.random() < 0.4 else n0).round(digits)
    bounds = [(rng.choice([0, 0, -1.5]), rng.choice([2, 3.7, 8])) for _ in range(n0)]
    if rng.random() < 0.4:
        families.append("complete")
        W = np.concatenate(
            [W, np.broadcast_to(np.c_[np.eye(m0), -np.eye(m0)], (*W.shape[:-1], 2 * m0))], -1
        )
        q = np.concatenate([q, np.full((*q.shape[:-1], 2 * m0), 25.0)], -1)
        late, bounds = np.append(late, np.zeros(2 * m0, bool)), bounds + [(0, np.inf)] * (2 * m0)
    if rng.random() < 0.04:
        families.append("ray")
        W, q = (
            np.concatenate([a, np.full((*a.shape[:-1], 1), v)], -1)
            for a, v in ((W, 0.0), (q, -1.0))
        )
        late, bounds = np.append(late, True), [*bounds, (0, np.inf)]
    A, bounds = matrix(1, n, False), np.tile(np.array(bounds, float), (k, 1, 1))
    bounds[:, 0, 1] += rng.uniform(0, 3, k) * (rng.random() < 0.2)
    return ts.Problem(
        c=rng.uniform(-5, 8, n).round(digits), q=q, T=T, W=W, h=h, second_sense=sense.tolist(),
        A=A, b=A @ x + 1, first_sense="<=", x_bounds=[(0, each) for each in top], y_bounds=bounds,
        integrality=integer, y_integrality=late, constant=rng.choice([0, 17.5]),
    )  # fmt: skip


def recourse_case(seed):
    rng, families = np.random.default_rng([seed, 22]), []
    risk = CVaR(rng.choice([0.5, 0.8]), rng.choice([0.4, 1.0])) if rng.random() < 0.25 else None
    approach = str(rng.choice(["auto", "cuts"]))
    if seed % 4 == 0:
        while not (case := big_m.big_m_case(seed, recourse=True)).twin.y_integrality.any():
            seed += 1_000_003
        risk = None if "far bound" in case.families else risk
        return Case(case.problem, case.twin, (*case.families, str(risk)), risk, approach)
    if seed % 4 == 1:
        sizes = rng.integers(1, (9, 5, 7))
        problem = servers(*sizes, seed, overflow=rng.random() < 0.5)
        families.append("servers")
    else:
        problem = _general(rng, families)
    p = rng.uniform(0.1, 1, problem.k) * (
        (rng.random(problem.k) < 0.9) | (np.arange(problem.k) == 0)
    )
    problem = problem.replace(p=p, normalize=True)
    if rng.random() < 0.3:
        problem = problem.replace(c=-problem.c, q=-problem.q, maximize=True)
    return Case(problem, problem, (*families, str(risk), approach), risk, approach)


def with_tail(problem, risk):
    """The mean-CVaR problem, written out afresh."""
    sign, k, core = -1 if problem.maximize else 1, problem.k, problem.core
    scenarios = [problem.scenario(i) for i in range(k)]
    zeros, free = np.zeros((problem.m0, 1)), (-np.inf, np.inf)
    senses = [
        np.where(stage.below == stage.above, "=", np.where(stage.below == 0, ">=", "<=")).tolist()
        for stage in (core.first, core.second)
    ]
    first = (
        {"A": np.c_[problem.A.toarray(), np.zeros(problem.m)], "b": problem.b} if problem.m else {}
    )
    return ts.Problem(
        c=np.append(problem.c, risk.weight),
        q=[
            np.append((1 - risk.weight) * s.q, sign * risk.weight / (1 - risk.alpha))
            for s in scenarios
        ],
        T=np.array([np.block([[s.T.toarray(), zeros], [0 * problem.c, -sign]]) for s in scenarios]),
        W=np.array([np.block([[s.W.toarray(), zeros], [sign * s.q, -1]]) for s in scenarios]),
        h=np.c_[problem.h, np.zeros(k)],
        p=problem.p,
        second_sense=[*senses[1], "<="],
        x_bounds=[*zip(core.first.lower, core.first.upper, strict=True), free],
        y_bounds=np.array(
            [np.vstack([np.c_[s.y_lower, s.y_upper], (0, np.inf)]) for s in scenarios]
        ),
        integrality=np.append(problem.integrality, 0),
        y_integrality=np.append(problem.y_integrality, 0),
        maximize=problem.maximize,
        constant=problem.constant,
        first_sense=senses[0] or "=",
        **first,
    )


def solve_case(case, **options):
    return ts.solve(
        case.problem, risk=case.risk, approach=case.approach, gap=integers.GAP, **options
    )


def judge(case, result):
    """The verdict must be HiGHS's, and a stop at a share of its pivots must keep a true bound."""
    twin = with_tail(case.twin, case.risk) if case.risk else case.twin
    stop = solve_case(
        case, max_pivots=int(result.stats.pivots * (0.3 + 0.6 * (case.problem.n0 % 3) / 2))
    )
    for presolve in "on", "off":
        truth = big_m.reference(twin, presolve=presolve)
        verdict = big_m.compare(case.problem, result, truth, costed=case.risk is None)
        if verdict.right and stop.status.is_stop:
            verdict = big_m.compare_stop(case.problem, stop, truth)
        if verdict.right:
            return oracle.Verdict("agree" if presolve == "on" else "settled")
    return verdict
