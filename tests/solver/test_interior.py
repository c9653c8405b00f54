"""The interior approach: its vertex, its bases, its plans and bounds, and when it hands over."""

import gc
import inspect
import pickle

import numpy as np
import oracle
import pytest
from engine_cases import (
    assert_agrees_with_highs,
    assert_identical,
    assert_proved,
    grid,
    inventory,
    network_problem,
    newsvendor,
)
from generators import random_case
from rules import solve_by
from scipy import sparse

import twostage as ts
from twostage.parallel.threads import Threads
from twostage.solver import Forced, driver
from twostage.solver.approaches.cuts.passes import CutPasses
from twostage.solver.approaches.interior import bases, path, reduction
from twostage.solver.approaches.interior.program import Program
from twostage.solver.pivoting import rounds
from twostage.solver.strategy import Strategy, Way

WATCHED = Forced("interior", {"report_seconds": 0.0})


@pytest.fixture(scope="module")
def solved():
    problem = grid()
    return problem, ts.solve(problem, approach="interior", threads=1)


def assert_is_a_plan(problem, result, optimum):
    plan, sign = result.incumbent, -1 if problem.maximize else 1
    y = plan.second_stage.solutions(np.arange(problem.k))[0]
    assert not oracle.feasibility_faults(problem, plan.x, y)
    cost = problem.c @ plan.x + problem.p @ (problem.q * y).sum(axis=1) + problem.constant
    assert plan.objective == pytest.approx(cost, rel=1e-9)
    slack = 1e-7 * abs(optimum)
    assert -np.inf < sign * result.bound <= sign * optimum + slack <= sign * cost + 2 * slack


def test_the_pivots_have_little_left_to_do(solved):
    problem, result = solved
    assert_agrees_with_highs(problem, result)
    stats, other = result.stats, ts.solve(problem, approach="cuts").stats
    assert 5 < stats.interior_iterations < 40 and stats.cut_passes == 0
    assert stats.pivots < other.pivots / 10
    assert stats.factor_flops > 0 and stats.seconds["factor"] < stats.seconds["interior"]


def test_the_factor_has_only_the_rows_that_tie_variables_together(capsys):
    ts.solve(grid(), approach="interior", verbose=True)
    assert f"interior: {4 * 60 + 1} rows" in capsys.readouterr().err


def test_a_capacity_that_costs_nothing_is_no_larger_than_its_use(solved):
    inverters, power = solved[1].x[8:12], solved[1].y[:, 3 * 240 : 4 * 240].reshape(3, 4, 60)
    np.testing.assert_allclose(inverters, power.max(axis=(0, 2)), atol=1e-6 * power.max())


def test_threads_give_the_same_bits():
    problem = grid(k=5, zones=8, hours=120)
    one, three = (ts.solve(problem, approach="interior", threads=count) for count in (1, 3))
    assert_identical(one, three)


def test_blas_gets_its_threads_back(solved):
    from threadpoolctl import threadpool_info, threadpool_limits

    with threadpool_limits(2):
        before, during = threadpool_info(), []

        def look(state):
            if state.step == "interior" and not during:
                during.extend(each for each in threadpool_info() if each["user_api"] == "blas")

        ts.solve(solved[0], approach=WATCHED, callback=look)
        assert threadpool_info() == before
    assert all(each["num_threads"] == 1 for each in during)


def test_its_basis_is_a_warm_start(solved):
    problem, result = solved
    again = ts.solve(problem, warm_start=result)
    assert again.objective == pytest.approx(result.objective, rel=1e-9)
    assert again.stats.interior_iterations == 0


@pytest.mark.parametrize("gap", [1e-2, 1e-5])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_gap_needs_no_pivots(solved, gap, maximize):
    problem, optimum = solved[0], solved[1].objective
    if maximize:
        problem = problem.replace(c=-problem.c, q=-problem.q, maximize=True, constant=1e5)
        optimum = 1e5 - optimum
    result = ts.solve(problem, approach="interior", gap=gap)
    assert result.status == "gap_limit" and result.gap <= gap and result.stats.pivots == 0
    assert result.stats.interior_iterations < solved[1].stats.interior_iterations
    assert_is_a_plan(problem, pickle.loads(pickle.dumps(result)), optimum)
    resumed = ts.solve(problem, warm_start=result)
    assert resumed.objective == pytest.approx(optimum, rel=1e-9)


