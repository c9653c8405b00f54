"""A two-stage stochastic linear program with its scenarios drawn."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array

from .assembly import Stored, assemble, misfit
from .errors import InputError, InputWarning
from .structure import VECTOR_KINDS, Core, Entries, Kind, Stage
from .support import arrays
from .support.display import masked
from .support.names import suggestion
from .support.types import Flags, Floats

#: A sum of probabilities further than this from 1 warns, and further than the second is refused.
PROBABILITY_WARNING = 1e-6
PROBABILITY_ERROR = 0.05


@dataclass(frozen=True, eq=False)
class Scenario:
    """One scenario's data in full: ``row_lower <= T x + W y <= row_upper``."""

    probability: float
    q: Floats
    T: csr_array
    W: csr_array
    h: Floats
    y_lower: Floats
    y_upper: Floats
    row_lower: Floats
    row_upper: Floats


class Problem:
    """min c'x + Σ pᵢ qᵢ'yᵢ subject to A x (sense) b and Tᵢx + Wᵢyᵢ (sense) hᵢ.

    Arguments are lists, arrays or scipy.sparse matrices; docs/api.md lists their shapes. The
    problem is validated once, copies what it keeps, and cannot be changed afterwards.

    It is stored as a `core` that all scenarios share, the `entries` that vary, and their `values`
    with one row to a scenario.
    """

    core: Core
    entries: Entries
    values: Floats
    p: Floats
    scenario_names: tuple[str, ...] | None
    #: Whether these are one MPI rank's scenarios, so that `p` need not sum to 1.
    partial: bool
    #: Whether `p` was left out, so that all scenarios on all ranks weigh the same.
    equal_weights: bool
    #: What `replace` needs of the arguments. Pickles without them read these defaults.
    _rows: Mapping[str, Any] = {}
    _normalize: bool = False

    def __init__(
        self,
        *,
        c: ArrayLike,
        q: Any,
        T: Any,
        W: Any,
        h: Any,
        p: ArrayLike | None = None,
        A: Any = None,
        b: ArrayLike | None = None,
        first_sense: str | Sequence[str] = "=",
        second_sense: str | Sequence[str] = "=",
        x_bounds: Any = (0, None),
        y_bounds: Any = (0, None),
        integrality: ArrayLike | None = None,
        y_integrality: ArrayLike | None = None,
        maximize: bool = False,
        first_range: Any = None,
        second_range: Any = None,
        constant: float = 0.0,
        normalize: bool = False,
        partial: bool = False,
        name: str = "",
        x_names: Sequence[str] | None = None,
        y_names: Sequence[str] | None = None,
        first_row_names: Sequence[str] | None = None,
        second_row_names: Sequence[str] | None = None,
        scenario_names: Sequence[str] | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name != "self"}
        self._assemble(assemble(given), p, normalize, partial)

    def replace(self, **changes: Any) -> Problem:
        """A problem with any of the constructor's arguments changed, which shares all the rest.

        The changes are validated as the constructor does, and must fit what is kept.
        """
        known = list(signature(Problem).parameters)
        for name in (name for name in changes if name not in known):
            raise TypeError(f"a Problem has no argument {name!r}{suggestion(name, known)}")
        old = Stored(self.core, self.entries, self.values, self.scenario_names, self._rows)
        stored = assemble(changes, old, weighted="p" not in changes and not self.equal_weights)
        normalize = changes.get("normalize", self._normalize)
        partial = changes.get("partial", self.partial)
        other = Problem.__new__(Problem)
        k, p = len(stored.values), changes.get("p", None if self.equal_weights else self.p)
        if "p" not in changes and p is not None and k != self.k:
            raise misfit("p", (self.k,), (k,))
        if "p" in changes or (k, normalize, partial) != (self.k, self._normalize, self.partial):
            other._assemble(stored, p, normalize, partial)
        else:
            other.__setstate__(vars(self) | _state_of(stored))
        return other

    __replace__ = replace

    @classmethod
    def from_entries(
        cls,
        core: Core,
        entries: Entries,
        values: Floats,
        p: ArrayLike | None = None,
        *,
        scenario_names: Sequence[str] | None = None,
        normalize: bool = False,
        partial: bool = False,
    ) -> Problem:
        """Build a problem from its stored form.

        The core's arrays and `values`, of shape (k, len(entries)), are kept without a copy and
        become read-only.
        """
        values = np.ascontiguousarray(values, dtype=np.float64)
        _check_values(core, entries, values)
        problem = cls.__new__(cls)
        if scenario_names is not None:
            scenario_names = arrays.names("scenario_names", scenario_names, len(values), "")
        problem._assemble(Stored(core, entries, values, scenario_names, {}), p, normalize, partial)
        return problem

    def _assemble(
        self, stored: Stored, p: ArrayLike | None, normalize: bool, partial: bool
    ) -> None:
        k = len(stored.values)
        shared_out = partial or _among_ranks()
        if k == 0 and not shared_out:
            raise InputError("h has no scenarios; a problem needs at least one")
        weights = np.full(k, 1 / max(k, 1)) if p is None else _probabilities(p, k, normalize)
        short = k == 0 or float(weights.sum()) < 1 - PROBABILITY_WARNING
        partial = partial or (shared_out and short)
        if not partial:
            check_total_probability(float(weights.sum()))
        self.__setstate__(
            _state_of(stored)
            | {
                "p": weights,
                "partial": partial,
                "equal_weights": p is None,
                "_normalize": normalize,
            }
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for part in (self.core, self.entries, self.values, self.p):
            _freeze(part)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Problem is immutable; build a new one to change {name}")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a Problem is immutable; {name} cannot be deleted")

    def __repr__(self) -> str:
        return masked(
            f"<Problem{' ' + self.name if self.name else ''}: {'max' if self.maximize else 'min'}, "
            f"{self.k:,} scenarios, first stage {self.m}x{self.n}, second stage "
            f"{self.m0}x{self.n0}, {len(self.entries)} random entries>"
        )

    @property
    def k(self) -> int:
        """The number of scenarios."""
        return len(self.p)

    scenario_count = k

    @property
    def n(self) -> int:
        """The number of first-stage variables."""
        return len(self.core.first.cost)

    @property
    def m(self) -> int:
        """The number of first-stage rows."""
        return len(self.core.first.rhs)

    @property
    def n0(self) -> int:
        """The number of variables in each scenario."""
        return len(self.core.second.cost)

    @property
    def m0(self) -> int:
        """The number of rows in each scenario."""
        return len(self.core.second.rhs)

    @property
    def name(self) -> str:
        return self.core.name

    @property
    def maximize(self) -> bool:
        return self.core.maximize

    @property
    def constant(self) -> float:
        return self.core.constant

    @property
    def c(self) -> Floats:
        return self.core.first.cost

    @property
    def A(self) -> csr_array:
        return self.core.first.matrix

    @property
    def b(self) -> Floats:
        return self.core.first.rhs

    @property
    def integrality(self) -> Flags:
        """For each x, whether it must be a whole number."""
        return _flags(self.core.integrality, self.n)

    @property
    def y_integrality(self) -> Flags:
        """For each y, whether it must be a whole number in every scenario."""
        return _flags(self.core.y_integrality, self.n0)

    @property
    def h(self) -> Floats:
        """The right-hand sides, (k, m0), built on each use."""
        return self.table(Kind.H)

    @property
    def q(self) -> Floats:
        """The second-stage costs: (n0,) if all scenarios share them, else (k, n0)."""
        return self.table(Kind.Q) if self.entries.has(Kind.Q) else self.core.second.cost

    @property
    def T(self) -> csr_array | list[csr_array]:
        """The one matrix that all scenarios share, else a list of k, built on each use."""
        return self._matrices(Kind.T, self.core.T)

    @property
    def W(self) -> csr_array | list[csr_array]:
        """The one matrix that all scenarios share, else a list of k, built on each use."""
        return self._matrices(Kind.W, self.core.second.matrix)

    @property
    def x_names(self) -> tuple[str, ...]:
        return self.core.first.column_names

    @property
    def y_names(self) -> tuple[str, ...]:
        return self.core.second.column_names

    @property
    def first_row_names(self) -> tuple[str, ...]:
        return self.core.first.row_names

    @property
    def second_row_names(self) -> tuple[str, ...]:
        return self.core.second.row_names

    def scenario_name(self, i: int) -> str:
        """Scenario i's name, which is its index if none was given."""
        return str(i) if self.scenario_names is None else self.scenario_names[i]

    def table(self, kind: Kind, scenarios: Any = slice(None)) -> Floats:
        """One vector of the second stage in full, with a row for each of the scenarios."""
        field, by_row = VECTOR_KINDS[kind]
        values, at = self.values[scenarios], self.entries.where(kind)
        table: Floats = getattr(self.core.second, field)[np.newaxis].repeat(len(values), axis=0)
        table[:, (self.entries.row if by_row else self.entries.column)[at]] = values[:, at]
        return table

    def scenario(self, i: int) -> Scenario:
        """Scenario i's data in full."""
        part = {kind: self.table(kind, [i])[0] for kind in VECTOR_KINDS}
        return Scenario(
            probability=float(self.p[i]),
            q=part[Kind.Q],
            T=self._matrix(Kind.T, self.core.T, i),
            W=self._matrix(Kind.W, self.core.second.matrix, i),
            h=part[Kind.H],
            y_lower=part[Kind.LOWER],
            y_upper=part[Kind.UPPER],
            row_lower=part[Kind.H] + part[Kind.BELOW],
            row_upper=part[Kind.H] + part[Kind.ABOVE],
        )

    def _matrices(self, kind: Kind, shared: csr_array) -> csr_array | list[csr_array]:
        if not self.entries.has(kind):
            return shared
        return [self._matrix(kind, shared, i) for i in range(self.k)]

    def _matrix(self, kind: Kind, shared: csr_array, i: int) -> csr_array:
        at = self.entries.where(kind)
        if len(at) == 0:
            return shared
        row, column, old = self.entries.row[at], self.entries.column[at], shared.tocoo()
        width = shared.shape[1]
        kept = ~np.isin(old.row.astype(np.int64) * width + old.col, row * width + column)
        index = np.concatenate([old.row[kept], row]), np.concatenate([old.col[kept], column])
        data = np.concatenate([old.data[kept], self.values[i, at]])
        return coo_array((data, index), shape=shared.shape).tocsr()


