"""Build a problem's stored form from its arguments. Those left out keep what another one has."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .errors import InputError
from .structure import VECTOR_KINDS, Core, Entries, Kind, Stage
from .support import arrays, labels
from .support.types import Flags, Floats
from .variation import Variation

#: The argument that sets each kind of entry, where it is not the kind's own name.
_ARGUMENTS = {
    Kind.H: "h",
    Kind.Q: "q",
    Kind.LOWER: "y_bounds",
    Kind.UPPER: "y_bounds",
    Kind.BELOW: "second_range",
    Kind.ABOVE: "second_range",
}

#: For each axis that arguments share: the one that names it, and each other's axis of it.
_AXES = {
    "x_names": {"c": 0, "A": 1, "T": 1, "x_bounds": 0, "integrality": 0},
    "y_names": {"q": -1, "W": 1, "y_bounds": 0, "y_integrality": 0},
    "first_row_names": {"b": 0, "A": 0, "first_sense": 0, "first_range": 0},
    "second_row_names": {"h": -1, "T": 0, "W": 0, "second_sense": 0, "second_range": -1},
    "scenario_names": {"p": 0, "h": -2, "q": -2, "second_range": -2},
}


@dataclass(frozen=True, eq=False)
class Stored:
    """A problem without its probabilities."""

    core: Core
    entries: Entries
    values: Floats
    scenario_names: tuple[str, ...] | None
    #: The senses and ranges as they were given. Offsets alone do not tell "=" from ">=" in a row
    #: with a range, which matters once one of the two is replaced.
    senses_and_ranges: Mapping[str, Any]


def assemble(
    given: Mapping[str, Any], old: Stored | None = None, *, weighted: bool = False
) -> Stored:
    """Validate `Problem`'s arguments. Without `old`, all of them must be given.

    `weighted` says that the old scenarios keep probabilities of their own.
    """
    return _Assembly(given, old).stored(weighted)


class _Assembly:
    def __init__(self, given: Mapping[str, Any], old: Stored | None) -> None:
        self._given, self._before = given, old
        self._varying = Variation()
        self._written = dict(old.senses_and_ranges) if old else {}

    @property
    def _old(self) -> Stored:
        assert self._before is not None
        return self._before

    def stored(self, weighted: bool) -> Stored:
        given = self._given
        maximize = given["maximize"] if "maximize" in given else self._old.core.maximize
        if not isinstance(maximize, int | np.bool_ | np.integer):
            raise InputError(f"maximize must be True or False, not {maximize!r}")
        first = self._first_stage()
        second, linking = self._second_stage(len(first.cost))
        if given.get("p") is not None:
            self._varying.expect("p", len(arrays.vector("p", given["p"])))
        constant = given["constant"] if "constant" in given else self._old.core.constant
        core = Core(
            first,
            second,
            linking,
            bool(maximize),
            float(arrays.vector("constant", constant, 1, "one number")[0]),
            str(given["name"] if "name" in given else self._old.core.name),
            self._integrality("integrality", len(first.cost), "c"),
            self._integrality("y_integrality", len(second.cost), "q"),
        )
        entries, values = self._random_entries(weighted)
        names = given["scenario_names"] if "scenario_names" in given else self._old.scenario_names
        if names is not None and "scenario_names" in given:
            names = arrays.names("scenario_names", names, len(values), "")
        elif names is not None and len(names) != len(values):
            raise misfit("scenario_names", (len(names),), (len(values),))
        result = Stored(core, entries, values, names, self._written)
        self._check_labels(result)
        return result

    def _first_stage(self) -> Stage:
        given = self._given
        cost = arrays.vector("c", given["c"]) if "c" in given else self._old.core.first.cost
        n = len(cost)
        rows, rhs = self._first_rows(n)
        m = len(rhs)
        if "x_bounds" in given:
            sides = arrays.bounds("x_bounds", given["x_bounds"], n, may_vary=False)
            lower, upper = (side.copy() for side in sides)
        else:
            old = self._old.core.first
            lower, upper = (_stretched("x_bounds", side, n) for side in (old.lower, old.upper))
        offsets = self._offsets("first", m)
        below, above = offsets or (self._old.core.first.below, self._old.core.first.above)
        columns, row_names = self._names("x_names", n, "x"), self._names("first_row_names", m, "a")
        return Stage(cost, lower, upper, rows, rhs, below, above, columns, row_names)

    def _first_rows(self, n: int) -> tuple[csr_array, Floats]:
        given = self._given
        has_matrix, has_rhs = (
            given[name] is not None if name in given else len(self._old.core.first.rhs) > 0
            for name in ("A", "b")
        )
        if has_matrix != has_rhs:
            raise InputError("b is given without A" if has_rhs else "A is given without b")
        if "A" in given or not has_matrix:
            value = given["A"] if has_matrix else []
            rows = arrays.matrix("A", value, None, n, "a column for each entry of c")
        else:
            rows = self._old.core.first.matrix
            _require_shape("A", rows.shape, (rows.shape[0], n))
        m = rows.shape[0]
        if "b" in given:
            return rows, arrays.vector(
                "b", given["b"] if has_rhs else [], m, "one for each row of A"
            )
        _require_shape("b", self._old.core.first.rhs.shape, (m,))
        return rows, self._old.core.first.rhs

    def _second_stage(self, n: int) -> tuple[Stage, csr_array]:
        given = self._given
        tables = {name: _per_scenario(name, given[name]) for name in ("h", "q") if name in given}
        rhs, costs = self._vector(Kind.H, tables.get("h")), self._vector(Kind.Q, tables.get("q"))
        m0, n0 = len(rhs), len(costs)
        why = "a row for each column of h and a column for each "
        linking = self._matrix(Kind.T, (m0, n), why + "entry of c")
        recourse = self._matrix(Kind.W, (m0, n0), why + "cost in q")
        lower = upper = None
        if "y_bounds" in given:
            lower, upper = arrays.bounds("y_bounds", given["y_bounds"], n0, may_vary=True)
        below, above = self._offsets("second", m0) or (None, None)
        second = Stage(
            costs,
            self._vector(Kind.LOWER, lower, n0),
            self._vector(Kind.UPPER, upper, n0),
            recourse,
            rhs,
            self._vector(Kind.BELOW, below),
            self._vector(Kind.ABOVE, above),
            self._names("y_names", n0, "y"),
            self._names("second_row_names", m0, "r"),
        )
        return second, linking

    def _vector(self, kind: Kind, new: Floats | None, size: int | None = None) -> Floats:
        """The core's part of a second-stage vector: of `new`, or else of the old one."""
        name, (field, by_row) = _ARGUMENTS[kind], VECTOR_KINDS[kind]
        if new is not None:
            return self._varying.vector(name, kind, new, by_row=by_row)
        kept: Floats = getattr(self._old.core.second, field)
        size = len(kept) if size is None else size
        if self._old.entries.has(kind):
            _require_shape(name, kept.shape, (size,))
        self._varying.keep(name, kind, self._old.entries, self._old.values)
        return np.asarray(_stretched(name, kept, size))

    def _matrix(self, kind: Kind, shape: tuple[int, int], why: str) -> csr_array:
        if kind.name in self._given:
            return self._varying.matrix(kind.name, kind, self._given[kind.name], shape, why)
        kept = self._old.core.T if kind == Kind.T else self._old.core.second.matrix
        _require_shape(kind.name, kept.shape, shape)
        self._varying.keep(kind.name, kind, self._old.entries, self._old.values)
        return kept

    def _offsets(self, stage: str, size: int) -> tuple[Floats, Floats] | None:
        """The rows' offsets from their right-hand sides, or None if the old ones stay."""
        names = f"{stage}_sense", f"{stage}_range"
        changes = {name: self._given[name] for name in names if name in self._given}
        if isinstance(sense := changes.get(names[0]), Iterable) and not isinstance(sense, str):
            changes[names[0]] = list(sense)
        if not changes and len(getattr(self._old.core, stage).rhs) == size:
            return None
        known = self._written | changes
        if names[0] not in known:
            known[names[0]] = _senses(names[0], *self._old_offsets(stage))
        if names[1] not in known:
            known[names[1]] = _ranges(*self._old_offsets(stage), self._written.get(names[0]))
        for name in (name for name in names if name not in changes):
            if np.ndim(known[name]):
                _require_shape(name, np.shape(known[name])[-1:], (size,))
        offsets = arrays.row_offsets(stage, known[names[0]], known[names[1]], size)
        for name in names:
            self._written.pop(name, None)
            # Ranges by scenario are too large to hold twice, and follow from offsets and senses.
            if np.ndim(known[name]) < 2:
                self._written[name] = np.asarray(known[name]).tolist()
        return offsets

    def _old_offsets(self, stage: str) -> tuple[Floats, Floats]:
        """With a leading axis for the scenarios, if they vary."""
        old = self._old
        rows: Stage = getattr(old.core, stage)
        if stage == "first" or not old.entries.has(Kind.BELOW, Kind.ABOVE):
            return rows.below, rows.above
        below, above = (np.tile(side, (len(old.values), 1)) for side in (rows.below, rows.above))
        for kind, table in ((Kind.BELOW, below), (Kind.ABOVE, above)):
            at = old.entries.where(kind)
            table[:, old.entries.row[at]] = old.values[:, at]
        return below, above

    def _names(self, name: str, size: int, prefix: str) -> tuple[str, ...]:
        if name in self._given:
            return arrays.names(name, self._given[name], size, prefix)
        kept = _names_of(self._old)[name] or ()
        if len(kept) == size:
            return kept
        if kept != arrays.names(name, None, len(kept), prefix):
            raise misfit(name, (len(kept),), (size,))
        return arrays.names(name, None, size, prefix)

    def _integrality(self, name: str, size: int, costs: str) -> Flags | None:
        if name in self._given:
            return arrays.integrality(name, self._given[name], size, costs)
        kept = getattr(self._old.core, name)
        return None if kept is None else _stretched(name, kept, size)

    def _random_entries(self, weighted: bool) -> tuple[Entries, Floats]:
        old, varying = self._before, self._varying
        if old is None:
            return varying.finish()
        named = self._given.get("scenario_names", old.scenario_names) is not None
        # The scenarios shrink to one only if the changes leave nothing that tells them apart.
        if not varying.counted and (weighted or named or not len(old.entries)):
            varying.expect("the problem", len(old.values))
        if varying.holds_only(old.entries, old.values):
            return old.entries, old.values
        return varying.finish()

    def _check_labels(self, result: Stored) -> None:
        for name in ("h", "q") if self._given.get("p") is None else ():
            for title in filter(labels.is_probability, labels.index_levels(self._given.get(name))):
                raise InputError(
                    f"{name} has {title!r} as its index, which is not used; pass it as p, or give "
                    f"{name} as a plain array"
                )
        for name, names in _names_of(result).items():
            sources = {
                argument: found
                for argument, axis in _AXES[name].items()
                if (found := labels.along(self._given.get(argument), axis)) is not None
            }
            # Numbered names are not the caller's, unless they are those of a problem in hand.
            if names and (name not in self._given or self._given[name] is not None):
                sources = {name: names} | sources
            labels.require_one_order(sources)


