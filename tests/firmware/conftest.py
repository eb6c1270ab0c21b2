import pytest

from tests.firmware.support import Driver


@pytest.fixture(scope="session")
def driver(tmp_path_factory):
    return Driver(tmp_path_factory.mktemp("driver"))


@pytest.fixture(scope="session")
def bounded(tmp_path_factory):
    return Driver(tmp_path_factory.mktemp("bounded"), has_bounded=True)
