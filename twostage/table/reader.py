"""Scenarios from a table that gives each of them a value for some entries."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..model import Model
from ..problem import PROBABILITY_ERROR, PROBABILITY_WARNING, Problem
from ..scenarios.addresses import Resolver, overlay, placed, triples_of
from ..scenarios.laws import Finite, Law, checked_probabilities
from ..scenarios.recipes import Triple
from ..smps.reader import read_deterministic
from ..structure import Entries, Kind
from ..support.scalars import Relax, check_relax
from ..support.text import Path, TextFile
from .choice import check_layout, choose, rank
from .contents import Contents, read_layout
from .first_costs import AddressesWithFirstCosts
from .frames import read_frame
from .header import Vocabulary
from .names import check_names
from .source import open_grid


class TableLaw(NamedTuple):
    """The entries that a table sets and their law, the table's name, and how it was read."""

    triples: list[Triple]
    law: Law
    origin: str
    account: str


def read_scenarios(
    core: Path | Problem | Model,
    time: Any = None,
    table: Any = None,
    *,
    relax: Relax = False,
    maximize: bool = False,
    normalize: bool = False,
    ignore: Collection[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    layout: str | None = None,
) -> Model:
    """A model whose scenarios are those of a table.

    Call it as ``read_scenarios(core, time, table)`` with an SMPS core and time file, or as
    ``read_scenarios(problem, table)`` with a `Problem` or a `Model`. The table is a CSV file, an
    .xlsx or .ods workbook, a mapping from column names to values, or a data frame. Its columns are
    named for the entries that they set, such as ``demand`` or ``q[ship]``; ``probability`` and
    ``scenario`` are optional. The scenarios may also stand in columns, or in long form. The
    model's `account` says what was taken as what.

    `ignore` lists columns to leave out. `sheet`, `decimal` ("." or ","), `encoding` and `layout`
    ("rows", "columns" or "long") settle what a table leaves in doubt. docs/scenarios.md has the
    details.
    """
    if table is None:
        time, table = None, time
    if table is None:
        raise InputError("table is missing; give a CSV file or a mapping of columns")
    objective = None
    if not isinstance(core, Problem | Model):
        stages, objective = read_deterministic(core, time, relax=relax, maximize=maximize)
        base = Model.from_laws(stages, Entries.of([]), [])
    elif time is not None:
        raise InputError("time is given, but a Problem or a Model has its stages already")
    elif maximize and not core.maximize:
        raise InputError(
            "maximize is set, but the Problem or Model minimises; build it to maximise"
        )
    else:
        check_relax(relax)
        base = Model(core)
        if relax:
            kept = base.core.integrality if relax == "recourse" else None
            loose = replace(base.core, integrality=kept, y_integrality=None)
            base = Model.from_laws(loose, base.entries, base.laws)
    options: dict[str, Any] = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
    names = AddressesWithFirstCosts(base.core, objective)
    triples, law, origin, account = read_law(
        names, table, normalize, ignore, layout=layout, **options
    )
    stages, triples = names.with_copies(triples)
    if isinstance(core, Problem) and core.k > 1:
        given = set(triples)
        for entry, triple in enumerate(triples_of(core.entries)):
            if triple not in given:
                raise InputError(
                    f"{origin}: no column sets {core.entries.describe(core.core, entry)}, "
                    "which varies in the problem; add one, or pass ts.Model(problem) to keep its "
                    "scenarios as an independent law"
                )
    model = Model.from_laws(stages, *overlay(stages, base.entries, base.laws, [(triples, law)]))
    model.account = account
    return model


def read_law(
    names: Resolver,
    table: Any,
    normalize: bool,
    ignore: Collection[str] = (),
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    layout: str | None = None,
) -> TableLaw:
    check_layout(layout)
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {decimal!r}; expected "." or ","')
    is_file = isinstance(table, str | bytes | os.PathLike)
    if sheet is not None and not (is_file and isinstance(sheet, str)):
        raise InputError(f"sheet is {sheet!r}; expected the name of a sheet in a workbook's file")
    vocabulary = Vocabulary(names, [ignore] if isinstance(ignore, str) else ignore)
    if is_file:
        source, ranking = (
            TextFile(os.fsdecode(table), encoding, "#"),
            partial(rank, vocabulary, layout),
        )
        with open_grid(source, sheet, vocabulary.score, rank=ranking) as grid:
            contents = read_layout(choose(grid, vocabulary, layout), vocabulary, decimal)
    else:
        contents = read_frame(table, vocabulary, layout, decimal)
    triples, law = placed(_law(contents, normalize), contents.header.addresses)
    return TableLaw(triples, law, contents.origin, contents.account)


def _law(table: Contents, normalize: bool) -> Finite:
    header, numbers, width = table.header, table.numbers, len(table.header.addresses)
    for j in np.flatnonzero(~np.isfinite(numbers).all(axis=0)):
        kinds = {kind for (kind, _, _), _ in header.addresses[j]} if j < width else {Kind.H}
        allowed = [np.inf] if kinds == {Kind.UPPER} else [-np.inf] if kinds == {Kind.LOWER} else []
        allowed = [-np.inf, np.inf] if kinds & {Kind.BELOW, Kind.ABOVE} else allowed
        for i in np.flatnonzero(~np.isfinite(numbers[:, j]) & ~np.isin(numbers[:, j], allowed))[:1]:
            where = f"{table.place(int(i))}, {header.named(header.numeric[j])}"
            raise InputError(f"{where}: the value is {numbers[i, j]}")
    p = None if header.probability is None else numbers[:, -1].copy()
    # A workbook stores a cell that shows 25% as 0.25, also under such a title.
    if p is not None and header.in_percent and abs(p.sum() - 1) > PROBABILITY_ERROR:
        p /= 100
    if p is None or abs(p.sum() - 1) > PROBABILITY_WARNING or not p.all():
        table.summaries.check(numbers[:, :width], p, table.place)
    if table.names:
        check_names(table.names, table.origin, table.place, p is not None)
    if p is None:
        p = np.full(len(numbers), 1 / len(numbers))
    else:
        for i in np.flatnonzero(p < 0)[:1]:
            raise InputError(f"{table.place(int(i))}: the probability {p[i]:g} is negative")
        (p,) = checked_probabilities([p], [f"{table.origin}: the probabilities"], normalize)
    values = np.ascontiguousarray(numbers[:, :width])
    return Finite(values, p, tuple(table.names) if table.names else None)
