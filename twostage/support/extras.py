"""The optional libraries, and how to get one that is missing."""

from __future__ import annotations

import os
import re
import shlex
import sys
from importlib import import_module

#: The libraries of each extra in pyproject.toml, with the lowest version that works.
EXTRAS = {
    "plot": {"matplotlib": "3.8"},
    "pyomo": {"pyomo": "6.7"},
    "linopy": {"linopy": "0.10.1"},
    "pypsa": {"pypsa": "1.4", "linopy": "0.10.1"},
    "excel": {"openpyxl": "3.1", "defusedxml": "0.7", "odfdo": "3.27.1"},
    "mpi": {"mpi4py": "4.1"},
    "integer": {"pyscipopt": "6.2.1"},
}


def install_command(extra: str, *more: str, upgrade: bool = False) -> str:
    """The command that installs an extra, and `more`, for the Python that is running.

    It names the libraries and not this package, which no index has.
    """
    python = sys.executable or "python"
    if os.name != "nt":
        python = shlex.quote(python)
    elif " " in python:
        python = f'"{python}"'
    return " ".join([python, "-m pip install", *["--upgrade"] * upgrade, *EXTRAS[extra], *more])


def require(extra: str, user: str, module: str | None = None) -> None:
    """Import a module of an extra, by default its first library, or say what to install.

    `user` starts the message, as in "plotting".
    """
    module = module or next(iter(EXTRAS[extra]))
    try:
        import_module(module)
    except ImportError as error:
        missing = isinstance(error, ModuleNotFoundError)
        cause = "" if missing else f", which fails to load ({error})"
        command = install_command(extra, upgrade=not missing)
        raise ImportError(f"{user} needs the {extra} extra{cause}: {command}") from error
    for library, lowest in EXTRAS[extra].items():
        found = str(getattr(sys.modules.get(library), "__version__", lowest))
        # A build from a clone without tags calls itself 0.0 or 0.1.dev.
        if "dev" not in found and (0, 0, 0) < _release(found) < _release(lowest):
            command = install_command(extra, upgrade=True)
            raise ImportError(f"{user} needs {library} {lowest} or later, not {found}: {command}")


def _release(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in [*re.findall(r"\d+", version), 0, 0, 0][:3])
