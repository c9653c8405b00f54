"""A basis to start from, and its file format."""

from __future__ import annotations

import io
import os
import zipfile
import zlib
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from .errors import InputError
from .support.files import atomic_write
from .support.limits import check_memory
from .support.types import Bytes, Floats

if TYPE_CHECKING:
    from .problem import Problem

FORMAT = "twostage basis"
VERSION = 1
_LAST_STATUS = 4
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    KeyError,
    OverflowError,
    ValueError,
    EOFError,
    NotImplementedError,
    RuntimeError,
    SyntaxError,
    TypeError,
    OSError,
)


@dataclass(frozen=True, eq=False, repr=False)
class Basis:
    """Where a solve ended: x, and which variables are basic in each scenario.

    It is only ever a starting point, so a stale one costs time and cannot change the answer.
    Scenarios are matched by position. docs/api.md describes the file.
    """

    shape: tuple[int, int, int, int]  #: n, m, n0, m0
    x: Floats
    radius: Floats  #: how far each x was expected to move yet
    status: Bytes  #: a row for each scenario: y, then the rows' slacks
    known: Bytes  #: whether each scenario has been solved at all

    def __post_init__(self) -> None:
        n, _, n0, m0 = self.shape
        expected = {
            "x": ((n,), np.float64),
            "radius": ((n,), np.float64),
            "known": ((self.known.size,), np.int8),
            "status": ((self.known.size, max(n0 + m0, 1)), np.int8),
        }
        for name, (shape, dtype) in expected.items():
            array = getattr(self, name)
            if array.shape != shape or array.dtype != dtype:
                raise InputError(f"the basis's {name} is not {np.dtype(dtype)} of shape {shape}")
        if not (np.isfinite(self.x).all() and np.isfinite(self.radius).all()):
            raise InputError("the basis's x and radius must be finite")

    def __repr__(self) -> str:
        return f"<Basis: {len(self.known):,} scenarios, {_describe(self.shape)}>"

    def check_fit(self, problem: Problem) -> None:
        """Refuse a problem of another shape. The number of scenarios may differ."""
        shape = problem.n, problem.m, problem.n0, problem.m0
        if shape != self.shape:
            raise InputError(
                f"warm_start does not fit: the basis has {_describe(self.shape)}, "
                f"but the problem has {_describe(shape)}"
            )
        if self.status.size and self.status.view(np.uint8).max() > _LAST_STATUS:
            raise InputError("warm_start is damaged: the basis holds an unknown status")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the basis to `path`, whole or not at all."""
        arrays: dict[str, Any] = {
            "format": np.array(FORMAT),
            "version": np.array(VERSION),
            "shape": np.array(self.shape, dtype=np.int64),
            "x": self.x,
            "radius": self.radius,
            "status": self.status,
            "known": self.known,
        }
        with (
            atomic_write(path, "wb") as stream,
            zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Basis:
        """Read a file that `save` wrote."""
        try:
            with open(path, "rb") as stream:
                return cls._read(stream)
        except OSError as error:
            raise InputError(f"{path}: cannot read the basis: {error.strerror}") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def _read(cls, stream: IO[bytes]) -> Basis:
        try:
            with zipfile.ZipFile(stream) as archive:
                check_memory(sum(item.file_size for item in archive.infolist()), "the basis")
                if str(_read_array(archive, "format")) != FORMAT:
                    raise ValueError("it is another kind of archive")
                version = int(_read_array(archive, "version"))
                if version != VERSION:
                    raise InputError(
                        f"the basis has format version {version}, and this release reads "
                        f"version {VERSION}; upgrade twostage"
                    )
                n, m, n0, m0 = (int(size) for size in _read_array(archive, "shape"))
                names = "x", "radius", "status", "known"
                return cls((n, m, n0, m0), *(_read_array(archive, name) for name in names))
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"not a twostage basis, or a damaged one ({error})") from None


def _read_array(archive: zipfile.ZipFile, name: str) -> Any:
    # Reading the member whole verifies its checksum before its header is believed.
    return np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


def _describe(shape: tuple[int, int, int, int]) -> str:
    n, m, n0, m0 = shape
    return f"{n} variables and {m} rows in the first stage, {n0} and {m0} in the second"
