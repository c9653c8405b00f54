"""What `solve`, `info` and `convert` tell, for people and as JSON."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ..model import Model
from ..problem import Problem
from ..reformulations.risk import CVaR
from ..result import FarkasRay, Result
from ..structure import Kind
from ..support.display import NEGLIGIBLE, Rows, Summary, counted, largest_decisions, number
from ..support.limits import describe_count
from ..support.plain import by_name
from .magnitudes import DRAWS, magnitudes

#: Nonzero decisions that the summary lists. A longer plan is cut to its largest.
LISTED_DECISIONS = 100

#: Most JSON readers hold numbers as doubles, which end a little above this.
_LARGEST_COUNT = 10**308

_KINDS = {
    "h": ("right-hand sides", [Kind.H]),
    "q": ("costs", [Kind.Q]),
    "T": ("entries of T", [Kind.T]),
    "W": ("entries of W", [Kind.W]),
    "bounds": ("bounds", [Kind.LOWER, Kind.UPPER]),
    "ranges": ("ranges", [Kind.BELOW, Kind.ABOVE]),
}


def solve_summary(result: Result, scenarios: str, risk: CVaR | None) -> Summary:
    """A result's own summary, with the scenarios of all ranks and a longer list of decisions."""
    summary = Result.summary(result)
    rows = dict(summary.groups[0][1]) | {"scenarios": scenarios}
    summary.groups = [("", [("risk", str(risk))] * (risk is not None) + list(rows.items()))]
    if (best := result.incumbent) is not None and result.problem.n:
        shown = largest_decisions(best.x, LISTED_DECISIONS)
        nonzero = int((abs(best.x) > NEGLIGIBLE).sum())
        what = "first-stage decisions" if result.success else "the best plan, not optimal"
        heading = f"{what} ({nonzero:,} nonzero of {result.problem.n:,})"
        values = [number(best.x[j]) for j in shown]
        plan = list(zip((result.problem.x_names[j] for j in shown), _aligned(values), strict=True))
        summary.groups.append((heading, plan))
        if len(shown) < nonzero:
            summary.notes.append(f"These are the {len(shown)} largest; --output or --json has all.")
    return summary


def _aligned(values: list[str]) -> list[str]:
    """Numbers with their decimal points below each other."""
    wholes = [len(value.partition(".")[0]) for value in values]
    return [" " * (max(wholes) - whole) + text for text, whole in zip(values, wholes, strict=True)]


def solve_data(result: Result, scenarios: int, risk: CVaR | None) -> dict[str, Any]:
    """The object that `solve --json` prints."""
    problem, best = result.problem, result.incumbent
    return {
        "status": str(result.status),
        "message": result.message,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "incumbent": best
        and {"optimal": result.success, "objective": best.objective, "x": best.decisions},
        "maximize": problem.maximize,
        "risk": risk and asdict(risk),
        "scenarios": scenarios,
        "x": result.decisions,
        "first_duals": by_name(problem.first_row_names, result.first_duals),
        "reduced_costs": by_name(problem.x_names, result.reduced_costs),
        "residuals": result.residuals and asdict(result.residuals),
        "certificate": _certificate(result),
        "stats": {"pivots": result.stats.pivots} | asdict(result.stats),
    }


def _certificate(result: Result) -> dict[str, Any] | None:
    ray = result.certificate
    if ray is None:
        return None
    if isinstance(ray, FarkasRay):
        rows = [{"scenario": scenario, "row": name} for scenario, name in ray.rows]
        return {"scenarios": ray.scenarios, "rows": rows, "margin": ray.margin}
    names = result.problem.x_names
    return {
        "scenarios": ray.scenarios,
        "origin": by_name(names, ray.origin),
        "direction": by_name(names, ray.x),
        "slope": ray.slope,
    }


def info_data(model: Model) -> dict[str, Any]:
    """The object that `info --json` prints."""
    core, count = model.core, model.scenario_count
    first, second = (
        {"rows": len(stage.rhs), "columns": len(stage.cost), "nonzeros": stage.matrix.nnz}
        for stage in (core.first, core.second)
    )
    second["nonzeros"] += core.T.nnz
    whole = np.zeros(first["columns"], np.bool_) if core.integrality is None else core.integrality
    return {
        "name": model.name,
        "maximize": model.maximize,
        "scenarios": count if count is not None and count < _LARGEST_COUNT else None,
        "scenarios_log10": None if count is None else math.log10(count),
        "first_stage": first,
        "second_stage": second,
        "integer_columns": int(whole.sum()),
        "binary_columns": int((whole & (core.first.lower > -1) & (core.first.upper < 2)).sum()),
        "second_integer_columns": 0
        if core.y_integrality is None
        else int(core.y_integrality.sum()),
        "random_entries": {
            key: sum(len(model.entries.where(kind)) for kind in kinds)
            for key, (_, kinds) in _KINDS.items()
        },
        "independent_laws": len(model.laws),
        "ranges": {group: ends and asdict(ends) for group, ends in magnitudes(model).items()},
    }


def info_summary(model: Model, data: dict[str, Any]) -> Summary:
    """The sizes, the randomness and the ranges of a model, from its `info_data`."""
    count = model.scenario_count
    first, second = data["first_stage"], data["second_stage"]
    random = [f"{_KINDS[key][0]}: {n:,}" for key, n in data["random_entries"].items() if n]
    rows: Rows = [
        ("scenarios", "infinitely many" if count is None else describe_count(count)),
        ("first stage", _size(first)),
        ("each scenario", _size(second)),
        ("random entries", ", ".join(random) or "none"),
        ("independent laws", f"{len(model.laws):,}"),
    ]
    if data["integer_columns"] or data["second_integer_columns"]:
        text = f"{data['integer_columns']:,} in the first stage, {data['binary_columns']:,} binary"
        if data["second_integer_columns"]:
            text += f"; {data['second_integer_columns']:,} in each scenario"
        rows.insert(2, ("integer columns", text))
    if count is not None:
        whole = {what: first[what] + count * second[what] for what in ("rows", "columns")}
        rows.append(("extensive form", _size(whole)))
    sense = "maximise" if model.maximize else "minimise"
    drawn = f", with {DRAWS:,} draws of each continuous law" if count is None else ""
    ranges = [(group, _range(ends)) for group, ends in data["ranges"].items()]
    groups = [("", rows), (f"ranges (absolute values other than 0{drawn})", ranges)]
    return Summary(f"{model.name or 'Problem'} ({sense})", groups)


def _range(ends: dict[str, Any] | None) -> str:
    if ends is None:
        return "none"
    if ends["smallest"] == ends["largest"]:
        return number(ends["largest"], 3)
    return " to ".join(
        f"{number(ends[end], 3)} at {ends[end + '_at']}" for end in ("smallest", "largest")
    )


def _size(counts: dict[str, int]) -> str:
    return ", ".join(
        f"{describe_count(count)} {what.removesuffix('s') if count == 1 else what}"
        for what, count in counts.items()
    )


def convert_summary(problem: Problem, files: list[str]) -> Summary:
    """The files that `convert` wrote."""
    return Summary(f"Wrote {counted(problem.k, 'scenario')}", notes=files)
