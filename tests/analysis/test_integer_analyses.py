"""The analyses with an integer first stage, against HiGHS on every whole plan."""

import numpy as np
import oracle
import pytest
from analysis_cases import stock
from command_line import EXAMPLE, command

import twostage as ts

pytest.importorskip("pyscipopt")

DEPOTS = EXAMPLE.with_name("depots")
LOTS = range(6)


def lots(demands, sign=1, **more):
    """Stock comes in lots of 4."""
    arguments = {"c": [4 * sign], "T": [[4]], "x_bounds": (0, LOTS[-1]), "integrality": 1}
    return stock(demands, maximize=sign < 0, **arguments | more)


def cost(problem, x):
    found = oracle.reference(problem.replace(x_bounds=(x, x)))
    return found.objective if found.status == "optimal" else np.inf


def optimum(problem):
    return (max if problem.maximize else min)(cost(problem, x) for x in LOTS)


@pytest.mark.parametrize("sign", [1, -1])
def test_value_keeps_x_whole_in_every_measure(sign):
    demands, p = np.array([1, 6, 15, 6, 19]), np.array([0.4, 0.1, 0.4, 0.1, 0])
    problem = lots(demands, sign, p=p, constant=7)
    value = ts.value_of_information(problem, gap=0)
    assert value.rp == pytest.approx(optimum(problem))
    assert value.ws == pytest.approx(p @ [optimum(lots([d], sign, constant=7)) for d in demands])
    assert value.ev == pytest.approx(optimum(lots([p @ demands], sign, constant=7)))
    assert value.ev_x.tolist() == [2]
    assert value.eev == pytest.approx(cost(problem, 2))
    relaxed = ts.value_of_information(problem.replace(integrality=0))
    assert sign * value.ws > sign * relaxed.ws + 0.5


def test_value_where_no_whole_plan_suits():
    exact = {"second_sense": "=", "rush": 1}
    assert ts.value_of_information(lots([6], **exact)).status == "infeasible"
    value = ts.value_of_information(lots([1, 15], rush=2))
    assert (value.rp, value.vss) == (pytest.approx(16), np.inf)


def test_evaluate_flags_a_fractional_plan():
    problem = lots([3, 9], x_bounds=(0, None))
    assert ts.evaluate(problem, [2 + 1e-9]).feasible
    for x in (1.25, 1e7 + 0.25):
        with pytest.warns(ts.InputWarning, match=r"stock is [\d,]+\.25, not a whole number"):
            outcome = ts.evaluate(problem, [x])
        assert not outcome.feasible and outcome.objective == pytest.approx(cost(problem, x))
        flagged = {"kind": "integer", "name": "stock", "value": x, "limit": round(x)}
        assert outcome.to_dict()["violations"] == [flagged]


@pytest.mark.parametrize("sign", [1, -1])
def test_saa_never_picks_the_fractional_mean_of_its_plans(sign):
    problem = lots(np.linspace(4, 7.5, 8), sign)
    study = ts.saa(ts.Model(problem), 1, 8, 1000, gap=0)
    assert cost(problem, study.x[0]) == pytest.approx(optimum(problem))
    assert sign * cost(problem, 1.6) < sign * optimum(problem)
    assert study.lower_bound.low <= optimum(problem) <= study.upper_bound.high


def test_saa_counts_each_replication_with_its_proven_bound(monkeypatch):
    results, solve = [], ts.api.solve
    monkeypatch.setattr(
        ts.api, "solve", lambda *a, **k: results.append(solve(*a, **k)) or results[-1]
    )
    study = ts.saa(ts.read_smps(DEPOTS), 6, 3, 100, gap=0.5)
    assert study.replication_objectives.tolist() == [result.bound for result in results]
    assert any(result.bound < 0.99 * result.objective for result in results)


def test_a_gap_leaves_continuous_analyses_exact():
    problem = stock([1, 6, 15])
    assert ts.value_of_information(problem, gap=0.5).rp == pytest.approx(
        ts.solve(problem).objective
    )
    with pytest.raises(ts.InputError, match="gap must be"):
        ts.value_of_information(problem, gap=-1)


def test_the_commands(tmp_path):
    problem = lots([1, 6, 15])
    core = ts.write_smps(problem, tmp_path / "lots")[0]
    solved = command("solve", core, "--output", tmp_path / "plan", "--json").json
    assert solved["objective"] == pytest.approx(optimum(problem)) and solved["gap"] <= 1e-4
    assert command("evaluate", core, "--decisions", tmp_path / "plan").code == 0
    assert command("value", core, "--gap", 0, "--json").json["rp"] == solved["objective"]
    sizes = ("--samples", 5, "--replications", 2, "--evaluation-samples", 50)
    assert command("saa", core, *sizes, "--gap", 0.01, "--json").json["x"]["stock"] in LOTS
    command("solve", core, "--relax", "--output", tmp_path / "plan")
    run = command("evaluate", core, "--decisions", tmp_path / "plan")
    assert run.code == 1 and "not a whole number" in run.out
