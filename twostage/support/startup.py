"""Imported first, so that Ctrl-C ends the command quietly while NumPy and SciPy still load.

Python runs the package's `__init__` before any of the command's code, and a compiled module may
turn a KeyboardInterrupt into an ImportError. A program that only imports twostage is not touched.
"""

import os
import signal
import sys
from typing import Any

_USUAL: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


def _is_the_command() -> bool:
    words = getattr(sys, "argv", None) or [""]
    if words[0] == "-m":  # while Python looks for the module, whose name stands in this place
        return sys.orig_argv[-len(words) :][:1] in (["twostage"], ["-mtwostage"])
    return os.path.basename(words[0]) in ("twostage", "twostage.exe")


def _leave(number: int, frame: object) -> None:
    try:
        os.write(2, b"interrupted\n")
    finally:
        os._exit(130)


def end() -> None:
    """Give the signals their usual meaning again."""
    for number, usual in _USUAL.items():
        if signal.getsignal(number) is _leave:
            signal.signal(number, usual)


def _begin() -> None:
    for number, usual in _USUAL.items():
        if signal.getsignal(number) is usual:
            signal.signal(number, _leave)


if _is_the_command():
    _begin()
