"""What `Problem` accepts, how it stores it, and how it names what it refuses."""

import pickle
import re

import numpy as np
import pytest
from scipy.optimize import Bounds
from scipy.sparse import coo_array, csc_matrix, csr_array

import twostage as ts
from twostage.structure import Entries, Kind

INF, NAN = np.inf, np.nan
T = np.array([[1.0, 0.0], [0.0, 2.0]])
W = np.array([[1.0, -1.0, 0.0], [0.0, 1.0, 1.0]])
H = np.array([[1.0, 5.0], [2.0, 5.0], [3.0, 5.0], [4.0, 5.0]])


def problem(**changes):
    return ts.Problem(**({"c": [1, 2], "q": [3, 4, 5], "T": T, "W": W, "h": H} | changes))


def spoiled(array, index, value):
    copy = np.array(array, dtype=float)
    copy[index] = value
    return copy


def test_random_bounds_cross_only_within_one_scenario():
    data = {"c": [1], "q": [1, 1], "T": [[1]], "W": [[1, 1]], "h": [[1], [2], [3]]}
    problem = ts.Problem(**data)
    entries = Entries.of([(Kind.H, 0, -1), (Kind.UPPER, -1, 1), (Kind.LOWER, -1, 1)])
    values = np.array([[1.0, 1, 0], [2, 5, 4], [3, 9, 8]])
    assert ts.Problem.from_entries(problem.core, entries, values.copy()).k == 3
    values[2, 1] = 7
    with pytest.raises(ts.InputError, match="lower.y1. is crossed in scenario 2: .* 8 .* 7"):
        ts.Problem.from_entries(problem.core, entries, values)


def test_sizes_and_defaults():
    made = problem()
    assert (made.k, made.n, made.m, made.n0, made.m0) == (4, 2, 0, 3, 2)
    assert made.p.tolist() == [0.25] * 4
    assert made.x_names == ("x0", "x1")
    assert "4 scenarios" in repr(made)
    assert problem(h=[1, 5]).k == 1


def test_only_what_varies_is_stored_for_each_scenario():
    matrices = spoiled(np.tile(W, (4, 1, 1)), (2, 0, 2), 7)
    made = problem(W=matrices, T=np.tile(T, (4, 1, 1)), q=np.tile([3, 4, 5], (4, 1)))
    names = [made.entries.describe(made.core, j) for j in range(len(made.entries))]
    assert names == ["h[r0]", "W[r0, y2]"]
    assert made.values.shape == (4, 2)
    np.testing.assert_array_equal(made.h, H)
    np.testing.assert_array_equal([matrix.toarray() for matrix in made.W], matrices)


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, csr_array, csc_matrix, coo_array])
def test_matrices_in_any_form(form):
    matrices = [W, 2 * W, 0 * W, W[::-1]]
    made = problem(T=form(T), W=[form(matrix) for matrix in matrices], A=form(T), b=[1, 2])
    np.testing.assert_array_equal(made.A.toarray(), T)
    for i, matrix in enumerate(matrices):
        np.testing.assert_array_equal(made.scenario(i).T.toarray(), T)
        np.testing.assert_array_equal(made.scenario(i).W.toarray(), matrix)


@pytest.mark.parametrize(
    ("given", "lower", "upper"),
    [
        (None, [0, 0, 0], [INF] * 3),
        ((None, None), [-INF] * 3, [INF] * 3),
        ((-1e20, 1e30), [-INF] * 3, [INF] * 3),
        ([(0, 1), (None, 2), (3, None)], [0, -INF, 3], [1, 2, INF]),
        (([1, 2, 3], None), [1, 2, 3], [INF] * 3),
        (([1, 2, 3], [4, 5, 6]), [1, 2, 3], [4, 5, 6]),
        (Bounds(0, [4, 5, 6]), [0, 0, 0], [4, 5, 6]),
        ((0, np.arange(12).reshape(4, 3)), [0, 0, 0], [9, 10, 11]),
        (np.arange(24).reshape(4, 3, 2), [18, 20, 22], [19, 21, 23]),
    ],
)
def test_bounds_as_linprog_takes_them(given, lower, upper):
    last = problem(y_bounds=given).scenario(3)
    assert (last.y_lower.tolist(), last.y_upper.tolist()) == (lower, upper)


