import pytest

import swarm_client
import swarm_server


@pytest.fixture
def data(tmp_path):
    """The data folder of the study file that `write_study` writes."""
    return tmp_path / "bowl.swarm"


@pytest.fixture
def server(data):
    with swarm_server.serve(data) as server:
        yield server


@pytest.fixture
def client(server, data):
    with swarm_client.connect(data) as client:
        yield client


@pytest.fixture
def other(server, data):
    with swarm_client.connect(data) as client:
        yield client
