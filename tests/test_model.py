"""Enumeration, sampling, shares, and laws given in Python."""

import pickle
import tracemalloc

import numpy as np
import pytest
from mill import assert_same_program, clean
from scipy import stats

import twostage as ts
from twostage.parallel.team import Team

METHODS = ["mc", "lhs", "sobol", "antithetic"]
pytestmark = pytest.mark.filterwarnings("error")


def base(rows=3):
    return ts.Problem(
        c=[1], q=np.ones(rows), T=np.ones((rows, 1)), W=np.eye(rows), h=[np.zeros(rows)]
    )


def cube(rows=3):
    return ts.Model(base(rows), {f"r{i}": stats.uniform() for i in range(rows)})


def shares(size):
    teams = [Team() for _ in range(size)]
    for rank, team in enumerate(teams):
        team.rank, team.size = rank, size
    return teams


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("k", "size"), [(1, 3), (7, 2), (1501, 4)])
def test_a_seed_gives_the_same_scenarios_for_any_shares(monkeypatch, method, k, size):
    joint = stats.multivariate_normal([0, 1], [[1, 0.5], [0.5, 2]])
    model = ts.Model(base(), {("r0", "r1"): joint, "r2": [1, 2, 3], "q[y0]": stats.expon()})
    whole = model.sample(k, 5, method)
    monkeypatch.setattr("twostage.scenarios.sampling._CHUNK_NUMBERS", 1)
    monkeypatch.setattr("twostage.scenarios.sampling._CHUNK_ROWS", 37)
    parts = [model.sample(k, 5, method, comm=team) for team in shares(size)]
    np.testing.assert_array_equal(np.concatenate([part.values for part in parts]), whole.values)
    np.testing.assert_array_equal(np.concatenate([part.p for part in parts]), whole.p)
    assert all(part.partial for part in parts) and not whole.partial


@pytest.mark.parametrize("laws", [None, {"CAPA": {1: 0.25, 2: 0.75}}])
def test_shares_of_an_enumeration(laws):
    model = ts.Model(clean(), laws)
    whole, parts = model.enumerate(), [model.enumerate(comm=team) for team in shares(4)]
    np.testing.assert_array_equal(np.concatenate([part.values for part in parts]), whole.values)
    np.testing.assert_array_equal(np.concatenate([part.p for part in parts]), whole.p)
    assert sum((part.scenario_names or () for part in parts), ()) == (whole.scenario_names or ())


@pytest.mark.parametrize("method", METHODS)
def test_seeds_give_different_samples(method):
    seeds = [0, 1, [0, 0], [0, 1], [1, 0], 2**70]
    assert len({cube().sample(4, seed, method).values.tobytes() for seed in seeds}) == len(seeds)


@pytest.mark.parametrize("method", METHODS)
def test_each_scenario_is_uniform_on_the_cube(method):
    """This makes a sample's mean unbiased, which the confidence intervals rest on."""
    model = cube(2)
    points = np.array([model.sample(3, seed, method).values for seed in range(300)])
    for i in range(3):
        counts = np.histogram2d(*points[:, i].T, bins=3, range=[[0, 1]] * 2)[0]
        assert stats.chisquare(counts.ravel()).pvalue > 1e-4


@pytest.mark.parametrize("k", [1, 2, 5, 1000, 4097])
def test_a_latin_hypercube_fills_every_stratum(k):
    strata = np.sort((cube().sample(k, 1, "lhs").values * k).astype(int), axis=0)
    assert (strata == np.arange(k)[:, np.newaxis]).all()


def test_a_latin_hypercube_pairs_its_strata_at_random():
    points = cube(40).sample(2000, 0, "lhs").values
    scores = np.corrcoef(np.column_stack([points, np.arange(2000)]).T)[np.triu_indices(41, 1)]
    assert stats.kstest(scores * np.sqrt(2000), "norm").pvalue > 1e-3


def test_sobol_points_fill_every_square():
    points = cube(2).sample(256, 3, "sobol").values
    assert (np.histogram2d(*points.T, bins=16, range=[[0, 1]] * 2)[0] == 1).all()


def test_antithetic_pairs_mirror_finite_laws_by_value():
    values = ts.Model(base(), {"r0": [3, 1, 4, 2], "r1": stats.norm(5)}).sample(50, 0, "antithetic")
    np.testing.assert_allclose(values.values[::2] + values.values[1::2], [[5, 10]] * 25)


def test_a_finite_law_is_sampled_in_proportion_to_its_probabilities():
    with pytest.warns(ts.InputWarning, match="sum to 0.96"):
        model = ts.Model(base(), {"r0": {0: 0, 1: 0.24, 2: 0, 3: 0.72, 4: 0}})
    drawn = model.sample(1000, method="lhs").values.ravel()
    assert np.bincount(drawn.astype(int)).tolist() == [0, 250, 0, 750]


def test_a_problem_is_its_own_law():
    problem = clean()
    model = ts.Model(problem)
    assert_same_program(model.enumerate(), problem)
    drawn = model.sample(8, method="lhs").values.tolist()
    assert [drawn.count(row) for row in problem.values.tolist()] == [2, 4, 2]
    assert ts.Model(base()).sample(3).values.shape == (3, 0)


def test_a_law_replaces_only_its_own_entry():
    problem = ts.Model(clean(), {"DEMAND": {1: 0.5, 2: 0.5}}).enumerate()
    assert problem.h[:, 2].tolist() == [1, 2] * 3
    assert problem.q[:, 2].tolist() == [7, 7, 7, 7, 11.5, 11.5]


