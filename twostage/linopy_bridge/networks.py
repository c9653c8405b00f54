"""Build, convert and solve a PyPSA network, in the steps of ``network.optimize()``."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from ..api import solve
from ..errors import InputError, InputWarning
from ..problem import Problem
from ..result import Result
from .conversion import check_relax, convert, relaxed
from .folding import FAINT
from .global_rows import built_once
from .investments import capital_costs, split_growth_limits
from .models import Converted, probabilities
from .options import for_solver, ignore_others, parameters
from .reading import read, read_certain, scenario_index

#: The checks that ``network.optimize()`` treats as errors.
_STRICT = ["unknown_buses", "maintenance", "phase_shift_bounds"]

#: The arguments that both `from_pypsa` and `solve_pypsa` name.
_OWN = ("relax", "normalize")


def solve_network(
    network: Any, relax: bool | str, normalize: bool, suboptimal: bool, options: Mapping[str, Any]
) -> Result:
    building = _model_options(network)
    solving = for_solver(options, [*building, *_OWN, "suboptimal", "assign_all_duals"])
    averse = solving.get("risk") is not None
    if averse and network.has_risk_preference:
        raise InputError("the network has a risk preference already, so leave out risk")
    converted = convert_network(network, relax, normalize, options, averse=averse)
    result = solve(converted.problem, **solving)
    converted.take(result, solving, suboptimal)
    fill(network, bool(options.get("assign_all_duals")))
    return result


def problem_of(
    network: Any, relax: bool | str, normalize: bool, options: Mapping[str, Any]
) -> Problem:
    ignore_others(options, [*_model_options(network), *_OWN], "from_pypsa does not solve")
    return convert_network(network, relax, normalize, options).problem


def convert_network(
    network: Any,
    relax: bool | str,
    normalize: bool,
    options: Mapping[str, Any],
    *,
    averse: bool = False,
) -> Converted:
    """The network's model and problem. `averse` says that it is to be solved with CVaR."""
    options = {name: options[name] for name in _model_options(network) if name in options}
    check_relax(relax)
    _check_periods(network, options.get("multi_investment_periods"))
    _refuse_quadratic_costs(network)
    if network.has_scenarios:
        p = probabilities(network.scenario_weightings["weight"], network.scenarios, normalize)
        # A weight of 0 would multiply its scenario's costs away.
        weights = pd.Series(np.where(p > 0, p, FAINT), network.scenarios)
        build_model(network, options, weights)
        reading = read(network.model, "scenario", scenario_index(network.model, "scenario"))
        periods = bool(options.get("multi_investment_periods"))
        costs, merged = capital_costs(network, reading.lp, weights, periods)
        _report_merged(merged, averse)
    else:
        build_model(network, options)
        reading, p, costs = read_certain(network.model, "snapshot"), np.ones(1), None
    conversion = convert(relaxed(reading.lp, relax), p, str(network.name), costs)
    return Converted(network.model, reading, conversion)


def build_model(network: Any, options: Mapping[str, Any], weights: pd.Series | None = None) -> None:
    """Set ``network.model`` to what ``network.optimize(**options)`` would solve at such weights."""
    options = dict(options)
    extra = options.pop("extra_functionality", None)
    model_kwargs = options.pop("model_kwargs", None)
    if model_kwargs is None:
        model_kwargs = pypsa.options.params.optimize.model_kwargs
    if options.pop("consistency_check", True):
        network.consistency_check(strict=_STRICT)
    with built_once(network), _weighted(network, weights):
        network.optimize.create_model(consistency_check=False, **options, **model_kwargs)
    if network.has_scenarios:
        split_growth_limits(network)
    if extra:
        extra(network, _model_snapshots(network))


def fill(network: Any, assign_all_duals: bool = False) -> None:
    """Copy the solution of ``network.model`` into the network, or mark it as not solved."""
    if network.model.status == "ok":
        network.optimize.assign_solution()
        network.optimize.assign_duals(assign_all_duals)
        network.optimize.post_processing()
    elif network.is_solved:
        _mark_unsolved(network)


def _mark_unsolved(network: Any) -> None:
    """Forget an earlier solve's objective, which only `assign_solution` can set.

    It takes the new model's, which is None, and lets no NaN overwrite a number.
    """
    model, status = network.model, network.model.status
    model.status = "ok"
    try:
        for _, variable in model.variables.items():
            variable.solution = np.nan
        network.optimize.assign_solution()
    finally:
        model.status = status
        model.reset_solution()


def _model_options(network: Any) -> list[str]:
    if not isinstance(network, pypsa.Network):
        raise InputError(f"network must be a pypsa.Network, not {type(network).__name__}")
    return [*parameters(network.optimize.create_model), "model_kwargs", "extra_functionality"]


def _model_snapshots(network: Any) -> pd.Index:
    """The snapshots as the model labels them, which is how `extra_functionality` gets them."""
    indexes = [variable.indexes.get("snapshot") for _, variable in network.model.variables.items()]
    return max((index for index in indexes if index is not None), key=len)


@contextmanager
def _weighted(network: Any, weights: pd.Series | None) -> Iterator[None]:
    """Give the scenarios other weights for a while."""
    if weights is None:
        yield
        return
    table = network.scenario_weightings
    own = table["weight"].copy()
    table["weight"] = weights
    try:
        yield
    finally:
        table["weight"] = own


def _check_periods(network: Any, asked: bool | None) -> None:
    if asked and not network.has_periods:
        raise InputError(
            "the network has no investment periods, so leave out multi_investment_periods "
            "(--multi-investment-periods on the command line)"
        )
    if asked is None and network.has_periods:
        warnings.warn(
            "the network has investment periods, but is solved as one: capital costs count once, "
            "and the periods' weights, build years and lifetimes not at all; pass "
            "multi_investment_periods=True (--multi-investment-periods on the command line)",
            InputWarning,
            stacklevel=5,
        )


def _report_merged(causes: list[str], averse: bool) -> None:
    for cause in causes[:1]:
        if averse:
            raise InputError(f"{cause}, so CVaR cannot tell the scenarios apart in it")
        message = f"{cause}; the optimum is PyPSA's, but EVPI, VSS and CVaR miss that difference"
        warnings.warn(message, InputWarning, stacklevel=5)


def has_modular_commitment(network: Any) -> bool:
    """Whether a unit is committed by modules, which PyPSA refuses to linearise."""
    modular = set(_active_with(network, "p_nom_mod"))
    return not modular.isdisjoint(_active_with(network, "committable"))


def _active_with(network: Any, attribute: str) -> Iterator[str]:
    """The active components whose attribute is anywhere other than 0, as a message names them."""
    for component in network.components:
        static = component.static
        if attribute not in static or static.empty:
            continue
        chosen = static[attribute].fillna(0) != 0
        if attribute in component.dynamic:
            series = (component.dynamic[attribute].fillna(0) != 0).any()
            chosen.loc[series.index] = series.to_numpy()
        for name in static.index[chosen & static["active"]].unique("name"):
            yield f"{component.name} {name!r}"


def _refuse_quadratic_costs(network: Any) -> None:
    for name in _active_with(network, "marginal_cost_quadratic"):
        raise InputError(
            f"{name} has a quadratic cost, and twostage solves linear programs: set its "
            "marginal_cost_quadratic to 0 and split it into steps with rising marginal costs, or "
            "use network.optimize()"
        )