@pytest.mark.parametrize(
    ("sense", "width", "limits"),
    [
        ("=", None, (5, 5)),
        ("<=", None, (-INF, 5)),
        (">=", None, (5, INF)),
        ("<=", 2, (3, 5)),
        (">=", -2, (5, 7)),
        ("=", 2, (5, 7)),
        ("=", -2, (3, 5)),
    ],
)
def test_senses_and_ranges(sense, width, limits):
    scenario = problem(second_sense=["=", sense], second_range=[None, width]).scenario(0)
    assert (scenario.row_lower[1], scenario.row_upper[1]) == limits
    assert (scenario.row_lower[0], scenario.row_upper[0]) == (1, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"c": [1, NAN]}, "c[1] is NaN"),
        ({"c": [1, None]}, "c[1] is NaN"),
        ({"c": [1, "dear"]}, "c must be a rectangular array of real numbers"),
        ({"c": [1, 2j]}, "c must be a rectangular array of real numbers"),
        ({"c": [[1, 2]]}, "c has shape (1, 2)"),
        ({"q": [1, 2, INF]}, "q[2] is infinite"),
        ({"q": np.ones((3, 3))}, "q has 3 scenarios, but h has 4"),
        ({"h": spoiled(H, (2, 1), NAN)}, "h[2, 1] is NaN"),
        ({"h": np.ma.masked_equal(H, 3)}, "h[2, 0] is masked"),
        ({"h": [[1, 2], [3]]}, "h must be a rectangular array"),
        ({"h": np.ones((2, 2, 2))}, "h has shape (2, 2, 2)"),
        ({"h": np.ones((0, 2))}, "h has no scenarios"),
        ({"T": W}, "T has shape (2, 3); expected (2, 2)"),
        ({"T": None}, "T is None"),
        ({"T": csr_array(spoiled(T, (1, 0), NAN))}, "T[1, 0] is NaN"),
        ({"T": csr_array(T * 1j)}, "T must hold real numbers"),
        ({"W": np.ones((4, 3, 2))}, "W has shape (4, 3, 2); expected (k, 2, 3)"),
        ({"W": spoiled(np.ones((4, 2, 3)), (3, 1, 2), INF)}, "W[3, 1, 2] is infinite"),
        ({"W": [csr_array(W)] * 3}, "W has 3 scenarios, but h has 4"),
        ({"W": [csr_array(W)] * 3 + [csr_array(T)]}, "W[3] has shape (2, 2)"),
        ({"A": T}, "A is given without b"),
        ({"b": [1]}, "b is given without A"),
        ({"A": W, "b": [1, 2]}, "A has shape (2, 3)"),
        ({"A": T, "b": [1]}, "b has shape (1,); expected shape (2,)"),
        ({"p": [0.5, 0.5]}, "p has 2 scenarios, but h has 4"),
        ({"p": [0.6, 0.6, -0.2, 0]}, "p[2] is -0.2"),
        ({"p": [0.5, NAN, 0, 0]}, "p[1] is NaN"),
        ({"p": [1, 1, 1, 1]}, "sum to 4, not 1; use normalize=True"),
        ({"p": [0, 0, 0, 0], "normalize": True}, "cannot normalize"),
        ({"x_bounds": [(0, 1), (3, 2)]}, "x_bounds[1] is crossed"),
        ({"x_bounds": (INF, INF)}, "x_bounds[0] is crossed"),
        ({"x_bounds": [(0, 1)] * 3}, "x_bounds has shape (3, 2)"),
        ({"x_bounds": np.ones((4, 2, 2))}, "x_bounds has sides of shapes"),
        ({"x_bounds": (np.zeros(2), np.array([5, 6]))}, "x_bounds is ambiguous"),
        ({"y_bounds": (0, NAN)}, "y_bounds is NaN"),
        ({"y_bounds": (0, spoiled(np.ones((4, 3)), (2, 1), -1))}, "y_bounds[2, 1] is crossed"),
        ({"second_sense": "<"}, "second_sense is '<'"),
        ({"second_sense": ["=", "L"]}, "second_sense[1] is 'L'"),
        ({"second_sense": ["="]}, "second_sense has 1 entries; expected 2"),
        ({"second_sense": 1}, "second_sense must be"),
        ({"second_range": [1]}, "second_range has shape (1,)"),
        ({"second_range": [[1, 2], [3]]}, "second_range must be a rectangular array"),
        ({"constant": NAN}, "constant is NaN"),
        ({"maximize": "no"}, "maximize must be True or False, not 'no'"),
        ({"x_names": ["a"]}, "x_names has 1 names; expected 2"),
        ({"x_names": "ab"}, "x_names must be a sequence"),
        ({"y_names": ["a", "b", "a"]}, "y_names[2] repeats the name 'a'"),
        ({"scenario_names": ["a"]}, "scenario_names has 1 names; expected 4"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ts.InputError, match=re.escape(message)):
        problem(**changes)