def require_problem(problem: object) -> None:
    """Refuse anything but a `Problem`, and say how a model gives one."""
    if not isinstance(problem, Problem):
        advice = "; call its enumerate() or sample(k) first" if hasattr(problem, "sample") else ""
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}{advice}")


def restated(problem: Problem, core: Core, entries: Entries, values: Floats) -> Problem:
    """Other data for the same scenarios, whose probabilities are not checked a second time."""
    other = Problem.from_entries(core, entries, values, partial=True)
    kept = ("p", "scenario_names", "partial", "equal_weights")
    other.__setstate__({name: getattr(problem, name) for name in kept})
    return other


def check_total_probability(total: float) -> None:
    """Warn of a sum that is a little off 1, and refuse one that is far off."""
    message = f"the probabilities p sum to {total:.9g}, not 1"
    if abs(total - 1) > PROBABILITY_ERROR * (1 + 1e-12):
        raise InputError(f"{message}; use normalize=True or --normalize to rescale them")
    if abs(total - 1) > PROBABILITY_WARNING:
        warnings.warn(f"{message}; they are used as written", InputWarning, stacklevel=4)


def _among_ranks() -> bool:
    """Whether this process is one of several MPI ranks, whose shares `solve` checks together."""
    mpi = sys.modules.get("mpi4py.MPI")
    running = mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized()
    return bool(mpi is not None and running and mpi.COMM_WORLD.Get_size() > 1)


