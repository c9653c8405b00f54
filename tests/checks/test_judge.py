"""Wrong answers are put in the solver's place on every path, and none gets out of the door."""

from dataclasses import replace

import numpy as np
import pytest
from engine_cases import network_problem, newsvendor
from messy import messy_case

import twostage as ts
from twostage import api

RISK = ts.CVaR(0.6, 0.5)


def plant(M=1e9, **changes):
    """Shutting saves a rent of 30; making costs 1 and buying 10. Open costs 45, and shut 150."""
    data = {
        "c": [-30],
        "constant": 30,
        "x_bounds": (0, 1),
        "integrality": 1,
        "q": [1, 10],
        "T": [[0], [M]],
        "W": [[1, 1], [1, 0]],
        "h": [[10, M], [20, M]],
        "second_sense": ["=", "<="],
        "second_row_names": ["demand", "switch"],
    }
    return ts.Problem(**data | changes)


class Altered:
    """A second stage with other y, or other costs."""

    def __init__(self, true, y=lambda y: y, costs=lambda costs: costs):
        self.true, self.change_y, self.change_costs = true, y, costs

    def solutions(self, scenarios):
        y, costs, duals = self.true.solutions(scenarios)
        return self.change_y(y), self.change_costs(costs), duals

    def costs(self):
        return self.change_costs(self.true.costs())


@pytest.fixture
def spoil(monkeypatch):
    """Have the solver's answers pass through a function on their way to the door."""

    def install(change):
        for name in "solve_continuous", "solve_integer", "cost_scenarios":
            true = getattr(api, name)
            monkeypatch.setattr(api, name, lambda *given, true=true: change(true(*given)))

    return install


#: Each serves a `Result` and an `Incumbent` alike.
WRONG = {
    "a lower cost": lambda a: replace(a, objective=a.objective - 1e-3 * abs(a.objective)),
    "a higher cost": lambda a: replace(a, objective=a.objective + 1e-3 * abs(a.objective)),
    "a smaller x": lambda a: replace(a, x=0.9 * a.x),
    "an x beyond its row": lambda a: replace(a, x=a.x + 100),
    "an x that is no number": lambda a: replace(a, x=a.x * np.nan),
    "a smaller y": lambda a: replace(a, second_stage=Altered(a.second_stage, lambda y: 0.99 * y)),
    "a y below its bound": lambda a: replace(
        a, second_stage=Altered(a.second_stage, lambda y: np.where(y == 0, -1e-3, y))
    ),
    "no y": lambda a: replace(a, second_stage=None),
}
PATHS = {
    "continuous": lambda: ts.solve(network_problem(30)),
    "maximum": lambda: ts.solve(network_problem(30, maximize=True, varying="qTW")),
    "merged": lambda: ts.solve(newsvendor(h=[[0, 10], [0, 20], [0, 30]] * 100, p=None)),
    "integer": lambda: ts.solve(network_problem(30).replace(integrality=1)),
    "cvar": lambda: ts.solve(network_problem(30), risk=RISK),
    "old name": lambda: ts.solver.driver.solve(network_problem(30)),
}


@pytest.mark.parametrize("path", PATHS)
def test_a_right_answer_passes_without_its_seal(spoil, path):
    right = PATHS[path]()
    spoil(lambda a: replace(a, second_stage=Altered(a.second_stage)))
    assert right.success and PATHS[path]().objective == right.objective


@pytest.mark.parametrize("wrong", WRONG)
@pytest.mark.parametrize("path", PATHS)
def test_a_wrong_optimum_is_refused(spoil, path, wrong):
    if (path, wrong) == ("merged", "a y below its bound"):
        wrong = "a smaller y"  # none of these y is zero
    spoil(WRONG[wrong])
    result = PATHS[path]()
    assert result.status == "numerical_error" and "refused" in result.message
    assert result.x is result.objective is result.incumbent is result.bound is None


