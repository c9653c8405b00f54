"""What to try after an answer has failed the check, and what to say when nothing is left."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ...checks.original import Original
from ...presolve.scaling import Rule, Scaling, choose_scaling
from ...presolve.sizes import Sizes, typical_sizes
from ...problem import Problem
from ...support.types import Floats
from ..blocks.form import Form, scaled_form
from ..run import Run

Found = TypeVar("Found")

#: Rows are eased by this many times what a conflict needs, and at most by this share of the
#: tolerance, so that the check still passes them.
_EASING_MARGIN, _MOST_EASING = 4.0, 0.98
_LEAST_EASING = 1e-14
#: In scaled units, in which the small costs are near 1.
_CAP = 1e6
#: In a row whose unit is this many times its floor, pivots can still resolve the tolerance.
_MOST_ROW_UNIT = 1e4


@dataclass(frozen=True)
class Failure:
    """An attempt whose answer could not be verified."""

    trouble: str
    near_miss: float = 0.0  #: the easing of the rows that it asks for, if any


def in_some_scaling(
    problem: Problem,
    run: Run,
    attempt: Callable[[Form], Found | Failure],
    *,
    x: Floats | None = None,
    once: bool = False,
) -> Found | Failure:
    """Make the attempt in one scaling after another, until it does not fail.

    An `x` says that the first stage stays there. All members of the team fail alike.
    """
    with run.progress.timing("setup"):
        original = Original(problem, run.team)
        sizes = typical_sizes(original, run.team, x)
    most, tried = _MOST_EASING * run.options.tolerance, list[Scaling]()
    for scaling in _scalings(sizes, most):
        if any(_same(scaling, other) for other in tried):
            continue
        tried.append(scaling)
        while True:
            with run.progress.timing("setup"):
                form = scaled_form(original, scaling, run.thresholds, x)
            found = attempt(form)
            if once or not isinstance(found, Failure):
                return found
            trouble = found.trouble
            run.progress.log(f"no answer could be verified: {trouble}; trying again")
            run.stats.restarts += 1
            if found.near_miss <= 0 or scaling.easing == most:
                break
            wanted = max(_EASING_MARGIN * found.near_miss, 30 * scaling.easing, _LEAST_EASING)
            scaling = replace(scaling, easing=min(wanted, most))
    rows = problem.first_row_names + problem.second_row_names
    extremes = _extremes(sizes, rows, problem.x_names + problem.y_names)
    return Failure(f"{trouble}. The problem has {extremes}")


def _scalings(sizes: Sizes, most_easing: float) -> Iterator[Scaling]:
    def capped(scaling: Scaling) -> Scaling:
        """A penalty that is never paid can be lowered, and then leaves digits in the duals."""
        largest = (sizes.cost * scaling.column).max(initial=0) / scaling.objective
        return replace(scaling, cap=_CAP) if largest > 10 * _CAP else scaling

    robust = choose_scaling(sizes, Rule.ROBUST)
    yield robust
    yield capped(robust)
    balanced = capped(choose_scaling(sizes, Rule.BALANCED))
    yield balanced
    # Large duals that no easing has removed belong to the problem, not to its residue.
    yield replace(robust, wary=False)
    # The check asks no less of a row because its numbers are large.
    finest = np.exp2(np.round(np.log2(_MOST_ROW_UNIT * sizes.row_floor)))
    yield replace(balanced, row=np.minimum(balanced.row, finest), cutoff=0.0)
    for rule in Rule.LITERAL, Rule.INCLUSIVE, Rule.PLAIN:
        yield choose_scaling(sizes, rule)
    # Rows that are nearly parallel need not both bind once they have some room.
    yield replace(balanced, easing=most_easing / 100)
    yield replace(robust, folds=False)


def _same(one: Scaling, other: Scaling) -> bool:
    return all(np.array_equal(value, getattr(other, name)) for name, value in vars(one).items())


def _extremes(sizes: Sizes, rows: tuple[str, ...], columns: tuple[str, ...]) -> str:
    def entry(at: int) -> str:
        return f"row {rows[sizes.row[at]]}, column {columns[sizes.column[at]]}"

    def limit(at: int) -> str:
        return f"row {rows[at]}" if at < len(rows) else f"column {columns[at - len(rows)]}"

    ranges = []
    for what, values, name in (
        ("coefficients", sizes.entry, entry),
        ("costs", sizes.cost, lambda at: f"column {columns[at]}"),
        ("limits", np.concatenate([sizes.rhs, sizes.bound]), limit),
    ):
        present = np.flatnonzero(values)
        if len(present):
            ends = present[[values[present].argmin(), values[present].argmax()]]
            ranges.append(
                f"{what} from " + " to ".join(f"{values[e]:.2g} ({name(e)})" for e in ends)
            )
    return "; ".join(ranges)
