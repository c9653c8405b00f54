"""Write a file whole or not at all."""

from __future__ import annotations

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any


@contextmanager
def atomic_write(path: str | os.PathLike[str], mode: str = "w") -> Iterator[IO[Any]]:
    """Open a temporary file that replaces `path` only if the block ends without an error.

    Text is UTF-8, with line ends as written. Missing folders are created, and an OSError names
    `path`.
    """
    target = Path(os.path.realpath(path))
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    temporary = target.parent / f".{target.name[:40]}.{secrets.token_hex(4)}.part"
    with _blamed_on(path, temporary):
        if target.exists() and not target.is_file():
            # A device or pipe cannot be replaced, and a folder makes `open` raise the right error.
            with open(path, mode, **text) as stream:
                yield stream
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(temporary, mode.replace("w", "x"), **text) as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def _blamed_on(path: str | os.PathLike[str], temporary: Path) -> Iterator[None]:
    """Name the file in an error that names none, or only its temporary stand-in."""
    try:
        yield
    except OSError as error:
        if error.filename not in (None, temporary, str(temporary)):
            raise
        cause = error.strerror or str(error)
        raise OSError(error.errno or errno.EIO, cause, os.fspath(path)) from error
