"""All that a user can read from a stored object, as plain data, in any commit's terms."""

from pathlib import Path

import numpy as np
from scipy.sparse import issparse

import twostage as ts

FILES = Path(__file__).parent / "files"
SECOND = Path(__file__).parent / "second"

#: The attributes that a4e0462 documents, by the name of the class.
ATTRIBUTES = {
    "Problem": "k n m n0 m0 c A b p h maximize constant name x_names y_names first_row_names "
    "second_row_names",
    "Scenario": "probability q T W h y_lower y_upper row_lower row_upper",
    "Model": "name maximize scenario_count",
    "Basis": "shape x radius status known",
    "Result": "status success message objective bound x decisions first_duals y scenario_costs "
    "second_duals residuals certificate stats basis",
    "CVaR": "alpha weight",
    "ScenarioSolution": "y cost duals",
    "Residuals": "primal dual gap",
    "FarkasRay": "first_multipliers scenarios second_multipliers rows margin",
    "UnboundedRay": "origin x scenarios y slope",
    "Stats": "pivots local_pivots coupled_pivots phase_one_pivots pivots_by_formula "
    "pivots_by_case block_visits distinct_bases working_set levels scans widenings restarts "
    "threads bytes_sent seconds",
    "Evaluation": "objective first_stage_cost scenario_costs total_costs infeasible feasible",
    "ValueOfInformation": "status rp x ws ev ev_x eev evpi vss",
    "SAAResult": "status x decisions lower_bound upper_bound gap replication_objectives",
    "Interval": "estimate low high",
}
#: Those that ca8fc0d adds.
ADDED = {
    "Problem": "integrality",
    "Result": "incumbent gap reduced_costs second_reduced_costs",
    "Incumbent": "x objective decisions",
    "Stats": "cut_passes nodes rows_removed history",
    "Evaluation": "violations",
    "Violation": "kind name value limit",
}


def contents(thing, second=False):
    """Nested dicts and lists of numbers and strings. The `second` release shows more."""
    if issparse(thing):
        return thing.toarray().tolist()
    if isinstance(thing, np.ndarray | np.generic):
        return thing.tolist()
    if isinstance(thing, dict):
        return {key: contents(value, second) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [contents(value, second) for value in thing]
    if isinstance(thing, str):
        return str(thing)
    if thing is None or isinstance(thing, int | float):
        return thing
    kind = next(cls.__name__ for cls in type(thing).__mro__ if cls.__name__ in ATTRIBUTES | ADDED)
    names = ATTRIBUTES.get(kind, "").split() + ADDED.get(kind, "").split() * second
    return contents({name: getattr(thing, name) for name in names} | _computed(thing), second)


def _computed(thing):
    if isinstance(thing, ts.Problem):
        ends = 0, thing.k - 1
        return {thing.scenario_name(i): thing.scenario(i) for i in ends}
    if isinstance(thing, ts.Model):
        return {"sample": thing.sample(4, seed=1, method="lhs")}
    if isinstance(thing, ts.Result):
        return {"last": thing.scenario(-1), "risk": getattr(thing, "risk", None)}
    if isinstance(thing, ts.Evaluation):
        return {"median": thing.quantile(0.5), "cvar": thing.cvar(0.8)}
    return {}
