"""Pictures of results: the distribution of cost, the plan, the gap, the measures and intervals."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..reformulations.risk import RiskResult
from ..result import Result
from ..structure import sign_of
from ..support.display import counted, largest_decisions, masked, number, percent
from ..support.extras import require
from ..support.files import atomic_write
from ..support.types import Floats
from .approximation import SAAResult
from .distribution import Distribution
from .evaluation import REPORTED_ALPHA, Evaluation
from .value import ValueOfInformation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    Panel = Callable[[Axes], None]

#: Decisions that the plan's panel holds. A longer plan is cut to its largest.
PLOTTED_DECISIONS = 20

#: Plans and bounds within this share of the last plan are in view, or more if the gap is wide.
_PLOTTED_GAP = 0.25
_BINS = 50
_LONGEST_NAME = 32
_PANEL_INCHES = (6.0, 4.6)
# Colours that readers with colour blindness can tell apart.
_BLUE, _ORANGE, _RED, _GREY = "#4c9ed0", "#e69f00", "#b3400b", "#333333"


def plot(
    result: Result | Evaluation | ValueOfInformation | SAAResult,
    path: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw the result of `solve`, `evaluate`, `value_of_information` or `saa`.

    With `path`, the figure is saved in the format of its suffix and no window opens. Without, it
    belongs to pyplot, so that a notebook or `pyplot.show()` shows it.
    """
    kind = check_plot(path)
    panels = _panels(result)
    size = (_PANEL_INCHES[0] * len(panels), _PANEL_INCHES[1])
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    else:
        from matplotlib.figure import Figure

        figure = Figure(figsize=size, layout="constrained")
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        axes.spines[["top", "right"]].set_visible(False)
        panel(axes)
    if path is not None:
        with atomic_write(path, "wb") as stream:
            figure.savefig(stream, format=kind, dpi=130)
    return figure


def check_plot(path: str | os.PathLike[str] | None) -> str | None:
    """Return the format that `path` asks for. Call it before long work, to fail early."""
    require("plot", "a plot", "matplotlib.backend_bases")
    from matplotlib.backend_bases import FigureCanvasBase

    if path is None:
        return None
    kind = Path(path).suffix.removeprefix(".").lower()
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(
            f"{os.fspath(path)}: a plot's name must end in a format such as .png, .svg or .pdf"
        )
    return kind


def _panels(result: Any) -> list[Panel]:
    if not isinstance(result, Result | Evaluation | ValueOfInformation | SAAResult):
        raise InputError(
            "plot takes the result of solve, evaluate, value_of_information or saa, not "
            f"{type(result).__name__}"
        )
    if isinstance(result, Result) and not result.success and result.incumbent is not None:
        plan = {"best plan": result.incumbent.x}
        title = "Best plan (not optimal)"
        return [
            partial(_draw_gap, result),
            partial(_draw_plans, title, result.problem.x_names, plan),
        ]
    if result.x is None:
        assert not isinstance(result, Evaluation)
        raise InputError(f"there is no plan to plot: the status is {result.status}")
    names = result.x_names if isinstance(result, SAAResult) else result.problem.x_names
    plans = {"stochastic plan": result.x}
    panels: list[Panel] = []
    if isinstance(result, SAAResult):
        panels.append(partial(_draw_intervals, result))
    elif isinstance(result, ValueOfInformation):
        panels.append(partial(_draw_measures, result))
        if result.ev_x is not None:
            plans["mean scenario's plan"] = result.ev_x
    elif isinstance(result, Evaluation):
        panels.append(partial(_draw_distribution, result.distribution, REPORTED_ALPHA))
    # One rank's share of the scenarios would pass for the whole distribution.
    elif not result.problem.partial and result.scenario_costs is not None:
        problem = result.problem
        fixed = problem.constant + float(problem.c @ result.x)
        spread = Distribution(fixed, result.scenario_costs, problem.p, sign_of(problem.core))
        alpha = result.risk.alpha if isinstance(result, RiskResult) else REPORTED_ALPHA
        panels.append(partial(_draw_distribution, spread, alpha))
    if names or not panels:
        panels.append(partial(_draw_plans, "First-stage plan", names, plans))
    if isinstance(result, Result) and _had_a_gap(result):
        panels.append(partial(_draw_gap, result))
    return panels


def _had_a_gap(result: Result) -> bool:
    """Whether a solve that ended as optimal has a way there to show."""
    plans = [plan for _, plan, _ in result.stats.history if plan is not None]
    return bool(
        result.stats.nodes or (plans and not math.isclose(plans[0], plans[-1], rel_tol=1e-6))
    )


