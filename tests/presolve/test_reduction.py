"""What presolve takes out, and that every answer comes back in the user's rows."""

import numpy as np
import oracle
import pytest
from engine_cases import assert_agrees_with_highs, assert_proved
from rules import solve_by

import twostage as ts
from twostage.parallel.team import Team
from twostage.presolve.reduction import reduce_rows

ROWS = {  # T, W, sense, h
    "demand": ([0, 0], [1, 1, 1], ">=", None),
    "capacity": ([-1, 0], [1, 0, 0], "<=", 0),
    "limit": ([0, 0], [0, 2, 0], "<=", 6),
    "looser": ([0, 0], [0, -1, 0], ">=", -5),
    "weather": ([0, 0], [1, 0, 0], "<=", None),
    "empty": ([0, 0], [0, 0, 0], "<=", 1),
    "idle": ([0, 0], [0, 1, -1], "<=", 50),
    "budget": ([1, 1], [0, 0, 0], "<=", 6),
    "reserve": ([0, -1], [0, 0, 0], "<=", -2),
}


def written_as_rows(sign=1, k=4, **limits):
    rng = np.random.default_rng(1)
    T, W, senses, h = zip(*ROWS.values(), strict=True)
    h = [limits.get(name, value) for name, value in zip(ROWS, h, strict=True)]
    h = np.column_stack([rng.uniform(3, 12, k) if v is None else np.full(k, v) for v in h])
    return ts.Problem(
        c=sign * np.array([1.0, 2.0]),
        q=sign * np.array([1.0, 3.0, 20.0]),
        A=[[1, -1], [1, -1], [0, 1]],
        b=[9, 9, 40],
        first_sense="<=",
        T=T,
        W=W,
        h=h,
        second_sense=senses,
        second_row_names=list(ROWS),
        maximize=sign < 0,
    )


def test_bounds_idle_rows_and_rows_on_x_alone_leave_the_scenarios():
    smaller = reduce_rows(written_as_rows(), Team(), least_share=0, random_bounds=True).problem
    assert smaller.second_row_names == ("demand", "capacity")
    assert smaller.m == 2 and smaller.first_row_names[-1] == "budget"
    assert (smaller.core.first.lower[1], smaller.core.second.upper[1]) == (2, 3)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("limits", [{}, {"limit": 0}, {"weather": 0}], ids=str)
def test_the_lifted_optimum_needs_no_more_pivots(sign, limits, capsys):
    problem = written_as_rows(sign, **limits)
    result = solve_by("large", problem, verbose=True)
    assert result.stats.rows_removed >= 7 and result.second_duals.shape == (4, 9)
    assert capsys.readouterr().err.count("all 4 scenarios") == 1
    assert_agrees_with_highs(problem, result)
    assert result.second_duals[:, -1].any()
    assert ts.solve(problem, warm_start=result.basis, presolve=False).stats.local_pivots == 0


def test_a_conflict_names_the_users_rows():
    problem = written_as_rows(limit=-1)
    result = solve_by("large", problem)
    assert_proved(problem, result, "infeasible")
    assert "limit" in result.message


def test_it_can_be_turned_off():
    result = solve_by("large", written_as_rows(), presolve=False)
    assert result.stats.rows_removed == 0
    assert result.objective == pytest.approx(oracle.reference(written_as_rows()).objective)
    with pytest.raises(ts.InputError, match="presolve must be True or False"):
        ts.solve(written_as_rows(), presolve="off")