def test_a_stop_halfway_has_a_plan_and_a_bound(solved):
    problem, whole = solved
    seen = set()

    def halfway(state):
        seen.add(state.objective)
        return len(seen) > whole.stats.interior_iterations // 2

    result = ts.solve(problem, approach=WATCHED, callback=halfway)
    assert result.status == "interrupted" and result.stats.pivots == 0 and result.gap < 0.2
    assert_is_a_plan(problem, result, whole.objective)


@pytest.mark.parametrize("step", ["analysis", "interior", "bases", "local"])
def test_a_stop_in_any_step_can_be_resumed(solved, step):
    problem, whole = solved
    result = ts.solve(problem, approach=WATCHED, callback=lambda state: state.step == step)
    assert result.status == "interrupted" and result.bound <= whole.objective
    if step in ("bases", "local"):
        assert result.gap < 1e-6
    assert ts.solve(problem, warm_start=result).objective == pytest.approx(whole.objective, 1e-9)


def test_a_stop_in_the_pivots_still_has_the_last_point(solved):
    problem, whole = solved
    result = ts.solve(problem, approach="interior", max_pivots=0)
    assert result.status == "pivot_limit" and result.gap < 1e-6
    assert_is_a_plan(problem, result, whole.objective)


def test_a_stop_in_the_last_check_keeps_the_bound(solved, monkeypatch):
    def stop(shard, *_):
        shard.run.limits.stop(ts.Status.TIME_LIMIT)
        shard.run.limits.agree()

    monkeypatch.setattr(driver, "confirm_lifted", stop)
    result = solve_by("crossover", solved[0])
    assert result.status == "time_limit" and result.gap < 1e-6
    assert_is_a_plan(solved[0], result, solved[1].objective)


def test_its_tables_go_with_the_solve_and_wait_for_no_collector(solved):
    gc.collect()
    gc.disable()
    try:
        ts.solve(solved[0], approach="interior")
        assert not [each for each in gc.get_objects() if type(each) is Program]
    finally:
        gc.enable()


@pytest.mark.parametrize("price_of_stores", [1.0, 1e3])
def test_a_push_costs_about_the_same_at_any_horizon(monkeypatch, price_of_stores):
    made, crossover = [], bases.Crossover
    monkeypatch.setattr(
        bases, "Crossover", lambda *given: made.append(crossover(*given)) or made[-1]
    )
    for hours in 250, 2000:
        problem = grid(k=1, zones=3, hours=hours)
        c = problem.c * np.repeat([1, 1, 1, price_of_stores, 1], 3)
        assert ts.solve(problem.replace(c=c), approach="interior").status == "optimal"
    short, long = (each.work / each.pushes for each in made)
    assert long < 3 * short


def test_plans_and_bounds_at_a_gap_hold_on_random_problems():
    stops = 0
    for seed in range(120):
        case = random_case(seed)
        result = ts.solve(case.problem, approach="interior", gap=0.02)
        if result.status == "gap_limit":
            truth, stops = oracle.reference(case.twin), stops + 1
            sign, slack = -1 if case.problem.maximize else 1, 1e-6 * (1 + abs(truth.objective))
            assert sign * (result.bound - truth.objective) <= slack, seed
            assert sign * (truth.objective - result.incumbent.objective) <= slack, seed
    assert stops > 40


def test_cvar_has_a_dense_row_and_a_free_x(solved):
    problem, risk = solved[0], ts.CVaR(0.5, 0.7)
    result = ts.solve(problem, approach="interior", risk=risk)
    assert result.stats.interior_iterations > 0
    optimum = ts.solve(problem, approach="cuts", risk=risk).objective
    assert result.objective == pytest.approx(optimum, rel=1e-8)
    early = ts.solve(problem, approach="interior", risk=risk, gap=1e-3)
    assert early.bound <= optimum <= early.incumbent.objective <= optimum * 1.0011


def test_a_threshold_far_larger_than_the_other_variables(capsys):
    problem, risk = grid(k=3, zones=8, hours=480), ts.CVaR(0.6, 0.9)
    result = ts.solve(problem, approach="interior", risk=risk, gap=1e-6, verbose=True)
    assert "stalled" not in capsys.readouterr().err
    assert result.stats.pivots == 0 and result.stats.interior_iterations < 60


