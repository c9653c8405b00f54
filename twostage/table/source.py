"""Open a table's file, whether it is text or a workbook."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager

from ..support.text import TextFile
from .archive import is_archive
from .csv_file import Sheet
from .grid import Grid, Known
from .workbook import Rank, open_worksheet


@contextmanager
def open_grid(
    source: TextFile,
    sheet: str | None,
    known: Known,
    option: str = "sheet= or --sheet",
    rank: Rank | None = None,
) -> Iterator[Grid]:
    """The table in a file, whose content tells its format. `option` is how to name a sheet."""
    if is_archive(source.name):
        with open_worksheet(source.name, sheet, known, option, rank) as worksheet:
            yield worksheet
        return
    with closing(source.batches()) as batches:
        table = Sheet(source, batches, known)
        if sheet is not None:
            raise source.error(0, "a sheet is named, but this file is text and not a workbook")
        yield table
