"""Data as arithmetic leaves it. `python -m benchmarks.long_run --messy` runs many more."""

import messy
import numpy as np
import oracle
import pytest
from command_line import command
from rules import solve_by

import twostage as ts

E = 0.1 + 0.2 - 0.3


def plant(entry):
    return {
        "c": [8],
        "q": [2, 50],
        "T": [[-1], [0]],
        "W": [[1, entry], [1, 1]],
        "h": [[0, 14], [0, 11]],
        "second_sense": ["<=", "="],
    }


def solar():
    """Sun and gas for a day. The bell curve falls to 5e-32 at midnight."""
    rng, k, eye, zero = np.random.default_rng(0), 20, np.eye(24), np.zeros((24, 24))
    t = np.zeros((k, 72, 2))
    t[:, 24:48, 0] = -np.outer(rng.uniform(0.4, 1, k), np.exp(-((np.arange(24) - 12) ** 2) / 2))
    t[:, 48:, 1] = -1
    return {
        "c": [100, 150],
        "q": np.repeat([0, 80, 3000], 24),
        "T": t,
        "W": np.block([[eye, eye, eye], [eye, zero, zero], [zero, eye, zero]]),
        "h": np.c_[rng.uniform(50, 100, (k, 24)), np.zeros((k, 48))],
        "second_sense": ["="] * 24 + ["<="] * 48,
    }


TWO_PLANTS = {
    "c": [7, 10],
    "q": [2, 4, 50],
    "T": [[-1, E], [0, -1], [0, E]],
    "W": [[1, 0, 0], [0, 1, -E], [1, 1, 1]],
    "h": [[0, 0, 88], [0, 0, 45]],
    "second_sense": ["<=", "<=", "="],
}
TWO_MARKETS = {
    "c": [9, 9],
    "q": [4, 2, 1, 5, 50, 50],
    "T": [[-1, 0], [0, -1], [0, 0], [0, -E]],
    "W": [[1, 1, E, 0, 0, 0], [-E, 0, 1, 1, 0, 0], [1, 0, 1, 0, 1, 0], [0, 1, 0, 1, 0, 1]],
    "h": [[0, 0, 65, 10], [0, 0, 92, 99]],
    "second_sense": ["<=", "<=", "=", "="],
}
COVER = {"c": [1], "q": [1], "T": [[1]], "W": [[1]], "h": [1]}

KNOWN = {
    "an entry of 1e-30": (137, plant(1e-30)),
    "an entry of 5.6e-17": (137, plant(E)),
    "two plants": (749, TWO_PLANTS),
    "two markets": (1906.5, TWO_MARKETS),
    "a solar profile": (158455.44, solar()),
    "an empty row": (1, COVER | {"A": [[0]], "b": [-E], "first_sense": "<="}),
}


@pytest.mark.parametrize("name", KNOWN)
def test_residue_changes_no_optimum(name):
    right, data = KNOWN[name]
    problem = ts.Problem(**data)
    result = ts.solve(problem)
    assert result.objective == pytest.approx(right, rel=1e-7)
    assert oracle.feasibility_faults(problem, result.x, result.y) == []
    outcome = ts.evaluate(problem, result.x)
    assert outcome.feasible and outcome.objective == pytest.approx(right, rel=1e-7)


def test_a_tiny_entry_in_a_file(tmp_path):
    core = ts.write_smps(ts.Problem(**plant(1e-30)), tmp_path / "plant")[0]
    assert "1e-30" in core.read_text().lower()
    assert command("solve", core, "--json").json["objective"] == pytest.approx(137)
    assert ts.evaluate(ts.read_smps(core).enumerate(), [14]).objective == pytest.approx(137)


def test_fixed_variables_may_miss_a_row_by_rounding():
    pyo = pytest.importorskip("pyomo.environ")

    def scenario(demand):
        m = pyo.ConcreteModel()
        m.x = pyo.Var([1, 2], within=pyo.NonNegativeReals)
        m.y = pyo.Var(bounds=(0, float(demand)))
        m.budget = pyo.Constraint(expr=m.x[1] + m.x[2] <= 0.3)
        m.sell = pyo.Constraint(expr=m.y <= m.x[1] + m.x[2])
        m.cost = pyo.Objective(expr=m.x[1] + m.x[2] - 3 * m.y)
        m.x[1].fix(0.1)
        m.x[2].fix(0.2)
        return m

    problem = ts.from_pyomo(scenario, ["0.2", "0.4"], first_stage="x")
    assert ts.solve(problem).objective == pytest.approx(-0.45)


