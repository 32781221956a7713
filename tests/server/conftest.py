import pytest

from tests.server.harness import running


@pytest.fixture(autouse=True)
def no_token_from_outside(monkeypatch):
    monkeypatch.delenv("SWARM_TOKEN", raising=False)


@pytest.fixture
def remote(tmp_path):
    with running(tmp_path / "data") as remote:
        yield remote
