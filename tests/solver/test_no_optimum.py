"""Large problems without an optimum get their proof from auxiliary problems, in few pivots."""

import pickle

import numpy as np
import pytest
from engine_cases import assert_proved, grid
from rules import LARGE, solve_by
from scipy import sparse

import twostage as ts
from twostage.solver import Forced, driver
from twostage.solver.approaches.interior.path import Path

SIZE = 4 * 60


def senses(rows):
    return ["="] * (2 * SIZE) + ["<="] * (rows - 2 * SIZE)


def without_shedding(x_upper):
    """As PyPSA writes it: shedding and the capacities are limited by rows, not by bounds."""
    problem = grid()
    shedding = sparse.eye_array(SIZE, problem.n0, k=2 * SIZE)
    return problem.replace(
        A=sparse.eye_array(problem.n),
        b=np.full(problem.n, x_upper),
        first_sense="<=",
        W=sparse.vstack([problem.W, shedding]),
        T=[sparse.vstack([T, sparse.csr_array((SIZE, problem.n))]) for T in problem.T],
        h=np.hstack([problem.h, np.zeros((problem.k, SIZE))]),
        second_sense=senses(problem.m0 + SIZE),
    )


def with_a_spike():
    problem = without_shedding(1000.0)
    h = problem.h.copy()
    h[1, 17] = 1e5
    return problem.replace(h=h)


def short_of_energy():
    return without_shedding(60.0)


def with_a_subsidy(**changes):
    problem = grid()
    return problem.replace(c=np.append(-1.0, problem.c[1:]), **changes)


def with_a_paying_loop():
    """Flows around the ring that no row limits."""
    problem = grid()
    limited = np.r_[: 6 * SIZE, problem.m0 - 1]
    return problem.replace(
        q=np.append(problem.q[: 5 * SIZE], np.full(SIZE, -1.0)),
        W=problem.W[limited],
        T=[T[limited] for T in problem.T],
        h=problem.h[:, limited],
        second_sense=senses(len(limited)),
    )


CASES = [
    (with_a_spike, "infeasible"),
    (short_of_energy, "infeasible"),
    (with_a_subsidy, "unbounded"),
    (with_a_paying_loop, "unbounded"),
]


@pytest.mark.parametrize(("make", "status"), CASES)
@pytest.mark.parametrize("risk", [None, ts.CVaR(0.5, 0.5)])
def test_the_proof_takes_few_pivots(make, status, risk):
    problem = make()
    result = solve_by("crossover", problem, risk=risk)
    assert result.status == status
    assert result.stats.pivots < 100 and result.stats.cut_passes == 0
    if risk is None:
        assert_proved(problem, result, status)
        assert_proved(problem, pickle.loads(pickle.dumps(result)), status)


def test_a_maximum_can_be_unbounded_too():
    problem = with_a_subsidy()
    problem = problem.replace(c=-problem.c, q=-problem.q, maximize=True, constant=7.0)
    result = solve_by("crossover", problem)
    assert_proved(problem, result, "unbounded")
    assert result.certificate.slope > 0 and result.stats.cut_passes == 0


def test_a_conflict_names_only_the_hour_and_the_scenario_at_fault():
    ray = solve_by("crossover", with_a_spike()).certificate
    assert list(ray.scenarios) == [1] and len(ray.rows) < 30
    assert list(np.flatnonzero(ray.second_multipliers[0, :SIZE])) == [17]


def test_a_scenario_of_probability_zero_can_be_at_fault():
    problem = with_a_spike().replace(p=[0.5, 0.0, 0.5])
    result = solve_by("crossover", problem)
    assert_proved(problem, result, "infeasible")
    assert result.stats.pivots < 100


@pytest.mark.parametrize("approach", ["samples", "cuts", "interior"])
def test_a_conflict_is_lifted_past_presolve_without_solving_again(approach, capsys):
    problem = short_of_energy()
    result = ts.solve(problem, approach=Forced(approach, LARGE), verbose=True)
    assert_proved(problem, result, "infeasible")
    assert result.stats.rows_removed >= SIZE and result.certificate.first_multipliers.any()
    assert "of the first stage" in result.message
    assert capsys.readouterr().err.count("approach: ") == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_a_real_network_that_cannot_serve_one_hour(shared_smps):
    import grids

    n = grids.pypsa.Network(shared_smps.parent / "europe" / "belgium.nc")
    n.generators.loc[n.generators.carrier == "shedding", "p_nom"] = 0.0
    for table in n.links, n.storage_units:
        table["p_nom_max"] = table.p_nom_min + 1000
    n.loads_t.p_set.iloc[17, -1] = 1e6
    result = ts.solve_pypsa(n, include_objective_constant=False)
    assert result.status == "infeasible" and result.stats.coupled_pivots < 100
    ray = result.certificate
    assert list(ray.scenarios) == [9] and len(ray.rows) < 100
    assert {row.split(",")[-1] for _, row in ray.rows if "balance" in row} == {
        f"{n.snapshots[17]}]"
    }


def test_a_false_alarm_changes_no_verdict(monkeypatch, capsys):
    problem, stalls = grid(), iter([True])
    optimum, interior = ts.solve(problem).objective, driver.APPROACHES["interior"]

    def stalling(*arguments):
        approach = interior(*arguments)
        if next(stalls, False):
            approach.has_diverged, approach.advance = True, lambda: False
        return approach

    monkeypatch.setitem(driver.APPROACHES, "interior", stalling)
    result = ts.solve(problem, approach="interior", verbose=True)
    assert result.objective == pytest.approx(optimum, rel=1e-9)
    assert "there may be no optimum" in capsys.readouterr().err


def test_the_pivots_find_the_verdict_if_the_auxiliary_problem_stalls_too(monkeypatch):
    monkeypatch.setattr(Path, "has_stalled", property(lambda path: path.iterations > 1))
    problem = with_a_spike()
    result = solve_by("crossover", problem)
    assert_proved(problem, result, "infeasible")
    assert result.stats.interior_iterations == 4


def test_a_stop_in_an_auxiliary_problem_gives_none_of_its_plans(monkeypatch):
    settle, begun = driver.settle, []
    monkeypatch.setattr(driver, "settle", lambda *given: begun.append(1) or settle(*given))
    watched = Forced("interior", {"report_seconds": 0.0})
    result = ts.solve(
        short_of_energy(),
        approach=watched,
        callback=lambda state: bool(begun) and state.step == "bases",
    )
    assert result.status == "interrupted" and result.incumbent is None