@pytest.mark.parametrize(
    ("keys", "entry"),
    [
        (["r1", "R1", "h[r1]", "RHS r1", ("RHS", "r1")], "h[r1]"),
        (["q[y1]", "cost[y1]", ("y1", "OBJ"), "y1:cost"], "q[y1]"),
        ([("x0", "r1"), "T[r1, x0]", "x0/r1"], "T[r1, x0]"),
        ([("y0", "r1"), "W[r1,y0]", "y0 r1"], "W[r1, y0]"),
        (["upper[y2]", ("UP", "y2")], "upper[y2]"),
    ],
)
def test_names_of_entries(keys, entry):
    for key in keys:
        model = ts.Model(base(), {key: [1, 2]})
        assert [model.entries.describe(model.core, e) for e in range(len(model.entries))] == [entry]


def test_discrete_distributions_are_listed_if_finite():
    table = stats.rv_discrete(values=([1.5, 4], [0.25, 0.75]))
    model = ts.Model(base(), {"r0": stats.binom(2, 0.5, loc=1), "r1": table(loc=1), "r2": 7})
    problem = model.enumerate()
    assert problem.h.tolist() == [[a, b, 7] for a in (1, 2, 3) for b in (2.5, 5)]
    np.testing.assert_allclose(problem.p, np.outer([0.25, 0.5, 0.25], [0.25, 0.75]).ravel())
    endless = ts.Model(base(), {"r0": stats.poisson(3)})
    assert endless.scenario_count is None
    assert endless.sample(4000, method="lhs").h[:, 0].mean() == pytest.approx(3, abs=0.01)


@pytest.mark.skipif(not hasattr(stats, "Uniform"), reason="needs scipy 1.15")
def test_scipys_newer_distributions():
    model = ts.Model(base(), {"r0": stats.Uniform(a=0, b=10)})
    assert sorted(model.sample(10, method="lhs").h[:, 0].astype(int)) == list(range(10))


def test_joint_laws():
    covariance = [[4, -1.5], [-1.5, 1]]
    model = ts.Model(base(), {("r0", "q[y0]"): stats.multivariate_normal([10, 2], covariance)})
    values = pickle.loads(pickle.dumps(model)).sample(4096, method="sobol").values
    np.testing.assert_allclose(values.mean(axis=0), [10, 2], atol=0.01)
    np.testing.assert_allclose(np.cov(values.T), covariance, atol=0.02)
    observed = np.array([[1.0, 2.0], [3.0, 4.0]])
    assert (
        ts.Model(base(), {("r0", "r1"): observed}).enumerate().h[:, :2].tolist()
        == observed.tolist()
    )
    assert observed.flags.writeable


@pytest.mark.parametrize(
    ("laws", "cause"),
    [
        ({"DEMANT": [1]}, "did you mean 'DEMAND'"),
        ({"BUDGET": [1]}, "first-stage row"),
        ({"q[BUYA]": [1]}, "first-stage variable"),
        ({"SELL": [1]}, r"say what to set: q\[SELL\]"),
        ({("SOLD", "CAPA"): [1]}, "no column 'SOLD'"),
        ({"CAPA": [1], "h[CAPA]": [2]}, "two laws"),
        ({"CAPA": stats.norm(0, -1)}, "invalid parameters"),
        ({"CAPA": stats.gamma}, "lacks its parameters"),
        ({"CAPA": stats.norm([0, 1])}, "arrays as parameters"),
        ({"CAPA": stats.dirichlet([1, 1])}, "no quantile function"),
        ({"CAPA": np.ones((3, 2))}, "tuple of 2 names"),
        ({"CAPA": [1, np.nan]}, "NaN"),
        ({"CAPA": {1: 2, 2: 2}}, "sum to 4.*normalize"),
        ({"CAPA": {1: 2, 2: -1}}, "negative"),
        ({3: [1]}, "expected a name"),
    ],
)
def test_bad_laws(laws, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.Model(clean(), laws)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0,), "sample size"),
        ((2.5,), "sample size"),
        ((10**400,), "too many"),
        ((5, -1), "seed"),
        ((5, None), "seed"),
        ((5, 0, "halton"), "method"),
    ],
)
def test_bad_samples(arguments, cause):
    with pytest.raises(ts.InputError, match=cause):
        cube().sample(*arguments)


def test_limits_are_checked_first(monkeypatch):
    with pytest.raises(ts.InputError, match="continuous.*--sample"):
        cube().enumerate()
    model = ts.Model(base(30), {f"r{i}": range(10) for i in range(30)})
    assert model.scenario_count == 10**30
    with pytest.raises(ts.InputError, match="too many.*--sample"):
        model.enumerate()
    monkeypatch.setenv("TWOSTAGE_MAX_MEMORY_BYTES", "1e6")
    with pytest.raises(ts.InputError, match="memory limit"):
        model.sample(10_000)


@pytest.mark.parametrize("method", [*METHODS, "enumerate"])
def test_a_share_takes_little_more_memory_than_its_scenarios(method):
    model, team = ts.Model(base(7), {f"r{i}": range(8) for i in range(7)}), shares(8)[1]
    model.sample(2, method="sobol")
    tracemalloc.start()
    try:
        if method == "enumerate":
            share = model.enumerate(comm=team)
        else:
            share = model.sample(8**7, method=method, comm=team)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert share.k == 8**6
    assert peak < 1.5 * (share.values.nbytes + share.p.nbytes)
