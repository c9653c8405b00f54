"""Pyomo models become the problems that they state."""

import subprocess
import sys

import numpy as np
import oracle
import pytest
from analysis_cases import CROPS, YIELDS

import twostage as ts
from twostage.structure import Kind

pyo = pytest.importorskip("pyomo.environ")

SEASONS = ["poor", "fair", "good"]


def farmer_model(season, sense=pyo.minimize):
    grown = dict(zip(CROPS, YIELDS[SEASONS.index(season)].tolist(), strict=True))
    m = pyo.ConcreteModel("farmer")
    m.acres = pyo.Var(CROPS, within=pyo.NonNegativeReals)
    m.buy = pyo.Var(CROPS[:2], within=pyo.NonNegativeReals)
    m.sell = pyo.Var(CROPS, within=pyo.NonNegativeReals)
    m.dump = pyo.Var(within=pyo.NonNegativeReals)
    m.sell["beets"].setub(6000)
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= 500)
    need = {"wheat": 200, "corn": 240}
    m.feed = pyo.Constraint(
        CROPS[:2], rule=lambda m, c: grown[c] * m.acres[c] + m.buy[c] - m.sell[c] >= need[c]
    )
    m.harvest = pyo.Constraint(expr=m.sell["beets"] + m.dump <= grown["beets"] * m.acres["beets"])
    m.planting = pyo.Expression(
        expr=150 * m.acres["wheat"] + 230 * m.acres["corn"] + 260 * m.acres["beets"]
    )
    sales = 170 * m.sell["wheat"] + 150 * m.sell["corn"] + 36 * m.sell["beets"] + 10 * m.dump
    cost = m.planting + 238 * m.buy["wheat"] + 210 * m.buy["corn"] - sales
    m.total = pyo.Objective(expr=cost if sense == pyo.minimize else -cost, sense=sense)
    return m


def small(change=lambda m, demand: None, names=(2, 6), **options):
    """Stock at 1 or rush at 3, with the scenario's name as its demand, after a `change`."""

    def creator(demand):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0, 10))
        m.y = pyo.Var(bounds=(0, None))
        m.meet = pyo.Constraint(expr=m.x + m.y >= demand)
        m.cost = pyo.Objective(expr=m.x + 3 * m.y)
        change(m, demand)
        return m

    return ts.from_pyomo(creator, names, **{"first_stage": "x"} | options)


def test_farmer_in_the_convention_of_mpi_sppy():
    sputils = pytest.importorskip("mpisppy.utils.sputils")

    def scenario_creator(name):
        m = farmer_model(name)
        sputils.attach_root_node(m, m.planting, [m.acres])
        return m

    result = ts.solve(ts.from_pyomo(scenario_creator, SEASONS))
    assert result.objective == pytest.approx(-108390)
    expected = {"acres[wheat]": 170, "acres[corn]": 80, "acres[beets]": 250}
    assert result.decisions == pytest.approx(expected)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_farmer_that_mpi_sppy_ships_runs_unchanged(sense):
    farmer = pytest.importorskip("mpisppy.tests.examples.farmer")
    problem = ts.from_pyomo(
        farmer.scenario_creator,
        ["scen0", "scen1", "scen2"],
        scenario_creator_kwargs={"num_scens": 3, "sense": sense},
    )
    assert ts.solve(problem).objective == pytest.approx(-108390 * int(sense))
    assert problem.name == ""


def test_plain_model_keeps_its_names_and_stores_only_what_varies():
    problem = ts.from_pyomo(farmer_model, SEASONS, first_stage=["acres"])
    assert problem.name == "farmer"
    assert problem.x_names == ("acres[wheat]", "acres[corn]", "acres[beets]")
    assert problem.y_names[0] == "buy[wheat]" and problem.y_names[-1] == "dump"
    assert problem.first_row_names == ("land",)
    assert problem.second_row_names == ("feed[wheat]", "feed[corn]", "harvest")
    assert problem.scenario_names == tuple(SEASONS)
    assert problem.entries.kind.tolist() == [Kind.T] * 3
    assert oracle.reference(problem).objective == pytest.approx(-108390)


