"""What `solve` returns, on problems whose answers are known."""

import pickle

import numpy as np
import pytest
from engine_cases import (
    RULES,
    assert_agrees_with_highs,
    assert_identical,
    assert_proved,
    network,
    network_problem,
    newsvendor,
)
from scipy import sparse

import twostage as ts

FREE = (None, None)


@pytest.fixture(params=RULES)
def solve(request):
    """Solves under each set of rules, and insists on a proof of the status."""

    def run(problem, status="optimal"):
        result = ts.solve(problem, **RULES[request.param])
        assert_proved(problem, result, status)
        return result

    return run


def in_the_first_stage(c, A, b, sense):
    return ts.Problem(c=c, A=A, b=b, first_sense=sense, q=[1], T=[[0] * len(c)], W=[[1]], h=[0])


def in_every_scenario(c, A, b, sense):
    T = np.zeros((len(b), 1))
    return ts.Problem(c=[1], q=c, T=T, W=A, h=[b] * 3, second_sense=sense)


def across_the_stages(c, A, b, sense):
    A, half = np.array(A), len(c) // 2
    T, W = A[:, :half], A[:, half:]
    return ts.Problem(c=c[:half], q=c[half:], T=T, W=W, h=[b] * 3, second_sense=sense)


def test_the_newsvendor(solve):
    result = solve(newsvendor())
    assert result.success and result.bound is None and result.certificate is None
    assert result.objective == pytest.approx(-28)
    assert result.decisions == pytest.approx({"x0": 20})
    assert result.y == pytest.approx(np.array([[10], [20], [20]]))
    assert result.scenario_costs == pytest.approx([-30, -60, -60])
    assert result.second_duals == pytest.approx(np.array([[0, -3], [-1, -2], [-3, 0]]))
    assert max(vars(result.residuals).values()) <= 1e-7


def test_maximisation_and_a_constant(solve):
    result = solve(newsvendor(c=[-1], q=[3], maximize=True, constant=5))
    assert result.objective == pytest.approx(33)
    assert result.scenario_costs == pytest.approx([30, 60, 60])
    assert result.second_duals == pytest.approx(np.array([[0, 3], [1, 2], [3, 0]]))


@pytest.mark.parametrize("stage", ["first", "second"])
@pytest.mark.parametrize(
    ("sense", "width", "least", "most"),
    [
        ("=", None, 4, 4),
        ("<=", None, -9, 4),
        (">=", None, 4, 9),
        ("<=", 3, 1, 4),
        ("<=", -3, 1, 4),
        (">=", 3, 4, 7),
        ("=", 3, 4, 7),
        ("=", -3, 1, 4),
        (">=", 0, 4, 4),
    ],
)
def test_senses_and_ranges(solve, stage, sense, width, least, most):
    row = {f"{stage}_sense": sense, f"{stage}_range": [width]}
    if stage == "first":
        rest = {"c": [1], "A": [[1]], "b": [4], "q": [0], "h": [0], "x_bounds": (-9, 9)}
    else:
        rest = {"c": [0], "q": [1], "h": [4], "y_bounds": (-9, 9)}
    for maximize, expected in ((False, least), (True, most)):
        problem = ts.Problem(T=[[0]], W=[[1]], maximize=maximize, **row, **rest)
        assert solve(problem).objective == pytest.approx(expected)


@pytest.mark.parametrize(
    ("bounds", "x"),
    [(FREE, -4), ((0, None), 0), ((None, -6), -6), ((-3, 8), -3), ((-5, 8), -4), ((2, 2), 2)],
)
def test_the_median_within_bounds(solve, bounds, x):
    h = np.array([[-9], [-7], [-4], [1], [30]])
    result = solve(ts.Problem(c=[0], q=[1, 1], T=[[1]], W=[[1, -1]], h=h, x_bounds=bounds))
    assert result.x == pytest.approx([x])
    assert result.objective == pytest.approx(np.abs(h - x).mean())


def test_free_recourse(solve):
    problem = ts.Problem(
        c=[1], q=[2], T=[[1]], W=[[1]], h=[[1], [3]], x_bounds=(0, 5), y_bounds=FREE
    )
    assert solve(problem).y == pytest.approx(np.array([[-4], [-2]]))