def _draw_gap(result: Result, axes: Axes) -> None:
    assert result.incumbent is not None
    plan = result.incumbent.objective
    bound = plan if result.success and result.bound is None else result.bound
    end = result.stats.seconds.get("total", 0.0), plan, bound
    seconds, plans, bounds = np.array([*result.stats.history, end], dtype=np.float64).T
    for values, label, colour in ((plans, "best plan", _BLUE), (bounds, "proven bound", _ORANGE)):
        known = np.isfinite(values)
        if known.any():
            style: dict[str, Any] = {"color": colour, "marker": "o", "markevery": [-1]}
            label += f" {number(values[-1], 7)}"
            axes.step(seconds[known], values[known], where="post", label=label, **style)
    # The first plans and bounds can be so far off that they would flatten the rest.
    reach = abs(plan) * max(_PLOTTED_GAP, 3 * result.gap) if plan else np.inf
    low, high = axes.get_ylim()
    if low < plan - reach or high > plan + reach:
        ends = np.clip(
            [np.nanmin([plans, bounds]), np.nanmax([plans, bounds])], plan - reach, plan + reach
        )
        axes.set_ylim(*(ends + 0.05 * np.ptp(ends) * np.array([-1, 1])))
    gap = f"gap {number(100 * result.gap, 3)}%" if np.isfinite(result.gap) else "no bound yet"
    axes.set(title=f"Plan and bound: {gap}", xlabel="seconds", ylabel="objective", xlim=(0, None))
    axes.yaxis.set_major_formatter(lambda value, _: number(value, 10))
    _legend(axes)


def _draw_distribution(spread: Distribution, alpha: float, axes: Axes) -> None:
    from matplotlib.ticker import PercentFormatter

    noun = "cost" if spread.sign > 0 else "profit"
    title = f"Total {noun} in {counted(len(spread.p), 'scenario')}"
    if spread.infeasible_count:
        chance = f"probability {spread.infeasible_probability:.3g}"
        title += f"\nnot shown: {spread.infeasible_count:,} infeasible ({chance})"
    if unbounded := int((spread.costs == -spread.sign * np.inf).sum()):
        title += f"\nnot shown: {unbounded:,} unbounded"
    axes.set(title=title, xlabel=f"total {noun}", ylabel="probability")
    shown = np.isfinite(spread.costs) & (spread.p > 0)
    if not shown.any():
        axes.set(xticks=[], yticks=[])
        return
    totals, p = spread.fixed + spread.costs[shown], spread.p[shown]
    reach = max(float(np.ptp(totals)), 1e-6 * float(np.abs(totals).max())) or 1.0
    middle = (totals.min() + totals.max()) / 2
    edges = middle + reach * np.linspace(-0.51, 0.51, _BINS + 2)
    whole = np.histogram(totals, edges, weights=p)[0]
    tail_costs, tail_p = spread.tail(alpha)
    finite = np.isfinite(tail_costs)
    tail = np.histogram(spread.fixed + tail_costs[finite], edges, weights=tail_p[finite])[0]
    bars: dict[str, Any] = {"width": np.diff(edges), "align": "edge", "linewidth": 0}
    axes.bar(edges[:-1], whole, color=_BLUE, **bars)
    if finite.any():
        axes.bar(edges[:-1], tail, color=_ORANGE, label=f"worst {percent(1 - alpha)}", **bars)
    for name, value, colour, style in (
        ("mean", spread.mean, _GREY, "-"),
        ("CVaR", spread.cvar(alpha), _RED, "--"),
    ):
        if np.isfinite(value):
            axes.axvline(value, color=colour, linestyle=style, label=f"{name} {number(value, 6)}")
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    _plain_numbers(axes)
    _legend(axes)


