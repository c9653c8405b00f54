"""Read the numbers of one Pyomo model."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import identify_variables
from pyomo.core.kernel.block import IBlock
from pyomo.repn import generate_standard_repn

from ..errors import InputError
from ..scenarios import recipes
from ..scenarios.formulas import Formula, Number, apply, settled, varies
from ..support.arrays import INFINITE_BOUND
from ..support.display import listed
from .expressions import Expander
from .fixed_values import is_near, nearest_within, within_bounds
from .linear_model import Key, LinearModel, Part

#: The kinds of component that can be switched on and off, and that a linear program may hold.
_LINEAR_COMPONENTS = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)

#: A bound may miss its whole number by this much, through rounding.
_ROUNDING = 1e-9
_LISTED = 4


def read_model(
    model: Any, first_stage: Any, relax: bool | str, expander: Expander | None = None
) -> LinearModel:
    """The model's coefficients and limits, by the names of its variables and constraints.

    With an `expander`, those that hold its random Params are formulas.
    """
    with within_bounds(model):
        return _read(model, first_stage, relax, expander)


def _read(
    model: Any, first_stage: Any, relax: bool | str, expander: Expander | None
) -> LinearModel:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        found = f": {', '.join(objective.name for objective in objectives)}" if objectives else ""
        raise InputError(f"the model needs one active objective and has {len(objectives)}{found}")
    reader = _Reader() if expander is None else _FormulaReader(expander)
    first = tuple(dict.fromkeys(map(reader.column, _first_stage(model, first_stage))))
    for variable in model.component_data_objects(pyo.Var, active=True):
        reader.column(variable)
    reader.objective(objectives[0])
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        reader.constraint(constraint)
    integers = reader.bounds(set(first), relax)
    maximize = objectives[0].sense == pyo.maximize
    name = "" if model.name == "unknown" else str(model.local_name)
    return LinearModel(name, maximize, first, reader.numbers, _probability(model), integers)


def check_kind(model: Any, subject: str) -> None:
    """Refuse all but a constructed linear model. `subject` starts the message."""
    if isinstance(model, IBlock):
        raise InputError(
            f"{subject} a pyomo.kernel model, which is not supported; state it with pyomo.environ, "
            "as a ConcreteModel"
        )
    if getattr(model, "ctype", None) is not pyo.Block:
        raise InputError(f"{subject} {type(model).__name__}, not a Pyomo model")
    if not model.is_constructed():
        raise InputError(f"{subject} an abstract model; use its create_instance()")
    for component in model.component_objects(active=True):
        if not isinstance(component, ActiveComponent) or component.ctype in _LINEAR_COMPONENTS:
            continue
        if any(map(_restricts, component.values())):
            raise InputError(
                f"{component.name} is a {component.ctype.__name__}; only linear constraints are "
                "supported"
            )


def _restricts(element: Any) -> bool:
    """Whether an element of a component that is not linear has any effect."""
    if element.ctype is pyo.SOSConstraint and element.num_variables() <= element.level:
        return False
    return bool(element.active)


def _first_stage(model: Any, names: Any) -> list[Any]:
    nodes = getattr(model, "_mpisppy_node_list", None)
    if nodes is not None and len(nodes) > 1:
        raise InputError(f"the model has {len(nodes) + 1} stages; only two are supported")
    if names is None:
        if not nodes:
            raise InputError(
                "the first-stage variables are not known; name them with first_stage=[...], or "
                "call mpi-sppy's attach_root_node"
            )
        return [*nodes[0].nonant_vardata_list, *nodes[0].nonant_ef_suppl_vardata_list]
    variables: list[Any] = []
    several = isinstance(names, Iterable) and not isinstance(names, str) and not _is_var(names)
    for name in names if several else [names]:
        if _is_var(name):
            name = name.getname(fully_qualified=True)
        if not isinstance(name, str):
            raise InputError(f"first_stage must hold variables' names, not {type(name).__name__}")
        try:
            found = model.find_component(name)
        except (ValueError, OSError, AssertionError):  # Pyomo's ways to refuse a malformed name
            found = None
        if not _is_var(found):
            raise InputError(f"first_stage names {name!r}, which is not a variable of the model")
        variables += found.values() if found.is_indexed() else [found]
    return variables


def _is_var(component: Any) -> bool:
    return getattr(component, "ctype", None) is pyo.Var


def _probability(model: Any) -> float | None:
    written = getattr(model, "_mpisppy_probability", None)
    if written is None or (isinstance(written, str) and written == "uniform"):
        return None
    try:
        return float(pyo.value(written))
    except (TypeError, ValueError):
        raise InputError(f"_mpisppy_probability is {written!r}, not a number") from None


class _Reader:
    """Collects the numbers of one model, with its Params at their present values."""

    def __init__(self) -> None:
        self.numbers: dict[Key, Number] = {}
        self._names: dict[int, str] = {}
        self._variables: dict[str, Any] = {}
        #: The variables that have a coefficient.
        self._used: set[str] = set()

    def column(self, variable: Any) -> str:
        """The variable's name. Columns are in the order in which they are first met."""
        if id(variable) in self._names:
            return self._names[id(variable)]
        name = self._names[id(variable)] = str(variable.name)
        if name in self._variables:
            raise InputError(f"two variables are named {name}; one belongs to another model")
        self._variables[name] = variable
        if variable.fixed and variable.value is None:
            raise InputError(f"variable {name} is fixed but has no value")
        return name

    def objective(self, objective: Any) -> None:
        terms, constant = self._linear(objective.expr, f"objective {objective.name}")
        self.numbers[Part.CONSTANT, "", ""] = constant
        self.numbers.update({(Part.COST, "", name): cost for name, cost in terms.items()})

    def constraint(self, constraint: Any) -> None:
        row = str(constraint.name)
        where = f"constraint {row}"
        terms, constant = self._linear(constraint.body, where)
        limits = self._limits(constraint, where)
        if not terms and not any(map(varies, (constant, *limits))):
            constant = float(nearest_within(constant, *limits))
        for part, limit in zip((Part.ROW_LOWER, Part.ROW_UPPER), limits, strict=True):
            self.numbers[part, row, ""] = _shifted(limit, constant)
        self.numbers.update({(Part.MATRIX, row, name): value for name, value in terms.items()})

    def bounds(self, first: set[str], relax: bool | str) -> frozenset[str]:
        """Note the bounds, once all terms are read. Returns the variables that stay integer."""
        integers = set()
        for name, variable in self._variables.items():
            lower, upper = self._limits(variable, f"variable {name}")
            relaxed = relax and (relax != "recourse" or name not in first)
            if variable.fixed:
                value = _finite(variable.value, f"the fixed value of {name}")
                lower = upper = settled(apply(_if_within, value, lower, upper))
                if not varies(lower) and lower != value:
                    raise InputError(f"variable {name} is fixed at {value:.9g}, outside its bounds")
            elif variable.is_continuous() or (relaxed and variable.is_integer()):
                pass
            elif name not in self._used:
                lower, upper = _idle_bounds(variable, lower, upper)
            elif not variable.is_integer():
                raise InputError(
                    f"variable {name} has the domain {variable.domain}, not an interval"
                )
            else:
                integers.add(name)
            self.numbers[Part.LOWER, "", name], self.numbers[Part.UPPER, "", name] = lower, upper
        return frozenset(integers)

    def _linear(self, expression: Any, where: str) -> tuple[dict[str, Number], Number]:
        """An expression's coefficients and constant. A fixed variable counts as a constant."""
        try:
            pairs, constant, nonlinear = self._expand(expression)
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{where} cannot be evaluated: {error}") from None
        if nonlinear is not None:
            names = sorted(v.name for v in identify_variables(nonlinear, include_fixed=False))
            text = str(nonlinear)
            raise InputError(
                f"{where} is nonlinear in {listed(names[:_LISTED], len(names))}: "
                f"{text if len(text) <= 80 else text[:77] + '...'}"
            )
        terms = {}
        for variable, value in pairs:
            name = self.column(variable)
            terms[name] = _finite(value, f"the coefficient of {name} in {where}")
        self._used.update(terms)
        return terms, _finite(constant, f"the constant in {where}")

    def _limits(self, component: Any, what: str) -> tuple[Number, Number]:
        try:
            low, high = self._sides(component)
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{what} has no valid limits: {error}") from None
        low, high = _limit(low, -math.inf), _limit(high, math.inf)
        least = -INFINITE_BOUND if isinstance(low, Formula) else low
        most = INFINITE_BOUND if isinstance(high, Formula) else high
        if not least <= most or least == math.inf or most == -math.inf:
            raise InputError(f"no number lies between the limits of {what}, {least:g} and {most:g}")
        return low, high

    def _expand(self, expression: Any) -> tuple[Iterable[tuple[Any, Number]], Number, Any]:
        """The variables with their coefficients, the constant, and any nonlinear part."""
        form = generate_standard_repn(expression, quadratic=False)
        pairs = zip(form.linear_vars, form.linear_coefs, strict=True)
        return pairs, form.constant, form.nonlinear_expr

    def _sides(self, component: Any) -> tuple[Any, Any]:
        """The limits of a constraint or a variable, with None for one that it lacks."""
        return component.lb, component.ub


