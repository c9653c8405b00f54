"""Columns of a table that set a first-stage cost, which a second-stage copy then carries."""

from __future__ import annotations

from ..scenarios.addresses import Address, Addresses
from ..scenarios.recipes import Triple
from ..smps.copies import Copies, copy_name
from ..structure import Core, Kind


class AddressesWithFirstCosts(Addresses):
    """Until `with_copies`, the cost of first-stage column j stands as that of column n0 + j."""

    def _vector(self, what: str, name: str) -> Address | None:
        column = self._columns.find(name) if what == "cost" else None
        if column is None or column >= 0:
            return super()._vector(what, name)
        copy = self._columns.exact.get(copy_name(self._core.first.column_names[~column]), -1)
        return [((Kind.Q, -1, copy if copy >= 0 else len(self._core.second.cost) + ~column), None)]

    def with_copies(self, triples: list[Triple]) -> tuple[Core, list[Triple]]:
        """The core with the copies that these entries need, and the entries in it."""
        n0 = len(self._core.second.cost)
        copies = Copies(n0)
        moved = [
            (kind, i, copies.of(j - n0) if kind == Kind.Q and j >= n0 else j)
            for kind, i, j in triples
        ]
        return copies.added_to(self._core), moved