def test_bounds_that_vary_by_scenario(solve):
    demand = [[(0, 10)], [(0, 20)], [(0, 30)]]
    problem = newsvendor(T=[[-1]], W=[[1]], h=[0], y_bounds=demand)
    assert solve(problem).objective == pytest.approx(-28)


def test_one_scenario(solve):
    assert solve(newsvendor(h=[0, 7], p=None)).objective == pytest.approx(-14)


def test_no_first_stage(solve):
    result = solve(newsvendor(c=[], T=np.zeros((2, 0)), h=[[15, 10], [15, 20], [15, 30]]))
    assert result.x.shape == result.first_duals.shape == (0,)
    assert result.objective == pytest.approx(-39)


def test_no_second_stage_rows(solve):
    nothing = np.zeros((0, 1))
    problem = newsvendor(T=nothing, W=nothing, h=np.zeros((3, 0)), y_bounds=(0, 2))
    assert solve(problem).objective == pytest.approx(-6)


def test_no_second_stage_variables(solve):
    problem = ts.Problem(
        c=[1], q=[], T=[[1]], W=np.zeros((1, 0)), h=[[3], [8], [5]], second_sense=">="
    )
    assert solve(problem).x == pytest.approx([8])


def test_redundant_rows(solve):
    problem = ts.Problem(
        c=[1, 2],
        A=[[1, 1], [2, 2], [0, 0]],
        b=[4, 8, 0],
        q=[3, 1],
        T=[[1, 0], [-2, 0], [0, 0]],
        W=[[1, -1], [-2, 2], [0, 0]],
        h=[[1, -2, 0], [3, -6, 0]],
    )
    assert solve(problem).objective == pytest.approx(6)


@pytest.mark.parametrize("chance", [0.2, 1e-9, 0])
def test_a_scenario_constrains_x_however_rare(solve, chance):
    """Recourse is incomplete: y <= 2 must cover what x leaves of the demand."""
    k = 200
    h, p = np.linspace(1, 5, k)[:, None], np.full(k, (1 - chance) / (k - 1))
    h[77], p[77] = 50, chance
    problem = ts.Problem(
        c=[1], q=[0.5], T=[[1]], W=[[1]], h=h, p=p, second_sense=">=", y_bounds=(0, 2)
    )
    result = solve(problem)
    assert result.x == pytest.approx([48])
    assert result.scenario(77).y == pytest.approx([2])


def test_a_scenario_of_probability_zero_reports_its_own_optimum(solve):
    result = solve(newsvendor(p=[0, 0.8, 0.2]))
    assert result.objective == pytest.approx(-40)
    assert result.scenario_costs == pytest.approx([-30, -60, -60])


@pytest.mark.parametrize("maximize", [False, True])
def test_duals_are_derivatives(solve, maximize):
    p = np.array([0.1, 0.15, 0.2, 0.25, 0.3])
    data = network(5, 2, 3, maximize=maximize, varying="qT") | {"b": np.array([25.0]), "p": p}
    result, step = solve(ts.Problem(**data)), 1e-4

    def slope(name, index):
        moved = data[name].copy()
        moved[index] += step
        return (ts.solve(ts.Problem(**data | {name: moved})).objective - result.objective) / step

    assert abs(result.first_duals[0]) > 0.1
    assert slope("b", 0) == pytest.approx(result.first_duals[0], abs=1e-6)
    for i, row in np.ndindex(data["h"].shape):
        assert slope("h", (i, row)) / p[i] == pytest.approx(result.second_duals[i, row], abs=1e-6)


def test_one_scenario_is_a_row_of_the_tables():
    result = ts.solve(network_problem(30, varying="q"))
    for i in range(-30, 30):
        one = result.scenario(i)
        assert np.array_equal(one.y, result.y[i])
        assert np.array_equal(one.duals, result.second_duals[i])
        assert one.cost == result.scenario_costs[i]
    with pytest.raises(IndexError, match="scenario 30"):
        result.scenario(30)


def test_a_conflict_between_scenarios_is_named(solve):
    problem = ts.Problem(
        c=[1],
        q=[1],
        T=[[1], [1]],
        W=[[0], [1]],
        h=[[1, 9], [6, 9], [2, 9], [1, 5]],
        second_sense=[">=", "<="],
        second_row_names=["demand", "storage"],
        scenario_names=["mild", "hot", "wet", "fire"],
    )
    result = solve(problem, "infeasible")
    assert set(result.certificate.rows) == {(1, "demand"), (3, "storage")}
    assert "demand of scenario hot" in result.message
    assert "storage of scenario fire" in result.message
    assert not result.success
    assert result.y is result.scenario_costs is result.second_duals is result.scenario(0) is None


