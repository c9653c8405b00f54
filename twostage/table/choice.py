"""Tell whether a table has its scenarios in rows, in columns or in long form."""

from __future__ import annotations

from collections.abc import Iterator

from ..errors import InputError
from .cells import is_numeric
from .grid import SCORED, TITLE_LINES, Grid
from .layout import Layout
from .long import Long
from .titles import Role, Roles
from .transposed import Transposed
from .wide import Wide

LAYOUTS = {kind.name: kind for kind in (Wide, Transposed, Long)}

#: The long form shows in names that repeat, which may take a whole scenario's rows.
_SAMPLED_ROWS = 5_000


def check_layout(asked: object) -> None:
    if asked is not None and not (isinstance(asked, str) and asked in LAYOUTS):
        raise InputError(f'layout is {asked!r}; expected "rows", "columns" or "long"')


def best_layout(grid: Grid, roles: Roles, asked: str | None) -> Layout | None:
    """The first reading that explains the table's start, or else the one that finds the most."""
    likeliest, tried = grid.delimiter, []
    for delimiter in grid.delimiters():
        grid.delimiter = delimiter
        for layout in _readings(grid, roles, asked):
            if layout.fits:
                return layout
            tried.append(layout)
    best = max(tried, key=lambda layout: (layout.found, -layout.unexplained), default=None)
    grid.delimiter = likeliest if best is None else best.delimiter
    return best


def rank(roles: Roles, asked: str | None, grid: Grid) -> int:
    """How surely a sheet holds scenarios. A list of names with one value each may be anything."""
    layout = best_layout(grid, roles, asked)
    if layout is None:
        return 0
    return 1 if isinstance(layout, Transposed) and (layout.count < 2 or not layout.fits) else 2


def choose(grid: Grid, roles: Roles, asked: str | None) -> Layout:
    """The table's layout. If it has none, that in rows, whose refusal says what is unknown."""
    if (layout := best_layout(grid, roles, asked)) is not None:
        return layout
    if asked == "columns":
        raise grid.error(0, "no row has the name of an entry at the left of its numbers")
    if asked == "long":
        raise grid.error(0, "the long form needs columns for the scenario, the name and the value")
    if not any(map(roles, grid.header[:SCORED])):
        grid.require_header()
    return Wide(grid, roles, grid.top(TITLE_LINES + 1), [])


def _readings(grid: Grid, roles: Roles, asked: str | None) -> Iterator[Layout]:
    wide = Wide.find(grid, roles, grid.top(TITLE_LINES + 1)) if asked in (None, "rows") else None
    if wide is not None:
        yield wide if asked or not wide.fits else _unless_transposed(wide, grid, roles)
    if asked in (None, "long"):
        if long := Long.find(grid, roles, grid.top(_SAMPLED_ROWS), asked=bool(asked)):
            yield long
    if asked in (None, "columns"):
        if transposed := Transposed.find(grid, roles, grid.top(_SAMPLED_ROWS)):
            yield transposed


def _unless_transposed(wide: Wide, grid: Grid, roles: Roles) -> Layout:
    """Scenarios may be named after entries, as outages are. The probabilities then decide."""
    labels = (cell for cell in wide.below[0][1][:SCORED] if not is_numeric(cell))
    if wide.has_probabilities or not any(
        roles(c) in (Role.ENTRY, Role.PROBABILITY) for c in labels
    ):
        return wide
    other = Transposed.find(grid, roles, grid.top(TITLE_LINES + 1))
    if other is None or not other.fits:
        return wide
    if other.has_probabilities:
        return other
    wide.doubt = (
        "both the header and the first column name entries, so the scenarios may be in rows or in "
        'columns; rows are assumed, and layout="rows" or "columns" (--layout) says which'
    )
    return wide