def test_first_stage_may_name_single_elements():
    problem = ts.from_pyomo(farmer_model, SEASONS, first_stage=["acres[beets]"])
    assert problem.x_names == ("acres[beets]",)
    assert problem.m == 0 and "land" in problem.second_row_names


def test_probabilities_come_from_the_argument_or_the_models():
    def written(m, demand):
        m._mpisppy_probability = demand / 8

    assert small().equal_weights
    assert small(written).p.tolist() == [0.25, 0.75]
    assert small(written, p={6: 0.1, 2: 0.9}).p.tolist() == [0.9, 0.1]
    assert small(p=[1, 4], normalize=True).p.tolist() == [0.2, 0.8]


def test_first_stage_cost_and_constant_that_vary_stay_in_each_scenario():
    def change(m, demand):
        m.cost.expr = demand / 4 * m.x + 3 * m.y + 10 * demand

    outcome = ts.evaluate(small(change), [4])
    assert outcome.total_costs == pytest.approx([2 + 20, 6 + 6 + 60])


def test_first_stage_bound_that_varies_binds_only_its_own_scenario_under_foresight():
    problem = small(lambda m, demand: m.x.setub(demand + 1))
    value = ts.value_of_information(problem)
    assert value.x == pytest.approx([3])
    assert value.ws == pytest.approx(4)


def test_first_stage_row_that_varies_moves_to_the_second_stage():
    def change(m, demand):
        m.room = pyo.Constraint(expr=m.x <= demand + 1)

    problem = small(change)
    assert "room" in problem.second_row_names
    assert oracle.reference(problem).objective == pytest.approx(3 + 4.5)


@pytest.mark.parametrize("names", [(2, 6), (6, 2)])
def test_rows_and_variables_that_some_scenarios_lack(names):
    def change(m, demand):
        if demand == 6:
            m.loan = pyo.Var(bounds=(1, None))
            m.limit = pyo.Constraint(expr=pyo.inequality(0, m.loan + 1, 4))
            m.meet.set_value(m.x + m.y + m.loan >= demand)

    assert oracle.reference(small(change, names)).objective == pytest.approx(3)


def test_sense_of_a_row_may_vary():
    def change(m, demand):
        m.rule = pyo.Constraint(expr=m.y >= 1 if demand == 2 else m.y <= 0)

    assert oracle.reference(small(change)).objective == pytest.approx(6 + 1.5)


def test_fixed_variables_parameters_and_inactive_parts():
    def change(m, demand):
        m.price = pyo.Param(initialize=0.5, mutable=True)
        m.open = pyo.Var(within=pyo.Binary)
        m.open.fix(1)
        m.cost.expr = m.x + m.price * m.open * m.y + 7 * m.open
        m.ignored = pyo.Constraint(expr=m.x**2 >= 50)
        m.ignored.deactivate()
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    result = ts.solve(small(change))
    assert result.objective == pytest.approx(0.5 * 4 + 7)
    assert result.y[:, result.problem.y_names.index("open")] == pytest.approx([1, 1])


def test_first_stage_variable_fixed_in_one_scenario_is_fixed_in_all():
    problem = small(lambda m, demand: m.x.fix(1) if demand == 6 else None)
    assert oracle.reference(problem).objective == pytest.approx(1 + 3 * 3)


@pytest.mark.parametrize(
    ("relax", "whole"), [(False, [True]), ("recourse", [True]), (True, [False])]
)
def test_an_integer_first_stage(relax, whole):
    problem = small(lambda m, demand: setattr(m.x, "domain", pyo.Binary), relax=relax)
    assert problem.integrality.tolist() == whole
    assert problem.core.first.upper.tolist() == [1]


