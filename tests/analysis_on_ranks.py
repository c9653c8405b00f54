"""Runs on every MPI rank: the analyses give what they give in one process."""

import numpy as np
import pytest
from analysis_cases import YIELDS, farmer, stock
from mpi4py import MPI

import twostage as ts
from twostage.parallel.mpi import team_of

COMM = MPI.COMM_WORLD
TEAM = team_of(COMM)
LAST = TEAM.size - 1


def seasons(k, weighted, maximize):
    """The whole problem, this rank's share of it, and where that share lies."""
    rng = np.random.default_rng(k)
    yields = YIELDS[1] * rng.uniform(0.6, 1.4, (k, 3))
    whole = farmer(maximize, yields, p=rng.dirichlet(np.ones(k)) if weighted else None, constant=9)
    own = list(TEAM.share(k))
    p = whole.p[own] if weighted else None
    return whole, ts.Problem.from_entries(whole.core, whole.entries, whole.values[own], p), own


def check_evaluate_and_risk():
    for k, weighted, maximize in [(41, False, False), (41, True, True), (3, False, True)]:
        whole, share, own = seasons(k, weighted, maximize)
        x, risk = [170, 80, 250], ts.CVaR(0.8, 1)
        alone, together = ts.evaluate(whole, x), ts.evaluate(share, x, comm=COMM)
        assert together.scenario_count == k
        assert together.scenario_costs == pytest.approx(alone.scenario_costs[own])
        assert together.mean == pytest.approx(alone.mean)
        assert together.quantile([0, 0.3, 1]) == pytest.approx(alone.quantile([0, 0.3, 1]))
        assert together.cvar(0.8) == pytest.approx(alone.cvar(0.8))
        alone, together = ts.solve(whole, risk=risk), ts.solve(share, risk=risk, comm=COMM)
        assert together.objective == pytest.approx(alone.objective)
        costs = ts.evaluate(whole, together.x).scenario_costs
        assert together.scenario_costs == pytest.approx(costs[own])
        assert together.y.shape == (len(own), whole.n0)


def check_trouble_on_one_rank():
    share = stock([9 if TEAM.rank == LAST else 1], rush=2)
    outcome = ts.evaluate(share, [1], comm=COMM)
    assert outcome.objective == np.inf and outcome.infeasible_count == 1 and not outcome.feasible
    assert len(outcome.infeasible) == (TEAM.rank == LAST)
    with pytest.raises(ts.InputError, match="differ in x"):
        ts.evaluate(share, [TEAM.rank], comm=COMM)
    with pytest.raises(ts.InputError, match="NaN"):
        ts.evaluate(share, [np.nan if TEAM.rank == LAST else 1], comm=COMM)
    with pytest.raises(KeyboardInterrupt):
        ts.evaluate(share, [1], comm=COMM, callback=lambda _: TEAM.rank == LAST)


def check_saa():
    model = ts.Model(seasons(500, True, False)[0])
    for method, replications, fresh in [
        ("mc", 5, 9000),
        ("mc", 3, 300),
        ("antithetic", 2, 302),
        ("lhs", 4, 4500),
        ("lhs", 2, 70),
        ("sobol", 3, 640),
    ]:
        alone, together = (
            ts.saa(model, 23, replications, fresh, 7, method=method, comm=comm)
            for comm in (None, COMM)
        )
        assert together.x == pytest.approx(alone.x)
        for name in ("lower_bound", "upper_bound", "gap"):
            assert together.to_dict()[name] == pytest.approx(alone.to_dict()[name])
    for replications in (2, 9):
        with pytest.raises(KeyboardInterrupt):
            ts.saa(model, 23, replications, 300, comm=COMM, callback=lambda _: TEAM.rank == LAST)
    with pytest.raises(ts.InputError, match="the ranks differ"):
        ts.saa(model, 23, 2, 300, seed=TEAM.rank, comm=COMM)
    hopeless = ts.Model(stock([1, 50], rush=0, x_bounds=(0, 10)))
    assert ts.saa(hopeless, 20, 4, 100, comm=COMM).status == "infeasible"


if __name__ == "__main__":
    check_evaluate_and_risk()
    check_trouble_on_one_rank()
    check_saa()
    print("passed")
