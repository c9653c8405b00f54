"""Solve linopy models and PyPSA networks. See docs/pypsa.md."""

from __future__ import annotations

from typing import Any

from ..api import solve
from ..problem import Problem
from ..result import Result
from ..support.extras import require
from ..support.scalars import Relax


def from_linopy(
    model: Any,
    dimension: str = "scenario",
    p: Any = None,
    *,
    relax: Relax = False,
    normalize: bool = False,
) -> Problem:
    """The two-stage problem that a linear linopy model states as one extensive form.

    Args:
        model: a `linopy.Model`. Its variables with `dimension` are the second stage.
        dimension: the name of the dimension that lists the scenarios.
        p: the probabilities by which the objective has weighted the scenarios' costs, in order or
            by label. By default they are equal. They do not change the optimum.
        relax: True treats all integer variables as continuous, and "recourse" those of the
            second stage.
        normalize: rescale `p` to sum to 1.
    """
    require("linopy", "from_linopy")
    from .models import problem_of

    return problem_of(model, dimension, p, relax, normalize)


def solve_linopy(
    model: Any,
    dimension: str = "scenario",
    p: Any = None,
    *,
    relax: Relax = False,
    normalize: bool = False,
    suboptimal: bool = False,
    **options: Any,
) -> Result:
    """In place of ``model.solve()``: fill the model's solution and duals, and return the result.

    The arguments are those of `from_linopy`, and `options` are those of `solve`. With
    `suboptimal`, a stopped solve fills the model with its best plan and that plan's second stage.
    """
    require("linopy", "solve_linopy")
    from .models import convert_model
    from .options import for_solver

    solving = for_solver(options, ["relax", "normalize", "suboptimal"])
    converted = convert_model(model, dimension, p, relax, normalize)
    result = solve(converted.problem, **solving)
    converted.take(result, solving, suboptimal)
    return result


def from_pypsa(
    network: Any,
    snapshots: Any = None,
    *,
    relax: Relax = False,
    normalize: bool = False,
    **options: Any,
) -> Problem:
    """The two-stage problem of a PyPSA network. It builds ``network.model`` anew.

    The capacities are the first stage. A network without scenarios gives one scenario.
    `snapshots` and `options` are those of ``network.optimize()``, such as `extra_functionality`.
    `relax` is that of `from_linopy`, and `normalize` rescales the scenarios' weights to sum to 1.
    """
    require("pypsa", "from_pypsa")
    from .networks import problem_of

    return problem_of(network, relax, normalize, options | {"snapshots": snapshots})


def solve_pypsa(
    network: Any,
    snapshots: Any = None,
    *,
    relax: Relax = False,
    normalize: bool = False,
    suboptimal: bool = False,
    **options: Any,
) -> Result:
    """In place of ``network.optimize()``: fill the network, and return the result.

    The arguments are those of `from_pypsa`, and `options` may also be those of `solve`. The
    network is marked as solved only if the result is optimal or, with `suboptimal`, if a stopped
    solve has a plan. That plan and its dispatch then fill the network.
    """
    require("pypsa", "solve_pypsa")
    from .networks import solve_network

    return solve_network(network, relax, normalize, suboptimal, options | {"snapshots": snapshots})
