"""The mutable Params of a Pyomo model, and the laws that are given for them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import InputError, InputWarning
from ..scenarios import recipes
from ..scenarios.addresses import Address, RefusedName, UnknownName
from ..scenarios.laws import Finite, Law
from ..scenarios.python_laws import keyed_laws
from ..structure import Kind
from ..support.display import listed
from ..support.names import Names, closest, fold, quoted, suggestion
from ..support.types import Floats
from ..table.reader import read_law

#: Keys that make a mapping a table of columns, unless they name Params.
_TABLE_TITLES = ("probability", "scenario")
_TABLE_OPTIONS = ("ignore", "sheet", "decimal", "encoding", "layout")
_LISTED = 4


def parameter_laws(
    model: Any, given: Any, normalize: bool, options: Mapping[str, Any]
) -> tuple[list[Any], list[Law]]:
    """The random Params, and the independent laws that set them in that order."""
    names = _ParameterNames(model)
    for option in (option for option in options if option not in _TABLE_OPTIONS):
        raise InputError(f"there is no option {option}{suggestion(option, _TABLE_OPTIONS)}")
    if isinstance(given, Mapping) and not any(map(names.is_table_title, given)):
        for option in options:
            raise InputError(f"{option} is an option for a table, but laws maps Params to laws")
        items = [(names.spelled(key, whole=True), law) for key, law in given.items()]
        found = keyed_laws(names, items, normalize)
    else:
        if isinstance(given, Mapping):
            given = {names.spelled(key): column for key, column in given.items()}
        found = [read_law(names, given, normalize, **options)[:2]]
    random: dict[int, Any] = {}
    laws = []
    for triples, law in found:
        own = [names.parameters[j] for _, j, _ in triples]
        for parameter in own:
            if id(parameter) in random:
                raise InputError(f"the Param {parameter.name} is given two laws")
            random[id(parameter)] = parameter
        laws.append(_within_domains(law, own))
    return list(random.values()), laws


class _ParameterNames:
    """Resolves names as `Addresses` does, with a row standing for each mutable Param."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.parameters = [
            element
            for parameter in model.component_objects(pyo.Param)
            if parameter.mutable
            for element in _elements(parameter)
        ]
        self._places = {id(parameter): j for j, parameter in enumerate(self.parameters)}
        self._names = Names({self._name(p): j for j, p in enumerate(self.parameters)})

    def _name(self, component: Any) -> str:
        return str(component.getname(fully_qualified=True, relative_to=self._model))

    def is_table_title(self, key: Any) -> bool:
        return isinstance(key, str) and fold(key) in _TABLE_TITLES and self._find(key) is None

    def spelled(self, key: Any, whole: bool = False) -> Any:
        """A key with names for its components. `whole` lists the elements of an indexed Param."""
        if isinstance(key, tuple):
            parts = [self.spelled(part, whole) for part in key]
            return tuple(name for p in parts for name in (p if isinstance(p, tuple) else [p]))
        if hasattr(key, "parent_component"):
            if key.model() is not self._model.model():
                raise InputError(f"laws: {key.name} belongs to another model than instance")
            key = self._name(key)
        found: Any = self._find(key) if whole and isinstance(key, str) else None
        if _is_mutable(found) and found.is_indexed() and len(found):
            names = tuple(map(self._name, _elements(found)))
            return names if len(names) > 1 else names[0]
        return key

    def _find(self, name: str) -> Any:
        if (j := self._names.find(name.strip())) is not None:
            return self.parameters[j]
        try:
            return self._model.find_component(name.strip().replace(", ", ","))
        except (ValueError, OSError, AssertionError, LookupError, TypeError):
            return None  # Pyomo's ways to refuse a malformed name

    def resolve(self, key: Any) -> Address:
        if not isinstance(key, str):
            raise RefusedName(
                "expected a Param's name, or a tuple of names for a law that draws as many values "
                "at a time; to make Params independent, give each its own law"
            )
        found = self._find(key)
        if found is None and key.startswith("h[") and key.endswith("]"):
            found = self._find(key[2:-1])
        if id(found) in self._places:
            # Of all kinds of entry, only a row's offsets may be infinite on either side.
            return [((Kind.ABOVE, self._places[id(found)], -1), None)]
        if _is_mutable(found) and found.is_indexed():
            names = [self._name(element) for element in _elements(found)]
            raise RefusedName(f"it is indexed; name each of {listed(names[:_LISTED], len(names))}")
        whole = self._find(key.partition("[")[0])
        if getattr(whole, "ctype", None) is pyo.Param and not whole.mutable:
            raise RefusedName(
                f"the Param {whole.name} is not mutable, so the model holds only its value; "
                "declare it with mutable=True"
            )
        raise UnknownName

    def explain(self, key: Any) -> str:
        if kind := getattr(self._find(str(key)), "ctype", None):
            return f"it is a {kind.__name__}; put the random number in a Param(mutable=True)"
        if meant := self.nearest(key):
            return f"the model has no such Param; did you mean {quoted(meant)}?"
        names = list(self._names.exact)
        known = listed(names[:_LISTED], len(names)) or "none"
        return f"the model has no such Param; of mutable ones it has {known}"

    def nearest(self, key: Any) -> str | None:
        return closest(str(key).strip(), self._names.exact)


def _is_mutable(component: Any) -> bool:
    return getattr(component, "ctype", None) is pyo.Param and component.parent_component().mutable


def _elements(parameter: Any) -> list[Any]:
    """A scalar Param without a value lists no elements, but is one."""
    return list(parameter.values()) if parameter.is_indexed() else [parameter]


def _within_domains(law: Law, parameters: Sequence[Any]) -> Law:
    """Refuse listed values beyond their Params' domains, and warn of drawn ones."""
    domains = [parameter.parent_component().domain for parameter in parameters]
    ends = np.array([_ends(domain) for domain in domains])
    if np.isinf(ends).all():
        return law
    subjects = [f"{p.name} leaves its domain {d}" for p, d in zip(parameters, domains, strict=True)]
    if not isinstance(law, Finite):
        return recipes.converted(law, partial(_warn_outside, ends, subjects), law.width)
    for i, j in np.argwhere(_outside(ends, law.values))[:1]:
        raise InputError(f"the Param {subjects[j]}: it is {law.values[i, j]:g} in outcome {i}")
    return law


def _ends(domain: Any) -> tuple[float, float]:
    low, high = domain.bounds()
    if not all(end is None or isinstance(end, int | float) for end in (low, high)):
        return -np.inf, np.inf
    return -np.inf if low is None else low, np.inf if high is None else high


def _outside(ends: Floats, values: Floats) -> Any:
    return (values < ends[:, 0]) | (values > ends[:, 1])


def _warn_outside(ends: Floats, subjects: Sequence[str], values: Floats) -> Floats:
    for j in np.flatnonzero(_outside(ends, values).any(axis=0))[:1]:
        message = f"the Param {subjects[j]} in some draws, which are used as drawn"
        warnings.warn(message, InputWarning, stacklevel=2)
    return values
