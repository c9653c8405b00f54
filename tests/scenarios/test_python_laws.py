"""Distributions that scipy handles badly, laws with labels, and laws of the wrong sign."""

import pickle

import numpy as np
import pytest
from scipy import stats

import twostage as ts

pytestmark = pytest.mark.filterwarnings("error")


def base(h=(0, 0)):
    return ts.Problem(
        c=[1], q=[1, 1], T=[[1], [1]], W=np.eye(2), h=h, second_row_names=["north", "south"]
    )


def draws(law, k=2000, picklable=True):
    model = ts.Model(base(), {"north": law})
    model = pickle.loads(pickle.dumps(model)) if picklable else model
    return model.sample(k, method="lhs").h[:, 0]


def levels(k=2000):
    """The uniforms behind `draws`."""
    return draws(stats.uniform(), k)


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


@pytest.mark.skipif(not hasattr(stats, "truncate"), reason="needs scipy 1.15")
def test_newer_distributions_with_two_ends():
    normal, uniform = stats.Normal(mu=20, sigma=5), stats.Uniform(a=0, b=4)
    for law in (
        stats.truncate(normal, lb=10, ub=30),
        2 * uniform + 1,
        stats.Mixture([uniform, stats.Uniform(a=2, b=9)]),
    ):
        sample = ts.Model(base(), {"north": law}).sample(50, method="lhs")
        np.testing.assert_allclose(law.cdf(sample.h[:, 0]), levels(50), atol=1e-8)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs scipy 1.16")
def test_a_newer_discrete_distribution_is_listed():
    assert ts.Model(base(), {"north": stats.Binomial(n=3, p=0.5)}).scenario_count == 4


@pytest.mark.parametrize(
    "law",
    [
        stats.skellam(25, 5),
        stats.skellam(3, 4000, loc=7),
        stats.logser(0.9),
        stats.zipf(3),
        stats.yulesimon(0.4),
    ],
    ids=lambda law: law.dist.name,
)
def test_discrete_distributions_without_a_formula_for_quantiles(law):
    values, u = draws(law), levels()
    assert (law.cdf(values - 1) < u + 1e-9).all() and (u <= law.cdf(values) + 1e-9).all()


@pytest.mark.parametrize(
    "law",
    [
        stats.vonmises(2),
        stats.vonmises(80, loc=5),
        stats.exponnorm(1.5, scale=100),
        stats.foldcauchy(3),
        stats.argus(1),
    ],
    ids=lambda law: law.dist.name,
)
def test_continuous_distributions_without_a_formula_for_quantiles(law):
    np.testing.assert_allclose(law.cdf(draws(law)), levels(), rtol=0, atol=1e-8)


def test_a_distribution_function_that_falls_short_of_one():
    class Short(stats.rv_continuous):
        def _cdf(self, x):
            return (1 - 1e-3) * (0.5 + 0.5 * np.tanh(x / 2))

    values, u = draws(Short()(), picklable=False), levels()
    reached = u < 1 - 1e-3
    np.testing.assert_allclose(Short()().cdf(values[reached]), u[reached], rtol=0, atol=1e-8)
    assert np.isfinite(values).all() and values[~reached].min() > values[reached].max()


def test_the_work_does_not_grow_with_the_sample():
    calls = []

    class Logistic(stats.rv_continuous):
        def _cdf(self, x):
            calls.append(np.size(x))
            return 0.5 + 0.5 * np.tanh(x / 2)

    values = ts.Model(base(), {"north": Logistic()()}).sample(100_000, method="lhs").h[:, 0]
    assert sum(calls) < 30_000
    assert values.std() == pytest.approx(np.pi / 3**0.5, rel=1e-3)


def outcomes(laws, **options):
    problem = ts.Model(base(), laws, **options).enumerate()
    return problem.h.tolist(), problem.p.tolist()


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
@pytest.mark.parametrize("south", ["south", "SOUTH", "h[south]"])
def test_a_frames_columns_are_matched_to_the_key(library, south):
    module = pytest.importorskip(library)
    make = module.table if library == "pyarrow" else module.DataFrame
    frame = make({south: [2, 4], "probability": [0.25, 0.75], "north": [1, 3]})
    assert outcomes({("north", "south"): frame}) == ([[1, 2], [3, 4]], [0.25, 0.75])


def test_a_structured_array_is_matched_to_the_key():
    table = np.array([(2, 1)], dtype=[("south", float), ("north", float)])
    assert outcomes({("north", "south"): table})[0] == [[1, 2]]


def test_columns_that_are_not_in_the_key(pd):
    key = ("north", "south")
    assert outcomes({key: pd.DataFrame([[1, 2]])})[0] == [[1, 2]]
    with pytest.warns(ts.InputWarning, match="column 'a' is not in the key.*by position"):
        assert outcomes({key: pd.DataFrame({"a": [1], "b": [2]})})[0] == [[1, 2]]
    with pytest.raises(ts.InputError, match="'north' is at position 1, but at 0 in the key"):
        outcomes({key: pd.DataFrame({"a": [1], "north": [2]})})


def test_probabilities_among_the_labels(pd):
    frame = pd.DataFrame({"north": [5, 7], "probability": [0.75, 0.25]})
    for law in (
        frame,
        frame.set_index("probability"),
        frame.set_index("probability")["north"],
        frame.set_index("north")["probability"],
        pd.Series([5, 5, 7, 5]).value_counts(normalize=True),
    ):
        assert outcomes({"north": law}) == ([[5, 0], [7, 0]], [0.75, 0.25])
    pairs = pd.DataFrame({"south": [2, 2, 2, 4], "north": [1, 1, 1, 3]})
    joint = {("north", "south"): pairs.value_counts(normalize=True)}
    assert outcomes(joint) == ([[1, 2], [3, 4]], [0.75, 0.25])


def test_a_series_that_may_hold_weights(pd):
    past = pd.Series([5, 5, 7, 5], name="north")
    for law in (past.value_counts(), pd.Series({10: 0.2, 20: 0.8})):
        with pytest.raises(ts.InputError, match="outcomes in its index.*to_dict"):
            outcomes({"north": law})
    with pytest.warns(ts.InputWarning, match="outcomes in its index"):
        outcomes({"north": past.to_frame().groupby("north").size()})
    assert outcomes({"north": past.value_counts().to_dict()}, normalize=True)[1] == [0.75, 0.25]


def test_a_series_of_observations(pd):
    past = pd.Series([5, 6, 7], name="sales")
    for law in (past[past > 5], past[1:].set_axis([2020, 2021]), pd.Series({"a": 6, "b": 7})):
        assert outcomes({"north": law}) == ([[6, 0], [7, 0]], [0.5, 0.5])


@pytest.mark.parametrize(
    "laws",
    [{"north": [0, 20]}, {"north": stats.norm(20, 5)}, {"south": [1], "T[north, x0]": [-1, -2]}],
)
def test_values_that_all_oppose_the_stored_sign_warn(laws):
    with pytest.warns(ts.InputWarning, match=r"\[north.* is stored as .*opposite sign"):
        ts.Model(base(h=[-10, 0]), laws)


def test_a_table_that_opposes_the_stored_sign_warns():
    with pytest.warns(ts.InputWarning, match="opposite sign"):
        ts.read_scenarios(base(h=[-10, 0]), {"north": [10, 20]})


@pytest.mark.parametrize(
    "laws", [{"north": [-1, 20]}, {"north": [0]}, {"north": stats.norm()}, {"q[y0]": [-1]}]
)
def test_other_signs_do_not(laws):
    assert len(ts.Model(base(h=[-10, 0]), laws).entries) == 1