def test_a_conflict_with_the_first_stage_is_named(solve):
    h = np.ones((5000, 1))
    h[4321] = 7
    rows = {"A": [[1]], "b": [4], "first_sense": "<=", "first_row_names": ["budget"]}
    problem = ts.Problem(
        c=[1], q=[1], T=[[1]], W=[[1]], h=h, second_sense=">=", y_bounds=(0, 2), **rows
    )
    result = solve(problem, "infeasible")
    assert result.certificate.scenarios.tolist() == [4321]
    assert "budget of the first stage" in result.message
    assert "r0 of scenario 4321" in result.message


def test_a_ray_through_both_stages(solve):
    problem = newsvendor(T=[[-1]], W=[[1]], h=[[0], [1], [2]], x_names=["buy"], y_names=["sell"])
    result = solve(problem, "unbounded")
    ray = result.certificate
    assert ray.scenarios.tolist() == [0, 1, 2]
    assert ray.slope == pytest.approx(-2 * ray.x[0])
    assert "buy" in result.message and "sell" in result.message


def test_a_ray_in_one_scenario(solve):
    q = [[1, 1], [-2, 1], [1, 1]]
    ray = solve(ts.Problem(c=[1], q=q, T=[[1]], W=[[1, -1]], h=[1]), "unbounded").certificate
    assert ray.scenarios.tolist() == [1] and not ray.x.any()


def test_a_ray_in_a_scenario_of_probability_zero_gains_nothing(solve):
    problem = ts.Problem(c=[2], q=[[1, 1], [-2, 1]], T=[[1]], W=[[1, -1]], h=[1], p=[1, 0])
    assert solve(problem).objective == pytest.approx(1)


def test_a_ray_without_a_feasible_point_is_infeasible(solve):
    problem = ts.Problem(c=[-1], q=[-1, 0], T=[[0]], W=[[0, 1]], h=[[1], [-1]])
    assert solve(problem, "infeasible").certificate.scenarios.tolist() == [1]


def test_an_optimum_far_from_the_expected_value_plan(solve):
    k = 400
    T = np.zeros((k, 1, 1))
    T[123] = 1e-6
    problem = ts.Problem(c=[1], q=[1], T=T, W=[[0]], h=T[:, 0] * 1e8, second_sense=">=")
    assert solve(problem).x == pytest.approx([1e8])


def klee_minty(size):
    A = np.tril(2.0 ** (1 + np.subtract.outer(np.arange(size), np.arange(size))), -1) + np.eye(size)
    return -(2.0 ** np.arange(size))[::-1], A, 5.0 ** np.arange(1, size + 1), -(5.0**size)


#: min c'z subject to A z <= b and z >= 0, and the optimum.
CLASSICS = {
    "Beale": (
        [-0.75, 150, -0.02, 6],
        [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]],
        [0, 0, 1],
        -0.05,
    ),
    "Chvatal": (
        [-10, 57, 9, 24],
        [[0.5, -5.5, -2.5, 9], [0.5, -1.5, -0.5, 1], [1, 0, 0, 0]],
        [0, 0, 1],
        -1,
    ),
    "Kuhn": (
        [-2, -3, 1, 12],
        [[-2, -9, 1, 9], [1 / 3, 1, -1 / 3, -2], [2, 3, -1, -12]],
        [0, 0, 2],
        -2,
    ),
    "Klee-Minty": klee_minty(8),
}


@pytest.mark.parametrize("place", [in_the_first_stage, in_every_scenario, across_the_stages])
@pytest.mark.parametrize("name", CLASSICS)
def test_classic_hard_cases_and_their_duals(solve, name, place):
    """The engine is a dual simplex, so it is the duals that could make it cycle."""
    c, A, b, optimum = map(np.array, CLASSICS[name])
    assert solve(place(c, A, b, "<=")).objective == pytest.approx(optimum)
    assert solve(place(b, A.T, -c, ">=")).objective == pytest.approx(-optimum)


