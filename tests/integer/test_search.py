"""The integer search against HiGHS and enumeration, and its limits."""

import itertools
import pickle
import subprocess
import sys
from collections import Counter

import integers
import numpy as np
import oracle
import pytest
from engine_cases import newsvendor
from integers import facilities, knapsack
from rules import WATCHFUL

import twostage as ts
from twostage.integer.driver import Driver
from twostage.integer.fixing import fixed, relaxed
from twostage.integer.tree.diving import THRESHOLDS, dive
from twostage.parallel.team import Team
from twostage.presolve.tightening import tightened
from twostage.solver import Forced, Options, cutter_for, uninterrupted


def plans(problem):
    return map(np.array, itertools.product([0.0, 1.0], repeat=problem.n))


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(first, marks=pytest.mark.slow) for first in (75, 150, 225))]
)
def test_random_problems_agree_with_highs(first):
    statuses, bad = Counter(), []
    for seed in range(first, first + 75):
        problem, twin = integers.integer_case(seed)
        result = ts.solve(problem, gap=integers.GAP, approach=["auto", "cuts"][seed % 2])
        verdict = integers.judge(twin, result)
        statuses[str(result.status)] += 1
        if not verdict.right:
            bad.append(f"seed {seed}: {verdict.detail}")
    assert not bad
    assert set(statuses) == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("seed", [1421, 3947, 4631])
def test_cuts_from_a_scaling_that_fails_the_check_rule_out_no_plan(seed):
    problem, twin = integers.integer_case(seed)
    result = ts.solve(problem, gap=integers.GAP)
    assert result.status == "optimal" and integers.judge(twin, result).right


def test_dear_slacks_give_a_plan_where_the_rows_alone_allow_no_whole_one():
    problem, twin = integers.integer_case(5591)
    result = ts.solve(problem, gap=integers.GAP)
    assert ts.solve(twin).status == "infeasible" and integers.judge(twin, result).right
    assert result.objective == pytest.approx(-139781194808.764, rel=1e-9)  # by HiGHS


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bound_that_a_checked_plan_beats_gives_no_verdict(sign, monkeypatch):
    base, search = facilities(4), Driver._search

    def overrated(self, *arguments):
        finished = search(self, *arguments)
        self.run.best.offer_bound(self.run.best.objective + sign * 0.01)
        return finished

    monkeypatch.setattr(Driver, "_search", overrated)
    result = ts.solve(base.replace(c=sign * base.c, q=sign * base.q, maximize=sign < 0))
    assert result.status == "numerical_error" and "beats the search's bound" in result.message


@pytest.mark.parametrize("risk", [None, ts.CVaR(0.8, 0.7)], ids=str)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_optimum_is_the_best_of_all_plans(risk, sign):
    base = facilities(15, sites=4, shortage=False)
    problem = base.replace(c=sign * base.c, q=sign * base.q, maximize=sign < 0)
    values = [ts.solve(fixed(problem, x), risk=risk).objective for x in plans(problem)]
    assert None in values
    result = ts.solve(problem, risk=risk)
    best = min(sign * value for value in values if value is not None)
    assert result.status == "optimal" and sign * result.objective == pytest.approx(best, rel=1e-9)
    assert set(result.x) <= {0, 1} and result.stats.nodes >= 1
    assert result.gap <= 1e-4 and sign * result.bound <= best + 1e-9
    assert result.incumbent.decisions == result.decisions


@pytest.mark.parametrize("threshold", THRESHOLDS)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_dive_ends_at_a_whole_feasible_plan_unless_it_is_cut_off(threshold, sign):
    base = facilities(15, sites=6, shortage=False)
    problem = base.replace(c=sign * base.c, q=sign * base.q, maximize=sign < 0)
    start, least = np.eye(6)[2], sign * ts.solve(relaxed(problem)).objective

    def plan(cutoff):
        def solve(each, warm):
            return ts.solve(each, warm_start=warm)

        return dive(relaxed(problem), problem.integrality, start, threshold, cutoff, solve)

    x = plan(np.inf)
    assert x == pytest.approx(x.round(), abs=1e-6) and x[2] == 1
    assert ts.evaluate(problem, x.round()).feasible
    assert plan(least - 1) is None


def test_y_and_the_duals_are_those_with_the_integers_fixed():
    problem = facilities(6, integrality=[1, 0, 1, 1, 0])
    result = pickle.loads(pickle.dumps(ts.solve(problem)))
    assert oracle.faults(fixed(problem, result.x), result) == []
    assert result.problem.integrality.tolist() == problem.integrality.tolist()


def test_a_general_integer_without_an_upper_bound():
    result = ts.solve(newsvendor(h=[[0, 10.5], [0, 20.5], [0, 30]], integrality=1))
    assert result.x.tolist() == [21] and result.objective == pytest.approx(-28.8)


