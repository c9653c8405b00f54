"""Parts the caller's arrays into what all scenarios share and the entries that vary."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from .errors import InputError
from .structure import Entries, Kind
from .support.arrays import is_sparse, matrix, numbers
from .support.limits import check_scenarios
from .support.types import Floats, Ints


class Variation:
    """Collects what differs between scenarios, while each argument is reduced to its core."""

    def __init__(self) -> None:
        self._count: tuple[str, int] | None = None
        self._parts: list[tuple[Kind, Ints, Ints, Floats, Ints]] = []

    @property
    def count(self) -> int:
        """The number of scenarios that the arguments so far imply."""
        return 1 if self._count is None else self._count[1]

    @property
    def counted(self) -> bool:
        """Whether any argument so far has a number of scenarios."""
        return self._count is not None

    def expect(self, name: str, count: int) -> None:
        """Note that argument `name` has `count` scenarios."""
        if self._count is None:
            check_scenarios(count, 8)
            self._count = name, count
        elif self._count[1] != count:
            other, expected = self._count
            raise InputError(f"{name} has {count} scenarios, but {other} has {expected}")

    def _split(self, name: str, kind: Kind, table: Floats, row: Ints, column: Ints) -> Floats:
        self.expect(name, len(table))
        if len(table) == 0:
            return np.zeros(table.shape[1])
        differs = np.flatnonzero(table.min(axis=0) != table.max(axis=0))
        self._parts.append((kind, row[differs], column[differs], table, differs))
        return np.array(table[0])

    def vector(self, name: str, kind: Kind, array: Floats, *, by_row: bool) -> Floats:
        """Reduce a (size,) or (k, size) array to its first scenario."""
        if array.ndim == 1:
            return array.copy()
        index, absent = np.arange(array.shape[1]), np.full(array.shape[1], -1)
        row, column = (index, absent) if by_row else (absent, index)
        return self._split(name, kind, array, row, column)

    def matrix(
        self, name: str, kind: Kind, value: Any, shape: tuple[int, int], why: str
    ) -> csr_array:
        """Reduce one matrix, a (k, rows, columns) array or k matrices to the first scenario's."""
        if is_sparse(value) and value.ndim == 2:
            return matrix(name, value, *shape, why)
        if isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1:
            value = list(value)
        if isinstance(value, Sequence) and any(
            is_sparse(item) and item.ndim == 2 for item in value
        ):
            table, flat = _stack(name, value, shape, why)
        else:
            dense = numbers(name, value)
            if dense.ndim != 3:
                return matrix(name, dense, *shape, why)
            if dense.shape[1:] != shape:
                wanted = f"(k, {shape[0]}, {shape[1]})"
                raise InputError(f"{name} has shape {dense.shape}; expected {wanted}, {why}")
            table = dense.reshape(len(dense), shape[0] * shape[1])
            flat = np.arange(table.shape[1])
        row, column = np.divmod(flat, max(shape[1], 1))
        first = self._split(name, kind, table, row, column)
        result = coo_array((first, (row, column)), shape=shape).tocsr()
        result.eliminate_zeros()
        return result

    def keep(self, name: str, kind: Kind, entries: Entries, values: Floats) -> None:
        """Take over the entries of one kind from another problem."""
        if len(at := entries.where(kind)):
            self.expect(f"the kept {name}", len(values))
            self._parts.append((kind, entries.row[at], entries.column[at], values, at))

    def holds_only(self, entries: Entries, values: Floats) -> bool:
        """Whether what varies is all that was kept of another problem, and nothing else."""
        widths = [(len(at), table is values) for *_, table, at in self._parts if len(at)]
        whole = sum(width for width, _ in widths) == len(entries) and self.count == len(values)
        return whole and all(kept for _, kept in widths)

    def finish(self) -> tuple[Entries, Floats]:
        """The varying entries, and their values with one row to a scenario."""
        triples = [
            (int(kind), r, c)
            for kind, row, column, _, _ in self._parts
            for r, c in zip(row.tolist(), column.tolist(), strict=True)
        ]
        check_scenarios(self.count, 8 * (len(triples) + 1))
        values = np.empty((self.count, len(triples)))
        start = 0
        for _, _, _, table, differs in self._parts:
            values[:, start : start + len(differs)] = table[:, differs]
            start += len(differs)
        return Entries.of(triples), values


def _stack(
    name: str, items: Sequence[Any], shape: tuple[int, int], why: str
) -> tuple[Floats, Ints]:
    """Tabulate k sparse matrices over their joint pattern, given as flat indices."""
    parts = []
    for i, item in enumerate(items):
        part = matrix(f"{name}[{i}]", item, *shape, why)
        rows = np.repeat(np.arange(shape[0]), np.diff(part.indptr))
        parts.append((rows * shape[1] + part.indices, part.data))
    flat = np.unique(np.concatenate([keys for keys, _ in parts]))
    check_scenarios(len(parts), 8 * len(flat))
    table = np.zeros((len(parts), len(flat)))
    for line, (keys, data) in zip(table, parts, strict=True):
        line[np.searchsorted(flat, keys)] = data
    return table, flat
