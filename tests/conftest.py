import os
import signal
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c():
    """A shell starts a background job with Ctrl-C ignored, and several tests press it."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(scope="session")
def data():
    """Other people's grid files and results, which are not ours to ship."""
    if not DATA.is_dir():
        stop = pytest.fail if os.environ.get("GMD_GDP_REQUIRE_DATA") else pytest.skip
        stop("the third-party reference data in ../shared/data is absent")
    return DATA
