"""What the plots hold, and how they are saved."""

import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from analysis_cases import CROPS, farmer, few_large_scenarios, stock

import twostage as ts

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("Agg")

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture
def draw(tmp_path):
    return lambda result: ts.plot(result, tmp_path / "plot.svg").axes


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.mark.parametrize("sign", [1, -1])
def test_distribution_marks_the_mean_and_the_bad_tail(draw, sign):
    outcome = ts.evaluate(stock(np.arange(200), maximize=sign < 0), [0])
    axes = draw(outcome)[0]
    whole, tail = axes.containers
    assert whole.datavalues.sum() == pytest.approx(1)
    assert tail.datavalues.sum() == pytest.approx(0.05)
    assert all(sign * bar.get_x() > 540 for bar in tail if bar.get_height())
    assert [line.get_xdata()[0] for line in axes.lines] == [outcome.mean, outcome.cvar(0.95)]
    assert axes.get_xlabel() == ("total cost" if sign > 0 else "total profit")


def test_solve_shows_the_plan_and_its_own_tail(draw):
    result = ts.solve(farmer(), risk=ts.CVaR(0.8, 0.1))
    costs, plan = draw(result)
    assert "worst 20%" in legend(costs)
    assert [label.get_text() for label in plan.get_yticklabels()] == CROPS
    assert plan.containers[0].datavalues == pytest.approx(result.x)


def test_infeasible_scenarios_are_owned_up_to(draw):
    assert "1 infeasible" in draw(ts.evaluate(stock([1, 9], rush=2), [0]))[0].get_title()
    assert "2 infeasible" in draw(ts.evaluate(stock([8, 9], rush=2), [0]))[0].get_title()


def test_value_shows_both_plans(draw):
    measures, plans = draw(ts.value_of_information(farmer()))
    assert measures.get_title() == "EVPI 7,015.56, VSS 1,150"
    assert plans.containers[1].datavalues == pytest.approx([120, 80, 300])
    assert "VSS inf" in draw(ts.value_of_information(stock([2, 10], rush=1)))[0].get_title()


def test_saa_shows_both_intervals(draw):
    result = ts.saa(ts.Model(farmer()), 10, 4, 200)
    bars = draw(result)[0].containers
    for bar, interval in zip(bars, (result.lower_bound, result.upper_bound), strict=True):
        assert bar[2][0].get_segments()[0][:, 0] == pytest.approx([interval.low, interval.high])
    failed = ts.saa(ts.Model(stock(np.arange(500), rush=0)), 3, 2, 500)
    assert any("infeasible in" in text.get_text() for text in draw(failed)[0].texts)


def test_long_plan_odd_names_and_one_scenario(draw):
    names = [f"$cost_{{{j}$" + "z" * j for j in range(60)]
    problem = stock([1], c=np.ones(60), T=np.ones((1, 60)), x_names=names)
    plan = draw(ts.evaluate(problem, np.arange(60)))[1]
    assert "20 largest of 60" in plan.get_title()
    assert plan.containers[0].datavalues.tolist() == list(range(40, 60))
    assert "0 nonzero of 60" in draw(ts.evaluate(problem, np.zeros(60)))[1].get_title()


def test_suffix_picks_the_format_and_only_an_unsaved_figure_joins_pyplot(tmp_path):
    from matplotlib import pyplot

    result, before = ts.solve(farmer()), pyplot.get_fignums()
    for name, start in (("a.PNG", b"\x89PNG"), ("b.pdf", b"%PDF")):
        ts.plot(result, tmp_path / "new" / name)
        assert (tmp_path / "new" / name).read_bytes().startswith(start)
    assert pyplot.get_fignums() == before
    figure = ts.plot(result)
    assert figure.number in pyplot.get_fignums()
    pyplot.close(figure)


def test_refusals_write_nothing(tmp_path, monkeypatch):
    with pytest.raises(ts.InputError, match="must end in a format"):
        ts.plot(ts.solve(farmer()), tmp_path / "plot.doc")
    with pytest.raises(ts.InputError, match="no plan to plot: the status is infeasible"):
        ts.plot(ts.solve(stock([9], rush=1, x_bounds=(0, 3))), tmp_path / "plot.png")
    with pytest.raises(ts.InputError, match="not Problem"):
        ts.plot(farmer(), tmp_path / "plot.png")
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        ts.plot(ts.solve(farmer()), tmp_path / "plot.png")
    assert list(tmp_path.iterdir()) == []


def test_an_svg_is_xml_whatever_the_names_hold(tmp_path):
    names = ["a\x1b[31m", "b\x00\uffff", "c\udc80<&"]
    problem = ts.Problem(c=[1] * 3, q=[3], T=[[1] * 3], W=[[1]], h=[[1], [2]], x_names=names)
    figure = ts.plot(ts.solve(problem), tmp_path / "plan.svg")
    assert ElementTree.parse(tmp_path / "plan.svg").getroot().tag.endswith("svg")
    shown = [label.get_text() for label in figure.axes[1].get_yticklabels()]
    assert shown == ["a?[31m", "b??", "c?<&"]


def test_a_stop_shows_the_plan_and_the_bound_closing_in(draw):
    result = ts.solve(few_large_scenarios(), gap=0.01)
    assert result.status == "gap_limit"
    progress, plan = draw(result)
    plans, bounds = (line.get_ydata() for line in progress.lines)
    assert (plans[-1], bounds[-1]) == (result.incumbent.objective, result.bound)
    assert plans[:-1].tolist() == [v for _, v, _ in result.stats.history if v is not None]
    assert progress.get_ylim()[0] < result.bound < plans[-1] < progress.get_ylim()[1]
    assert "not optimal" in plan.get_title()
    assert plan.containers[0].datavalues == pytest.approx(result.incumbent.x)


def test_an_optimum_shows_its_way_there_if_it_had_earlier_plans(draw):
    assert draw(ts.solve(few_large_scenarios()))[2].get_title() == "Plan and bound: gap 0%"
    assert len(draw(ts.solve(farmer()))) == 2
