"""`replace` gives what the constructor would, and shares what does not change."""

import pickle
import re
import tracemalloc

import numpy as np
import oracle
import pytest
from scipy.sparse import eye_array

import twostage as ts

pytestmark = pytest.mark.filterwarnings("error")
K = 4


def arguments(random):
    """A value for every argument. Those that may vary by scenario do so half of the time."""

    def numbers(*shape, varies=False):
        shape = (K, *shape) if varies and random.random() < 0.5 else shape
        return random.integers(-3, 4, shape).astype(float)

    def senses(size):
        words = random.choice(["=", "<=", ">="], size).tolist()
        return words[0] if random.random() < 0.3 else words

    def ranges(size):
        widths = np.where(random.random(size) < 0.3, None, numbers(size))
        return None if random.random() < 0.3 else widths

    def bounds(size, varies=False):
        lower = numbers(size, varies=varies)
        return np.stack([lower, lower + random.choice([0, 2, np.inf], size)], axis=-1)

    def names(size):
        return [f"n{j}" for j in random.permutation(20)[:size]] if random.random() < 0.5 else None

    return {
        "c": numbers(3),
        "q": numbers(5, varies=True),
        "T": numbers(2, 3, varies=True),
        "W": numbers(2, 5, varies=True),
        "h": numbers(K, 2),
        "p": random.dirichlet(np.ones(K)) if random.random() < 0.5 else None,
        "A": numbers(2, 3),
        "b": numbers(2),
        "first_sense": senses(2),
        "second_sense": senses(2),
        "first_range": ranges(2),
        "second_range": ranges(2) if random.random() < 0.7 else 1 + random.random((K, 2)),
        "x_bounds": bounds(3),
        "y_bounds": bounds(5, varies=True),
        "integrality": random.integers(2, size=3),
        "maximize": random.random() < 0.5,
        "constant": random.random(),
        "normalize": random.random() < 0.5,
        "partial": random.random() < 0.5,
        "name": str(random.random()),
        "x_names": names(3),
        "y_names": names(5),
        "first_row_names": names(2),
        "second_row_names": names(2),
        "scenario_names": names(K),
    }


def contents(problem):
    def plain(part):
        items = vars(part).items()
        return {name: v.toarray() if hasattr(v, "toarray") else v for name, v in items}

    scenarios = [plain(problem.scenario(i)) for i in range(problem.k)]
    for scenario in scenarios:
        scenario["probability"] = round(scenario["probability"], 12)
    names = "integrality maximize constant name y_names second_row_names scenario_names partial"
    rest = {name: getattr(problem, name) for name in [*names.split(), "equal_weights"]}
    return [plain(problem.core.first), scenarios, rest, len(problem.entries)]


def newsvendor(**changes):
    given = {"c": [1], "q": [-3], "T": [[-1], [0]], "W": [[1], [1]], "second_sense": "<="}
    return ts.Problem(**given | {"h": [[0, 10], [0, 20], [0, 30]]} | changes)


def test_any_changes_give_what_the_constructor_gives():
    random = np.random.default_rng(0)
    for _ in range(30):
        given = arguments(random)
        problem = ts.Problem(**given)
        for _ in range(3):
            before = contents(problem)
            changes = {name: v for name, v in arguments(random).items() if random.random() < 0.25}
            changed, given = problem.replace(**changes), given | changes
            np.testing.assert_equal(contents(changed), contents(ts.Problem(**given)))
            np.testing.assert_equal(contents(problem), before)
            problem = pickle.loads(pickle.dumps(changed))


@pytest.mark.parametrize(
    "change", [{}, {"c": [2]}, {"q": [-4]}, {"x_bounds": (0, 5)}, {"second_sense": "="}]
)
def test_what_does_not_change_is_shared(change):
    problem = newsvendor(p=[0.2, 0.3, 0.5])
    changed = problem.replace(**change)
    assert changed.values is problem.values and changed.p is problem.p
    assert changed.W is problem.W and changed.T is problem.T


def test_a_random_matrix_is_never_written_out():
    size, k = 300, 2000
    base = ts.Problem(c=[1], q=np.ones(size), T=np.ones((size, 1)), W=eye_array(size), h=[0] * size)
    problem = ts.Model(base, {"W[r0, y0]": np.arange(k) + 1}).enumerate()
    tracemalloc.start()
    changed = problem.replace(h=np.ones(size), T=np.zeros((size, 1)), p=np.full(k, 1 / k))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * k * size / 10
    assert changed.scenario(7).W[0, 0] == 8


