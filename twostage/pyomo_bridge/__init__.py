"""Build a `Problem` from a function that makes one Pyomo model for each scenario."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..errors import InputError
from ..problem import Problem
from .merging import Merger


def from_pyomo(
    scenario_creator: Callable[..., Any],
    names: Iterable[Any],
    *,
    first_stage: str | Iterable[str] | None = None,
    p: ArrayLike | Mapping[Any, float] | None = None,
    scenario_creator_kwargs: Mapping[str, Any] | None = None,
    relax: bool = False,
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
        relax: treat integer variables as continuous instead of refusing them.
        normalize: rescale the probabilities to sum to 1.
    """
    try:
        import pyomo.environ  # noqa: F401
    except ImportError as error:
        raise ImportError("from_pyomo needs Pyomo: pip install pyomo") from error
    from .reading import read_model

    if not callable(scenario_creator):
        raise InputError("scenario_creator must be a function from a scenario's name to its model")
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"names must be a list of the scenarios' names, not {names!r}")
    names = list(names)
    if not names:
        raise InputError("names is empty; a problem needs at least one scenario")
    if isinstance(p, Mapping):
        for name in (name for name in names if name not in p):
            raise InputError(f"p has no probability for scenario {name}")
        p = [p[name] for name in names]
    if first_stage is not None:
        several = isinstance(first_stage, Iterable) and not isinstance(first_stage, str)
        first_stage = list(first_stage) if several else [str(first_stage)]

    merger, written = Merger(), []
    for name in names:
        model = scenario_creator(name, **(scenario_creator_kwargs or {}))
        try:
            scenario = read_model(model, first_stage, relax)
            merger.add(scenario)
        except InputError as error:
            raise InputError(f"scenario {name}: {error}") from None
        written.append(scenario.probability)
    if p is None and any(weight is not None for weight in written):
        p = [1 / len(names) if weight is None else weight for weight in written]
    return Problem.from_entries(
        *merger.finish(), p, scenario_names=[str(name) for name in names], normalize=normalize
    )
