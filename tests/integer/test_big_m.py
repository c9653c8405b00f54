"""Switches with a big M, far bounds, and what may cross SCIP's C code."""

import os
import signal
from collections import Counter

import big_m
import integers
import numpy as np
import pytest
from big_m import FIRST, SECOND, Builder
from integers import facilities, knapsack
from rules import WATCHFUL

import twostage as ts
from twostage.parallel.team import Team
from twostage.presolve.switches import find_switches, with_small_switches

APPROACHES = pytest.mark.parametrize("approach", ["auto", "cuts"])


@pytest.mark.parametrize(
    "seeds", [range(30), pytest.param(range(30, 160), marks=pytest.mark.slow)], ids=str
)
def test_random_switches_agree_with_their_twins(seeds):
    verdicts, families = Counter(), set()
    for seed in seeds:
        case = big_m.big_m_case(seed)
        verdict = big_m.judge(case, ts.solve(case.problem, gap=integers.GAP))
        verdicts[verdict.kind if verdict.right else f"seed {seed}: {verdict.detail}"] += 1
        families.update(case.families)
    assert verdicts == {"agree": len(seeds)}
    assert {"shut", "either-or", "minimum load", "capacity", "store", "far bound"} <= families


def plant(M, *, shut=False, store=False, rent=30.0, stage=FIRST):
    """It makes at 1 what costs 10 to buy, and the demand is 10 or 20. A store hides that limit."""
    model = Builder(2)
    switch = model.binary(stage, -rent if shut else rent)
    model.variable(FIRST, 1.0)
    made, bought = model.variable(SECOND, 1.0), model.variable(SECOND, 10.0)
    supply = [(made, 1.0), (bought, 1.0)]
    if store:
        supply.append((kept := model.variable(SECOND, 0.0), -1.0))
        model.row([(kept, 1.0), (model.variable(SECOND, 0.0), -1.0)], "=", 0.0)
    model.row(supply, "=", np.array([10.0, 20.0]))
    model.row([(made, 1.0), (switch, M if shut else -M)], "<=", M * shut)
    return model.problem(constant=rent * shut)


@pytest.mark.parametrize("M", [1e5, 1e9, 1e12])
@pytest.mark.parametrize("shut", [False, True])
@pytest.mark.parametrize("store", [False, True])
@pytest.mark.parametrize("stage", [FIRST, SECOND])
def test_a_shut_plant_makes_nothing(M, shut, store, stage):
    for rent, cost in (30, 45), (200, 150):
        result = ts.solve(plant(M, shut=shut, store=store, rent=rent, stage=stage))
        assert result.status == "optimal" and result.objective == pytest.approx(cost)


@pytest.mark.parametrize("shut", [False, True])
def test_m_falls_to_the_largest_demand_unless_a_store_hides_it(shut):
    small = with_small_switches(plant(1e12, shut=shut), Team())
    M = abs(small.T).max()
    assert 20 <= M < 20.2 and small.h[:, -1].tolist() == [M * shut] * 2
    assert len(find_switches(small, Team()).row) == 0
    hidden = plant(1e12, shut=shut, store=True)
    assert with_small_switches(hidden, Team()) is hidden
    advice = find_switches(hidden, Team()).advice(hidden)
    assert "Row r2 has a big M of 1e+12 on x0" in advice and "lower it" in advice


def capacity(M, rent):
    """Capacity costs 1 and needs the plant to be open. Using it costs 1, and buying costs 10."""
    return ts.Problem(
        c=[rent, 1], A=[[M, -1]], b=[0], first_sense=">=", q=[1, 10], T=[[0, 0], [0, -1]],
        W=[[1, 1], [1, 0]], h=[[10, 0], [20, 0]], second_sense=["=", "<="], integrality=[1, 0],
        x_bounds=[(0, 1), (0, None)],
    )  # fmt: skip


def test_a_capacity_needs_no_more_than_the_demand_though_nothing_bounds_it():
    assert 20 <= with_small_switches(capacity(1e11, 5), Team()).A[0, 0] < 20.2


@pytest.mark.parametrize("M", [1e10, 1e11, 1e12])
def test_a_binary_that_earns_keeps_its_bound(M):
    result = ts.solve(capacity(M, -5))
    assert result.x.tolist() == [1, 20] and result.objective == pytest.approx(30)


def test_an_m_that_binds_is_kept():
    result = ts.solve(capacity(1e7, 5).replace(c=[5, -1]))
    assert result.x.tolist() == [1, 1e7] and result.objective == pytest.approx(20 - 1e7)