def test_the_callers_arrays_are_copied():
    cost, senses, ranges = np.array([2.0]), ["<=", "<="], np.array([1.0, 2.0])
    changed = newsvendor().replace(c=cost, second_sense=senses, second_range=ranges)
    cost[0], senses[0], ranges[0] = 9, ">=", 9
    assert changed.c.tolist() == [2] and not changed.c.flags.writeable
    assert changed.replace(second_sense=">=").scenario(0).row_upper.tolist() == [1, 12]
    assert changed.replace(second_range=None).scenario(0).row_upper.tolist() == [0, 10]


def test_sizes_may_change():
    problem = newsvendor(first_sense="<=")
    assert problem.replace(h=[[0, 5], [0, 6]]).p.tolist() == [0.5, 0.5]
    assert problem.replace(h=[0, 20]).k == 1
    assert newsvendor(p=[0.2, 0.3, 0.5]).replace(h=[0, 20]).k == 3
    limited = problem.replace(A=[[1], [2]], b=[12, 50])
    assert limited.first_row_names == ("a0", "a1")
    assert ts.solve(limited).x == pytest.approx([12])
    assert limited.replace(A=None, b=None).m == 0
    wider = problem.replace(c=[1, 0.5], T=[[-1, -1], [0, 0]])
    assert ts.solve(wider).decisions == pytest.approx({"x0": 0, "x1": 30})


def test_probabilities():
    assert newsvendor(p=[1, 1, 2], normalize=True).replace(p=[2, 1, 1]).p[0] == 0.5
    with pytest.warns(ts.InputWarning, match="sum to 0.99"):
        short = newsvendor().replace(p=[0.33] * 3)
    assert short.replace(c=[2]).p.tolist() == [0.33] * 3
    assert short.replace(normalize=True).p == pytest.approx([1 / 3] * 3)
    assert short.replace(p=None).equal_weights
    share = newsvendor(p=[0.1] * 3, partial=True)
    assert share.replace(p=[0.2] * 3).partial
    with pytest.raises(ts.InputError, match="sum to 0.3"):
        share.replace(partial=False)


def test_rows_that_come_without_their_senses():
    made = newsvendor(second_sense=["<=", ">="], second_range=[[None, 1], [None, 2], [None, 3]])
    drawn = ts.Model(made).enumerate()
    plain = drawn.replace(second_range=None).scenario(2)
    assert (plain.row_lower.tolist(), plain.row_upper.tolist()) == ([-np.inf, 30], [0, np.inf])
    turned = drawn.replace(second_sense=["=", "<="]).scenario(2)
    assert (turned.row_lower.tolist(), turned.row_upper.tolist()) == ([0, 27], [0, 30])
    both_ways = newsvendor(second_sense="=", second_range=[[0, 1], [0, -1], [0, 0]])
    with pytest.raises(ts.InputError, match=re.escape("second_sense[1] cannot be kept")):
        ts.Model(both_ways).enumerate().replace(second_range=None)


@pytest.mark.parametrize(
    ("given", "change", "cause"),
    [
        ({}, {"c": [np.nan]}, "c[0] is NaN"),
        ({}, {"c": [1, 2]}, "T is kept with shape (2, 1), but the changes need (2, 2)"),
        ({}, {"p": [0.5, 0.5]}, "p has 2 scenarios, but the kept h has 3"),
        ({}, {"q": [[1], [2]]}, "q has 2 scenarios, but the kept h has 3"),
        ({}, {"p": [2, -1, 0]}, "p[1] is -1"),
        ({}, {"b": [1]}, "b is given without A"),
        ({}, {"y_bounds": (2, 1)}, "y_bounds[0] is crossed"),
        ({}, {"second_sense": "<"}, "second_sense is '<'"),
        ({"p": [0.2, 0.3, 0.5]}, {"h": [[0, 1], [0, 2]]}, "replace p too"),
        ({"scenario_names": list("abc")}, {"h": [[0, 1], [0, 2]]}, "replace scenario_names too"),
        ({"x_names": ["buy"]}, {"c": [1, 2], "T": np.eye(2)}, "replace x_names too"),
        (
            {"second_range": [1, 2]},
            {"h": [1], "T": [[1]], "W": [[1]]},
            "replace second_range too",
        ),
    ],
)
def test_bad_changes_are_named(given, change, cause):
    with pytest.raises(ts.InputError, match=re.escape(cause)):
        newsvendor(**given).replace(**change)


def test_an_unknown_argument():
    with pytest.raises(TypeError, match="no argument 'xbounds'; did you mean 'x_bounds'"):
        newsvendor().replace(xbounds=(0, 1))


def test_a_sweep_with_warm_starts():
    problem, last = newsvendor(), None
    for change in ({"c": [0.5]}, {"p": [0.8, 0.1, 0.1]}, {"x_bounds": (0, 7)}, {"q": [-0.2]}):
        problem = problem.replace(**change)
        last = ts.solve(problem, warm_start=last)
        assert last.objective == pytest.approx(oracle.reference(problem).objective)
