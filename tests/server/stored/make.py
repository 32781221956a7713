"""Keep a store and an export as a release writes them: `python -m tests.server.stored.make 1.0`.

Make a new folder whenever a release changes what is stored. A released folder is never made again:
test_stored.py opens every one of them, as users will open theirs.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from google.protobuf.json_format import MessageToDict

import swarm
from swarm_server import ledger
from tests.server.harness import eventful, result, running, sphere, sql

MIXED = {
    "gap": swarm.Real(0.1, 100, log=True),
    "stages": swarm.Integer(1, 8),
    "material": swarm.Choice(["steel", "aluminium"]),
    "g": 9.81,
}


def loaded(candidate):
    return result(candidate, outputs={"stress": sphere(candidate.x[:2])})


def contents(remote):
    """All that a user can see of a study."""
    details = remote.GetStudy(details=True)
    return {
        "study": MessageToDict(details.study),
        "history": [MessageToDict(row) for row in remote.history()],
        "leased": [MessageToDict(lease.candidate) for lease in details.leases],
    }


def make(target, scratch):
    ledger.SNAPSHOT_SECONDS = 1e9
    with running(scratch / "data") as remote:
        mixed = remote.other("bracket")
        mixed.create(MIXED, "ipsols", budget=45, constraints={"stress": (None, 250)}, maximize=True)
        for _ in range(10):
            mixed.tell(*map(loaded, mixed.ask(3)))
    with running(scratch / "data") as remote:  # from here on it is in the journal alone
        mixed = remote.other("bracket")
        mixed.tell(*map(loaded, mixed.ask(3)))
        mixed.ask(3, worker="node7", lease_seconds=3_600)
        eventful(remote)
        expected = {"bracket": contents(mixed), "wing": contents(remote)}
        (target / "bracket.msgpack").write_bytes(mixed.export())
        killed = shutil.copytree(scratch / "data", scratch / "killed")
    sql(killed, "VACUUM")
    shutil.copy(killed / "studies.db", target)
    (target / "expected.json").write_text(json.dumps(expected, sort_keys=True) + "\n")


if __name__ == "__main__":
    folder = Path(__file__).parent / sys.argv[1]
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        make(folder, Path(scratch))
