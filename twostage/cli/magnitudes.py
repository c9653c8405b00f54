"""The least and the greatest sizes among a model's numbers, which `info` shows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..model import Model
from ..scenarios.laws import Finite, Law
from ..scenarios.sampling import chunks
from ..structure import VECTOR_KINDS, Core, Entries, Kind, Stage
from ..support.types import Floats

#: A law without a list of outcomes is represented by this many draws.
DRAWS = 1000

_GROUPS = {
    "coefficients": (Kind.T, Kind.W),
    "costs": (Kind.Q,),
    "limits": (Kind.H, Kind.BELOW, Kind.ABOVE),
    "bounds": (Kind.LOWER, Kind.UPPER),
}

#: Some numbers, and what names the one at an index.
_Part = tuple[Floats, Callable[[int], str]]


@dataclass(frozen=True)
class Extremes:
    """Absolute values, each with the name of an entry that has it."""

    smallest: float
    smallest_at: str
    largest: float
    largest_at: str


def magnitudes(model: Model) -> dict[str, Extremes | None]:
    """The extremes of each group of numbers, leaving out zeros and infinities."""
    sizes = np.hstack([np.empty((2, 0)), *map(_sizes, model.laws)])
    return {
        group: _extremes([part for kind in kinds for part in _parts(model, kind, sizes)])
        for group, kinds in _GROUPS.items()
    }


def _sizes(law: Law) -> Floats:
    """The least and the greatest size of each of a law's values, as two rows."""
    if isinstance(law, Finite):
        values = law.values
    else:
        values = law.draw(np.random.default_rng(0).random((DRAWS, law.dimension)))
    least, most = np.full(law.width, np.inf), np.zeros(law.width)
    for rows in chunks(range(len(values)), law.width + 1):
        size = np.abs(values[rows.start : rows.stop])
        least = np.minimum(least, size.min(axis=0, initial=np.inf, where=size > 0))
        most = np.maximum(most, size.max(axis=0, initial=0, where=size < np.inf))
    return np.array([least, most])


def _parts(model: Model, kind: Kind, sizes: Floats) -> Iterator[_Part]:
    """The numbers of one kind in both stages. A random value hides the core's."""
    core, entries = model.core, model.entries
    at = entries.where(kind)
    if kind in VECTOR_KINDS:
        yield _vector(core.first, kind, {Kind.H: "b", Kind.Q: "c"}.get(kind, kind.name.lower()))
        values, name = _vector(core.second, kind, kind.name.lower())
        values[(entries.row if VECTOR_KINDS[kind][1] else entries.column)[at]] = 0
        yield values, name
    else:
        if kind == Kind.T:
            yield _matrix(core, None, entries)
        yield _matrix(core, kind, entries)
    yield sizes[:, at].ravel(), lambda i: entries.describe(core, int(at[i % len(at)]))


def _vector(stage: Stage, kind: Kind, label: str) -> _Part:
    field, by_row = VECTOR_KINDS[kind]
    names = stage.row_names if by_row else stage.column_names
    return getattr(stage, field).copy(), lambda i: f"{label}[{names[i]}]"


def _matrix(core: Core, kind: Kind | None, entries: Entries) -> _Part:
    """The shared entries of T or W, or without a kind those of A."""
    rows = core.first if kind is None else core.second
    columns = core.second if kind == Kind.W else core.first
    matrix = (core.T if kind == Kind.T else rows.matrix).tocoo()
    values, width = matrix.data.copy(), matrix.shape[1]
    if kind is not None:
        at = entries.where(kind)
        random = entries.row[at] * width + entries.column[at]
        values[np.isin(matrix.row.astype(np.int64) * width + matrix.col, random)] = 0

    def name(i: int) -> str:
        row, column = rows.row_names[matrix.row[i]], columns.column_names[matrix.col[i]]
        return f"{'A' if kind is None else kind.name}[{row}, {column}]"

    return values, name


def _extremes(parts: list[_Part]) -> Extremes | None:
    found: list[tuple[float, str]] = []
    for values, name in parts:
        size = np.abs(values)
        if len(at := np.flatnonzero((size > 0) & (size < np.inf))):
            ends = at[[size[at].argmin(), size[at].argmax()]]
            found += [(float(size[i]), name(i)) for i in ends.tolist()]
    if not found:
        return None
    return Extremes(*min(found, key=lambda end: end[0]), *max(found, key=lambda end: end[0]))