def test_residuals_that_grow_while_the_gap_falls_are_no_stall():
    way = object.__new__(path.Path)
    way.measures = path.Measures(1.0, 0.9, 0.1, 1.0, 1.0, 1.0)
    way._errors = [(2.0**turn, 0.5**turn) for turn in range(30)]
    assert not way.has_stalled
    way._errors = [(2.0**turn, max(0.5**turn, 1e-3)) for turn in range(30)]
    assert way.has_stalled


def test_dense_columns_and_dependent_rows_stay_sparse_and_sound(capsys):
    plain = inventory(3, 400)
    W, T = plain.core.second.matrix, plain.core.T
    everywhere = np.r_[np.ones((400, 2)) * [1, -1], np.zeros((400, 2))]
    W = sparse.hstack([W, everywhere], format="csr")
    problem = ts.Problem(
        c=plain.c,
        q=np.r_[plain.core.second.cost, 700, 100],
        T=sparse.vstack([T, T[:50]]),
        W=sparse.vstack([W, W[:50]]),
        h=np.hstack([plain.h, plain.h[:, :50]]),
        second_sense=["="] * 400 + ["<="] * 400 + ["="] * 50,
    )
    result = ts.solve(problem, approach="interior", verbose=True)
    assert_agrees_with_highs(problem, result)
    assert "stalled" not in capsys.readouterr().err
    assert result.stats.factor_flops / result.stats.interior_iterations < 450**3 / 100


def assert_converges(problem, capsys, most):
    result = ts.solve(problem, approach="interior", verbose=True)
    assert_agrees_with_highs(problem, result)
    assert "stalled" not in capsys.readouterr().err and result.stats.interior_iterations <= most
    return result


def with_columns(plain, columns, factors, bounds):
    """More y, which are multiples of these columns and of their costs."""
    second = plain.core.second
    return ts.Problem(
        c=plain.c,
        q=np.r_[second.cost, second.cost[columns] * factors],
        T=list(plain.T),
        W=sparse.hstack([second.matrix, second.matrix[:, columns] * factors]),
        h=plain.h,
        second_sense=["="] * 480 + ["<="] * 1441,
        y_bounds=np.r_[np.c_[second.lower, second.upper], bounds],
    )


def test_duplicate_columns_are_merged_and_shared_out_again(solved, capsys, monkeypatch):
    """Shedding comes in four parts, of which one is negative, with bounds of every kind."""
    shedding, merged, merge = np.arange(480, 720), [], reduction.merge_duplicates
    factors = np.repeat([2.0, -0.5, 1.0], 240)
    bounds = np.repeat([[1.0, 3.0], [-np.inf, 4.0], [-2.0, np.inf]], 240, axis=0)
    problem = with_columns(solved[0], np.tile(shedding, 3), factors, bounds)

    def counted(program):
        found = merge(program)
        merged.append(program.width - found[0].width if found else 0)
        return found

    monkeypatch.setattr(reduction, "merge_duplicates", counted)
    optimum = assert_converges(problem, capsys, 40).objective
    assert sum(merged) == 720
    assert_is_a_plan(problem, ts.solve(problem, approach="interior", gap=1e-4), optimum)


def test_columns_that_differ_in_one_scenario_or_in_cost_are_no_duplicates():
    value = np.array([[1.0, 2, 2, 4, 1, 2, 1, 2], [1, 2, 2, 4, 1, 2.000001, 1, 2]])
    cost, bounds = np.tile([1.0, 2, 1, 1.000001], (2, 1)), np.zeros((2, 2, 4))
    bounds[1] = 1.0
    entries = np.tile([0, 1], 4), np.repeat(np.arange(4), 2), value
    tables = np.ones((2, 2)), cost, np.zeros(2), bounds, 0 * bounds, np.zeros(4, dtype=np.int64)
    merged, _ = reduction.merge_duplicates(Program(0, *entries, *tables))
    assert sorted(merged.bounds[1, 0] * merged.cost[0]) == pytest.approx([1, 1.000001, 3])


