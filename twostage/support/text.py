"""The lines of a text file, however it was compressed, encoded or ended."""

from __future__ import annotations

import codecs
import io
import os
import warnings
import zlib
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from typing import IO, Any, cast

from ..errors import InputError, InputWarning
from . import limits

Path = str | os.PathLike[str]

#: Bytes read at a time. A file is never held whole.
_CHUNK = 1 << 17
#: Chunks that are parsed before a repetitive file is measured.
_TRUSTED_CHUNKS = 24
#: Characters in one line. A table with a million columns stays below it.
MAX_LINE = 1 << 25
#: Lines in a file beyond four for each character of data: twice a whole spreadsheet.
MAX_EMPTY_LINES = 1 << 21
#: What an empty row may consist of.
_PADDING = b' \t\n,;|"'
#: Deflate cannot shrink data by more than this factor, so a larger stated size is damage.
_DEFLATE_RATIO = 1032

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save the sheet as CSV or .xlsx",
    b"PAR1\x15": "a Parquet file; save the table as CSV",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich text document; save it as plain text",
}
#: Byte-order marks, zero-width spaces and the DOS end-of-file mark carry no data.
_INVISIBLE = "\ufeff\u200b\x1a"


class TextFile:
    """A file read in pieces. Lines that are not Unicode are taken as Windows-1252."""

    def __init__(self, path: Path, encoding: str | None = None, comment: str | None = None) -> None:
        self.name = path_text(path)
        #: Whether the last line lacks its line end. Known once the file has been read through.
        self.unterminated = False
        self._encoding = encoding
        self._comment = comment
        self._guessed = False

    def error(self, line: int, cause: str) -> InputError:
        """The error for a fault on a line, or in the whole file if `line` is 0."""
        return InputError(f"{self.place(line)}: {cause}")

    def warn(self, line: int, cause: str) -> None:
        warnings.warn(f"{self.place(line)}: {cause}", InputWarning, stacklevel=2)

    def place(self, line: int) -> str:
        return f"{self.name}, line {line}" if line else self.name

    def batches(self) -> Generator[list[str], None, None]:
        """All the lines, a list at a time and without their line ends."""
        begun: list[str] = []
        count = length = data = 0
        for text in self._cleaned():
            if "\0" in text:
                line = count + text.count("\n", 0, text.index("\0")) + 1
                raise self.error(line, "a NUL byte; the file is damaged or is not text")
            lines = text.split("\n")
            begun.append(lines[0])
            length += len(lines[0])
            if length > MAX_LINE:
                raise self.error(count + 1, f"a line of over {MAX_LINE:,} characters, the limit")
            if count + len(lines) > 4 * data:
                data += len(text.encode(errors="replace").translate(None, _PADDING))
                if count + len(lines) > 4 * data + MAX_EMPTY_LINES:
                    raise self.error(count, f"over {MAX_EMPTY_LINES:,} empty lines, the limit")
            if len(lines) == 1:
                continue
            lines[0], begun = "".join(begun), [lines.pop()]
            length = len(begun[0])
            if not (text.isascii() and lines[0].isascii()):
                lines = [self._legacy(line, count + i) for i, line in enumerate(lines, 1)]
            count += len(lines)
            yield lines
        if (rest := "".join(begun)).strip():
            self.unterminated = True
            yield [self._legacy(rest, count + 1)]

    def _cleaned(self) -> Iterator[str]:
        """Pieces of text with one kind of line end, and without invisible marks."""
        held = ""
        for piece in self._decoded():
            text = held + piece
            # A final CR may be half of a CRLF, so it waits for the next piece.
            held = "\r" if piece and text.endswith("\r") else ""
            text = text[: len(text) - len(held)]
            if "\r" in text:
                text = text.replace("\r\n", "\n").replace("\r", "\n")
            for mark in _INVISIBLE:
                text = text.replace(mark, "")
            yield text

    def _legacy(self, line: str, number: int) -> str:
        try:
            line.encode()
        except UnicodeEncodeError:
            raw = line.encode(errors="surrogateescape")
        else:
            return line
        if not self._guessed and not (self._comment and line.lstrip().startswith(self._comment)):
            self._guessed = True
            self.warn(number, "the text is not UTF-8, so it is read as Windows-1252")
        try:
            return raw.decode("cp1252")
        except UnicodeDecodeError:
            # Five bytes have no character there. Names that differ in them must stay different.
            return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in raw)

    def _decoded(self) -> Iterator[str]:
        """Pieces of text, of which only the last is empty."""
        decoder, lines = None, 0
        try:
            for chunk in self._chunks():
                decoder = decoder or self._decoder(chunk)
                if piece := decoder.decode(chunk):
                    lines += piece.count("\n")
                    yield piece
            if decoder and (piece := decoder.decode(b"", True)):
                yield piece
        except UnicodeError as error:
            cause = f"the text from here on is damaged, cut short or in another encoding ({error})"
            raise self.error(lines + 1, cause) from None
        yield ""

    def _decoder(self, start: bytes) -> codecs.IncrementalDecoder:
        for magic, what in _NOT_TEXT.items():
            if start.startswith(magic):
                raise self.error(0, f"this is not a text file but {what}")
        encoding = next((name for mark, name in _MARKS if start.startswith(mark)), self._encoding)
        if encoding is None:
            even, odd = start[0:200:2], start[1:200:2]
            if odd.count(0) > len(odd) / 2 > even.count(0):
                encoding = "utf-16-le"
            elif even.count(0) > len(even) / 2 > odd.count(0):
                encoding = "utf-16-be"
            else:
                return codecs.getincrementaldecoder("utf-8")("surrogateescape")
        try:
            "".encode(encoding)
        except (LookupError, TypeError):
            raise InputError(f"encoding is {encoding!r}, which is no known text encoding") from None
        return codecs.getincrementaldecoder(encoding)()

    def _chunks(self) -> Iterator[bytes]:
        damage: tuple[type[Exception], ...] = (EOFError, zlib.error)
        try:
            with ExitStack() as stack:
                raw = stack.enter_context(open(self.name, "rb"))
                stated = _stated_size(raw)
                limits.check_file_size(self.name, stated, stated)
                stream, more = _decompressed(raw)
                stack.enter_context(stream)
                damage += more
                measured = not raw.seekable()
                for count, (chunk, expansion) in enumerate(self._counted(raw, stream)):
                    suspect = count > _TRUSTED_CHUNKS and expansion > limits.MAX_EXPANSION
                    if suspect and not measured:
                        # Unpacking is far quicker than parsing, so the limit is tried first.
                        measured = True
                        with open(self.name, "rb") as again, _decompressed(again)[0] as ahead:
                            deque(self._counted(again, ahead), maxlen=0)
                    yield chunk
        except FileNotFoundError:
            raise self.error(0, "no such file") from None
        except damage as error:
            raise self.error(0, f"the compressed file is damaged or cut short ({error})") from None
        except OSError as error:
            raise self.error(0, f"cannot be read ({error.strerror or error})") from None

    def _counted(self, raw: IO[bytes], stream: IO[bytes]) -> Iterator[tuple[bytes, float]]:
        """Chunks within the limits, each with the factor by which the file has expanded so far."""
        size = 0
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            packed = raw.tell() if raw.seekable() else size
            limits.check_file_size(self.name, size, packed)
            yield chunk, size / max(packed, 1)


