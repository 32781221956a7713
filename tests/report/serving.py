import contextlib
import threading

from swarm_cli.pages import Pages
from swarm_client.report.dashboard import Dashboard


@contextlib.contextmanager
def dashboard(target):
    with Dashboard(Pages(target)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server.url
        finally:
            server.shutdown()
