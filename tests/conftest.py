import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")

# Without this, a failed assert in a helper module does not show the values that it compared.
pytest.register_assert_rewrite(
    "tests.cli.commands",
    "tests.evaluation.support",
    "tests.firmware.support",
    "tests.fuzz.fuzz_stream",
    "tests.live.support",
    "tests.stream.plain",
    "tests.stream.streams",
    "tests.view.support",
)


def pytest_collection_finish():
    # The collector would walk through all of the libraries' objects again and again.
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder with data/mitdb (MIT-BIH), data/formats (wfdb-python's samples) and reference (solved problems)."""
    folder = os.environ.get("TELECS_SHARED")
    if not folder:
        pytest.skip("TELECS_SHARED does not name the folder with the large records")
    return Path(folder).resolve()
