"""Run one command, and turn whatever ends it into a message and an exit code."""

from __future__ import annotations

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..errors import InputError, InputWarning, NumericalError
from ..parallel.team import Team
from ..support import startup
from .arguments import parse
from .commands import COMMANDS, Exit
from .terminal import Terminal

#: Where the launchers of MPICH and Open MPI tell a process how many ranks they started.
_LAUNCHED = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, by default the process's own, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    terminal = Terminal()
    try:
        startup.end()
        with warnings.catch_warnings(), _termination_as_interrupt():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: terminal.warn(str(message))
            return _run(words, terminal)
    except SystemExit as stop:  # --help and --version
        return int(stop.code or Exit.SUCCESS)
    except KeyboardInterrupt:
        terminal.note("interrupted")
        return Exit.INTERRUPTED
    except BrokenPipeError:
        return Exit.CLOSED_PIPE
    except (InputError, ImportError) as error:  # the second names an extra to install
        terminal.error(str(error))
        return Exit.BAD_INPUT
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        terminal.error(f"{where}{error.strerror or error}")
        return Exit.BAD_INPUT
    except MemoryError:
        terminal.error("out of memory; take fewer scenarios with --sample K, or more machines")
        return Exit.FAILURE
    except NumericalError as error:
        terminal.error(str(error))
        return Exit.FAILURE


def _run(words: list[str], terminal: Terminal) -> int:
    # The ranks join before the arguments are read, so that a usage error is printed once too.
    team = _ranks() if "--mpi" in words else Team()
    terminal.speaks = team.rank == 0
    with team.together():
        options = parse(words)
        terminal.quiet, terminal.verbose = options.quiet, options.verbose
        return COMMANDS[options.command](options, team, terminal)


def _ranks() -> Team:
    from ..parallel.mpi import world

    team = world()
    if team.size == 1 and any(os.environ.get(name, "1") != "1" for name in _LAUNCHED):
        raise InputError(
            "the ranks cannot see each other: mpiexec and the library that mpi4py loads belong "
            "to different MPI installations"
        )
    return team


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Treat a batch system's SIGTERM as Ctrl-C, which saves the basis and leaves no litter."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def terminate(number: int, frame: object) -> None:
        # A shell starts its background jobs with Ctrl-C ignored.
        if not callable(signal.getsignal(signal.SIGINT)):
            raise KeyboardInterrupt
        signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