def path_text(path: Any) -> str:
    """A caller's path as a string."""
    try:
        text = os.fsdecode(path)
    except TypeError:
        raise InputError(f"expected the path of a file, not a {type(path).__name__}") from None
    if "\0" in text or not text:
        raise InputError(f"{text!r} is not the path of a file")
    return os.path.expanduser(text)


def _stated_size(raw: io.BufferedReader) -> int:
    """A lower bound on the size of the text, found without reading it."""
    size = os.fstat(raw.fileno()).st_size
    if size > 18 and raw.seekable() and raw.peek(2).startswith(b"\x1f\x8b"):
        raw.seek(-4, os.SEEK_END)
        stated = int.from_bytes(raw.read(4), "little")
        raw.seek(0)
        return stated if stated <= size * _DEFLATE_RATIO else 0
    return size


def _decompressed(raw: io.BufferedReader) -> tuple[IO[bytes], tuple[type[Exception], ...]]:
    """The stream of the file's text, and what it raises when it is damaged."""
    start = raw.peek(10)
    if start.startswith(b"\x1f\x8b"):
        import gzip

        return cast(IO[bytes], gzip.GzipFile(fileobj=raw)), (gzip.BadGzipFile,)
    if start.startswith(b"BZh") and start[4:10] == b"1AY&SY":
        import bz2

        return bz2.BZ2File(raw), (OSError,)
    if start.startswith(b"\xfd7zXZ\0"):
        import lzma

        return lzma.LZMAFile(raw), (lzma.LZMAError,)
    return raw, ()
