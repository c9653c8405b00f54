import signal
from pathlib import Path

import pytest

SHARED_SMPS = Path(__file__).resolve().parents[2] / "shared" / "smps"


@pytest.fixture(scope="session")
def shared_smps():
    """The folder of public test problems, which lies beside the checkout."""
    if not (SHARED_SMPS / "cases.tsv").is_file():
        pytest.skip("the public test problems are not at ../shared/smps")
    return SHARED_SMPS


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell starts a background job with Ctrl-C ignored, and some tests send it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
