"""Start real MPI ranks from a test."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

#: Seconds after which ranks count as hung.
PATIENCE = 120


def mpiexec(ranks):
    """The start of a command line that runs this Python on each rank."""
    beside_python = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    launcher = shutil.which("mpiexec", path=beside_python)
    if launcher is None or importlib.util.find_spec("mpi4py") is None:
        pytest.skip("needs mpi4py and mpiexec: pip install mpi4py mpich")
    return [launcher, "-n", str(ranks), sys.executable]


def start(ranks, *arguments):
    return subprocess.Popen(
        [*mpiexec(ranks), *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
    )


def finish(process):
    """Wait for the ranks, and fail the test if they hang."""
    try:
        out, err = process.communicate(timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        process.terminate()
        pytest.fail(f"the ranks hung: {process.communicate()}")
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def run(ranks, *arguments):
    return finish(start(ranks, *arguments))