def test_a_feasible_plan_at_its_true_cost_is_no_optimum(spoil):
    problem, x = newsvendor(), np.array([10.0])
    second, cost = ts.solver.solve_recourse(problem, x), ts.evaluate(problem, x).objective
    spoil(lambda a: replace(a, x=x, objective=cost, second_stage=second))
    assert "do not prove it optimal" in ts.solve(problem).message


def test_the_optimum_of_another_problem_is_refused_in_spite_of_its_seal(spoil):
    for changes in {"x_bounds": (0, 15)}, {"q": [-2]}, {"p": [0.8, 0.1, 0.1]}:
        other = api.solve_continuous(newsvendor(), None, ts.solver.Options(), api.Team())
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(api, "solve_continuous", lambda *_, other=other: other)
            assert ts.solve(other.problem.replace(**changes)).status == "numerical_error"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"x": np.array([77.0])}, "above its upper bound"),
        ({"x": np.array([1e-12])}, "not a whole number"),
        ({"x": np.array([1.0]), "objective": 15.0, "bound": 15.0}, "row switch, whose largest"),
        ({"bound": 44.0}, "bound does not meet"),
        ({"bound": 46.0}, "bound does not meet"),
    ],
)
@pytest.mark.parametrize("M", [1e5, 1e9, 1e12, 3e11 / 7])
def test_a_wrong_switch_is_refused_by_name(spoil, M, changes, words):
    spoil(lambda a: replace(a, **changes))
    result = ts.solve(plant(M))
    assert result.status == "numerical_error" and words in result.message


def test_a_first_stage_switch_buys_no_slack():
    M = 1e12
    problem = newsvendor(
        c=[1, -5], T=[[-1, 0], [0, 0]], A=[[1, M]], b=[M], first_sense="<=", integrality=[0, 1]
    )
    assert ts.evaluate(problem, [20, 0]).feasible and ts.evaluate(problem, [0, 1]).feasible
    with pytest.warns(ts.InputWarning, match="above its upper limit"):
        assert not ts.evaluate(problem, [0.01, 1]).feasible


@pytest.mark.parametrize("wrong", WRONG)
@pytest.mark.parametrize("risk", [None, RISK], ids=["mean", "cvar"])
def test_a_wrong_plan_at_a_stop_is_left_out(spoil, risk, wrong):
    problem = network_problem(300)
    limit = ts.solve(problem, risk=risk).stats.pivots - 1
    right = ts.solve(problem, risk=risk, max_pivots=limit)
    spoil(lambda a: replace(a, plan_at_stop=WRONG[wrong](a.plan_at_stop)))
    result = ts.solve(problem, risk=risk, max_pivots=limit)
    assert right.incumbent is not None and result.incumbent is None
    assert (result.status, result.bound) == ("pivot_limit", right.bound)
    assert "best plan" not in result.message


def test_a_bound_beyond_a_checked_plan_is_left_out(spoil):
    problem = network_problem(2000)
    limit = ts.solve(problem).stats.pivots - 1
    spoil(lambda a: replace(a, bound=a.plan_at_stop.objective + 1))
    assert ts.solve(problem, max_pivots=limit).bound == -np.inf
    assert ts.solve(problem, gap=0.5).status == "numerical_error"


def test_a_wrong_certificate_is_refused(spoil):
    infeasible, unbounded = newsvendor(y_bounds=(25, None)), newsvendor(W=[[1], [0]])
    assert [ts.solve(each).status for each in (infeasible, unbounded)] == [
        "infeasible",
        "unbounded",
    ]

    def turned(result):
        ray = result.certificate
        name = "y" if result.status == "unbounded" else "second_multipliers"
        return replace(result, certificate=replace(ray, **{name: -getattr(ray, name)}))

    spoil(turned)
    assert ts.solve(infeasible).status == ts.solve(unbounded).status == "numerical_error"


def test_a_ray_needs_a_feasible_origin(spoil):
    spoil(lambda a: replace(a, certificate=replace(a.certificate, origin=np.array([-1.0]))))
    assert ts.solve(newsvendor(W=[[1], [0]])).status == "numerical_error"


