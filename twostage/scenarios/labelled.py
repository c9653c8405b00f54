"""Outcomes that come in a data frame or a series, whose labels say what the numbers are."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import InputError, InputWarning
from ..support import arrays, labels
from ..support.names import fold
from .addresses import RefusedName, Resolver, UnknownName


def unlabelled(subject: str, given: Any, key: Any, resolver: Resolver) -> tuple[Any, Any]:
    """The outcomes, with their columns in the key's order, and their probabilities or None."""
    given = labels.in_pandas(given)
    if labels.is_series(given):
        if not labels.is_probability(given.name):
            _check_index(subject, given)
        elif labels.is_numbering(given.index):
            warnings.warn(
                f"{subject} is named {given.name!r}, but its index holds no outcomes, so its "
                "values are taken as equally likely outcomes",
                InputWarning,
                stacklevel=5,
            )
        else:
            outcomes = given.index.to_frame(index=False)
            return unlabelled(subject, outcomes, key, resolver)[0], given.to_numpy()
        given = given.to_frame(name=0)
    if (titles := labels.titles(given)) is None:
        return given, None
    if len(set(titles)) < len(titles):
        raise InputError(f"{subject} has two columns of the same name")
    columns = {title: given[title] for title in titles}
    keys = list(key) if isinstance(key, tuple) else [key]
    chances = [
        title
        for title in columns
        if labels.is_probability(title) and not any(_names(title, name, resolver) for name in keys)
    ]
    p = columns.pop(chances[0]) if chances and len(columns) > 1 else None
    for title, level in labels.index_levels(given).items():
        if labels.is_probability(title):
            p = level
    if len(columns) == len(keys) > 1 and list(columns) != list(range(len(keys))):
        columns = {
            title: columns[title] for title in _in_order(subject, [*columns], keys, resolver)
        }
    if not columns:
        raise InputError(f"{subject} has no column of outcomes")
    numbers = [arrays.numbers(subject, column, finite=False) for column in columns.values()]
    return np.column_stack(numbers), p


def _check_index(subject: str, series: Any) -> None:
    """Object to a series that may hold weights, with the outcomes in its index."""
    index, values = series.index, series.to_numpy()
    numeric = all(dtype.kind in "iuf" for dtype in index.to_frame().dtypes)
    if (
        labels.is_numbering(index)
        or labels.is_probability(index.name)
        or values.dtype.kind not in "iuf"
    ):
        return
    if not numeric or not len(values) or not (values >= 0).all():
        return
    message = (
        f"{subject} looks like weights with the outcomes in its index, which is not used; pass "
        "its to_dict(), with normalize=True for counts, or its to_numpy() if the values are the "
        "outcomes"
    )
    if series.name in ("count", "size", "weight") or abs(values.sum() - 1) < 1e-6:
        raise InputError(message)
    if series.name is None and index.names[0] is not None and values.dtype.kind != "f":
        warnings.warn(message, InputWarning, stacklevel=6)


def _names(title: Any, key: Any, resolver: Resolver) -> bool:
    """Whether a title is the key in any spelling, or its index, as "a" is of "demand[a]"."""
    if title == key or (isinstance(key, str) and fold(key).endswith(f"[{fold(str(title))}]")):
        return True
    with suppress(UnknownName, RefusedName):
        return resolver.resolve(title) == resolver.resolve(key)
    return False


def _in_order(
    subject: str, titles: list[Any], keys: Sequence[Any], resolver: Resolver
) -> list[Any]:
    if set(titles) == set(keys):
        return list(keys)
    found = [
        own
        if _names(own, key, resolver)
        else next((t for t in titles if _names(t, key, resolver)), None)
        for own, key in zip(titles, keys, strict=True)
    ]
    if set(found) == set(titles):
        return found
    for place, (own, title) in enumerate(zip(titles, found, strict=True)):
        if title not in (None, own):
            raise InputError(
                f"{subject}: column {title!r} is at position {titles.index(title)}, but at {place} "
                "in the key; name every column as the key does, or put them in its order"
            )
    stray = next(own for own, title in zip(titles, found, strict=True) if title is None)
    warnings.warn(
        f"{subject}: column {stray!r} is not in the key, so the columns are taken by position; "
        "name them as the key does, or pass a plain array",
        InputWarning,
        stacklevel=6,
    )
    return titles
