import shutil

import pytest
from click.testing import CliRunner

import swarm_client
import swarm_server
from swarm_cli.main import cli


@pytest.fixture
def data(tmp_path):
    """The folder of a running server."""
    with swarm_server.serve(tmp_path / "data", "127.0.0.1:0"):
        yield tmp_path / "data"


@pytest.fixture
def client(data):
    with swarm_client.connect(data) as client:
        yield client


@pytest.fixture
def swarm(tmp_path, monkeypatch):
    """Runs the command in the test's folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0, input=None):
        done = CliRunner().invoke(cli, list(map(str, arguments)), input, catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return invoke


@pytest.fixture
def stopped(tmp_path):
    """A study file whose study has 4 of its 10 results, the best of them 1.5, and no server."""
    path = tmp_path / "beam.toml"
    path.write_text('budget = 10\nalgorithm = "pso"\n[parameters]\nwidth = [1, 2]\n')
    data = tmp_path / "beam.swarm"
    with swarm_server.serve(data, "127.0.0.1:0"), swarm_client.connect(data) as client:
        study = client.create_study("beam", {"width": (1, 2)}, "pso", budget=10)
        study.tell(study.ask(4).ids, [4.0, 1.5, None, 2.0])
    return path


@pytest.fixture(scope="module")
def chromium():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None)
    if path is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def tab(chromium):
    """A browser tab in which any script error or dialog fails the test."""
    page, troubles = chromium.new_page(viewport={"width": 1280, "height": 800}), []
    page.set_default_timeout(90_000)
    page.on("pageerror", troubles.append)
    page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: "Security" in line.text and troubles.append(line.text))
    yield page
    page.close()
    assert not troubles
