"""Files that are mostly padding, or one line, are refused by the limit that they pass."""

import bz2
import gzip
import lzma
import tracemalloc

import pytest
from mill import DATA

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
