"""The zip archive of a workbook: its format, and its true size."""

from __future__ import annotations

import copy
import os
import sys
import zipfile

from ..errors import InputError
from ..support import limits

_CHUNK = 1 << 20


def is_archive(path: str) -> bool:
    """Whether a file starts as a zip archive does. A pipe is not touched."""
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as stream:
            return stream.read(4) == b"PK\x03\x04"
    except OSError:
        return False


def checked_format(path: str) -> str:
    """Whether a workbook is "xlsx" or "ods". It is refused if it unpacks to too much."""
    with zipfile.ZipFile(path) as archive:
        size = packed = 0
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("it is compressed as no workbook is")
            # The stated size may be false, and would hide the rest from this count.
            unsized = copy.copy(member)
            unsized.file_size = sys.maxsize
            packed = min(packed + member.compress_size, os.path.getsize(path))
            with archive.open(unsized) as stream:
                while chunk := stream.read(_CHUNK):
                    size += len(chunk)
                    limits.check_file_size(path, size, packed)
        names = set(archive.namelist())
        if "content.xml" in names and "mimetype" in names:
            if b"spreadsheet" in archive.read("mimetype"):
                return "ods"
        elif any(name.startswith("xl/") for name in names) and "xl/workbook.bin" not in names:
            return "xlsx"
    raise InputError(
        f"{path}: this zip archive is no .xlsx or .ods workbook; unpack it, or save the sheet as "
        "CSV"
    )


def unpacked_size(path: str, ending: str) -> int:
    """The bytes of the members whose names end so."""
    with zipfile.ZipFile(path) as archive:
        return sum(m.file_size for m in archive.infolist() if m.filename.endswith(ending))