def test_no_whole_plan_is_infeasible_though_the_relaxation_is_not():
    problem = newsvendor(A=[[2.0]], b=[7.0], first_sense="=", integrality=1)
    result = ts.solve(problem)
    assert result.status == "infeasible" and "no whole one" in result.message
    assert ts.solve(relaxed(problem)).status == "optimal"
    assert "x0" in ts.solve(newsvendor(x_bounds=(0.2, 0.8), integrality=1)).message


def test_a_huge_penalty_does_not_blind_the_search():
    base = facilities(4, sites=4, seed=3)
    q = np.where(np.arange(base.n0) >= 28, 1e12, base.q)
    never = np.column_stack([0 * q, np.where(q == 1e12, 0, np.inf)])
    truth = integers.reference(base.replace(y_bounds=never))
    assert ts.solve(base.replace(q=q)).objective == pytest.approx(truth.objective, rel=1e-6)


@pytest.mark.parametrize("k", [4, 40])
def test_a_rare_disaster_keeps_its_cost_in_the_cuts(k):
    """Every plan pays 1 for it. Cuts without that would close no node, of 31³."""
    rng = np.random.default_rng(0)
    p, q = np.full(k, 1 / (k - 1)), np.tile([3.0, 3.0, 3.0, 0.0], (k, 1))
    p[0], q[0, 3] = 1e-9, 1e9
    problem = ts.Problem(
        c=[0.01] * 3, q=q * [0.01, 0.01, 0.01, 1], T=np.eye(4, 3), W=np.eye(4), p=p, normalize=True,
        h=np.column_stack([rng.uniform(5, 25, (k, 3)), np.ones(k)]), second_sense=">=",
        x_bounds=(0, 30), integrality=1,
    )  # fmt: skip
    result = ts.solve(problem, max_pivots=10_000)
    assert result.status == "optimal" and result.stats.nodes < 30
    demand, amounts = problem.h[1:, :3, np.newaxis], np.arange(31)
    each = 0.01 * amounts + 0.03 * np.maximum(demand - amounts, 0).mean(axis=0)
    assert result.objective == pytest.approx(1 + each.min(axis=1).sum(), rel=1e-4)


@pytest.mark.parametrize("big", [1e6, 1e9, 1e12])
def test_a_big_m_on_a_yes_or_no_does_not_either(big):
    """A surplus is free, so that no demand limits y and the rows cannot be tightened."""
    base = facilities(4, sites=6, seed=1, equations=True)
    switch = base.T.toarray() != 0
    W = np.hstack([base.W.toarray(), -np.eye(base.m0)[:, 6:]])
    problem = ts.Problem(
        c=base.c, q=np.append(base.q, np.zeros(7)), T=-big * switch, W=W, h=base.h,
        second_sense=["<="] * 6 + ["="] * 7, x_bounds=(0, 1), integrality=1,
    )  # fmt: skip
    truth = integers.reference(problem.replace(T=-1e3 * switch))
    assert ts.solve(problem).objective == pytest.approx(truth.objective, rel=1e-6)


@pytest.mark.parametrize("equations", [False, True])
def test_tightening_raises_the_relaxation_and_keeps_each_plans_cost(equations):
    problem = facilities(5, sites=3, equations=equations)
    tight = tightened(relaxed(problem), problem.integrality, Team())
    assert tight.m0 == problem.m0 + 21
    assert oracle.reference(tight).objective > 1.01 * oracle.reference(relaxed(problem)).objective
    for x in plans(problem):
        assert ts.evaluate(tight, x).scenario_costs == pytest.approx(
            ts.evaluate(problem, x).scenario_costs
        )


def test_a_y_that_pays_is_not_held_to_its_demand():
    base = facilities(5, sites=3)
    problem = base.replace(q=np.where(np.arange(base.n0) < 21, -1.0, base.q))
    assert tightened(relaxed(problem), problem.integrality, Team()).m0 == problem.m0


def longest_paths(nodes=14, arcs=8):
    """Guards lower the chance to pass an arc. A scenario is a start, and one of two goals."""
    rng = np.random.default_rng(1)
    tail, head = np.triu_indices(nodes, 1)
    chance, guarded = rng.uniform(0.4, 0.9, len(tail)), np.flatnonzero(head >= nodes - 2)[-arcs:]
    start, goal = np.divmod(np.arange(2 * (nodes - 2)), 2)
    lower = np.eye(nodes)[nodes - 1 - goal]
    return ts.Problem(
        c=np.zeros(arcs), A=np.ones((1, arcs)), b=[3], first_sense="<=", q=np.eye(nodes)[start],
        T=0.3 * np.eye(len(tail))[:, guarded], h=np.zeros((len(start), len(tail))),
        W=np.eye(nodes)[tail] - chance[:, np.newaxis] * np.eye(nodes)[head], second_sense=">=",
        x_bounds=(0, 1), y_bounds=np.stack([lower, 0 * lower + 1], axis=2), integrality=1,
    )  # fmt: skip


