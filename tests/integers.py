"""Random problems with an integer first stage, and HiGHS's verdict on their extensive forms."""

from dataclasses import replace

import highspy
import numpy as np
import oracle
from generators import random_case
from messy import messy_case

import twostage as ts
from twostage.problem import restated

GAP = 1e-6


def facilities(k, sites=5, customers=7, seed=0, *, shortage=True, equations=False, **changes):
    """Open sites at a fixed cost, then serve random demands within their capacities."""
    rng = np.random.default_rng(seed)
    W = np.vstack(
        [np.kron(np.eye(sites), np.ones(customers)), np.kron(np.ones(sites), np.eye(customers))]
    )
    q = rng.uniform(1, 9, sites * customers)
    if shortage:
        W = np.hstack([W, np.vstack([np.zeros((sites, customers)), np.eye(customers)])])
        q = np.append(q, rng.uniform(10, 30, customers))
    capacity = rng.uniform(20, 45, sites) * customers / sites
    arguments = {
        "c": rng.uniform(30, 120, sites),
        "q": q,
        "T": np.vstack([-np.diag(capacity), np.zeros((customers, sites))]),
        "W": W,
        "h": np.hstack([np.zeros((k, sites)), rng.gamma(4, 2.5, (k, customers))]),
        "second_sense": ["<="] * sites + ["=" if equations else ">="] * customers,
        "x_bounds": (0, 1),
        "integrality": 1,
    }
    return ts.Problem(**(arguments | changes))


def knapsack(items=22, k=12):
    """Choose items whose random weights must fit, or pay for the excess: a tree of many nodes."""
    rng = np.random.default_rng(5)
    weight = rng.uniform(20, 40, items)
    return ts.Problem(
        c=-weight - rng.uniform(0, 1, items),
        q=[6.0],
        T=weight * rng.uniform(0.8, 1.2, (k, 1, items)),
        W=[[-1.0]],
        h=np.full((k, 1), weight.sum() / 2),
        second_sense="<=",
        x_bounds=(0, 1),
        integrality=1,
    )


def commitment(k, units=3, hours=4, seed=0):
    """Switch units on for each hour. They then ramp between two limits to meet a random demand."""
    rng, n = np.random.default_rng(seed), units * hours
    most, hour = np.repeat(rng.uniform(40, 100, units), hours), np.tile(np.eye(hours), units)
    steps = np.kron(np.eye(units), np.diff(np.eye(hours), axis=0))
    ramp = np.tile(0.6 * abs(steps) @ most / 2, 2)
    W = np.vstack([hour, np.eye(n), -np.eye(n), steps, -steps])
    demand = rng.uniform(0.3, 0.7, hours) * (hour @ most) * rng.uniform(0.8, 1.2, (k, hours))
    return ts.Problem(
        c=most * np.repeat(rng.uniform(3, 8, units), hours),
        q=np.append(np.repeat(rng.uniform(2, 6, units), hours), np.full(hours, 40.0)),
        T=np.vstack([0 * hour, -np.diag(most), np.diag(0.3 * most), 0 * steps, 0 * steps]),
        W=np.hstack([W, np.eye(len(W), hours)]),
        h=np.hstack([demand, np.zeros((k, 2 * n)), np.tile(ramp, (k, 1))]),
        second_sense=[">="] * hours + ["<="] * (len(W) - hours),
        x_bounds=(0, 1),
        integrality=1,
    )


