"""The labels of data frames and series, which turning them into arrays would drop."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from ..errors import InputError, InputWarning
from .names import fold

#: "proportion" is what ``value_counts(normalize=True)`` calls its result.
_PROBABILITY = ("probability", "probabilities", "prob", "proportion")


def is_probability(title: Any) -> bool:
    return isinstance(title, str) and fold(title) in _PROBABILITY


def in_pandas(value: Any) -> Any:
    """An xarray vector or matrix as a series or a frame, and anything else as it is."""
    return value.to_pandas() if hasattr(value, "coords") and value.ndim in (1, 2) else value


def is_series(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 1


def is_numbering(index: Any) -> bool:
    """Whether an index only counts rows or columns, as pandas does when given no labels."""
    counts = type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
    return counts and index.name is None


def titles(table: Any) -> list[Any] | None:
    """The column names of a pandas, polars or Arrow table, or of a structured array."""
    if names := getattr(getattr(table, "dtype", None), "names", None):
        return list(names)
    for attribute in ("column_names", "columns"):
        if hasattr(type(table), attribute):
            return list(getattr(table, attribute))
    return None


def along(value: Any, axis: int) -> Any:
    """The labels of one axis of an argument, or None if it has none."""
    if hasattr(type(value), "coords"):
        axes = [value.indexes.get(dimension) for dimension in value.dims]
    elif hasattr(type(value), "iloc"):
        axes = value.axes
    else:
        axes = [None, titles(value)]
        axes = [] if axes[1] is None else axes
    return axes[axis] if -len(axes) <= axis < len(axes) else None


def require_one_order(sources: Mapping[str, Any]) -> None:
    """Refuse arguments that label one axis alike, but in different orders."""
    for (name, own), (other, theirs) in combinations(sources.items(), 2):
        if hasattr(own, "equals") and hasattr(theirs, "equals") and own.equals(theirs):
            continue
        if (moved := _first_moved(own, theirs)) is None:
            continue
        label, place, other_place = moved
        message = (
            f"{label!r} is at position {place} in {name} and at {other_place} in {other}; labels "
            "are not used to match arguments, so put them in one order, or pass plain arrays"
        )
        # A mere numbering may stand for no labels at all.
        if not is_numbering(own) and not is_numbering(theirs):
            raise InputError(message)
        warnings.warn(message, InputWarning, stacklevel=6)


def _first_moved(own: Any, theirs: Any) -> tuple[str, int, int] | None:
    """A label that both have at different places. Numbers count only if all of them are shared."""
    ours, others = [str(label) for label in own], [str(label) for label in theirs]
    places = {label: place for place, label in enumerate(others)}
    if len(ours) != len(others) or len(places) != len(others):
        return None
    words = all(isinstance(label, str) for side in (own, theirs) for label in side)
    if not words and places.keys() != set(ours):
        return None
    moved = (place for place, label in enumerate(ours) if places.get(label, place) != place)
    return next(((ours[place], place, places[ours[place]]) for place in moved), None)


def by_label(name: str, value: Any, wanted: Sequence[Any]) -> Any:
    """A series whose labels are the wanted ones as a mapping, and anything else as it is."""
    series = in_pandas(value)
    if not is_series(series) or is_numbering(series.index):
        return value
    given = {str(label): item for label, item in series.items()}
    if len(given) == len(series) and all(str(label) in given for label in wanted):
        return {label: given[str(label)] for label in wanted}
    require_one_order({"the names": wanted, name: series.index})
    return value


def index_levels(table: Any) -> dict[Any, Any]:
    """The named levels of a pandas index, as columns."""
    names = table.index.names if hasattr(type(table), "iloc") else ()
    return {name: table.index.get_level_values(i) for i, name in enumerate(names) if name}
