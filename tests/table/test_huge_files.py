"""Files that are mostly padding, or one line, are refused by the limit that they pass."""

import bz2
import gzip
import importlib
import lzma
import tracemalloc

import pytest
from mill import DATA
from workbooks import Raw, save

import twostage as ts
from twostage.support import limits, text

FILES = DATA / "mill.cor", DATA / "mill.tim"
MEGABYTE = 2**20


@pytest.mark.parametrize("start", [b"", b"DEMAND\n1\n"])
@pytest.mark.parametrize("line", [b"\n", b",,\r\n"])
def test_too_many_empty_lines(tmp_path, monkeypatch, start, line):
    monkeypatch.setattr(text, "MAX_EMPTY_LINES", 1000)
    path = tmp_path / "table.csv"
    path.write_bytes(start + line * 5000)
    with pytest.raises(ts.InputError, match="over 1,000 empty lines, the limit"):
        ts.read_scenarios(*FILES, path)
    with pytest.raises(ts.InputError, match="over 1,000 empty lines, the limit"):
        ts.read_smps(*FILES, path)


def test_empty_lines_between_rows_are_no_burden(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_EMPTY_LINES", 1000)
    (tmp_path / "table.csv").write_text("DEMAND\n" + "1\n\n\n" * 100_000)
    assert ts.read_scenarios(*FILES, tmp_path / "table.csv").scenario_count == 100_000


def test_ten_gigabytes_of_blank_lines_need_little_memory(tmp_path):
    path = tmp_path / "table.csv.gz"
    path.write_bytes(gzip.compress(b"\n" * (10 * MEGABYTE)) * 1000)
    tracemalloc.start()
    try:
        with pytest.raises(ts.InputError, match="table.csv.gz.* limit"):
            ts.read_scenarios(*FILES, path)
        assert tracemalloc.get_traced_memory()[1] < 50 * MEGABYTE
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_file_of_repetitions_is_refused_unless_a_limit_is_set(tmp_path, monkeypatch, packer):
    monkeypatch.setattr(limits, "MAX_REPETITIVE_BYTES", MEGABYTE)
    monkeypatch.setattr(text, "_TRUSTED_CHUNKS", 1)
    path = tmp_path / "table.csv"
    path.write_bytes(packer.compress(b"DEMAND\n1\n" + (b"# " + b"x" * 1000 + b"\n") * 2000))
    with pytest.raises(ts.InputError, match="expands over 200 times.*TWOSTAGE_MAX_FILE_BYTES"):
        ts.read_scenarios(*FILES, path)
    monkeypatch.setenv("TWOSTAGE_MAX_FILE_BYTES", "1e7")
    assert ts.read_scenarios(*FILES, path).scenario_count == 1


@pytest.mark.parametrize("start", ["", "DEMAND\n", "DEMAND\n" + "1\n" * 200], ids=len)
@pytest.mark.parametrize(
    ("piece", "size", "cause"),
    [
        ("7", 1, "a cell of over 131,072 characters, the limit"),
        ("x", 10, "a cell of over 131,072 characters, the limit"),
        ("1;", 3, "1,048,576"),
        ("7", 40, "a line of over 33,554,432 characters, the limit"),
    ],
    ids=["digits", "letters", "cells", "line"],
)
def test_one_long_line(tmp_path, start, piece, size, cause):
    path = tmp_path / "table.csv"
    path.write_text(start + piece * (size * MEGABYTE // len(piece)) + "\n")
    with pytest.raises(ts.InputError, match=f"line {len(start.split()) + 1}: .*{cause}"):
        ts.read_scenarios(*FILES, path)


NUMBER = '<table:table-cell office:value-type="float" office:value="1"/>'


def far_cell(ending, row, column):
    """One number so many rows and columns below a table."""
    if ending == "xlsx":
        cell = f'<c r="{column[0]}{row}"><v>1</v></c>'
        return Raw(f'<row r="{row}">{cell}</row>')
    return Raw(
        f'<table:table-row table:number-rows-repeated="{row}"><table:table-cell/></table:table-row>'
        f'<table:table-row><table:table-cell table:number-columns-repeated="{column[1]}"/>{NUMBER}'
        "</table:table-row>"
    )


def peak_of_refusal(path, cause):
    importlib.import_module(f"twostage.table.{path.suffix[1:]}")
    tracemalloc.start()
    try:
        with pytest.raises(ts.InputError, match=cause):
            ts.read_scenarios(*FILES, path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        (10**12, ("B", 1), "over 16,777,216 rows, the limit"),
        (9, ("ZZZ", 10**9), "over 16,384 columns, the limit"),
        (16_000_000, ("XFD", 16_383), r"cell XFD16\d{6}: '1' is in a column that has no name"),
    ],
)
def test_a_far_off_cell_costs_nothing(tmp_path, ending, row, column, cause):
    rows = [["DEMAND"], [1], [2], far_cell(ending, row, column)]
    assert peak_of_refusal(save(tmp_path / f"far.{ending}", {"Data": rows}), cause) < 8 * MEGABYTE


def test_empty_cells_of_an_ods_file_take_no_memory(tmp_path):
    empty = Raw(
        "<table:table-row>"
        + '<table:table-cell table:style-name="a"/>' * 50_000
        + "</table:table-row>"
    )
    path = save(tmp_path / "styled.ods", {"Data": [["DEMAND"], [1], empty, ["n/a"]]})
    assert peak_of_refusal(path, "cell A4.*'n/a' is not a number") < 4 * MEGABYTE