def _state_of(stored: Stored) -> dict[str, Any]:
    return {
        "core": stored.core,
        "entries": stored.entries,
        "values": stored.values,
        "scenario_names": stored.scenario_names,
        "_rows": stored.senses_and_ranges,
    }


def _probabilities(p: ArrayLike, k: int, normalize: bool) -> Floats:
    weights = arrays.vector("p", p, k, "one for each scenario")
    if (weights < 0).any():
        i = int(np.argmax(weights < 0))
        raise InputError(f"p[{i}] is {weights[i]:g}; a probability cannot be negative")
    if normalize:
        if not 0 < weights.sum() < np.inf:
            raise InputError(f"the probabilities p sum to {weights.sum():g}: cannot normalize")
        weights /= weights.sum()
    return weights


def _check_values(core: Core, entries: Entries, values: Floats) -> None:
    """Refuse NaN, infinite coefficients and crossed bounds among the random values."""
    if values.ndim != 2 or values.shape[1] != len(entries):
        raise InputError(f"values has shape {values.shape}; expected (k, {len(entries)})")
    if len(values) == 0:
        return
    least, most = values.min(axis=0), values.max(axis=0)
    floors = np.isin(entries.kind, (Kind.LOWER, Kind.BELOW))
    ceilings = np.isin(entries.kind, (Kind.UPPER, Kind.ABOVE))
    bad = np.isnan(least) | ((least == -np.inf) & ~floors) | ((most == np.inf) & ~ceilings)
    for entry in np.flatnonzero(bad)[:1]:
        allowed = -np.inf if floors[entry] else np.inf if ceilings[entry] else 0.0
        i = int(np.argmax(~np.isfinite(values[:, entry]) & (values[:, entry] != allowed)))
        raise InputError(f"{entries.describe(core, entry)} is {values[i, entry]} in scenario {i}")
    for kinds in (Kind.LOWER, Kind.UPPER), (Kind.BELOW, Kind.ABOVE):
        if entries.has(*kinds):
            _check_sides(core, entries, values, kinds, np.array([most, least]))