class _FormulaReader(_Reader):
    """Keeps the numbers that depend on random Params as formulas."""

    def __init__(self, expander: Expander) -> None:
        super().__init__()
        self._expander = expander

    def _expand(self, expression: Any) -> tuple[Iterable[tuple[Any, Number]], Number, Any]:
        form = self._expander.expand(expression)
        pairs = [(variable, settled(value)) for variable, value in form.terms.values()]
        nonzero = [(variable, value) for variable, value in pairs if value != 0]
        return nonzero, settled(form.constant), form.nonlinear

    def _sides(self, component: Any) -> tuple[Any, Any]:
        low, high = (
            None if side is None else self._expander.expand(side).constant
            for side in (component.lower, component.upper)
        )
        return low, high


def _finite(value: Any, what: str) -> Any:
    if isinstance(value, Formula):
        return value
    if not math.isfinite(value):
        raise InputError(f"{what} is {value}")
    return float(value)


def _limit(side: Any, missing: float) -> Any:
    """A huge limit on its own side is none."""
    if isinstance(side, Formula):
        side = settled(apply(recipes.bound, side))
        if varies(side):
            return side
    return missing if side is None or side * np.sign(missing) >= INFINITE_BOUND else float(side)


def _shifted(limit: Any, constant: Any) -> Any:
    """A row's limit, once the constant of its body has moved across."""
    if not varies(limit) and not varies(constant):
        return limit - constant
    if constant == 0 or limit in (-math.inf, math.inf):
        return limit
    return settled(apply(np.subtract, limit, constant))


def _if_within(value: Any, lower: Any, upper: Any) -> Any:
    return np.where(is_near(value, lower, upper), value, np.nan)


def _idle_bounds(variable: Any, lower: Any, upper: Any) -> tuple[Number, Number]:
    """Bounds for a discrete variable that appears nowhere, so that it rests within its domain."""
    if not variable.is_integer() or varies(lower) or varies(upper):
        return lower, upper
    low, high = float(np.ceil(lower - _ROUNDING)) + 0.0, float(np.floor(upper + _ROUNDING))
    return (low, high) if low <= high else (lower, upper)
