"""The library on 1, 2 and 4 real ranks. The checks themselves are in mpi_checks.py."""

import json

import mpi_checks
import mpi_launch
import pytest


@pytest.fixture(scope="module", params=[1, 2, 4], ids="{} ranks".format)
def launch(request, tmp_path_factory):
    """Each rank's outcomes of all the checks, from one launch."""
    folder = tmp_path_factory.mktemp("ranks")
    done = mpi_launch.run(request.param, mpi_checks.__file__, folder)
    files = [folder / f"{rank}.json" for rank in range(request.param)]
    return [json.loads(file.read_text()) if file.exists() else {} for file in files], done.stderr


@pytest.mark.parametrize("name", mpi_checks.CHECKS)
def test_on_every_rank(launch, name):
    outcomes, errors = launch
    assert [outcome.get(name) for outcome in outcomes] == ["passed"] * len(outcomes), errors