def switched_case(seed):
    """Rows of any signs and senses over y that binary x limit. Any of the numbers may be random."""
    rng, k, n, n0, m = np.random.default_rng([seed, 29]), 3, 4, 5, 3

    def numbers(low, high, *shape):
        values = rng.uniform(low, high, (k if rng.random() < 0.4 else 1, *shape))
        return np.broadcast_to(values.round(rng.choice([0, 3])), (k, *shape))

    flip = rng.choice([1.0, -2.0], n0 - 1)
    limits = np.eye(n - 1, n)[rng.integers(n - 1, size=n0 - 1)] * flip[:, np.newaxis]
    T = numbers(-4, 4, m, n) * (rng.random((m, n)) < 0.3), -limits * numbers(2, 9, n0 - 1, 1)
    slacks = np.tile(np.hstack([np.eye(m), -np.eye(m)]) * (rng.random(2 * m) < 0.8), (k, 1, 1))
    rows = np.concatenate([numbers(-2, 3, m, n0) * (rng.random((m, n0)) < 0.7), slacks], axis=2)
    switches = np.tile(np.eye(n0 - 1, n0 + 2 * m) * flip[:, np.newaxis], (k, 1, 1))
    lower = numbers(-2, 0, n0) * (rng.random(n0) < 0.3)
    lower = np.hstack([np.where(rng.random(n0) < 0.05, -np.inf, lower), np.zeros((k, 2 * m))])
    upper = np.where(rng.random(n0 + 2 * m) < 0.3, numbers(3, 12, n0 + 2 * m), np.inf)
    sign = rng.choice([1, -1])
    return ts.Problem(
        c=sign * rng.uniform(2, 15, n),
        q=sign * np.append(rng.uniform(-1, 2, n0), rng.uniform(5, 9, 2 * m)),
        T=np.concatenate(T, axis=1),
        W=np.concatenate([rows, switches], axis=1),
        h=np.hstack([numbers(-3, 12, m), flip * numbers(0, 2, n0 - 1) * (rng.random() < 0.3)]),
        second_sense=[*rng.choice(["<=", ">=", "="], m), *np.where(flip > 0, "<=", ">=")],
        x_bounds=[(0, 1)] * (n - 1) + [(-1, 2)],
        y_bounds=np.stack([lower, upper], axis=2),
        integrality=[1] * (n - 1) + [rng.integers(2)],
        maximize=bool(sign < 0),
    )


def _marked(problem, whole, lower, upper):
    first = problem.core.first
    first = replace(
        first, lower=np.where(whole, lower, first.lower), upper=np.where(whole, upper, first.upper)
    )
    core = replace(problem.core, first=first, integrality=whole)
    return restated(problem, core, problem.entries, problem.values)


def integer_case(seed):
    """A problem, and a clean twin with the same optimum."""
    rng = np.random.default_rng([seed, 13])
    if seed % 5 == 0:
        k, sites, customers = rng.integers(1, 9, 3)
        shortage, equations, mixed, subsidised = rng.random(4) < (0.6, 0.4, 0.3, 0.2)
        problem = facilities(k, sites, customers, seed, shortage=shortage, equations=equations)
        whole = (rng.random(sites) < 0.6) | (np.arange(sites) == 0) | (not mixed)
        q = problem.q - subsidised * rng.uniform(0, 4, (k, problem.n0))
        return (problem.replace(integrality=whole, q=q),) * 2
    while True:
        if seed % 5 < 3:
            case = messy_case(seed)
            problem, twin, eligible = case.problem, case.twin, case.x_unit == 1
        else:
            case = random_case(seed)
            problem = twin = case.twin or case.problem
            eligible = np.ones(problem.n, dtype=bool)
        whole = eligible & (rng.random(problem.n) < rng.choice([0.5, 1.0]))
        if whole.any():
            break
        seed += 100_003
    # No search ends on unbounded integers that admit no plan, so most of them get a range.
    first, reach = twin.core.first, np.where(rng.random(twin.n) < 0.9, 30.0, 1000.0)
    lower = np.maximum(first.lower, np.minimum(first.upper, 0) - reach)
    upper = np.minimum(first.upper, np.maximum(first.lower, 0) + reach)
    return _marked(problem, whole, lower, upper), _marked(twin, whole, lower, upper)


