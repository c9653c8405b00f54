"""The CSV files of --output."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from ..parallel.team import Team
from ..problem import Problem
from ..support.files import atomic_write
from ..support.types import Floats, Ints

#: Numbers that are formatted at a time, which bounds the memory.
CHUNK_NUMBERS = 2**18

#: A spreadsheet runs a cell that starts like this as a formula. Apostrophes before it count too,
#: so that the one that is added can always be taken off again.
_FORMULA = re.compile(r"['\s]*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|^\s|\s$')


def cell(name: str) -> str:
    """A name as a CSV field that a spreadsheet takes as text."""
    if _FORMULA.match(name):
        name = "'" + name
    return '"' + name.replace('"', '""') + '"' if _NEEDS_QUOTES.search(name) else name


def original_name(text: str) -> str:
    """The name in a field that `cell` wrote."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_column(path: Path, header: Sequence[str], names: Sequence[str], values: Floats) -> None:
    """Write a table of names and one number for each."""
    with _table(path, header) as stream:
        stream.write(_lines(map(cell, names), values[:, np.newaxis]))


def write_by_scenario(
    folder: Path | None,
    headers: dict[str, Sequence[str]],
    rows: Callable[[Ints], Sequence[Floats]],
    problem: Problem,
    team: Team,
    step: Callable[[str, str], None],
) -> None:
    """Write tables with a line for each scenario. Only the root has a `folder`.

    `headers` has each file's name and columns, and `rows` gives each file's numbers for some of
    this rank's scenarios. The ranks take turns, a chunk at a time.
    """
    counts = team.all_gather(np.array([problem.k])).tolist()
    size = max(1, CHUNK_NUMBERS // sum(len(columns) for columns in headers.values()))
    with ExitStack() as stack:
        streams = [
            stack.enter_context(_table(folder / name, ["scenario", *columns])) if folder else None
            for name, columns in headers.items()
        ]
        for rank, count in enumerate(counts):
            before = sum(counts[:rank])
            for start in range(0, count, size):
                step("writing", f"{before + start:,} of {sum(counts):,} scenarios")
                texts = [b""] * len(streams)
                if rank == team.rank:
                    scenarios = np.arange(start, min(start + size, count))
                    labels = _labels(problem, scenarios, before)
                    texts = [_lines(labels, table) for table in rows(scenarios)]
                for stream, text in zip(streams, texts, strict=True):
                    gathered = team.gather(np.frombuffer(text, dtype=np.uint8))
                    if stream is not None:
                        stream.write(gathered.tobytes())


@contextmanager
def _table(path: Path, header: Sequence[str]) -> Iterator[IO[bytes]]:
    with atomic_write(path, "wb") as stream:
        stream.write((",".join(map(cell, header)) + "\n").encode())
        yield stream


def _labels(problem: Problem, scenarios: Ints, before: int) -> list[str]:
    if problem.scenario_names is None:
        return list(map(str, (before + scenarios).tolist()))
    return [cell(problem.scenario_names[i]) for i in scenarios.tolist()]


def _lines(labels: Iterable[str], table: Floats) -> bytes:
    """Lines that read back as the same doubles. Scenarios share most, so each is written once."""
    distinct, where = np.unique(table.ravel() + 0.0, return_inverse=True)
    words = np.array([repr(value).removesuffix(".0") for value in distinct.tolist()], dtype=object)
    fields = np.empty((len(table), 1 + table.shape[1]), dtype=object)
    fields[:, 0], fields[:, 1:] = list(labels), words[where].reshape(table.shape)
    return "\n".join([*map(",".join, fields.tolist()), ""]).encode()
