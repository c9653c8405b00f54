"""A team of MPI ranks, on which an exception anywhere is raised everywhere.

Ranks *meet* before every transfer and at the end of every `together()` block: they exchange a
small header. A rank that has failed joins the next meeting from its exception handler, whichever
meeting the others came for, so nobody is left waiting in a collective.
"""

from __future__ import annotations

import math
import os
import pickle
import signal
import struct
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, NumericalError
from ..support.extras import install_command
from ..support.types import Ints
from .team import Item, Team

#: Bytes that one collective moves. Counts and offsets are 32-bit in MPI libraries before MPI 4.
WINDOW_BYTES = 2**30

#: What a rank brings to a meeting: its call, depth, count and layout. Rows that fit in the room
#: after that need no transfer of their own, and all ranks' rooms have about this many bytes.
_HEADER = struct.Struct("=iiqq")
_LEAST_ROOM, _ROOMS = 104, 8192

#: MPI's own waits spin. Ours spin for a moment, then sleep for a part of the time waited so far.
_SPIN_SECONDS = 2e-3
_PAUSE_FRACTION = 0.02
_LONGEST_PAUSE = 0.002


class _Call(IntEnum):
    """Why a rank comes to a meeting."""

    FAILURE = 0
    GATHER = 1
    ALL_GATHER = 2
    SCATTER = 3
    READY = 4  #: its buffers are allocated
    DONE = 5  #: with the body of a `together()` block
    END = 6  #: of that block


@dataclass
class _Blocks:
    """The open `together()` blocks on one communicator."""

    depth: int = 0
    #: The exception that all ranks know of. It ends every block down to `failure_depth`.
    failure: BaseException | None = None
    failure_depth: int = 0