@pytest.mark.parametrize(
    "change",
    [{"y": lambda y: 0.99 * y}, {"costs": lambda costs: 0.999 * costs}],
    ids=["y", "costs"],
)
@pytest.mark.parametrize("analysis", ["evaluate", "value"])
def test_wrong_costs_of_a_plan_are_refused(monkeypatch, analysis, change):
    problem, true = network_problem(10), api.cost_scenarios
    monkeypatch.setattr(api, "cost_scenarios", lambda *given: Altered(true(*given), **change))
    with pytest.raises(ts.NumericalError, match="could not be verified"):
        ts.evaluate(problem, [15] * 4) if analysis == "evaluate" else ts.value_of_information(
            problem
        )


@pytest.mark.parametrize("M", [1e5, 1e7, 1e9, 1e12, 3e11 / 7])
@pytest.mark.parametrize("random_m", [False, True])
def test_a_shut_plant_makes_nothing(M, random_m):
    problem = plant(
        M, **({"T": [[[0], [M]], [[0], [2 * M]]], "h": [[10, M], [20, 2 * M]]} if random_m else {})
    )
    assert ts.solve(problem).objective == pytest.approx(45)
    assert [ts.evaluate(problem, [x]).objective for x in (0, 1, 1 - 1e-9)] == pytest.approx(
        [45, 150, 150]
    )
    shut = ts.solve(problem.replace(integrality=None, x_bounds=(1, 1)))
    assert shut.objective == pytest.approx(150) and not shut.y[:, 0].any()
    without_buying = problem.replace(y_bounds=[(0, None), (0, 0)])
    assert ts.evaluate(without_buying, [1]).infeasible_count == 2
    assert ts.solve(without_buying.replace(x_bounds=(1, 1))).status == "infeasible"


@pytest.mark.parametrize("far", [1e8, 1e12])
@pytest.mark.parametrize("approach", ts.solver.APPROACHES)
@pytest.mark.parametrize("stage", ["x", "y"])
def test_a_far_bound_that_binds_gives_no_false_bound(stage, approach, far):
    data = {"T": [[1, -1]], "W": [[1, -1, 0]], "h": [[0.5], [1.5]]}
    if stage == "x":
        problem = ts.Problem(c=[-0.01, -0.02], q=[3, 3, 0], x_bounds=(0, far), **data)
    else:
        problem = ts.Problem(c=[1, 1], q=[3, 3, -0.03], y_bounds=(0, far), **data)
    best = ts.solve(problem, approach=approach)
    assert best.objective == pytest.approx(-0.03 * far, abs=3)
    counts = np.unique(np.geomspace(1, best.stats.pivots + 1, 6).astype(int)).tolist()
    limits = [{"gap": 0.01}] + [{"max_pivots": count} for count in counts]
    for limit in limits:
        bound = ts.solve(problem, approach=approach, **limit).bound
        assert bound is None or bound <= best.objective


@pytest.mark.parametrize(("seed", "risk"), [(2097, None), (4005, ts.CVaR(0.7, 1.0))])
def test_pivots_that_a_huge_cost_has_misled_give_no_bound(seed, risk):
    case = messy_case(seed)
    best = ts.solve(case.twin, risk=risk).objective
    for limit in [{"gap": 0.05}] + [{"max_pivots": count} for count in range(2, 150, 12)]:
        bound = ts.solve(case.problem, risk=risk, approach="samples", **limit).bound
        assert bound is None or bound <= best + 1e-9


def test_a_plan_stands_where_a_scenario_without_weight_is_unbounded():
    W = [[[1], [1]]] * 299 + [[[0], [0]]]
    h, p = np.c_[np.zeros(300), np.linspace(10, 30, 300)], [1 / 299] * 299 + [0]
    problem = newsvendor(W=W, h=h, p=p)
    best = ts.solve(problem, approach="samples")
    plan = ts.solve(problem, approach="samples", max_pivots=best.stats.pivots - 1).incumbent
    assert plan.objective == pytest.approx(plan.x[0] - 3 * np.minimum(h[:-1, 1], plan.x).mean())
