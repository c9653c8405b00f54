"""One instance with random Params gives the problem that a model for each scenario gives."""

import itertools
import pickle

import numpy as np
import oracle
import pytest
from scipy import stats

import twostage as ts

pyo = pytest.importorskip("pyomo.environ")
pytestmark = pytest.mark.filterwarnings("error")


def shortage(change=lambda m: None):
    m = pyo.ConcreteModel()
    m.d, m.e = pyo.Param(mutable=True, initialize=10), pyo.Param(mutable=True, initialize=0)
    m.x, m.y = pyo.Var(bounds=(0, 100)), pyo.Var(within=pyo.NonNegativeReals)
    m.demand = pyo.Constraint(expr=m.y >= m.d - m.x)
    m.cost = pyo.Objective(expr=m.x + 2.5 * m.y)
    change(m)
    return m


def rebuilt(m, rows, **options):
    """Pyomo's own reading of the instance, at each row of values."""

    def creator(i):
        for name, value in rows[i].items():
            m.find_component(name).set_value(value)
        return m

    return ts.from_pyomo(creator, range(len(rows)), **{"first_stage": "x"} | options)


def assert_same(ours, theirs):
    for name in ("x_names", "y_names", "first_row_names", "second_row_names", "maximize"):
        assert getattr(ours, name) == getattr(theirs, name)
    assert ours.integrality.tolist() == theirs.integrality.tolist()
    forms = [vars(oracle.extensive_form(problem)) for problem in (ours, theirs)]
    for name in forms[0]:
        a, b = (form[name].toarray() if name == "matrix" else form[name] for form in forms)
        np.testing.assert_allclose(a, b, rtol=1e-11, atol=1e-12, err_msg=name)


def row(make):
    return lambda m: m.add_component("extra", pyo.Constraint(expr=make(m)))


def cost(make, sense=pyo.minimize):
    def change(m):
        m.cost.set_value(make(m))
        m.cost.set_sense(sense)

    return change


def named_parts(m):
    m.block = pyo.Block()
    m.block.net = pyo.Expression(expr=m.e * (m.x - m.d))
    m.z = pyo.Var(within=pyo.Integers)
    m.z.fix(3)
    m.steady = pyo.Param(mutable=True, initialize=4)
    m.block.row = pyo.Constraint(expr=m.z * m.block.net / m.steady + m.block.net == m.y**1 - m.z)


def external(m):
    m.f = pyo.ExternalFunction(lambda a, b: a * a - b)
    m.extra = pyo.Constraint(expr=m.f(m.d, m.e) * m.x >= m.y)


def deep(m):
    total = m.x
    for _ in range(150):
        total = (total + m.y) / (1 + m.e / 100)
    m.extra = pyo.Constraint(expr=total <= 50)


PLACES = {
    "limit": row(lambda m: m.y <= m.e),
    "equation": row(lambda m: m.d * m.e == m.y + m.x),
    "range": row(lambda m: (m.e - 1, m.y - m.d, m.e * m.d + 3)),
    "moving range": row(lambda m: (1, m.y + m.e, 4)),
    "coefficients": row(lambda m: m.e * m.x - m.y / m.d + (1 - m.e) * (m.y + 2) <= 7),
    "first-stage row": row(lambda m: m.e * m.x <= 70),
    "cancelled": row(lambda m: m.x + m.e * m.y - m.e * m.y <= 70),
    "powers": row(lambda m: m.d**m.e * m.x + 2**m.e * m.y >= m.e**2),
    "functions": row(lambda m: pyo.exp(-m.e) * m.x + abs(m.e - 1) * m.y >= pyo.log(m.d)),
    "more functions": row(lambda m: pyo.atan(m.e) * m.x + pyo.ceil(m.e) * m.y >= pyo.sqrt(m.d)),
    "choice": row(lambda m: pyo.Expr_if(m.e >= 1, m.x / m.e, 2 * m.y + 1) <= m.d),
    "chosen number": row(lambda m: pyo.Expr_if(m.e == 0, 1, m.d) * m.y <= 9),
    "interval": row(lambda m: pyo.Expr_if(pyo.inequality(0, m.e, 2, strict=True), 1, 3) <= m.y),
    "cost": cost(lambda m: m.x + m.e * m.d * m.y),
    "first-stage cost": cost(lambda m: -m.e * m.x - m.y - m.d * m.e, pyo.maximize),
    "bounds": lambda m: (m.y.setlb(m.e - 1), m.y.setub(m.d * 2)),
    "first-stage bounds": lambda m: (m.x.setlb(m.e), m.x.setub(m.d + 50)),
    "named parts": named_parts,
    "external": external,
    "deep": deep,
}