class MpiTeam(Team):
    """The ranks of an mpi4py communicator. Making one takes no communication."""

    def __init__(self, comm: Any) -> None:
        if not isinstance(comm, _mpi().Intracomm) or not comm:
            raise InputError(
                f"comm must be an mpi4py communicator such as MPI.COMM_WORLD, not {comm!r}"
            )
        self._comm = comm
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self.bytes_sent, self._room = 0, max(_ROOMS // self.size, _LEAST_ROOM)
        # Kept on the communicator, so that the blocks of two teams on it nest.
        if comm.Get_attr(_blocks_key()) is None:
            comm.Set_attr(_blocks_key(), _Blocks())
        self._blocks: _Blocks = comm.Get_attr(_blocks_key())

    @contextmanager
    def together(self) -> Iterator[None]:
        """Within this block, the exception of the lowest rank that fails is raised on all."""
        blocks = self._blocks
        error: BaseException | None = None
        blocks.depth += 1
        try:
            yield
            # The wait for the slowest rank lies inside the block, so Ctrl-C in it reaches all.
            with _interrupt_held():
                self._meet(_Call.DONE)
        except BaseException as caught:
            error = caught
        with _interrupt_held():
            try:
                self._meet(_Call.END if error is None else _Call.FAILURE, error=error)
            finally:
                blocks.depth -= 1
                if blocks.depth < blocks.failure_depth:
                    blocks.failure = None

    def gather(self, rows: NDArray[Item]) -> NDArray[Item]:
        return self._collect(_Call.GATHER, rows)

    def all_gather(self, rows: NDArray[Item]) -> NDArray[Item]:
        return self._collect(_Call.ALL_GATHER, rows)

    def scatter(self, rows: NDArray[Item], counts: Ints) -> NDArray[Item]:
        counts = np.asarray(counts if self.rank == 0 else (), dtype=np.int64)
        if self.rank == 0 and (
            counts.shape != (self.size,) or counts.min() < 0 or counts.sum() != len(rows)
        ):
            raise ValueError(f"cannot deal {len(rows)} rows to {self.size} ranks as {counts}")
        counts = self.broadcast(counts)
        whole = _as_bytes(rows if self.rank == 0 else rows[:0])
        received = np.empty((counts[self.rank], *rows.shape[1:]), rows.dtype)
        with _interrupt_held():
            self._meet(_Call.SCATTER, rows[:0])
            self._move(_Call.SCATTER, _as_bytes(received), whole, counts * _row_bytes(rows))
        return received

    def _collect(self, call: _Call, rows: NDArray[Item]) -> NDArray[Item]:
        rows = np.ascontiguousarray(rows)
        with _interrupt_held():
            counts, brought = self._meet(call, rows)
            each, receives = _row_bytes(rows), call is _Call.ALL_GATHER or self.rank == 0
            received = np.empty((sum(counts) * receives, *rows.shape[1:]), rows.dtype)
            if max(counts) * each > self._room:
                self._meet(_Call.READY)
                self._move(call, _as_bytes(rows), _as_bytes(received), each * np.array(counts))
            elif received.size:
                parts = (room[: count * each] for room, count in zip(brought, counts, strict=True))
                _as_bytes(received).data[:] = b"".join(parts)
        return received

    def _move(
        self, call: _Call, own: NDArray[np.uint8], whole: NDArray[np.uint8], sizes: Ints
    ) -> None:
        """Move bytes between each rank's `own` and their concatenation, a window at a time."""
        edges = np.concatenate([[0], np.cumsum(sizes)])
        for start in range(0, int(edges[-1]), WINDOW_BYTES):
            cuts = np.clip(edges, start, start + WINDOW_BYTES)
            counts, offsets = np.diff(cuts).tolist(), (cuts[:-1] - start).tolist()
            skipped = max(start - int(edges[self.rank]), 0)
            piece = own[skipped : skipped + counts[self.rank]]
            window = [whole[start : start + WINDOW_BYTES], (counts, offsets)]
            if call is _Call.ALL_GATHER:
                request = self._comm.Iallgatherv(piece, window)
                self.bytes_sent += len(piece) * (self.size - 1)
            elif call is _Call.GATHER:
                request = self._comm.Igatherv(piece, window if self.rank == 0 else None)
                self.bytes_sent += len(piece) if self.rank else 0
            else:
                request = self._comm.Iscatterv(window if self.rank == 0 else None, piece)
                self.bytes_sent += 0 if self.rank else sum(counts[1:])
            # Every rank is here already, and the bytes move only while MPI is being called.
            _wait(request, longest_pause=0.0)

    def _meet(
        self, call: _Call, rows: NDArray[Any] | None = None, error: BaseException | None = None
    ) -> tuple[tuple[int, ...], list[memoryview]]:
        """Return every rank's count of rows and its room, or raise on all if one has failed."""
        blocks = self._blocks
        if blocks.failure is not None:
            raise blocks.failure
        report, size = b"" if error is None else _pack(error), _HEADER.size + self._room
        count, layout = (len(report), 0) if rows is None else (len(rows), _layout(rows))
        own = _HEADER.pack(call, blocks.depth, count, layout)
        if rows is not None and rows.nbytes <= self._room:
            own += rows.tobytes()
        met, starts = bytearray(size * self.size), range(0, size * self.size, size)
        sent = own.ljust(size, b"\0")
        _wait(self._comm.Iallgather(sent, met), _LONGEST_PAUSE)
        self.bytes_sent += size * (self.size - 1)
        headers = (_HEADER.unpack_from(met, start) for start in starts)
        calls, depths, counts, layouts = zip(*headers, strict=True)
        failure: BaseException
        if _Call.FAILURE in calls:
            sizes = np.where(np.equal(calls, _Call.FAILURE), counts, 0)
            failure = self._first_failure(error, report, sizes)
        elif len(set(calls)) > 1:
            names = ", ".join(_Call(code).name.lower() for code in calls)
            failure = RuntimeError(f"the MPI ranks are out of step: they are at {names}")
        elif len(set(layouts)) > 1:
            failure = RuntimeError("the MPI ranks passed rows of different types or widths")
        else:
            return counts, [memoryview(met)[start + _HEADER.size :] for start in starts]
        if min(depths) > 0:
            blocks.failure, blocks.failure_depth = failure, min(depths)
        raise failure

    def _first_failure(
        self, error: BaseException | None, report: bytes, sizes: Ints
    ) -> BaseException:
        """Exchange the failed ranks' reports and return the lowest one's exception."""
        joined = np.empty(sizes.sum(), dtype=np.uint8)
        self._move(_Call.ALL_GATHER, np.frombuffer(report, dtype=np.uint8), joined, sizes)
        reports = [part.tobytes() for part in np.split(joined, np.cumsum(sizes)[:-1])]
        first = int(np.flatnonzero(sizes)[0])
        failure = error if error is not None and first == self.rank else _unpack(reports[first])
        everywhere = len({part.partition(b"\0")[0] for part in reports}) == 1
        if not everywhere and type(failure) in (InputError, NumericalError, MemoryError):
            failure.args = (f"rank {first}: {failure}".removesuffix(": "),)
        return failure


def team_of(comm: Any) -> Team:
    """The team for a `comm` argument: None, an mpi4py communicator, or a team already."""
    if comm is None:
        return Team()
    if isinstance(comm, Team):
        return comm
    return MpiTeam(comm)


def world() -> MpiTeam:
    """The team of all the ranks that mpiexec or srun started."""
    return MpiTeam(_mpi().COMM_WORLD)


def _mpi() -> Any:
    try:
        with _interrupt_held():
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"running on MPI ranks needs mpi4py and an MPI library ({cause}); install them with "
            f"`{install_command('mpi', 'mpich')}`, leaving out mpich where the machine has its "
            "own MPI"
        ) from None
    return MPI


@cache
def _blocks_key() -> int:
    return int(_mpi().Comm.Create_keyval())


@contextmanager
def _interrupt_held() -> Iterator[None]:
    """Put Ctrl-C off until the block ends: a collective cannot be left half way."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(signal.SIGINT, None)


def _wait(request: Any, longest_pause: float) -> None:
    start = time.monotonic()
    while not request.Test():
        if (waited := time.monotonic() - start) > _SPIN_SECONDS:
            time.sleep(min(_PAUSE_FRACTION * waited, longest_pause))
        elif hasattr(os, "sched_yield"):
            os.sched_yield()  # to a rank that may share this core


def _as_bytes(rows: NDArray[Any]) -> NDArray[np.uint8]:
    return np.ascontiguousarray(rows).reshape(-1).view(np.uint8)


def _row_bytes(rows: NDArray[Any]) -> int:
    return rows.itemsize * math.prod(rows.shape[1:])


def _layout(rows: NDArray[Any]) -> int:
    return zlib.crc32(f"{rows.dtype.str}{rows.shape[1:]}".encode())


def _pack(error: BaseException) -> bytes:
    """The exception in words, a zero byte, then its pickle if it has one."""
    words = f"{type(error).__name__}: {error}".replace("\0", " ").encode(errors="replace")
    with suppress(Exception):
        return words + b"\0" + pickle.dumps(error)
    return words


def _unpack(report: bytes) -> BaseException:
    words, _, pickled = report.partition(b"\0")
    with suppress(Exception):
        error: BaseException = pickle.loads(pickled)
        return error
    return RuntimeError(f"another MPI rank failed with {words.decode()}")
