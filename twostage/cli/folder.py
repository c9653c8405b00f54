"""Where output goes: checked before the work, and replaced as a whole after it."""

from __future__ import annotations

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


def check_writable(targets: Iterable[Path], inputs: Sequence[Path]) -> None:
    """Refuse files that cannot be written, or that the run reads. Nothing is left behind."""
    seen: set[str] = set()
    for target in targets:
        real = Path(os.path.realpath(target))
        if str(real) in seen:
            raise InputError(f"cannot write {target}: two outputs have this name")
        seen.add(str(real))
        try:
            _check(real, inputs)
        except OSError as error:
            raise InputError(f"cannot write {target}: {error.strerror or error}") from None


def _check(target: Path, inputs: Sequence[Path]) -> None:
    if target.is_dir():
        raise OSError("it is a folder")
    if target.exists():
        if any(source.exists() and target.samefile(source) for source in inputs):
            raise OSError("it is an input of this run")
        if not os.access(target, os.W_OK):
            raise OSError("it is read-only")
        if not target.is_file():
            return
    nearest = next(folder for folder in target.parents if folder.exists())
    if not nearest.is_dir():
        raise OSError(f"{nearest} is not a folder")
    with tempfile.NamedTemporaryFile(dir=nearest, prefix=".twostage-"):
        pass


@contextmanager
def replacing(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Give an empty folder whose files replace the set `names` in `folder`, all or none.

    A file of the set that is not written again is removed, so two runs are never mixed. Other
    files in `folder` are left alone.
    """
    folder = Path(os.path.realpath(folder))
    exists = folder.exists()
    scratch = (folder if exists else folder.parent) / f".twostage-{secrets.token_hex(4)}.part"
    new, old = scratch / "new", scratch / "old"
    try:
        new.mkdir(parents=True)
        old.mkdir()
        yield new
        if not folder.exists():
            new.rename(folder)
            return
        moves = [(folder / name, old / name) for name in names if os.path.lexists(folder / name)]
        moves += [(new / name, folder / name) for name in names if (new / name).exists()]
        _move_all(moves)
    except OSError as error:
        name = Path(error.filename or "").name
        failed = folder / name if name in names else folder
        raise InputError(f"cannot write {failed}: {error.strerror or error}") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                os.replace(target, source)
        raise
