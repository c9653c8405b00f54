"""Starting from an earlier result, and the basis file."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from engine_cases import assert_identical, assert_proved, network, network_problem, newsvendor

import twostage as ts

K = 1500
#: The optimal basis of `newsvendor()`, as the first release saved it.
VERSION_1 = Path(__file__).parents[1] / "data" / "newsvendor-v1.basis"


def wobble(values, size):
    return values * np.random.default_rng(9).uniform(1 - size, 1 + size, np.shape(values))


def other_demands(count):
    return network(count, seed=5)["h"]


CHANGES = {
    "c": lambda data: {"c": wobble(data["c"], 0.02)},
    "q": lambda data: {"q": wobble(data["q"], 0.01)},
    "b": lambda data: {"b": 0.99 * data["b"]},
    "h": lambda data: {"h": wobble(data["h"], 0.01)},
    "p": lambda data: {"p": wobble(np.ones(K), 0.3), "normalize": True},
    "added": lambda data: {"h": np.vstack([data["h"], other_demands(K // 10)])},
    "removed": lambda data: {"h": data["h"][: -K // 10]},
    "replaced": lambda data: {"h": np.vstack([other_demands(K // 100), data["h"][K // 100 :]])},
}


@pytest.fixture(scope="module")
def earlier():
    return ts.solve(network_problem(K))


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "plan.basis"
    ts.solve(newsvendor()).basis.save(path)
    return path


def rewrite(path, **changes):
    """Replace arrays in a basis file; None takes one out."""
    with np.load(path) as archive:
        arrays = dict(archive) | changes
    with path.open("wb") as stream:
        np.savez(stream, **{name: value for name, value in arrays.items() if value is not None})


def assert_equal_bases(basis, other):
    assert basis.shape == other.shape
    for name in ("x", "radius", "status", "known"):
        assert np.array_equal(getattr(basis, name), getattr(other, name)), name


@pytest.mark.parametrize("change", CHANGES)
def test_a_warm_start_saves_pivots(earlier, change):
    data = network(K)
    problem = ts.Problem(**data | CHANGES[change](data))
    warm, fresh = ts.solve(problem, warm_start=earlier), ts.solve(problem)
    assert_proved(problem, warm)
    assert warm.objective == pytest.approx(fresh.objective, rel=1e-9)
    assert warm.stats.pivots < fresh.stats.pivots


@pytest.mark.parametrize("b", [[50], 0.9 * network(K)["b"]])
def test_a_change_that_moves_x_far_costs_little_more_than_a_fresh_solve(earlier, b):
    problem = ts.Problem(**network(K) | {"b": b})
    warm, fresh = ts.solve(problem, warm_start=earlier), ts.solve(problem)
    assert warm.objective == pytest.approx(fresh.objective, rel=1e-9)
    assert warm.stats.pivots <= 2 * fresh.stats.pivots


def test_the_same_problem_needs_almost_no_pivots(earlier):
    again = ts.solve(earlier.problem, warm_start=earlier)
    assert again.objective == pytest.approx(earlier.objective, rel=1e-9)
    assert again.stats.pivots < earlier.stats.pivots / 20


@pytest.mark.parametrize("k", [1, 10 * K])
def test_a_very_different_number_of_scenarios(earlier, k):
    problem = network_problem(k)
    assert_proved(problem, ts.solve(problem, warm_start=earlier))


def test_an_unrelated_problem_of_the_same_shape(earlier):
    problem = network_problem(200, seed=7, maximize=True, varying="qTW")
    assert_proved(problem, ts.solve(problem, warm_start=earlier))


def test_warm_starts_between_all_verdicts():
    problems = {
        "optimal": newsvendor(),
        "infeasible": newsvendor(y_bounds=(15, None)),
        "unbounded": newsvendor(c=[-1]),
    }
    for start in map(ts.solve, problems.values()):
        for status, problem in problems.items():
            assert_proved(problem, ts.solve(problem, warm_start=start), status)


def test_a_result_a_basis_and_a_file_are_one_start(earlier, tmp_path):
    path, before = tmp_path / "new folder" / "plan", pickle.loads(pickle.dumps(earlier.basis))
    earlier.basis.save(path)
    assert list(path.parent.iterdir()) == [path]
    problem = ts.Problem(**network(K) | {"b": [60]})
    expected = ts.solve(problem, warm_start=earlier)
    for start in (earlier.basis, ts.Basis.load(path), path, str(path)):
        assert_identical(ts.solve(problem, warm_start=start), expected)
    assert_equal_bases(earlier.basis, before)
    assert_equal_bases(ts.Basis.load(path), before)


def test_a_saved_basis_resumes_a_stopped_solve(earlier, tmp_path):
    problem, path = earlier.problem, tmp_path / "stopped.basis"
    ts.solve(problem, max_pivots=earlier.stats.pivots * 3 // 4).basis.save(path)
    resumed = ts.solve(problem, warm_start=path)
    assert resumed.objective == pytest.approx(earlier.objective, rel=1e-9)
    assert resumed.stats.pivots < earlier.stats.pivots


def test_a_version_1_file_still_opens():
    basis = ts.Basis.load(VERSION_1)
    assert basis.shape == (1, 0, 1, 2) and basis.x.tolist() == [20]
    assert basis.status[[0, 2]].tolist() == [[0, 0, 1], [0, 1, 0]]
    result = ts.solve(newsvendor(), warm_start=basis)
    assert result.objective == pytest.approx(-28) and result.stats.local_pivots == 0


def test_a_failed_save_keeps_the_old_file(saved, earlier, monkeypatch):
    def fail(*_, **__):
        raise OSError("the disk is full")

    before = saved.read_bytes()
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(OSError, match="disk is full"):
        earlier.basis.save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


def test_a_file_cut_short_is_refused(saved):
    whole = saved.read_bytes()
    for length in range(0, len(whole), 13):
        saved.write_bytes(whole[:length])
        with pytest.raises(ts.InputError, match=r"plan\.basis.*damaged"):
            ts.Basis.load(saved)


def test_a_changed_byte_is_refused_or_harmless(saved):
    whole, basis, refused = saved.read_bytes(), ts.Basis.load(saved), 0
    for at in range(0, len(whole), 3):
        saved.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            assert_equal_bases(ts.Basis.load(saved), basis)
        except ts.InputError:
            refused += 1
    assert refused > len(whole) / 9


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 2}, "version 2.*upgrade"),
        ({"format": "something else"}, "not a twostage basis"),
        ({"format": None}, "not a twostage basis"),
        ({"status": None}, "damaged"),
        ({"shape": [1, 0]}, "damaged"),
        ({"shape": [1, 0, 1, np.inf]}, "damaged"),
        ({"x": np.array([None])}, "damaged"),
        ({"x": [np.nan]}, "finite"),
        ({"x": [1.0, 2.0]}, "x is not float64 of shape"),
        ({"status": np.zeros((3, 3))}, "status is not int8"),
        ({"known": np.ones(2, np.int8)}, "status is not int8 of shape"),
        ({"status": np.full((3, 3), 9, np.int8)}, "unknown status"),
        ({"status": np.full((3, 3), -1, np.int8)}, "unknown status"),
    ],
)
def test_wrong_contents_are_refused(saved, changes, cause):
    rewrite(saved, **changes)
    with pytest.raises(ts.InputError, match=cause):
        ts.solve(newsvendor(), warm_start=saved)


def test_other_files_are_refused(tmp_path):
    (tmp_path / "mps.bas").write_text("NAME plan\n XU x0 r0\nENDATA\n")
    (tmp_path / "basis.pickle").write_bytes(pickle.dumps(ts.solve(newsvendor()).basis))
    for name in ("mps.bas", "basis.pickle"):
        with pytest.raises(ts.InputError, match=f"{name}: not a twostage basis"):
            ts.Basis.load(tmp_path / name)
    for path in (tmp_path / "missing", tmp_path):
        with pytest.raises(ts.InputError, match="cannot read the basis"):
            ts.Basis.load(path)


def test_a_basis_of_another_shape_is_refused(saved, earlier):
    with pytest.raises(ts.InputError, match="does not fit.* 1 variable.* 4 variables"):
        ts.solve(earlier.problem, warm_start=saved)
    with pytest.raises(ts.InputError, match="does not fit"):
        ts.solve(earlier.problem, warm_start=replace(earlier.basis, shape=(4, 2, 30, 10)))
