"""Solve linopy models and PyPSA networks that have scenarios. See docs/pypsa.md."""

from __future__ import annotations

from importlib import import_module
from typing import Any, Literal

from ..problem import Problem
from ..result import Result

Relax = bool | Literal["recourse"]


def from_linopy(
    model: Any, dimension: str = "scenario", p: Any = None, *, relax: Relax = False
) -> Problem:
    """The two-stage problem that a linear linopy model states as one extensive form.

    Args:
        model: a `linopy.Model`. Its variables with `dimension` are the second stage.
        dimension: the name of the dimension that lists the scenarios.
        p: the probabilities by which the objective has weighted the scenarios' costs, in order or
            by label. By default they are equal. They do not change the optimum.
        relax: True treats all integer variables as continuous, and "recourse" those of the
            second stage.
    """
    require("linopy", "from_linopy")
    from .models import problem_of

    return problem_of(model, dimension, p, relax)


def solve_linopy(
    model: Any, dimension: str = "scenario", p: Any = None, *, relax: Relax = False, **options: Any
) -> Result:
    """In place of ``model.solve()``: fill the model's solution and duals, and return the result.

    The arguments are those of `from_linopy`, and `options` are those of `solve`.
    """
    require("linopy", "solve_linopy")
    from .models import solve_model

    return solve_model(model, dimension, p, relax, options)


def from_pypsa(
    network: Any, snapshots: Any = None, *, relax: Relax = False, **options: Any
) -> Problem:
    """The two-stage problem of a PyPSA network with scenarios. It builds ``network.model`` anew.

    `snapshots` and `options` are those of ``network.optimize()``, such as `extra_functionality`.
    `relax` is that of `from_linopy`.
    """
    require("pypsa", "from_pypsa")
    from .networks import convert_network

    return convert_network(network, relax, options | {"snapshots": snapshots}).problem


def solve_pypsa(
    network: Any, snapshots: Any = None, *, relax: Relax = False, **options: Any
) -> Result:
    """In place of ``network.optimize()``: fill the network, and return the result.

    The arguments are those of `from_pypsa`, and `options` may also be those of `solve`. The
    network is marked as solved only if the result is optimal.
    """
    require("pypsa", "solve_pypsa")
    from .networks import solve_network

    return solve_network(network, relax, options | {"snapshots": snapshots})


def require(library: str, user: str) -> None:
    """Import a library that an extra of the same name installs, or say how to get it."""
    try:
        import_module(library)
    except ImportError as error:
        raise ImportError(
            f"{user} needs {library}: pip install 'twostage-lp[{library}]'"
        ) from error