@pytest.mark.parametrize("rewards", [False, True])
def test_scenarios_that_differ_only_in_cost_share_a_basis_if_it_suits_them(rewards):
    problem, rng = longest_paths(), np.random.default_rng(0)
    if rewards:
        problem = problem.replace(q=rng.normal(size=problem.q.shape))
    approach = Forced("cuts", {"large_rows": 0})
    start = ts.solve(relaxed(problem)).basis
    with uninterrupted(Options(approach=approach), problem.k) as run:
        cutter = cutter_for(relaxed(problem), start, run, 8)[0]
        for x in rng.random((3, problem.n)) / 3:
            cost = cutter.form.user_objective(cutter.cut_at(x / cutter.form.x_unit).objective)
            assert cost == pytest.approx(ts.evaluate(relaxed(problem), x).objective)
    assert (cutter.shard.form.fold is not None) == rewards == (sum(cutter.pivots) > 0)
    assert integers.judge(problem, ts.solve(problem, gap=integers.GAP, approach=approach)).right


def test_the_same_seed_gives_the_same_search_on_any_threads():
    one, two = (ts.solve(knapsack(), threads=threads, seed=3) for threads in (1, 2))
    assert one.stats.nodes == two.stats.nodes > 1 and one.stats.pivots == two.stats.pivots
    assert one.x.tolist() == two.x.tolist() and one.bound == two.bound


def test_a_stop_gives_a_whole_plan_and_a_bound():
    problem = knapsack()
    whole = ts.solve(problem, gap=0)
    result = ts.solve(problem, max_pivots=whole.stats.pivots // 2)
    plan = result.incumbent
    assert result.status == "pivot_limit" and result.x is None and set(plan.x) <= {0, 1}
    assert result.bound <= whole.objective <= plan.objective + 1e-9 and result.gap < 1
    assert plan.objective == pytest.approx(oracle.reference(fixed(problem, plan.x)).objective)


def test_a_warm_start_is_the_first_incumbent():
    problem = knapsack()
    first = ts.solve(problem)
    assert ts.solve(problem, warm_start=first, max_pivots=0).incumbent.objective == pytest.approx(
        first.objective
    )
    again = ts.solve(problem, warm_start=first, gap=0.5)
    assert again.objective == pytest.approx(first.objective)


def test_a_callback_sees_the_tree_and_its_error_reaches_the_caller():
    result = ts.solve(
        knapsack(), approach=WATCHFUL, callback=lambda state: state.nodes > 1 and state.gap < np.inf
    )
    assert result.status == "interrupted" and result.stats.nodes > 1 and result.gap < np.inf
    with pytest.raises(ZeroDivisionError):
        ts.solve(knapsack(), approach=WATCHFUL, callback=lambda state: state.nodes > 1 and 1 / 0)


def test_only_an_integer_problem_needs_scip():
    script = """
import sys, twostage as ts
data = dict(c=[1], q=[-3], T=[[-1]], W=[[1]], h=[[0]], y_bounds=(0, 2), second_sense="<=")
assert ts.solve(ts.Problem(**data)).success and "pyscipopt" not in sys.modules
sys.modules["pyscipopt"] = None
ts.solve(ts.Problem(**data, integrality=1))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError: x0 is an integer" in done.stderr and "pip install pyscipopt" in done.stderr


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("approach", ["auto", "samples"])
@pytest.mark.parametrize("seed", [5643, 5651])
def test_a_free_y_of_the_mean_scenario_rules_out_no_plan(seed, approach):
    problem, twin = integers.integer_case(seed)
    assert np.isinf(problem.core.second.lower).any()
    assert integers.judge(twin, ts.solve(problem, gap=integers.GAP, approach=approach)).right


@pytest.mark.slow
def test_the_mean_scenario_closes_a_network_design_in_few_nodes(shared_smps):
    folder = shared_smps.parent / "models" / "r04"
    if not folder.is_dir():
        pytest.skip("the large and integer problems are not at ../shared/models")
    full = ts.read_smps(folder).enumerate()
    problem = ts.Problem.from_entries(full.core, full.entries, full.values[:5].copy())
    result = ts.solve(problem, approach="cuts")
    assert result.objective == pytest.approx(66949.59018, rel=1e-4)  # by HiGHS
    assert result.stats.nodes < 50
