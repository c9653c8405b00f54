"""Build a `Problem` from a function that makes one Pyomo model for each scenario."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..errors import InputError, InputWarning
from ..model import Model
from ..problem import Problem
from ..scenarios.laws import Law
from ..structure import Core, Entries
from ..support import labels
from ..support.extras import require
from ..support.scalars import Relax, check_relax
from .merging import Merger


def from_pyomo(
    scenario_creator: Callable[..., Any],
    names: Iterable[Any],
    *,
    first_stage: str | Iterable[str] | None = None,
    p: ArrayLike | Mapping[Any, float] | None = None,
    scenario_creator_kwargs: Mapping[str, Any] | None = None,
    relax: Relax = False,
    normalize: bool = False,
) -> Problem:
    """Call ``scenario_creator(name, **scenario_creator_kwargs)`` for each name and join the models.

    Each model holds both stages of one scenario, with the total cost as its objective. Variables
    and constraints are matched by name.

    Args:
        scenario_creator: returns a linear ConcreteModel.
        names: the scenarios.
        first_stage: the names of the first-stage variables, such as "build" or "build[north]".
            A model written for mpi-sppy needs none: its root node lists them.
        p: the probabilities, in order or by name. By default each model's
            ``_mpisppy_probability``, else equal.
        scenario_creator_kwargs: passed on to `scenario_creator`.
        relax: True treats all integer variables as continuous, and "recourse" those of the
            second stage.
        normalize: rescale the probabilities to sum to 1.
    """
    require_pyomo()
    from .reading import check_kind, read_model

    check_relax(relax)
    if not callable(scenario_creator):
        raise InputError("scenario_creator must be a function from a scenario's name to its model")
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"names must be a list of the scenarios' names, not {names!r}")
    names = list(names)
    if not names:
        raise InputError("names is empty; a problem needs at least one scenario")
    p = labels.by_label("p", p, names)
    if isinstance(p, Mapping):
        for name in (name for name in names if name not in p):
            raise InputError(f"p has no probability for scenario {name}")
        p = [p[name] for name in names]
    if isinstance(first_stage, Iterator):
        first_stage = list(first_stage)

    merger, written = Merger(), []
    orders: dict[tuple[str, ...], Any] = {}
    for name in names:
        model = scenario_creator(name, **(scenario_creator_kwargs or {}))
        try:
            check_kind(model, "scenario_creator returned")
            scenario = read_model(model, first_stage, relax)
            merger.add(scenario)
        except InputError as error:
            raise InputError(f"scenario {name}: {error}") from None
        written.append(scenario.probability)
        if first_stage is None and len(orders) < 2:
            orders.setdefault(scenario.first_stage, name)
    if len(orders) > 1:
        _warn_of_order(orders)
    if p is None and any(weight is not None for weight in written):
        p = [1 / len(names) if weight is None else weight for weight in written]
    return Problem.from_entries(
        *merger.finish(), p, scenario_names=[str(name) for name in names], normalize=normalize
    )


def require_pyomo() -> None:
    """Say what to install, before a module that imports Pyomo fails."""
    require("pyomo", "from_pyomo", "pyomo.environ")


def _read_instance(*arguments: Any) -> tuple[Core, Entries, list[Law]]:
    require_pyomo()
    from .instance import read_instance

    return read_instance(*arguments)


Model._read_pyomo = _read_instance


def _warn_of_order(orders: Mapping[tuple[str, ...], Any]) -> None:
    (ours, first), (theirs, other) = orders.items()
    one, another = next(pair for pair in zip(ours, theirs, strict=True) if pair[0] != pair[1])
    warnings.warn(
        f"the root node of scenario {other} lists {another} where that of scenario {first} lists "
        f"{one}; first-stage variables are matched by name here, but by place in mpi-sppy, which "
        "would solve another problem",
        InputWarning,
        stacklevel=3,
    )