def test_a_variable_that_is_integer_in_one_scenario_is_integer():
    def change(m, demand):
        m.x.domain = pyo.Integers if demand == 6 else pyo.Reals

    assert small(change).integrality.tolist() == [True]


def test_integer_recourse_is_kept_unless_relaxed():
    def change(m, demand):
        m.x.domain = m.y.domain = pyo.NonNegativeIntegers

    assert small(change).y_integrality.tolist() == [True]
    assert not small(change, relax="recourse").y_integrality.any()
    assert small(change, relax="recourse").integrality.tolist() == [True]
    assert ts.solve(small(change, relax=True)).objective == pytest.approx(6)


@pytest.mark.parametrize("first_stage", [["x"], ["x", "idle"]])
@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({"within": pyo.Binary}, [0, 1]),
        ({"within": pyo.Integers, "bounds": (0.5, 2.5)}, [1, 2]),
        ({"within": [1, 3, 7]}, [1, 7]),
    ],
)
def test_a_discrete_variable_that_appears_nowhere_does_no_harm(first_stage, options, values):
    def change(m, demand):
        m.idle = pyo.Var(**options)
        m.off = pyo.Constraint(expr=m.idle >= m.x)
        m.off.deactivate()

    result = ts.solve(small(change, first_stage=first_stage))
    assert result.objective == pytest.approx(6)
    assert result.decisions.get("idle", result.y[0, -1]) in values


def test_root_nodes_in_different_orders_warn():
    sputils = pytest.importorskip("mpisppy.utils.sputils")

    def change(m, demand):
        m.z = pyo.Var(bounds=(0, 1))
        sputils.attach_root_node(m, 0, [m.x, m.z] if demand == 2 else [m.z, m.x])

    with pytest.warns(ts.InputWarning, match="scenario 6 lists z where that of scenario 2 lists x"):
        assert small(change, first_stage=None).x_names == ("x", "z")


def test_a_series_of_probabilities_is_matched_by_name():
    pd = pytest.importorskip("pandas")
    assert small(p=pd.Series({6: 0.1, 2: 0.9})).p.tolist() == [0.9, 0.1]
    assert small(p=pd.Series([0.1, 0.9])).p.tolist() == [0.1, 0.9]


def test_a_law_on_a_row_that_pyomo_turned_around_warns():
    one = small(lambda m, demand: m.meet.set_value(m.y >= demand - m.x), names=[2])
    with pytest.warns(ts.InputWarning, match=r"h\[meet\] is stored as -2.*Model.from_pyomo"):
        ts.Model(one, {"meet": [2, 6]})


def add(name, make):
    return lambda m, demand: m.add_component(name, make(m, demand))