def _draw_plans(title: str, names: Sequence[str], plans: dict[str, Floats], axes: Axes) -> None:
    sizes = np.abs(np.array(list(plans.values()))).max(axis=0)
    shown = np.arange(len(names))
    if len(names) > PLOTTED_DECISIONS:
        shown = largest_decisions(sizes, PLOTTED_DECISIONS)
        which = "largest" if len(shown) == PLOTTED_DECISIONS else "nonzero"
        title += f": the {len(shown)} {which} of {len(names):,} decisions"
    height, rows = 0.75 / len(plans), np.arange(len(shown))
    for place, ((label, x), colour) in enumerate(
        zip(plans.items(), (_BLUE, _ORANGE), strict=False)
    ):
        offset = (place - (len(plans) - 1) / 2) * height
        bars = axes.barh(rows + offset, x[shown], height, color=colour, label=label)
        if len(shown) * len(plans) <= PLOTTED_DECISIONS:
            labels = [number(round(value, 9), 4) for value in x[shown].tolist()]
            axes.bar_label(bars, labels, padding=3, fontsize="small")
    axes.set_yticks(rows, [_shortened(masked(names[j])) for j in shown.tolist()], parse_math=False)
    spare = max(0, 4 - len(shown)) / 2
    axes.set(title=title, xlabel="value", ylim=(len(shown) - 0.4 + spare, -0.6 - spare))
    axes.margins(x=0.15)
    _plain_numbers(axes)
    if len(plans) > 1:
        _legend(axes)


def _draw_measures(value: ValueOfInformation, axes: Axes) -> None:
    assert value.rp is not None and value.evpi is not None and value.vss is not None
    labels = ["perfect foresight\n(WS)", "stochastic plan\n(RP)", "mean scenario's plan\n(EEV)"]
    measures = np.array([value.ws, value.rp, value.eev], dtype=np.float64)
    axes.axvline(value.rp, color="lightgrey", zorder=0)
    for row, (measure, colour) in enumerate(zip(measures, (_GREY, _BLUE, _ORANGE), strict=True)):
        at = measure if np.isfinite(measure) else value.rp
        _caption(axes, number(measure, 7), at, row, 9)
        if np.isfinite(measure):
            axes.plot([value.rp, measure], [row, row], color=colour, linewidth=2)
            axes.plot(measure, row, "o", color=colour, markersize=9)
    axes.set_yticks(range(3), labels)
    axes.set(
        title=f"EVPI {number(value.evpi, 6)}, VSS {number(value.vss, 6)}",
        xlabel=f"mean {'profit' if value.problem.maximize else 'cost'}",
        ylim=(2.5, -0.6),
    )
    axes.margins(x=0.2)
    _plain_numbers(axes)


def _draw_intervals(study: SAAResult, axes: Axes) -> None:
    assert study.lower_bound and study.upper_bound and study.gap
    optima = study.replication_objectives[np.isfinite(study.replication_objectives)]
    sources = ["sampled optima", "plan, out of sample"]
    sampled_row = int(study.maximize)
    below, above = sources[::-1] if study.maximize else sources
    dots = np.full(len(optima), sampled_row - 0.16)
    axes.plot(optima, dots, "o", color=_GREY, alpha=0.45, markersize=4, label="one replication")
    for row, interval in enumerate((study.lower_bound, study.upper_bound)):
        colour = _BLUE if row == sampled_row else _ORANGE
        if np.isfinite(interval.estimate):
            style: dict[str, Any] = {"fmt": "o", "capsize": 6, "linewidth": 2, "color": colour}
            axes.errorbar(interval.estimate, row, xerr=interval.half_width, **style)
            text = f"{number(interval.estimate, 7)} ± {number(interval.half_width, 3)}"
            _caption(axes, text, interval.estimate, row, 11)
        else:
            failed = f"infeasible in {counted(study.infeasible_count, 'scenario')}"
            text = "some samples are unbounded" if row == sampled_row else failed
            _caption(axes, text, float(optima.mean()), row, 0)
    axes.set_yticks([0, 1], [f"lower bound\n({below})", f"upper bound\n({above})"])
    gap = f"at most {number(study.gap.high, 3)}" if np.isfinite(study.gap.high) else "unlimited"
    axes.set(
        title=f"{percent(study.confidence)} intervals; the gap is {gap}",
        xlabel=f"mean {'profit' if study.maximize else 'cost'}",
        ylim=(-0.6, 1.6),
    )
    axes.margins(x=0.2)
    _plain_numbers(axes)
    _legend(axes)


def _caption(axes: Axes, text: str, x: float, y: float, above: int) -> None:
    axes.annotate(text, (x, y), xytext=(0, above), textcoords="offset points", ha="center")


def _plain_numbers(axes: Axes) -> None:
    """Whole values on the x axis: an offset in its corner is easily missed."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    long_labels = max(map(abs, axes.get_xlim())) >= 1e7
    axes.xaxis.set_major_locator(MaxNLocator(3 if long_labels else 5, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 10)))


def _legend(axes: Axes) -> None:
    """A legend under the panel, where it covers nothing."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)


def _shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