def misfit(name: str, shape: tuple[int, ...], wanted: tuple[int, ...]) -> InputError:
    """The error for an argument that is kept, while the sizes around it change."""
    return InputError(
        f"{name} is kept with shape {shape}, but the changes need {wanted}; replace {name} too"
    )


def _require_shape(name: str, shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if shape != wanted:
        raise misfit(name, shape, wanted)


def _stretched(name: str, kept: Any, size: int) -> Any:
    """A kept vector. One that has the same value throughout serves any size."""
    if len(kept) == size:
        return kept
    if len(np.unique(kept)) != 1:
        raise misfit(name, kept.shape, (size,))
    return np.full(size, kept[0])


def _names_of(stored: Stored) -> dict[str, tuple[str, ...] | None]:
    first, second = stored.core.first, stored.core.second
    return {
        "x_names": first.column_names,
        "y_names": second.column_names,
        "first_row_names": first.row_names,
        "second_row_names": second.row_names,
        "scenario_names": stored.scenario_names,
    }


def _per_scenario(name: str, value: Any) -> Floats:
    array = np.atleast_1d(arrays.numbers(name, value))
    if array.ndim > 2:
        raise InputError(f"{name} has shape {array.shape}; expected one row for each scenario")
    return array


def _senses(name: str, below: Floats, above: Floats) -> str | list[str]:
    """The senses of rows that come without any, as from a file: the side that rhs limits."""
    floor, ceiling = ((np.atleast_2d(side) == 0).all(axis=0) for side in (below, above))
    for row in np.flatnonzero(~floor & ~ceiling)[:1]:
        raise InputError(
            f"{name}[{row}] cannot be kept, as the row is free or changes its sense between "
            f"scenarios; replace {name} too"
        )
    senses = np.where(floor & ceiling, "=", np.where(floor, ">=", "<=")).tolist()
    return senses if len(set(senses)) > 1 else str(senses[0] if senses else "=")


def _ranges(below: Floats, above: Floats, senses: Any) -> Any:
    """The ranges that give these offsets, with None for a row that has none."""
    width = np.where(above == 0, below, above - below)
    if senses is None:
        plain = (width == 0).all(axis=0) if width.ndim > 1 else width == 0
        absent = plain | np.isinf(width)
    else:
        equation = np.isin(senses, ("=", "=="))
        absent = np.where(equation, width == 0, np.isinf(width))
        width = np.where(equation, width, np.abs(width))
    return None if absent.all() else np.where(absent, np.array(None), width)
