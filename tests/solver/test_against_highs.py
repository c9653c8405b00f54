"""Seeded random problems against HiGHS. `python -m benchmarks.long_run` runs many more."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import oracle
import pytest
from generators import CHANCES, random_case
from rules import solve_by

import twostage as ts
from twostage.result import FarkasRay, UnboundedRay
from twostage.structure import Kind

SEEDS = range(400)
BATCH = 50


@pytest.mark.parametrize(
    ("first", "rules"),
    [(first, "boxed") for first in SEEDS[:: 2 * BATCH]]
    + [(first, "stored") for first in SEEDS[BATCH :: 2 * BATCH]]
    + [(first, "sparse") for first in SEEDS[:: 2 * BATCH]]
    + [(first, "large") for first in SEEDS[:: 2 * BATCH]]
    + [(first, "interior") for first in SEEDS[:: 4 * BATCH]]
    + [(first, "crossover") for first in SEEDS[BATCH :: 4 * BATCH]]
    + [(first, "default") for first in SEEDS[:: 2 * BATCH]]
    + [(first, "direct") for first in SEEDS[BATCH :: 4 * BATCH]]
    + [(first, "paper") for first in SEEDS[:: 3 * BATCH]],
)
def test_answers_are_proven_and_agree_with_highs(first, rules):
    bad = []
    for seed in range(first, first + BATCH):
        case = random_case(seed)
        result = solve_by(rules, case.problem, max_pivots=1_000_000)
        verdict = oracle.judge(case.problem, result, case.twin)
        if not verdict.right:
            bad.append(f"seed {seed} {case.families}: {verdict.detail}")
    assert not bad, "\n".join(bad)


def test_the_slice_covers_every_family_and_status():
    cases = [random_case(seed) for seed in SEEDS]
    assert {name for case in cases for name in case.families} == set(CHANCES)
    assert {kind for case in cases for kind in case.problem.entries.kind} == set(Kind)
    counts = [case.problem.k for case in cases]
    assert min(counts) == 1
    assert max(counts) > 200
    statuses = Counter(oracle.reference(case.twin).status for case in cases)
    assert set(statuses) == {"optimal", "infeasible", "unbounded"}
    assert min(statuses.values()) > len(cases) / 10


def newsvendor(**changes):
    """Order x at 1, then cover a demand of 1 or 3 at 3 a unit: x = 3 costs 3."""
    data = {"c": [1], "q": [3], "T": [[1]], "W": [[1]], "h": [[1], [3]], "second_sense": ">="}
    return ts.Problem(**data | changes)


OPTIMUM = {
    "status": "optimal",
    "objective": 3.0,
    "x": np.array([3.0]),
    "y": np.zeros((2, 1)),
    "scenario_costs": np.zeros(2),
    "first_duals": np.zeros(0),
    "second_duals": np.array([[0.0], [2.0]]),
}


def test_the_oracle_accepts_an_optimum():
    assert oracle.judge(newsvendor(), SimpleNamespace(**OPTIMUM)).kind == "agree"


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"objective": 3.001}, "objective"),
        ({"x": np.array([2.0]), "objective": 2.0}, "row violated"),
        ({"x": np.array([4.0]), "objective": 4.0}, "dual of a row"),
        ({"y": np.array([[-1.0], [0.0]])}, "bound violated"),
        ({"scenario_costs": np.ones(2)}, "scenario cost"),
        ({"second_duals": np.array([[0.0], [1.0]])}, "reduced cost"),
        ({"second_duals": np.array([[0.0], [np.nan]])}, "not a finite array"),
    ],
)
def test_the_oracle_rejects_a_false_optimum(change, fault):
    verdict = oracle.judge(newsvendor(), SimpleNamespace(**OPTIMUM | change))
    assert verdict.kind == "wrong"
    assert fault in verdict.detail


def test_the_oracle_tells_a_farkas_ray_from_a_false_one():
    problem = newsvendor(x_bounds=(0, 1), y_bounds=(0, 1))
    ray = FarkasRay(np.zeros(0), np.array([1]), np.ones((1, 1)), ((1, "r0"),), 1.0)
    assert oracle.reference(problem).status == "infeasible"
    assert not oracle.farkas_faults(problem, ray)
    assert oracle.farkas_faults(newsvendor(), ray)
    assert oracle.farkas_faults(problem, replace(ray, scenarios=np.array([0]), rows=((0, "r0"),)))
    assert oracle.farkas_faults(problem, replace(ray, second_multipliers=-np.ones((1, 1))))
    assert oracle.farkas_faults(problem, replace(ray, margin=2.0))


def test_the_oracle_tells_an_unbounded_ray_from_a_false_one():
    problem = newsvendor(c=[-1], y_bounds=(0, 1))
    ray = UnboundedRay(np.array([2.0]), np.ones(1), np.zeros(0, int), np.zeros((0, 1)), -1.0)
    assert oracle.reference(problem).status == "unbounded"
    assert not oracle.ray_faults(problem, ray)
    assert oracle.ray_faults(newsvendor(), ray)
    assert oracle.ray_faults(newsvendor(c=[-1], x_bounds=(0, 9)), ray)
    assert oracle.ray_faults(newsvendor(c=[-1], second_sense="="), ray)
    assert oracle.ray_faults(problem, replace(ray, origin=np.ones(1)))