def test_an_ordinary_capacity_is_no_big_m_in_any_units():
    for size in 1, 1e8:
        base = facilities(4)
        problem = base.replace(T=size * base.T, h=size * base.h, q=base.q / size)
        assert len(find_switches(problem, Team()).row) == 0


@APPROACHES
@pytest.mark.parametrize("n", [16, 40])
def test_free_x_leave_the_master_bounded(n, approach):
    """Each product is sold forward in lots of 10. A shortfall costs 80, and a surplus brings 20."""
    rng, eye = np.random.default_rng(n), np.eye(n)
    c, h = -rng.uniform(450, 550, n), rng.uniform(20, 200, (3, n))
    problem = ts.Problem(
        c=c, q=[80] * n + [-20] * n, T=10 * eye, W=np.c_[-eye, eye], h=h, x_bounds=(None, None),
        integrality=np.arange(n) < 2,
    )  # fmt: skip
    result = ts.solve(problem, approach=approach)
    assert result.objective == pytest.approx(integers.reference(problem).objective, rel=1e-4)
    assert result.stats.nodes < 50


class OwnError(Exception):
    pass


@pytest.mark.parametrize("error", [OwnError(), KeyboardInterrupt(), SystemExit(3)], ids=repr)
def test_a_signal_handlers_exception_crosses_scip(error):
    """The signal comes as the guard is about to leave Python, and is handled in a callback."""
    from pyscipopt import Model

    from twostage.integer.scip import Guard

    def handler(*_):
        raise error

    model = Model()
    guard, x = Guard(model, 0), [model.addVar(vtype="B", obj=-j) for j in range(1, 30)]
    model.addCons(sum((j + 7) * each for j, each in enumerate(x)) <= 200)
    model.setPresolve(3)
    watch = guard.call
    guard.call = lambda *given, **more: (
        os.kill(os.getpid(), signal.SIGUSR1),
        watch(*given, **more),
    )[1]
    guard.watch(lambda: None)
    before = signal.signal(signal.SIGUSR1, handler)
    try:
        with pytest.raises(type(error)) as caught:
            guard.optimize()
        assert caught.value is error and signal.getsignal(signal.SIGUSR1) is handler
    finally:
        signal.signal(signal.SIGUSR1, before)
        guard.close()


@pytest.mark.parametrize("step", ["search", "extensive form"])
def test_a_callbacks_exception_crosses_scip(step):
    error = Exception("SCIP: this is the caller's own")

    def callback(state):
        if state.step == step:
            raise error

    with pytest.raises(Exception, match="caller's own") as caught:
        ts.solve(knapsack(), approach=WATCHFUL, callback=callback)
    assert caught.value is error


def test_scips_own_exceptions_are_told_apart():
    from pyscipopt import Model

    from twostage.integer.scip import ScipError, scip_errors

    with pytest.raises(ScipError), scip_errors():
        Model().setParam("limits/gap", -1.0)
    with pytest.raises(OwnError), scip_errors():
        raise OwnError


@pytest.mark.parametrize("integrality", [1, 0])
def test_a_small_gain_up_to_a_far_bound_counts_beside_a_big_m(integrality):
    """An open plant serves the demand for 15, and a trade gains 10⁻⁸ on each of 10¹⁰ units."""
    problem = ts.Problem(
        c=[5], q=[1, 10, -1e-8, 0], T=[[0], [-1e11], [0]], h=[[10, 0, 3], [20, 0, 7]],
        W=[[1, 1, 0, 0], [1, 0, 0, 0], [0, 0, -1, 1]], second_sense=["=", "<=", "<="],
        x_bounds=(1 - integrality, 1), y_bounds=[(0, None), (0, None), (0, 1e10), (0, None)],
        integrality=integrality,
    )  # fmt: skip
    assert ts.solve(problem).objective == pytest.approx(5 + 15 - 100)


def test_a_first_plans_cost_makes_m_small_in_lot_sizing():
    """Stock ties the periods together, so no demand limits a lot. 2¹⁶ plans are too many to try."""

    def lots(M):
        rng, model, stock = np.random.default_rng(1), Builder(5), []
        for _ in range(16):
            setup = model.binary(FIRST, rng.uniform(100, 300))
            made, kept, bought = (model.variable(SECOND, q) for q in (rng.uniform(1, 3), 1, 30))
            model.row([(made, 1), (setup, -M)], "<=", 0)
            model.row([(made, 1), (bought, 1), (kept, -1), *stock], "=", rng.uniform(20, 80, 5))
            stock = [(kept, 1)]
        return model.problem()

    result = ts.solve(lots(1e11))
    assert result.objective == pytest.approx(integers.reference(lots(1300)).objective, rel=1e-4)
    assert result.stats.nodes < 200