def _check_sides(
    core: Core, entries: Entries, values: Floats, kinds: tuple[Kind, Kind], tightest: Floats
) -> None:
    """Refuse crossed bounds. Only those are compared whose `tightest` values do cross."""
    shared = np.array([getattr(core.second, VECTOR_KINDS[kind][0]) for kind in kinds])
    index = entries.row if VECTOR_KINDS[kinds[0]][1] else entries.column
    entry = np.full(shared.shape, -1)
    for side, kind in enumerate(kinds):
        entry[side, index[entries.where(kind)]] = entries.where(kind)
    ends = np.where(entry < 0, shared, np.take_along_axis(tightest, entry, axis=1))
    at = np.flatnonzero((entry >= 0).any(axis=0) & (ends[0] > ends[1]))
    lower, upper = (
        np.where(entry[s, at] < 0, shared[s, at], values[:, entry[s, at]]) for s in (0, 1)
    )
    for t, i in np.argwhere((lower > upper).T)[:1]:
        name = entries.describe(core, next(e for e in entry[:, at[t]] if e >= 0))
        raise InputError(
            f"{name} is crossed in scenario {i}: the lower bound {lower[i, t]:g} is above "
            f"the upper bound {upper[i, t]:g}"
        )


def _flags(flags: Flags | None, size: int) -> Flags:
    if flags is None:
        flags = np.zeros(size, dtype=np.bool_)
        _freeze(flags)
    return flags


def _freeze(part: Any) -> None:
    if isinstance(part, np.ndarray):
        part.flags.writeable = False
    elif arrays.is_sparse(part):
        for array in (part.data, part.indices, part.indptr):
            _freeze(array)
    elif isinstance(part, Core | Stage | Entries):
        for field in fields(part):
            _freeze(getattr(part, field.name))
