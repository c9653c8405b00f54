"""One Pyomo model with random Params, as a core, its random entries and their laws."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from ..errors import InputWarning
from ..scenarios.formulas import Formula, Space
from ..scenarios.laws import Law
from ..structure import Core, Entries
from ..support.display import listed
from .expressions import Expander
from .parameters import parameter_laws
from .reading import check_kind, read_model
from .stages import Staging

_LISTED = 4


def read_instance(
    instance: Any,
    given: Any,
    first_stage: Any,
    relax: bool | str,
    normalize: bool,
    options: Mapping[str, Any],
) -> tuple[Core, Entries, list[Law]]:
    """The stored form of `Model.from_pyomo`."""
    check_kind(instance, "instance is")
    parameters, laws = parameter_laws(instance, given, normalize, options)
    space = Space([parameter.name for parameter in parameters], laws)
    expander = Expander(dict(zip(map(id, parameters), space.parameters, strict=True)))
    model = read_model(instance, first_stage, relax, expander)
    if unused := [parameter.name for parameter in parameters if id(parameter) not in expander.met]:
        warnings.warn(
            f"the law of {listed(unused[:_LISTED], len(unused))} changes nothing, as no active "
            "constraint, objective or bound holds the Param; value(), or the initialisation of "
            "another Param, takes only the number that it had then",
            InputWarning,
            stacklevel=3,
        )
    staging = Staging(model)
    triples = sorted(staging.random)
    formulas = [
        number for triple in triples if isinstance(number := staging.random[triple], Formula)
    ]
    core = staging.core(dict(zip(triples, space.typical(formulas).tolist(), strict=True)))
    entries = Entries.of(triples)
    found = space.laws_of(formulas, [entries.describe(core, e) for e in range(len(entries))])
    return (
        core,
        Entries.of([triples[e] for own, _ in found for e in own]),
        [law for _, law in found],
    )