def _solved(form, whole, **options):
    tight = {"mip_rel_gap": 1e-9, "mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-8}
    highs = oracle.load(form, time_limit=20.0, small_matrix_value=1e-12, **tight, **options)
    columns = np.flatnonzero(whole).astype(np.int32)
    highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))
    highs.run()
    return highs


def _integer_columns(problem):
    return np.append(problem.integrality, np.tile(problem.y_integrality, problem.k))


def plan_fault(problem, result, costed=True):
    """What is wrong with an optimum's x, y and cost, with the integers put into the rows first."""
    form, integer = oracle.extensive_form(problem), _integer_columns(problem)
    point = np.append(result.x, result.y)
    if (point[integer] % 1).any():
        return "an integer is fractional"
    if (np.abs(point - np.clip(point, form.lower, form.upper)) > 1e-6 * (1 + abs(point))).any():
        return "a bound is broken"
    known, rest = form.matrix @ (point * integer), point * ~integer
    over = np.maximum(
        (form.row_lower - known) - form.matrix @ rest, form.matrix @ rest - (form.row_upper - known)
    )
    if (over > 1e-6 * (1 + abs(form.matrix) @ abs(rest))).any():
        return f"a row is broken by {over.max()}"
    cost = form.sign * (form.cost @ point + form.offset)
    return None if not costed or oracle.close(cost, result.objective) else f"the plan costs {cost}"


def reference(problem, **options):
    form, whole = oracle.extensive_form(problem), _integer_columns(problem)
    lower, upper, at = form.lower.copy(), form.upper.copy(), np.flatnonzero(whole)
    lower[at], upper[at] = np.ceil(lower[at] - 1e-9), np.floor(upper[at] + 1e-9)
    if (lower > upper).any():
        return oracle.Reference("infeasible")
    form = replace(form, lower=lower, upper=upper)
    feasible = _solved(replace(form, own_cost=0 * form.own_cost), whole, **options).getModelStatus()
    if feasible == highspy.HighsModelStatus.kInfeasible:
        return oracle.Reference("infeasible")
    if feasible == highspy.HighsModelStatus.kOptimal and oracle._has_descent_ray(form):
        return oracle.Reference("unbounded")
    highs = _solved(form, whole, **options)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return oracle.Reference("unknown")
    return oracle.Reference("optimal", form.sign * highs.getObjectiveValue())


def judge(twin, result):
    """Compare a result that was solved to `GAP` with HiGHS, with and without its presolve."""
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return oracle.Verdict("failed", f"{result.status}: {result.message}")
    if result.success and (result.x[twin.integrality] % 1).any():
        return oracle.Verdict("wrong", f"{result.x} is not whole")
    if result.status == "unbounded" and twin is result.problem:
        whole = not (result.certificate.origin[twin.integrality] % 1).any()
        if not whole or oracle.ray_faults(twin, result.certificate):
            return oracle.Verdict("wrong", "the ray or its origin does not hold")
    for kind, presolve in (("agree", "on"), ("settled", "off")):
        truth = reference(twin, presolve=presolve)
        if result.status == truth.status and (
            truth.objective is None or oracle.close(result.objective, truth.objective, 2 * GAP)
        ):
            return oracle.Verdict(kind)
    if result.success and truth.status == "infeasible" and result.problem.n0 > twin.n0:
        # Dear slacks change nothing only where the twin has a plan, which it may lose to integers.
        return judge(result.problem, result)
    if result.status == "unbounded":  # HiGHS overlooks a ray in a very unlikely scenario
        relaxed = twin.replace(integrality=0)
        proof = ts.solve(relaxed)
        holds = proof.status == "unbounded" and not oracle.ray_faults(relaxed, proof.certificate)
        if holds and truth.status != "infeasible":
            return oracle.Verdict("settled")
    if truth.status == "unknown":
        return oracle.Verdict("unjudged", f"ours {result.status}, and HiGHS has no verdict")
    ours = f"{result.status} {result.objective}"
    return oracle.Verdict("wrong", f"ours {ours}, HiGHS {truth.status} {truth.objective}")