def test_a_long_run_of_duplicates_is_shared_out_within_the_bounds():
    rng, size = np.random.default_rng(0), 40
    factor, bounds = rng.uniform(0.5, 2, size) * rng.choice([-1, 1], size), np.zeros((2, 1, size))
    bounds[0], bounds[1] = -rng.random(size), rng.random(size)
    none = np.zeros(size, dtype=np.int64)
    tables = np.ones((1, 1)), 3 * factor[np.newaxis], np.zeros(1), bounds, 0 * bounds, none
    merged, undo = reduction.merge_duplicates(
        Program(0, none, np.arange(size), factor[np.newaxis], *tables)
    )
    assert merged.width == 3
    for share in 0.0, 0.3, 1.0:
        values = (1 - share) * merged.bounds[0] + share * merged.bounds[1]
        shared = undo(values, np.zeros((1, 1)))[0]
        assert shared[0] @ factor == pytest.approx(merged.times(values)[0, 0])
        assert (bounds[0] - 1e-12 <= shared).all() and (shared <= bounds[1] + 1e-12).all()


def first_scenarios(whole, k):
    return ts.Problem.from_entries(whole.core, whole.entries, whole.values[:k], np.ones(k) / k)


def test_free_variables_among_values_of_a_million(shared_smps, capsys):
    whole = ts.read_smps(shared_smps / "saphir", maximize=True).enumerate()
    assert_converges(first_scenarios(whole, 3), capsys, 40)


def test_flows_whose_balance_rows_depend_on_each_other(shared_smps, capsys):
    whole = ts.read_smps(shared_smps.parent / "models" / "r10-lp").enumerate()
    assert_converges(first_scenarios(whole, 2), capsys, 25)


def test_x_does_not_run_off_past_a_small_violation(shared_smps):
    problem = ts.read_smps(shared_smps.parent / "models" / "long-storage").enumerate()
    result = ts.solve(problem, approach="interior")
    assert result.objective == pytest.approx(8184704748.57, rel=1e-9)
    assert result.stats.coupled_pivots < 300


@pytest.mark.parametrize("varying", ["", "qTW"])
def test_many_small_scenarios(varying, capsys):
    problem = network_problem(300, varying=varying)
    assert_agrees_with_highs(problem, ts.solve(problem, approach="interior", verbose=True))
    assert "stalled" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "status"),
    [({"y_bounds": (25, None)}, "infeasible"), ({"W": [[1], [0]]}, "unbounded")],
)
def test_it_hands_over_where_there_is_no_optimum(changes, status, capsys):
    problem = newsvendor(**changes)
    result = ts.solve(problem, approach="interior", verbose=True)
    assert_proved(problem, result, status)
    assert "interior: stalled" in capsys.readouterr().err and result.stats.interior_iterations < 60


def test_factors_that_would_not_fit_are_foreseen(solved, monkeypatch, capsys):
    monkeypatch.setenv("TWOSTAGE_MAX_MEMORY_BYTES", str(2**20))
    result = ts.solve(solved[0], approach="interior", verbose=True)
    assert "the factors would not fit" in capsys.readouterr().err
    assert result.stats.interior_iterations == 0
    assert result.objective == pytest.approx(solved[1].objective, rel=1e-9)


def test_the_chooser_takes_it_for_many_capacities_and_few_large_scenarios():
    assert ts.solve(grid(zones=16, hours=72)).stats.approach == "interior"


def test_hundreds_of_capacities_are_no_reason_for_coupled_pivots(capsys):
    """Without the cap on gas, far zones and hours have little to do with each other."""
    capped = grid(k=2, zones=110, hours=24)
    problem = ts.Problem(
        c=capped.c,
        q=capped.core.second.cost,
        T=[link[:-1] for link in capped.T],
        W=capped.core.second.matrix[:-1],
        h=capped.h[:, :-1],
        second_sense=["="] * 5280 + ["<="] * 15840,
        y_bounds=np.c_[capped.core.second.lower, capped.core.second.upper],
    )
    result = ts.solve(problem, gap=1e-3, verbose=True)
    assert result.stats.approach == "interior" and result.stats.pivots == 0
    assert "handing over" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("ways", "iterates"),
    [
        ((Way("cuts", work=1e4), Way("interior"), Way("cuts")), True),
        ((Way("interior", work=1e4), Way("cuts", resumes=False)), False),
    ],
)
def test_work_beyond_the_allowance_hands_over(solved, monkeypatch, ways, iterates):
    monkeypatch.setattr(driver, "choose", lambda *_: Strategy(ways[0].approach, "a test", ways))
    result = ts.solve(solved[0])
    assert (result.stats.interior_iterations > 0) == iterates
    assert (result.stats.cut_passes < 5) == iterates
    assert result.objective == pytest.approx(solved[1].objective, rel=1e-9)


