"""Results in a terminal and in a notebook."""

from xml.etree import ElementTree

import numpy as np
import pytest
from analysis_cases import farmer, stock

import twostage as ts
from twostage.analysis.intervals import Interval
from twostage.support.display import number


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (-108390.0, 9, "-108,390"),
        (7015.555555555, 9, "7,015.55556"),
        (15498739.41, 3, "15,498,739"),
        (999.99, 3, "1,000"),
        (-0.0, 9, "0"),
        (1.5e-7, 9, "1.5e-07"),
        (2e20, 9, "2e+20"),
        (-np.inf, 9, "-inf"),
    ],
)
def test_numbers(value, digits, text):
    assert number(value, digits) == text


def test_interval_shows_digits_to_match_its_width():
    assert str(Interval(9.91342, 9.8914, 9.93544)) == "9.9134  [9.8914, 9.9354]"
    assert str(Interval(254298.57, 254059.83, 254537.31)) == "254,299  [254,060, 254,537]"
    assert str(Interval(np.inf, 0, np.inf)) == str(Interval.at(np.inf)) == "inf"


def test_optimum_shows_objective_and_decisions():
    lines = repr(ts.solve(farmer(name="farm"))).splitlines()
    assert lines[:2] == ["Result of farm: optimal", "  objective (min)  -108,390"]
    assert lines[-3:] == ["    wheat  170", "    corn   80", "    beets  250"]


def test_risk_is_named():
    text = repr(ts.solve(farmer(), risk=ts.CVaR(0.9, 0.25)))
    assert "0.75 x mean + 0.25 x CVaR of the worst 10%" in text and "cvar_threshold" not in text


def test_failure_shows_its_message_and_no_objective():
    result = ts.solve(stock([2, 10], rush=1, x_bounds=(0, 3)))
    assert result.message in repr(result) and "objective" not in repr(result)


def test_long_plan_is_cut_to_its_largest():
    bounds = [(j, j) for j in range(50)]
    text = repr(
        ts.solve(stock([1], c=np.ones(50), T=np.ones((1, 50)), x_bounds=bounds, x_names=None))
    )
    assert "the 10 largest of 49 nonzero" in text and "x40" in text and "x39" not in text


def test_html_is_well_formed_and_names_stay_text():
    name = "<b>wheat & rye</b>"
    problem = farmer(x_names=[name, "corn", "beets"])
    with pytest.warns(ts.InputWarning):
        outcome = ts.evaluate(problem, [-1, 0, 0])
    for result, expected in [
        (ts.solve(problem), name),
        (ts.solve(problem, risk=ts.CVaR()), name),
        (outcome, name),
        (ts.saa(ts.Model(problem), 9, 2, 50), name),
        (ts.value_of_information(problem), "7,015.55556"),
    ]:
        assert expected in "".join(ElementTree.fromstring(result._repr_html_()).itertext())
        assert expected in repr(result)


@pytest.mark.parametrize("bad", ["\x1b[2J", "\x9b", "\r", "\n", "\x00", "\u202e", "\udc80"])
def test_control_characters_in_names_are_masked(bad):
    names = {"name": f"a{bad}", "x_names": [f"é{bad}"], "second_row_names": [f"r{bad}"]}
    problem = ts.Problem(c=[1], q=[3], T=[[1]], W=[[1]], h=[[1], [2]], x_bounds=(0, 1), **names)
    with pytest.warns(ts.InputWarning):
        outside = ts.evaluate(problem, [1.5])
    results = [ts.solve(problem), ts.solve(problem.replace(y_bounds=(0, 0))), outside]
    results += [ts.value_of_information(problem), ts.saa(ts.Model(problem), 4, 2, 10)]
    lines = [repr(problem), repr(ts.Model(problem)), str(outside.violations[0])]
    for result in results:
        lines += [*str(result).split("\n"), result._repr_html_()]
    assert all(line.isprintable() for line in lines)
    assert "é?" in str(results[0])


def test_the_log_masks_what_would_steer_a_terminal(capsys):
    whole = {"x_bounds": (0.2, 0.8), "integrality": 1, "x_names": ["\x1b[31mred"]}
    ts.solve(ts.Problem(c=[1], q=[3], T=[[1]], W=[[1]], h=[[1]], **whole), verbose=True)
    log = capsys.readouterr().err
    assert "?[31mred" in log and "\x1b" not in log