def test_an_assignment_problem_full_of_ties(solve):
    size = 7
    W = np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])
    q = np.random.default_rng(0).integers(2, size=(12, size * size))
    problem = ts.Problem(c=np.full(size, 0.25), q=q, T=W[:, :: size + 1], W=W, h=np.ones(2 * size))
    assert_agrees_with_highs(problem, solve(problem))


def test_two_thousand_first_stage_variables():
    """Independent newsvendors, each of whom buys the second lowest of four demands."""
    n = 2000
    demand = np.random.default_rng(0).uniform(1, 9, (4, n))
    one = sparse.eye_array(n)
    problem = ts.Problem(c=np.full(n, 0.6), q=np.ones(n), T=one, W=one, h=demand, second_sense=">=")
    result = ts.solve(problem)
    assert_proved(problem, result)
    assert result.x == pytest.approx(np.sort(demand, axis=0)[1])


@pytest.mark.parametrize("varying", ["", "q", "T", "W", "qTW"])
def test_all_rules_and_seeds_reach_one_optimum(varying):
    problem = network_problem(60, varying=varying)
    for seed, options in enumerate([{}, {}, {"start": "cold"}, {"pricing": "full"}]):
        assert_agrees_with_highs(problem, ts.solve(problem, seed=seed, **options))


@pytest.mark.parametrize("tolerance", [1e-2, 1e-10, 1e-12])
def test_residuals_meet_the_tolerance(tolerance):
    result = ts.solve(network_problem(500), tolerance=tolerance)
    assert result.success, result.message
    assert max(vars(result.residuals).values()) <= tolerance


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("time_limit", [-1, float("nan"), "1", True]),
        ("max_pivots", [-1, 1.5, "1"]),
        ("tolerance", [0, -1e-7, 1, float("nan"), None, "tight"]),
        ("threads", [0, -1, 1.5, 10**6]),
        ("seed", [-1, 0.5, "a"]),
        ("callback", [3]),
        ("start", ["warm", None]),
        ("pricing", ["devex", None]),
        ("warm_start", [3, [1, 2]]),
        ("risk", [0.95]),
    ],
)
def test_bad_options_are_named(name, values):
    for value in values:
        with pytest.raises(ts.InputError, match=name):
            ts.solve(newsvendor(), **{name: value})


def test_only_a_problem_is_solved():
    with pytest.raises(ts.InputError, match="must be a Problem, not dict"):
        ts.solve(network(3))


def test_results_pickle():
    result = ts.solve(network_problem(40, varying="qW"))
    assert_identical(pickle.loads(pickle.dumps(result)), result)
    for problem, status in (
        (newsvendor(y_bounds=(15, None)), "infeasible"),
        (newsvendor(c=[-1]), "unbounded"),
    ):
        assert_proved(problem, pickle.loads(pickle.dumps(ts.solve(problem))), status)
    stopped = pickle.loads(pickle.dumps(ts.solve(result.problem, max_pivots=30)))
    assert ts.solve(stopped.problem, warm_start=stopped).success


def test_changing_a_result_leaves_its_second_stage_alone():
    problem = network_problem(20)
    result = ts.solve(problem)
    if result.x.flags.writeable:
        result.x[:] = 0
    if result.basis.status.flags.writeable:
        result.basis.status[:] = 1
    assert np.array_equal(result.y, ts.solve(problem).y)


def test_the_callers_arrays_are_unchanged(solve):
    data = network(10, varying="qTW") | {"p": np.full(10, 0.1)}
    arrays = {name: value for name, value in data.items() if isinstance(value, np.ndarray)}
    copies = {name: value.copy() for name, value in arrays.items()}
    solve(ts.Problem(**data))
    for name, value in arrays.items():
        assert np.array_equal(value, copies[name]) and value.flags.writeable, name


@pytest.mark.filterwarnings("error")
def test_nothing_is_printed_unasked(capfd, solve):
    solve(network_problem(20))
    solve(newsvendor(y_bounds=(15, None)), "infeasible")
    solve(newsvendor(c=[-1]), "unbounded")
    ts.solve(network_problem(20), max_pivots=25)
    assert capfd.readouterr() == ("", "")


def test_verbose_logs_to_standard_error(capfd):
    ts.solve(newsvendor(), verbose=True)
    out, err = capfd.readouterr()
    assert out == "" and "all 3 scenarios" in err and "optimal" in err