def special_ordered_set(m, demand):
    m.z = pyo.Var([1, 2], bounds=(0, 1))
    m.one = pyo.SOSConstraint(var=m.z, sos=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            add("mix", lambda m, d: pyo.Constraint(expr=m.x * m.y <= 4)),
            r"scenario 2: constraint mix is nonlinear in x, y: x\*y",
        ),
        (
            lambda m, d: m.cost.set_value(m.x + pyo.exp(m.y)),
            "objective cost is nonlinear in y: exp",
        ),
        (special_ordered_set, "one is a SOSConstraint"),
        (add("other", lambda m, d: pyo.Objective(expr=m.x)), "has 2: cost, other"),
        (lambda m, d: m.cost.deactivate(), "needs one active objective and has 0"),
        (lambda m, d: m.cost.set_sense(-1 if d == 6 else 1), "scenario 6: its objective's sense"),
        (lambda m, d: m.cost.set_value(np.nan * m.x), "coefficient of x in objective cost is nan"),
        (lambda m, d: m.x.setlb(11), "no number lies between the limits of variable x"),
        (lambda m, d: m.y.fix(), "y is fixed but has no value"),
        (lambda m, d: setattr(m, "_mpisppy_node_list", [1, 2]), "3 stages"),
        (lambda m, d: setattr(m, "_mpisppy_probability", "half"), "'half', not a number"),
    ],
)
def test_what_is_not_a_two_stage_lp_is_refused_by_name(change, message):
    with pytest.raises(ts.InputError, match=message):
        small(change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_stage": None}, "first-stage variables are not known"),
        ({"first_stage": ["meet"]}, "'meet', which is not a variable"),
        ({"first_stage": ["x[3]"]}, "not a variable"),
        ({"first_stage": ["x["]}, "not a variable"),
        ({"relax": "all"}, "relax is 'all'"),
        ({"names": []}, "names is empty"),
        ({"names": 3}, "names must be a list"),
        ({"names": [2, 2]}, "repeats the name '2'"),
        ({"p": {2: 1.0}}, "no probability for scenario 6"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ts.InputError, match=message):
        small(**options)


@pytest.mark.parametrize(
    ("made", "message"), [(None, "returned NoneType"), (pyo.AbstractModel(), "abstract")]
)
def test_creator_must_return_a_concrete_model(made, message):
    with pytest.raises(ts.InputError, match=message):
        ts.from_pyomo(lambda name: made, ["a"], first_stage="x")


def test_optional_packages_load_only_when_used():
    code = (
        "import sys, twostage\n"
        "assert not {'pyomo', 'matplotlib', 'scipy.stats'} & set(sys.modules)\n"
        "sys.modules['pyomo'] = None\n"
        "twostage.from_pyomo(print, ['a'])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "from_pyomo needs the pyomo extra" in done.stderr and "pip install pyomo" in done.stderr


def shelf(demand):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, demand))
    m.shelf = pyo.Constraint(expr=m.y <= m.x)
    m.cost = pyo.Objective(expr=m.x - 2.5 * m.y)
    return m


def test_components_without_elements_are_no_obstacle():
    from pyomo.gdp import Disjunct, Disjunction

    def make(demand):
        m = shelf(demand)
        m.curves = pyo.Set(initialize=[])
        m.pieces = pyo.SOSConstraint(m.curves, rule=lambda m, i: [], sos=2)
        m.single = pyo.SOSConstraint(rule=lambda m: [m.y], sos=1)
        m.modes, m.either, m.logic = (
            Disjunct(m.curves),
            Disjunction(m.curves),
            pyo.LogicalConstraintList(),
        )
        return m

    problem = ts.from_pyomo(make, [10, 20, 35], first_stage="x")
    assert ts.solve(problem).objective == pytest.approx(-65 / 3)


def test_values_that_a_solver_left_a_hair_outside_count_as_their_bounds():
    made = []

    def make(demand, miss=2e-7):
        made.append(m := shelf(demand))
        m.on, m.off, m.half = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, 1)), pyo.Var()
        for variable, value in ((m.on, 1 + miss), (m.off, -miss), (m.half, 0.5 + miss)):
            variable.fix(value, skip_validation=True)
        m.extra = pyo.Var(bounds=(0, None))
        m.shut = pyo.Constraint(expr=m.extra <= 1e6 * m.off)
        m.share = pyo.Constraint(expr=m.half + m.on <= 1.5)
        return m

    problem = ts.from_pyomo(make, [10, 20, 35], first_stage="x")
    assert ts.solve(problem).objective == pytest.approx(-65 / 3)
    assert made[0].off.value == -2e-7
    with pytest.raises(ts.InputError, match="on is fixed at 1.001, outside its bounds"):
        ts.from_pyomo(make, [10], first_stage="x", scenario_creator_kwargs={"miss": 1e-3})


def test_a_kernel_model_is_named():
    import pyomo.kernel

    with pytest.raises(ts.InputError, match="a pyomo.kernel model.*ConcreteModel"):
        ts.from_pyomo(lambda name: pyomo.kernel.block(), ["a"], first_stage="x")
    with pytest.raises(ts.InputError, match="instance is a pyomo.kernel model"):
        ts.Model.from_pyomo(pyomo.kernel.block(), {}, first_stage="x")
