"""Read the numbers of one Pyomo model. This is the only module that imports Pyomo."""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from ..errors import InputError
from ..support.arrays import INFINITE_BOUND
from ..support.display import listed
from .merging import Key, LinearModel, Part

#: The kinds of component that can be switched on and off, and that a linear program may hold.
_LINEAR_COMPONENTS = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)

_LISTED = 4


def read_model(model: Any, first_stage: list[str] | None, relax: bool) -> LinearModel:
    """The model's coefficients and limits, by the names of its variables and constraints."""
    _check_kind(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        found = f": {', '.join(objective.name for objective in objectives)}" if objectives else ""
        raise InputError(f"the model needs one active objective and has {len(objectives)}{found}")
    reader = _Reader(relax)
    first = tuple(dict.fromkeys(map(reader.column, _first_stage(model, first_stage))))
    for variable in model.component_data_objects(pyo.Var, active=True):
        reader.column(variable)
    reader.objective(objectives[0])
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        reader.constraint(constraint)
    maximize = objectives[0].sense == pyo.maximize
    name = "" if model.name == "unknown" else str(model.local_name)
    return LinearModel(name, maximize, first, reader.numbers, _probability(model))


def _check_kind(model: Any) -> None:
    if getattr(model, "ctype", None) is not pyo.Block:
        raise InputError(f"scenario_creator returned {type(model).__name__}, not a Pyomo model")
    if not model.is_constructed():
        raise InputError(
            "scenario_creator returned an abstract model; return its create_instance()"
        )
    for component in model.component_objects(active=True):
        if isinstance(component, ActiveComponent) and component.ctype not in _LINEAR_COMPONENTS:
            raise InputError(
                f"{component.name} is a {component.ctype.__name__}; only linear constraints are "
                "supported"
            )


def _first_stage(model: Any, names: list[str] | None) -> list[Any]:
    nodes = getattr(model, "_mpisppy_node_list", None)
    if nodes is not None and len(nodes) > 1:
        raise InputError(f"the model has {len(nodes) + 1} stages; only two are supported")
    if names is None:
        if not nodes:
            raise InputError(
                "the first-stage variables are not known; name them with first_stage=[...], or "
                "call mpi-sppy's attach_root_node in scenario_creator"
            )
        return [*nodes[0].nonant_vardata_list, *nodes[0].nonant_ef_suppl_vardata_list]
    variables: list[Any] = []
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"first_stage must hold variables' names, not {type(name).__name__}")
        try:
            found = model.find_component(name)
        except (ValueError, OSError, AssertionError):  # Pyomo's ways to refuse a malformed name
            found = None
        if getattr(found, "ctype", None) is not pyo.Var:
            raise InputError(f"first_stage names {name!r}, which is not a variable of the model")
        variables += found.values() if found.is_indexed() else [found]
    return variables


def _probability(model: Any) -> float | None:
    written = getattr(model, "_mpisppy_probability", None)
    if written is None or (isinstance(written, str) and written == "uniform"):
        return None
    try:
        return float(pyo.value(written))
    except (TypeError, ValueError):
        raise InputError(f"_mpisppy_probability is {written!r}, not a number") from None


class _Reader:
    """Collects the numbers of one model."""

    def __init__(self, relax: bool) -> None:
        self.numbers: dict[Key, float] = {}
        self._relax = relax
        self._names: dict[int, str] = {}
        self._taken: set[str] = set()

    def column(self, variable: Any) -> str:
        """The variable's name. Its bounds are noted when it is first met."""
        if id(variable) in self._names:
            return self._names[id(variable)]
        name = self._names[id(variable)] = str(variable.name)
        if name in self._taken:
            raise InputError(f"two variables are named {name}; one belongs to another model")
        self._taken.add(name)
        if variable.fixed:
            if variable.value is None:
                raise InputError(f"variable {name} is fixed but has no value")
            lower, upper = _limits(f"variable {name}", *variable.bounds)
            value = _finite(variable.value, f"the fixed value of {name}")
            slack = 1e-9 * (1 + abs(value))
            if not lower - slack <= value <= upper + slack:
                raise InputError(f"variable {name} is fixed at {value:g}, outside its bounds")
            lower = upper = value
        elif variable.is_continuous() or (self._relax and variable.is_integer()):
            lower, upper = _limits(f"variable {name}", *variable.bounds)
        elif variable.is_integer():
            raise InputError(f"variable {name} is integer; relax=True solves the LP relaxation")
        else:
            raise InputError(f"variable {name} has the domain {variable.domain}, not an interval")
        self.numbers[Part.LOWER, "", name], self.numbers[Part.UPPER, "", name] = lower, upper
        return name

    def objective(self, objective: Any) -> None:
        terms, constant = self._linear(objective.expr, f"objective {objective.name}")
        self.numbers[Part.CONSTANT, "", ""] = constant
        self.numbers.update({(Part.COST, "", name): cost for name, cost in terms.items()})

    def constraint(self, constraint: Any) -> None:
        row = str(constraint.name)
        where = f"constraint {row}"
        terms, constant = self._linear(constraint.body, where)
        try:
            sides = constraint.lb, constraint.ub
        except ValueError as error:
            raise InputError(f"{where} has no valid limits: {error}") from None
        lower, upper = _limits(where, *sides)
        self.numbers[Part.ROW_LOWER, row, ""] = lower - constant
        self.numbers[Part.ROW_UPPER, row, ""] = upper - constant
        self.numbers.update({(Part.MATRIX, row, name): value for name, value in terms.items()})

    def _linear(self, expression: Any, where: str) -> tuple[dict[str, float], float]:
        """An expression's coefficients and constant. A fixed variable counts as a constant."""
        try:
            form = generate_standard_repn(expression, quadratic=False)
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{where} cannot be evaluated: {error}") from None
        if form.nonlinear_expr is not None:
            names = [v.name for v in identify_variables(form.nonlinear_expr, include_fixed=False)]
            text = str(form.nonlinear_expr)
            raise InputError(
                f"{where} is nonlinear in {listed(names[:_LISTED], len(names))}: "
                f"{text if len(text) <= 80 else text[:77] + '...'}"
            )
        terms = {}
        for variable, value in zip(form.linear_vars, form.linear_coefs, strict=True):
            name = self.column(variable)
            terms[name] = _finite(value, f"the coefficient of {name} in {where}")
        return terms, _finite(form.constant, f"the constant in {where}")


def _finite(value: Any, what: str) -> float:
    if not math.isfinite(value):
        raise InputError(f"{what} is {value}")
    return float(value)


def _limits(what: str, lower: float | None, upper: float | None) -> tuple[float, float]:
    low = -math.inf if lower is None or lower <= -INFINITE_BOUND else float(lower)
    high = math.inf if upper is None or upper >= INFINITE_BOUND else float(upper)
    if not low <= high or low == math.inf or high == -math.inf:
        raise InputError(f"no number lies between the limits of {what}, {low:g} and {high:g}")
    return low, high
