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
from ..result import Result
from .conversion import check_relax, convert, relaxed
from .folding import FAINT
from .global_rows import built_once
from .investments import capital_costs, split_growth_limits
from .models import Converted, probabilities
from .options import check_known, for_solver, parameters
from .reading import read, scenario_index

#: The checks that ``network.optimize()`` treats as errors.
_STRICT = ["unknown_buses", "maintenance", "phase_shift_bounds"]


def solve_network(network: Any, relax: bool | str, options: Mapping[str, Any]) -> Result:
    _require_scenarios(network)
    building = _model_options(network)
    solving = for_solver(options, [*building, "assign_all_duals"])
    if solving.get("risk") is not None and network.has_risk_preference:
        raise InputError("the network has a risk preference already, so leave out risk")
    built = {o: options[o] for o in building if o in options}
    converted = convert_network(network, relax, built, averse=solving.get("risk") is not None)
    result = solve(converted.problem, **solving)
    converted.take(result, solving)
    fill(network, result, bool(options.get("assign_all_duals")))
    return result


def convert_network(
    network: Any, relax: bool | str, options: Mapping[str, Any], *, averse: bool = False
) -> Converted:
    """The network's model and problem. `averse` says that it is to be solved with CVaR."""
    _require_scenarios(network)
    check_known(options, _model_options(network))
    check_relax(relax)
    _refuse_quadratic_costs(network)
    if not (relax or options.get("linearized_unit_commitment")):
        _refuse_commitment(network)
    build_model(network, options)
    reading = read(network.model, "scenario", scenario_index(network.model, "scenario"))
    p = probabilities(network.scenario_weightings["weight"], network.scenarios)
    weights = pd.Series(np.where(p > 0, p, FAINT), network.scenarios)
    periods = bool(options.get("multi_investment_periods"))
    costs, merged = capital_costs(network, reading.lp, weights, periods)
    for cause in merged[:1]:
        if averse:
            raise InputError(f"{cause}, so CVaR cannot tell the scenarios apart in it")
        message = f"{cause}; the optimum is PyPSA's, but EVPI, VSS and CVaR miss that difference"
        warnings.warn(message, InputWarning, stacklevel=4)
    conversion = convert(relaxed(reading.lp, relax), p, str(network.name), costs)
    return Converted(network.model, reading, conversion)


def build_model(network: Any, options: Mapping[str, Any]) -> None:
    """Set ``network.model`` to what ``network.optimize(**options)`` would solve."""
    options = dict(options)
    extra = options.pop("extra_functionality", None)
    model_kwargs = options.pop("model_kwargs", None)
    if model_kwargs is None:
        model_kwargs = pypsa.options.params.optimize.model_kwargs
    if options.pop("consistency_check", True):
        network.consistency_check(strict=_STRICT)
    with built_once(network), _faint_weights(network):
        network.optimize.create_model(consistency_check=False, **options, **model_kwargs)
    split_growth_limits(network)
    if extra:
        extra(network, _model_snapshots(network))


def fill(network: Any, result: Result, assign_all_duals: bool = False) -> None:
    """Copy the solution of ``network.model`` into the network, or mark it as not solved."""
    if result.success:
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
    return [*parameters(network.optimize.create_model), "model_kwargs", "extra_functionality"]


def _model_snapshots(network: Any) -> pd.Index:
    """The snapshots as the model labels them, which is how `extra_functionality` gets them."""
    indexes = [variable.indexes.get("snapshot") for _, variable in network.model.variables.items()]
    return max((index for index in indexes if index is not None), key=len)


@contextmanager
def _faint_weights(network: Any) -> Iterator[None]:
    """Keep the costs of a scenario of weight 0 in the model, which would multiply them away."""
    table = network.scenario_weightings
    weights = table["weight"].copy()
    table["weight"] = weights.astype(float).where(weights != 0, FAINT)
    try:
        yield
    finally:
        table["weight"] = weights


def _require_scenarios(network: Any) -> None:
    if not isinstance(network, pypsa.Network):
        raise InputError(f"network must be a pypsa.Network, not {type(network).__name__}")
    if not network.has_scenarios:
        raise InputError(
            f"the network {network.name!r} has no scenarios: give it some with "
            "network.set_scenarios(), or solve it with network.optimize()"
        )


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


def _refuse_commitment(network: Any) -> None:
    for name in _active_with(network, "committable"):
        raise InputError(
            f"{name} is committable, which makes its status an integer variable of the second "
            "stage: pass linearized_unit_commitment=True (--relax-recourse on the command line), "
            "or use network.optimize()"
        )
