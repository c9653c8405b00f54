"""Rounded rows raise the relaxation, and change no whole plan's cost."""

import itertools

import integers
import numpy as np
import oracle
import pytest

import twostage as ts
from twostage.integer.fixing import relaxed
from twostage.parallel.team import Team
from twostage.presolve.rounding import Rounding
from twostage.solver import Forced
from twostage.structure import Kind


def rounded_twice(problem, binary):
    """The relaxation with two rounds of cuts, or None if it has no optimum."""
    rounding, tight = Rounding(problem, binary, Team()), relaxed(problem)
    for _ in range(2):
        if not (result := ts.solve(tight)).success:
            return None
        tight = rounding.cut_off(result.x, result.y, tight)
    return tight


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 300), marks=pytest.mark.slow)])
def test_every_whole_plan_keeps_its_cost(seeds):
    raised = 0
    for seed in seeds:
        problem = integers.switched_case(seed)
        tight, loose = rounded_twice(problem, np.arange(4) < 3), relaxed(problem)
        if tight is None or tight.m0 == problem.m0:
            continue
        raised += oracle.reference(tight).objective != pytest.approx(ts.solve(loose).objective)
        for x in itertools.product([0, 1], [0, 1], [0, 1], [seed % 7 / 2 - 1]):
            costs = ts.evaluate(loose, x).scenario_costs
            assert ts.evaluate(tight, x).scenario_costs == pytest.approx(costs), seed
    assert raised > len(seeds) / 4


def test_no_cut_rests_on_a_far_bound():
    for seed in range(12):
        problem = integers.switched_case(seed)
        bounds = np.stack([problem.table(Kind.LOWER), problem.table(Kind.UPPER)], axis=2)
        bounds[:, 4] = -1e16, np.inf
        far, y = problem.replace(y_bounds=bounds), np.zeros((problem.k, problem.n0))
        tight = Rounding(far, np.arange(4) < 3, Team()).cut_off(np.full(4, 0.5), y, far)
        assert not any(tight.scenario(i).W[problem.m0 :, [4]].sum() for i in range(problem.k))


def test_it_closes_most_of_the_gap_of_a_unit_commitment():
    problem = integers.commitment(5)
    tight = rounded_twice(problem, problem.integrality)
    before, after = (oracle.reference(each).objective for each in (relaxed(problem), tight))
    best = integers.reference(problem).objective
    assert (before + best) / 2 < after <= best + 1e-6


@pytest.mark.parametrize("nodes", [0, 1])
def test_a_long_search_starts_again_with_rounded_rows(nodes, capfd):
    problem, approach = integers.commitment(6, 3, 5), Forced("cuts", {"plain_nodes": nodes})
    result = ts.solve(problem, gap=integers.GAP, approach=approach, verbose=True)
    assert "more rows" in "".join(capfd.readouterr()) and integers.judge(problem, result).right
