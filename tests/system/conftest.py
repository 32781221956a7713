import pytest

from tests.client.support import Processes


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, help="for the fault test; the long one has 200")
    parser.addoption("--fault-seed", type=int, help="for the fault test's schedule")


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as processes:
        yield processes
