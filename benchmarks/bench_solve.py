"""Scaling over k with pytest-benchmark: `python -m pytest benchmarks/bench_solve.py`."""

import pytest

import twostage as ts
from tests import oracle

from .tracked.cases import COUNTS, MODELS, tracked_problem

#: HiGHS checks the objective up to this many scenarios; beyond, a solve from another seed does.
HIGHS_SCENARIOS = 100


@pytest.mark.parametrize("k", COUNTS)
@pytest.mark.parametrize("model", MODELS)
def test_solve(benchmark, model, k):
    problem = tracked_problem(model, k)
    benchmark.group = model
    result = benchmark.pedantic(ts.solve, (problem,), rounds=3)
    benchmark.extra_info["visits_per_scenario"] = result.stats.block_visits / k
    other = oracle.reference(problem) if k <= HIGHS_SCENARIOS else ts.solve(problem, seed=1)
    assert result.success
    assert oracle.close(result.objective, other.objective)
