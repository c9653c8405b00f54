"""A large, sparse first stage takes memory by its nonzeros."""

import tracemalloc

import numpy as np
import oracle
import pytest
from scipy.sparse import csr_array, eye_array

import twostage as ts


def stock_problem(n, m0, k=3):
    """Hold stock at n places, with a least sum for each pair of neighbours; m0 face demand."""
    rng = np.random.default_rng(n)
    return ts.Problem(
        c=rng.uniform(1, 2, n),
        A=csr_array(eye_array(n - 1, n) + eye_array(n - 1, n, k=1)),
        b=rng.uniform(1, 5, n - 1),
        first_sense=">=",
        q=rng.uniform(2, 6, m0),
        T=csr_array(eye_array(m0, n) + eye_array(m0, n, k=2)),
        W=csr_array(eye_array(m0)),
        h=rng.uniform(0, 12, (k, m0)),
        second_sense=">=",
    )


@pytest.mark.parametrize(("n", "m0"), [(400, 300), (7000, 300)])
def test_the_optimum_is_found_without_a_square_array(n, m0):
    problem = stock_problem(n, m0)
    tracemalloc.start()
    try:
        result = ts.solve(problem, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.objective == pytest.approx(oracle.reference(problem).objective, rel=1e-9)
    assert peak < 5e6 + 4000 * n


def test_a_wide_first_stage_with_local_effects_takes_no_cuts():
    problem = stock_problem(1400, 1300, k=15)
    result = ts.solve(problem)
    assert result.objective == pytest.approx(oracle.reference(problem).objective, rel=1e-9)
    assert result.stats.cut_passes == 0


def test_a_first_stage_over_the_memory_limit_is_named(monkeypatch):
    problem = stock_problem(7000, 5)
    monkeypatch.setenv("TWOSTAGE_MAX_MEMORY_BYTES", "1000000")
    with pytest.raises(ts.InputError, match="a first stage of 7,000 variables and 6,999 rows"):
        ts.solve(problem)