def test_the_box_does_not_move_while_one_of_a_dozen_members_still_pivots(monkeypatch):
    def moves():
        results = [ts.solve(grid(k=12, seed=seed), approach="interior") for seed in range(5)]
        return sum(result.stats.widenings for result in results)

    patient = moves()
    monkeypatch.setattr(rounds, "_CROWD", 0)
    assert patient < moves()


def test_pivots_that_stall_start_again_from_solved_blocks(solved):
    problem, plain = solved
    result = ts.solve(problem, approach=Forced("interior", {"stalled_pivots": 0.1}))
    assert result.stats.restarts > plain.stats.restarts == 0 and result.stats.cut_passes == 0
    assert result.objective == pytest.approx(plain.objective, rel=1e-9)


def test_a_stop_within_a_factorisation_has_a_plan_too():
    problem, seen = grid(zones=16, hours=72), set()

    def within(state):
        seen.add(state.objective)
        return len(seen) > 12 and "agree" not in (frame.function for frame in inspect.stack(0))

    result = ts.solve(problem, approach=WATCHED, callback=within, threads=1)
    assert result.status == "interrupted" and result.stats.pivots == 0 and result.gap < 0.2


def test_steps_past_a_few_limits_save_iterations(monkeypatch):
    problem = grid(k=2, zones=8, hours=480)
    bold = ts.solve(problem, approach="interior", gap=1e-3)
    monkeypatch.setattr(path, "_FURTHER", 0.0)
    wary = ts.solve(problem, approach="interior", gap=1e-3)
    assert bold.stats.interior_iterations < 0.9 * wary.stats.interior_iterations
    assert bold.bound <= wary.incumbent.objective and wary.bound <= bold.incumbent.objective


def test_a_few_large_scenarios_are_a_task_each(monkeypatch):
    counts, run = [], Threads.run
    monkeypatch.setattr(Threads, "run", lambda *given: (counts.append(given[1]), run(*given))[1])
    result = ts.solve(grid(k=2, zones=8, hours=720), approach="interior", gap=0.5)
    assert counts.count(2) > 4 * result.stats.interior_iterations > 0


def test_dear_passes_over_a_sample_hand_over_before_the_allowance_is_spent(monkeypatch, capsys):
    ways = Way("cuts", work=3e7), Way("interior"), Way("cuts")
    monkeypatch.setattr(driver, "choose", lambda *_: Strategy("cuts", "a test", ways))
    result = ts.solve(grid(k=16), gap=0.5, verbose=True)
    assert "handing over to interior" in capsys.readouterr().err and result.stats.cut_passes < 8


@pytest.mark.parametrize("on_all", [False, True])
def test_cuts_that_run_out_of_time_at_once_have_a_plan_and_a_bound(solved, monkeypatch, on_all):
    """Neither y's bounds nor the mean scenario give one: a free flow has a cost, which varies."""
    q, visit = np.tile(solved[0].q, (3, 1)), CutPasses.visit
    q[:, -1] = [-0.01, 0.01, 0.02]
    given = solved[0].core.second
    problem = ts.Problem(
        c=solved[0].c,
        q=q,
        T=list(solved[0].T),
        W=given.matrix,
        h=solved[0].h,
        second_sense=["="] * 480 + ["<="] * 1441,
        y_bounds=np.c_[given.lower, given.upper],
    )
    optimum = ts.solve(problem, approach="interior").objective

    def visit_and_stop(passes, x):
        trial = visit(passes, x)
        if passes.gives_plans == on_all and passes.run.stats.cut_passes:
            passes.run.limits.stop(ts.Status.TIME_LIMIT)
        return trial

    monkeypatch.setattr(CutPasses, "visit", visit_and_stop)
    result = ts.solve(problem, approach="cuts")
    assert result.status == "time_limit"
    assert_is_a_plan(problem, result, optimum)