def test_probabilities_are_used_as_written():
    with pytest.warns(ts.InputWarning, match=r"sum to 0\.98") as caught:
        assert problem(p=[0.5, 0.48, 0, 0]).p.tolist() == [0.5, 0.48, 0, 0]
    assert caught[0].filename == __file__
    assert problem(p=[2, 1, 1, 0], normalize=True).p.tolist() == [0.5, 0.25, 0.25, 0]


def test_the_callers_arrays_are_neither_changed_nor_kept():
    given = {"c": np.ones(2), "q": np.ones(3), "h": H.copy(), "p": np.ones(4), "W": W.copy()}
    made = problem(**given, normalize=True)
    assert given["p"].tolist() == [1] * 4
    for array in given.values():
        array[...] = -9
    assert min(made.c.min(), made.q.min(), made.h.min(), made.p.min(), made.W.min()) == -1


def test_a_problem_is_immutable_also_after_pickling():
    original = problem(x_names=["a", "b"], maximize=True)
    for made in (original, pickle.loads(pickle.dumps(original))):
        assert made.x_names == ("a", "b") and made.maximize
        np.testing.assert_array_equal(made.h, H)
        with pytest.raises(AttributeError, match="immutable"):
            made.p = None
        for array in (made.c, made.p, made.values, made.W.data, made.entries.row):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0


def test_too_much_is_refused_before_it_is_stored(monkeypatch):
    monkeypatch.setenv("TWOSTAGE_MAX_MEMORY_BYTES", "1000")
    with pytest.raises(ts.InputError, match=r"400 scenarios would need .*--sample"):
        problem(h=np.tile(H, (100, 1)))


@pytest.mark.parametrize(
    ("entry", "values", "message"),
    [
        ((Kind.H, 1, -1), [[1], [NAN]], "h[r1] is nan in scenario 1"),
        ((Kind.LOWER, -1, 0), [[-INF], [INF]], "lower[y0] is inf in scenario 1"),
        ((Kind.UPPER, -1, 2), [[1], [-1]], "upper[y2] is crossed in scenario 1"),
        ((Kind.Q, -1, 0), [[1, 2]], "values has shape (1, 2)"),
    ],
)
def test_the_stored_form_is_checked_too(entry, values, message):
    with pytest.raises(ts.InputError, match=re.escape(message)):
        ts.Problem.from_entries(problem().core, Entries.of([entry]), values)
