"""Make the ranks' shares of a problem fit together as one problem."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from ..errors import InputError
from ..problem import PROBABILITY_ERROR, Problem, check_total_probability
from ..structure import VECTOR_KINDS, Core, Entries, Kind
from ..support.limits import check_scenarios
from ..support.types import Floats, Ints
from .team import Item, Team


def align_shares(problem: Problem, team: Team) -> Problem:
    """Return this rank's scenarios on the core and entries that all ranks then have in common.

    A problem built from arrays takes its own first scenario as its core, so shares differ in how
    they are stored. The result is partial and has global probabilities. Every rank must call this.
    """
    with team.together():
        _check_agreement(problem, team)
        counts = team.all_gather(np.array([problem.k]))
        p = _global_probabilities(problem, team, counts)
        core, entries, values = problem.core, problem.entries, problem.values
        stored = team.all_gather(np.array([_storage_digest(core, entries)]))
        if (stored != stored[0]).any():
            core = _core_of_rank(int(np.flatnonzero(counts)[0]), core, team)
            varying = team.all_gather(_differences(problem, core))
            entries = Entries.of(np.unique(varying, axis=0).tolist())
            values = _values_of(problem, entries)
        elif problem.partial and not problem.equal_weights:
            return problem
        return Problem.from_entries(
            core, entries, values, p, scenario_names=problem.scenario_names, partial=True
        )


def _digest(*parts: Any) -> int:
    """A 63-bit fingerprint of arrays, sparse matrices and plain values."""
    state = hashlib.sha256()  # which most processors have instructions for
    for part in parts:
        if isinstance(part, csr_array):
            part = np.column_stack(_triplets(part))
        if isinstance(part, np.ndarray):
            # Adding zero makes -0.0 and 0.0, and integers of any width, the same bytes.
            state.update((part.astype(np.float64) + 0.0).tobytes())
        else:
            state.update(repr(part).encode())
        state.update(b"|")
    return int.from_bytes(state.digest()[:8], "little") >> 1


def _triplets(matrix: csr_array) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values of a matrix's nonzeros, in one fixed order."""
    tidy = matrix.copy()
    tidy.sum_duplicates()
    tidy.eliminate_zeros()
    table = tidy.tocoo()
    return table.row.astype(np.int64), table.col.astype(np.int64), table.data


def _storage_digest(core: Core, entries: Entries) -> int:
    vectors = (getattr(core.second, field) for field, _ in VECTOR_KINDS.values())
    return _digest(*vectors, core.T, core.second.matrix, entries.kind, entries.row, entries.column)


def _check_agreement(problem: Problem, team: Team) -> None:
    """Refuse shares that differ in anything but their scenarios."""
    first, second = problem.core.first, problem.core.second
    shared = {
        "the size of the first stage": _digest(problem.m, problem.n),
        "the size of the second stage": _digest(problem.m0, problem.n0),
        "maximize": _digest(bool(problem.maximize)),
        "c": _digest(first.cost),
        "constant": _digest(np.array(problem.constant)),
        "A": _digest(first.matrix),
        "b": _digest(first.rhs),
        "first_sense or first_range": _digest(first.below, first.above),
        "x_bounds": _digest(first.lower, first.upper),
        "integrality": _digest(problem.integrality),
        "y_integrality": _digest(problem.y_integrality),
        "the names of the variables": _digest(first.column_names, second.column_names),
        "the names of the rows": _digest(first.row_names, second.row_names),
    }
    digests = team.all_gather(np.array([list(shared.values())]))
    for what, by_rank in zip(shared, digests.T, strict=True):
        for rank in np.flatnonzero(by_rank != by_rank[0])[:1]:
            raise InputError(
                f"ranks 0 and {rank} differ in {what}; only their scenarios may differ"
            )


def _global_probabilities(problem: Problem, team: Team, counts: Ints) -> Floats:
    holders = np.flatnonzero(counts)
    if len(holders) == 0:
        raise InputError("no rank has a scenario; a problem needs at least one")
    equal, sums = team.each([problem.equal_weights, problem.p.sum()])[holders].T
    if equal.all():
        return np.full(problem.k, 1 / counts.sum())
    if equal.any():
        raise InputError(
            f"rank {holders[equal.argmin()]} gives p and rank {holders[equal.argmax()]} does not; "
            "give it on every rank or on none"
        )
    if len(holders) > 1 and (abs(sums - 1) <= PROBABILITY_ERROR).all():
        raise InputError(
            f"the probabilities p sum to 1 on each rank, so to {sums.sum():.9g} in all; each rank "
            "must pass only its own scenarios, with their probabilities in the whole problem"
        )
    if team.rank == 0:
        check_total_probability(float(sums.sum()))
    return problem.p


def _core_of_rank(source: int, core: Core, team: Team) -> Core:
    """This rank's core with the second-stage numbers of rank `source`."""

    def fetch(array: NDArray[Item]) -> NDArray[Item]:
        return team.all_gather(array if team.rank == source else array[:0])

    def fetch_matrix(matrix: csr_array) -> csr_array:
        row, column, data = _triplets(matrix)
        return coo_array((fetch(data), (fetch(row), fetch(column))), shape=matrix.shape).tocsr()

    vectors: dict[str, Any] = {
        field: fetch(getattr(core.second, field)) for field, _ in VECTOR_KINDS.values()
    }
    second = replace(core.second, matrix=fetch_matrix(core.second.matrix), **vectors)
    return replace(core, second=second, T=fetch_matrix(core.T))


def _differences(problem: Problem, common: Core) -> Ints:
    """The (kind, row, column) of every entry in which some scenario here may leave `common`."""
    if problem.k == 0:
        return np.empty((0, 3), dtype=np.int64)
    own, entries = problem.core, problem.entries
    parts: list[tuple[Any, ...]] = [(entries.kind, entries.row, entries.column)]
    for kind, (field, by_row) in VECTOR_KINDS.items():
        index = np.flatnonzero(getattr(own.second, field) != getattr(common.second, field))
        parts.append((kind, index, -1) if by_row else (kind, -1, index))
    parts.append((Kind.T, *(own.T - common.T).nonzero()))
    parts.append((Kind.W, *(own.second.matrix - common.second.matrix).nonzero()))
    tables = [np.column_stack(np.broadcast_arrays(*part)) for part in parts]
    return np.concatenate(tables).astype(np.int64)


def _values_of(problem: Problem, entries: Entries) -> Floats:
    """The problem's scenarios as values of `entries`, which include its own."""
    check_scenarios(problem.k, 8 * len(entries))
    values = np.tile(entries.nominal(problem.core), (problem.k, 1))
    if problem.k:
        position = {triple: j for j, triple in enumerate(_triples(entries))}
        values[:, [position[triple] for triple in _triples(problem.entries)]] = problem.values
    return values


def _triples(entries: Entries) -> list[tuple[int, int, int]]:
    columns = entries.kind.tolist(), entries.row.tolist(), entries.column.tolist()
    return list(zip(*columns, strict=True))
