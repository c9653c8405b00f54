"""What to try after an answer has failed the check, and what to say when nothing is left."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..checks.original import Original
from ..parallel.team import Team
from ..presolve.scaling import Scaling, Way, choose_scaling
from ..presolve.sizes import Sizes, typical_sizes

#: Rows are eased by this many times what a conflict needs, and at most by this share of the
#: tolerance, so that the check still passes them.
_EASING_MARGIN, _MOST_EASING = 4.0, 0.98
_LEAST_EASING = 1e-14
#: In scaled units, in which the small costs are near 1.
_CAP = 1e6
#: In a row whose unit is this many times its floor, pivots can still resolve the tolerance.
_MOST_ROW_UNIT = 1e4


class Attempts:
    """The scalings of one problem, in the order in which they are tried."""

    def __init__(self, original: Original, team: Team, tolerance: float) -> None:
        self.original, self.sizes = original, typical_sizes(original, team)
        self._most_easing = _MOST_EASING * tolerance
        #: Set by whoever made the last attempt: the easing that its conflict asked for, if any.
        self.near_miss = 0.0

    def __iter__(self) -> Iterator[Scaling]:
        tried: list[Scaling] = []
        for scaling in self._scalings():
            if any(_same(scaling, other) for other in tried):
                continue
            tried.append(scaling)
            while True:
                self.near_miss = 0.0
                yield scaling
                if self.near_miss <= 0 or scaling.easing == self._most_easing:
                    break
                wanted = max(_EASING_MARGIN * self.near_miss, 30 * scaling.easing, _LEAST_EASING)
                scaling = replace(scaling, easing=min(wanted, self._most_easing))

    def _scalings(self) -> Iterator[Scaling]:
        robust = choose_scaling(self.sizes, Way.ROBUST)
        yield robust
        yield self._capped(robust)
        balanced = self._capped(choose_scaling(self.sizes, Way.BALANCED))
        yield balanced
        # Large duals that no easing has removed belong to the problem, not to its residue.
        yield replace(robust, wary=False)
        # The check asks no less of a row because its numbers are large.
        finest = np.exp2(np.round(np.log2(_MOST_ROW_UNIT * self.sizes.row_floor)))
        yield replace(balanced, row=np.minimum(balanced.row, finest), cutoff=0.0)
        for way in Way.LITERAL, Way.INCLUSIVE, Way.PLAIN:
            yield choose_scaling(self.sizes, way)
        # Rows that are nearly parallel need not both bind once they have some room.
        yield replace(balanced, easing=self._most_easing / 100)
        yield replace(robust, folds=False)

    def _capped(self, scaling: Scaling) -> Scaling:
        """A penalty that is never paid can be lowered, and then leaves digits in the duals."""
        largest = (self.sizes.cost * scaling.column).max(initial=0) / scaling.objective
        return replace(scaling, cap=_CAP) if largest > 10 * _CAP else scaling

    def extremes(self) -> str:
        """Name the rows and columns with the smallest and the largest numbers."""
        problem = self.original.problem
        rows = problem.first_row_names + problem.second_row_names
        return _extremes(self.sizes, rows, problem.x_names + problem.y_names)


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
