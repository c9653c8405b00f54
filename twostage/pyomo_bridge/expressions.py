"""A Pyomo expression's coefficients and constant, as formulas of the random Params."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from ..scenarios.formulas import Formula, Number, apply, varies


@dataclass
class Linear:
    """Σ coefficient × variable + constant."""

    constant: Number = 0.0
    #: By the variable's id, since Pyomo's variables cannot be hashed.
    terms: dict[int, tuple[Any, Number]] = field(default_factory=dict)
    #: A part of the expression that is not linear in the variables, if there is one.
    nonlinear: Any = None

    @property
    def is_number(self) -> bool:
        return not self.terms and self.nonlinear is None


class Expander(StreamBasedExpressionVisitor):  # type: ignore[misc]
    """Expands expressions. Fixed variables, and Params that are not random, are numbers."""

    def __init__(self, random: Mapping[int, Formula]) -> None:
        super().__init__()
        self._random = random
        #: The ids of the random Params that have been met.
        self.met: set[int] = set()

    def expand(self, expression: Any) -> Linear:
        leaf = self._leaf(expression)
        return self.walk_expression(expression) if leaf is None else leaf

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Linear | None]:
        leaf = self._leaf(child)
        return leaf is None, leaf

    def exitNode(self, node: Any, parts: list[Linear]) -> Linear:
        if node.is_named_expression_type():
            return parts[0]
        if isinstance(node, nodes.SumExpression | nodes.NPV_SumExpression):
            return _sum(parts)
        if isinstance(node, nodes.NegationExpression):
            return _scaled(parts[0], _times, -1.0)
        if isinstance(node, nodes.ProductExpression):
            for factor, other in (parts, parts[::-1]):
                if factor.is_number:
                    return _scaled(other, _times, factor.constant)
        elif isinstance(node, nodes.DivisionExpression) and parts[1].is_number:
            return _scaled(parts[0], _over, parts[1].constant)
        elif isinstance(node, nodes.Expr_ifExpression) and parts[0].is_number:
            return _either(parts[0].constant, *parts[1:])
        elif all(part.is_number for part in parts):
            return Linear(apply(_operation(node), *(part.constant for part in parts)))
        elif isinstance(node, nodes.PowExpression) and parts[1].is_number:
            if _is(parts[1].constant, 1) or _is(parts[1].constant, 0):
                return parts[0] if parts[1].constant else Linear(1.0)
        return Linear(nonlinear=node)

    def _leaf(self, node: Any) -> Linear | None:
        if node is None:
            raise ValueError("it holds an Expression that is empty")
        if not hasattr(node, "is_expression_type"):
            return Linear(float(node))
        if node.is_expression_type():
            return None
        if id(node) in self._random:
            self.met.add(id(node))
            return Linear(self._random[id(node)])
        if node.is_variable_type() and not node.fixed:
            return Linear(terms={id(node): (node, 1.0)})
        if (value := pyo.value(node, exception=False)) is None:
            raise ValueError(f"{node.name} has no value")
        return Linear(float(value))


def _is(number: Number, value: float) -> bool:
    return not varies(number) and bool(number == value)


def _times(number: Number, factor: Number) -> Any:
    for one, other in ((number, factor), (factor, number)):
        if _is(one, 0) and varies(other):
            return 0.0
        if _is(one, 1):
            return other
    return apply(np.multiply, number, factor)


def _over(number: Number, divisor: Number) -> Any:
    return 0.0 if _is(number, 0) and varies(divisor) else apply(_DIVIDE, number, divisor)


def _scaled(form: Linear, how: Callable[[Number, Number], Number], by: Number) -> Linear:
    if how is _times and _is(by, 0) and not form.is_number:
        return Linear()
    terms = {key: (variable, how(value, by)) for key, (variable, value) in form.terms.items()}
    return Linear(how(form.constant, by), terms, form.nonlinear)


def _sum(parts: Sequence[Linear]) -> Linear:
    gathered: dict[int, tuple[Any, list[Number]]] = {}
    for part in parts:
        for key, (variable, value) in part.terms.items():
            gathered.setdefault(key, (variable, []))[1].append(value)
    return Linear(
        _added([part.constant for part in parts]),
        {key: (variable, _added(values)) for key, (variable, values) in gathered.items()},
        next((part.nonlinear for part in parts if part.nonlinear is not None), None),
    )


def _added(numbers: list[Number]) -> Any:
    numbers = [number for number in numbers if not _is(number, 0)] or [0.0]
    return numbers[0] if len(numbers) == 1 else apply(_ADD, *numbers)


def _either(condition: Number, yes: Linear, no: Linear) -> Linear:
    if _is(condition, 0) or _is(condition, 1):
        return yes if condition else no
    terms = {}
    for key, (variable, _) in (yes.terms | no.terms).items():
        values = (form.terms.get(key, (None, 0.0))[1] for form in (yes, no))
        terms[key] = variable, apply(_choose, condition, *values)
    nonlinear = no.nonlinear if yes.nonlinear is None else yes.nonlinear
    return Linear(apply(_choose, condition, yes.constant, no.constant), terms, nonlinear)


# The operations work on arrays. Each gives NaN where Pyomo's own evaluation raises an error.


def _choose(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, yes, no))


def _strictly(function: Callable[..., Any], *operands: Any) -> Any:
    result = function(*operands)
    finite = reduce(np.logical_and, map(np.isfinite, operands))
    return np.where(np.isinf(result) & finite, np.nan, result)


def _folded(function: Callable[[Any, Any], Any], *operands: Any) -> Any:
    return reduce(function, operands)


def _compared(relations: Sequence[Callable[[Any, Any], Any]], *operands: Any) -> Any:
    holds = [test(a, b) for test, a, b in zip(relations, operands, operands[1:], strict=False)]
    undefined = reduce(np.logical_or, map(np.isnan, operands))
    return np.where(undefined, np.nan, reduce(np.logical_and, holds))


def _one_by_one(node: Any, *operands: Any) -> Any:
    """Pyomo's own evaluation, for what has no array form, such as an ExternalFunction."""

    def evaluate(*values: float) -> float:
        try:
            return float(node._apply_operation(list(values)))
        except (ValueError, ArithmeticError):
            return np.nan

    return np.vectorize(evaluate, otypes=[np.float64])(*operands)


_ADD, _DIVIDE = partial(_folded, operator.add), partial(_strictly, np.divide)
_FUNCTIONS = {
    name: partial(_strictly, getattr(np, name.replace("a", "arc", 1) if inverse else name))
    for inverse, names in (
        (False, "abs ceil floor exp log log10 sqrt sin cos tan sinh cosh tanh"),
        (True, "asin acos atan asinh acosh atanh"),
    )
    for name in names.split()
}
_OPERATIONS: dict[type, Callable[..., Any]] = {
    nodes.PowExpression: partial(_strictly, np.power),
    MaxExpression: partial(_folded, np.maximum),
    MinExpression: partial(_folded, np.minimum),
    nodes.EqualityExpression: partial(_compared, [np.equal]),
}


def _operation(node: Any) -> Callable[..., Any]:
    if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _FUNCTIONS:
        return _FUNCTIONS[node.getname()]
    if isinstance(node, nodes.InequalityExpression | nodes.RangedExpression):
        strict = np.atleast_1d(node.strict)
        return partial(_compared, [np.less if flag else np.less_equal for flag in strict])
    known = (operation for kind, operation in _OPERATIONS.items() if isinstance(node, kind))
    return next(known, partial(_one_by_one, node))