def test_a_row_that_is_missed_beyond_the_tolerance_is_infeasible():
    data = COVER | {"A": [[0]], "b": [-1e-5], "first_sense": "<="}
    assert ts.solve(ts.Problem(**data)).status == "infeasible"


def test_residue_does_not_force_a_plan():
    """Taken to the letter, y ≥ 1e-11 and y ≤ 1e-13 x ask for x = 100."""
    data = {"c": [1], "q": [1], "T": [[-1e-13]], "W": [[1]], "h": [0], "second_sense": "<="}
    result = ts.solve(ts.Problem(**data, y_bounds=(1e-11, 5), x_bounds=(2, 1000)))
    assert result.objective == pytest.approx(2)


@pytest.mark.parametrize("unit", [1.0, 1e-8])
def test_a_plan_cannot_hide_a_violation_in_a_row_of_small_numbers(unit):
    problem = ts.Problem(**COVER, A=[[unit]], b=[0.5 * unit], first_sense="<=")
    assert ts.evaluate(problem, [0.5 + 1e-9]).feasible
    with pytest.warns(ts.InputWarning, match="above its upper limit"):
        assert not ts.evaluate(problem, [0.51]).feasible


#: These may end in numerical_error: beside mixed units, their residue exceeds the tolerance.
BEYOND_US = {209, 245}


@pytest.mark.parametrize(
    ("first", "rules"),
    [(0, "default")]
    + [
        pytest.param(first, rules, marks=pytest.mark.slow)
        for first, rules in [(60, "boxed"), (120, "large"), (180, "default"), (240, "stored")]
    ],
)
def test_messy_problems_have_the_answers_of_their_twins(first, rules):
    bad = []
    for seed in range(first, first + 60):
        case = messy.messy_case(seed)
        verdict = messy.judge(case, solve_by(rules, case.problem, max_pivots=1_000_000))
        if not (verdict.right or (verdict.kind == "failed" and seed in BEYOND_US)):
            bad.append(f"seed {seed} {case.families}: {verdict.detail}")
    assert not bad, "\n".join(bad)


@pytest.mark.parametrize(
    ("seed", "rules", "hazard"),
    [
        (2001, "default", "a penalty of 1e12 in a degenerate basis"),
        (3947, "default", "residue that decides the exact optimum"),
        (8759, "default", "residue that is larger than true entries"),
        (7979, "default", "a tiny limit on a row of large numbers"),
        (7895, "default", "a big-M bound on a column of residue"),
        (10271, "default", "a conflict that residue escapes at a big-M bound"),
        (15401, "boxed", "a conflict that only residue makes"),
        (12659, "stored", "units that tails make coarse"),
        (13124, "large", "cuts that run far along a flat ray"),
        (6215, "large", "nearly parallel rows in a large block"),
    ],
)
def test_a_rare_hazard(seed, rules, hazard):
    case = messy.messy_case(seed)
    verdict = messy.judge(case, solve_by(rules, case.problem))
    assert verdict.right, f"{hazard}: {verdict.detail}"


@pytest.mark.parametrize(("seed", "rules"), [(245, "stored"), (19649, "default")])
def test_a_ray_that_only_residue_ends_gives_no_optimum(seed, rules):
    result = solve_by(rules, messy.messy_case(seed).problem)
    assert result.status in ("unbounded", "numerical_error")


@pytest.mark.parametrize("first", [400, 440])
def test_fixing_x_at_our_own_plan_solves_again(first):
    solved = 0
    for seed in range(first, first + 40):
        problem = messy.messy_case(seed).problem
        result = ts.solve(problem)
        if result.success:
            solved += 1
            again = ts.solve(problem.replace(x_bounds=np.c_[result.x, result.x]))
            assert again.success and oracle.close(again.objective, result.objective), seed
            outcome = ts.evaluate(problem, result.x)
            assert outcome.feasible and oracle.close(outcome.objective, result.objective), seed
    assert solved > 20
