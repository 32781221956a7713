"""Evaluate a Swarm server's studies from Python.

    with swarm_client.connect("127.0.0.1:7420") as client:
        study = client.create_study("wing", space, budget=500)
        study.run(f)

The names below are the public ones. The modules that they come from may change in any release.
"""

from swarm_client.client import Client, connect
from swarm_client.records import Evaluation, Status
from swarm_client.study import Study
from swarm_proto.errors import ExistsError, NotFoundError, TokenError, UnavailableError

__all__ = [
    "Client",
    "Evaluation",
    "ExistsError",
    "NotFoundError",
    "Status",
    "Study",
    "TokenError",
    "UnavailableError",
    "connect",
]