@pytest.mark.parametrize("place", PLACES)
def test_a_param_may_be_anywhere(place):
    m, d, e = shortage(PLACES[place]), [10, 20, 35], [0, 0.5, 2]
    independent = ts.Model.from_pyomo(m, {"d": d, "e": e}, first_stage="x")
    table = ts.Model.from_pyomo(m, {"d": d, "e": e, "probability": [0.2, 0.3, 0.5]}, "x")
    assert (m.d.value, m.e.value) == (10, 0)
    assert (independent.scenario_count, table.scenario_count) == (9, 3)
    pairs = [{"d": a, "e": b} for a, b in itertools.product(d, e)]
    assert_same(independent.enumerate(), rebuilt(m, pairs))
    assert_same(table.enumerate(), rebuilt(m, pairs[::4], p=[0.2, 0.3, 0.5]))


@pytest.mark.parametrize("place", sorted(PLACES.keys() - {"cancelled", "first-stage bounds"}))
def test_a_sample_is_the_model_at_the_drawn_values(place):
    m = shortage(PLACES[place])
    m.shown = pyo.Constraint(expr=m.y <= m.e)
    model = ts.Model.from_pyomo(m, {"d": stats.uniform(5, 9), "e": [0.5, 2]}, first_stage=m.x)
    assert model.scenario_count is None
    if place != "external":
        model = pickle.loads(pickle.dumps(model))
    sample = model.sample(6, method="lhs")
    d, e = -sample.h[:, 0], sample.h[:, sample.second_row_names.index("shown")]
    assert sorted((d - 5) // 1.5) == list(range(6)) and sorted(e) == [0.5] * 3 + [2] * 3
    assert_same(sample, rebuilt(m, [{"d": a, "e": b} for a, b in zip(d, e, strict=True)]))


def test_a_law_sets_the_param_however_its_row_is_stored():
    model = ts.Model.from_pyomo(shortage(), {"d": [10, 20, 35]}, first_stage="x")
    assert ts.solve(model.enumerate()).objective == pytest.approx(32.5)
    assert len(model.entries) == 1


def test_a_first_stage_bound_with_a_continuous_law():
    m = shortage(lambda m: m.x.setub(m.e))
    sample = ts.Model.from_pyomo(m, {"e": stats.uniform(4, 2)}, "x").sample(20, method="lhs")
    assert 4 < ts.solve(sample).x[0] < 4.1


@pytest.mark.parametrize("huge", [np.inf, 1e30])
def test_a_limit_may_be_absent_in_some_scenarios(huge):
    m = shortage(lambda m: (m.y.setub(m.e), row(lambda m: m.x + m.y <= m.e)(m)))
    model = ts.Model.from_pyomo(m, {"e": [huge, 40], "scenario": ["free", "tight"]}, "x")
    assert model.enumerate().scenario_names == ("free", "tight")
    assert_same(model.enumerate(), rebuilt(m, [{"e": huge}, {"e": 40}]))


def test_a_param_that_is_the_same_throughout_leaves_its_row_in_the_first_stage():
    m = shortage(row(lambda m: m.x <= m.e))
    problem = ts.Model.from_pyomo(m, {("d", "e"): [[1, 7], [2, 7]]}, "x").enumerate()
    assert problem.first_row_names == ("extra",) and problem.b.tolist() == [7]


def towns(names=("north", "south")):
    m = pyo.ConcreteModel()
    m.need = pyo.Param(names, mutable=True, within=pyo.NonNegativeReals)
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(names, bounds=(0, None))
    m.meet = pyo.Constraint(names, rule=lambda m, t: m.x + m.y[t] >= m.need[t])
    m.cost = pyo.Objective(expr=m.x + sum(m.y.values()))
    return m


def test_ways_to_give_an_indexed_param_that_has_no_values(tmp_path):
    pd = pytest.importorskip("pandas")
    m, needs = towns(), [[1, 2], [3, 4]]
    path = tmp_path / "needs.csv"
    path.write_text("scenario;need[south];need[north]\nlow;2;1\nhigh;4;3\n")
    for laws in (
        {"need": needs},
        {m.need: needs},
        {("need[north]", "need['south']"): needs},
        {"need": pd.DataFrame({"south": [2, 4], "north": [1, 3]})},
        pd.DataFrame(needs, columns=["need[north]", "need[south]"]),
        pyo.ComponentMap(
            [(m.need["north"], [1, 3]), (m.need["south"], [2, 4]), ("probability", [0.5, 0.5])]
        ),
        path,
    ):
        assert ts.Model.from_pyomo(m, laws, [m.x]).enumerate().h.tolist() == needs


def test_laws_that_meet_in_one_entry_are_never_multiplied_out():
    m = towns(range(30))
    m.total = pyo.Constraint(expr=sum(m.y.values()) <= sum(m.need[t] for t in range(30)))
    model = ts.Model.from_pyomo(m, {f"need[{t}]": range(10) for t in range(30)}, "x")
    assert model.scenario_count == 10**30
    h = model.sample(50).h
    np.testing.assert_allclose(h[:, :30].sum(axis=1), h[:, 30])


def test_further_laws_keep_a_product_finite():
    m = shortage(row(lambda m: m.y <= m.d * m.e))
    model = ts.Model.from_pyomo(m, {"d": [1, 2], "e": {3: 0.25, 4: 0.75}}, "x")
    problem = ts.Model(model, {"demand": [-5]}).enumerate()
    assert problem.h.tolist() == [[-5, 3], [-5, 4], [-5, 6], [-5, 8]]
    assert problem.p.tolist() == [0.125, 0.375] * 2


def test_integers():
    def change(m):
        m.x.domain = m.y.domain = pyo.NonNegativeIntegers

    m, laws = shortage(change), {"d": [1, 2]}
    assert ts.Model.from_pyomo(m, laws, "x").sample(3).y_integrality.all()
    assert not ts.Model.from_pyomo(m, laws, "x", relax="recourse").sample(3).y_integrality.any()
    assert ts.Model.from_pyomo(m, laws, "x", relax="recourse").sample(3).integrality.all()
    assert not ts.Model.from_pyomo(m, laws, "x", relax=True).sample(3).integrality.any()


def test_a_law_that_changes_nothing_warns():
    with pytest.warns(ts.InputWarning, match="the law of e changes nothing"):
        model = ts.Model.from_pyomo(shortage(), {"d": [1, 2], "e": [1, 2, 3]}, "x")
    assert model.enumerate().h.ravel().tolist() == [-1] * 3 + [-2] * 3


def test_values_outside_a_params_domain():
    with pytest.raises(ts.InputError, match=r"need\[south\] leaves its domain.*-2 in outcome 0"):
        ts.Model.from_pyomo(towns(), {"need": [[1, -2]]}, "x")
    model = ts.Model.from_pyomo(towns(), {"need": stats.multivariate_normal([0, 9])}, "x")
    with pytest.warns(ts.InputWarning, match=r"need\[north\] leaves its domain"):
        model.sample(20)


def immutable(m):
    m.rate = pyo.Param([1], initialize=2)


@pytest.mark.parametrize(
    ("change", "laws", "cause"),
    [
        (immutable, {"rate[1]": [1]}, "rate is not mutable.*mutable=True"),
        (immutable, {"demand": [1]}, "it is a Constraint; put the random number in a Param"),
        (immutable, {"price": [1]}, "no such Param; of mutable ones it has d, e"),
        (immutable, {"d[": [1]}, "no such Param"),
        (immutable, {"dem": [1], "probability": [1]}, "unknown column 'dem'.*no such Param"),
        (immutable, {"d": [1], "D": [2]}, "the Param d is given two laws"),
        (immutable, {("d", "e"): stats.norm()}, "give each its own law"),
        (row(lambda m: m.e * m.x * m.y <= 1), {"e": [0, 1]}, "extra is nonlinear in x, y"),
        (row(lambda m: m.y**m.e <= 1), {"e": [1, 2]}, "extra is nonlinear in y"),
        (row(lambda m: m.y <= 1 / (m.e - 2)), {"e": [1, 2]}, r"h\[extra\] cannot .* at e = 2"),
        (row(lambda m: pyo.sqrt(m.e) * m.y <= 1), {"e": [-1]}, r"W\[extra, y\] cannot .* e = -1"),
        (lambda m: m.y.setub(m.e), {"e": [1, -1]}, r"upper\[y\] is crossed in scenario 1"),
        (lambda m: (m.y.setub(m.e), m.y.fix(2)), {"e": [3, 1]}, r"\[y\] cannot .* at e = 1"),
    ],
)
def test_bad_input_is_named(change, laws, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.Model.from_pyomo(shortage(change), laws, "x").enumerate()


def test_bad_instances():
    with pytest.raises(ts.InputError, match="instance is function, not a Pyomo model"):
        ts.Model.from_pyomo(shortage, {}, "x")
    with pytest.raises(ts.InputError, match=r"meet\[south\].*need\[south\] has no value"):
        ts.Model.from_pyomo(towns(), {"need[north]": [1]}, "x")
    with pytest.raises(ts.InputError, match="need belongs to another model"):
        ts.Model.from_pyomo(towns(), {(other := towns()).need: [[1, 2]]}, other.x.name)
