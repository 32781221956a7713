"""What every release so far has stored opens whole, and goes on."""

import json
import shutil
from pathlib import Path

import pytest
from google.protobuf.json_format import ParseDict

from swarm_proto.v1 import study_pb2 as pb
from tests.server.harness import ids, running
from tests.server.stored.make import loaded

STORED = Path(__file__).parent / "stored"
RELEASES = ["1.0"]


def check_and_finish(remote, release):
    expected = json.loads((STORED / release / "expected.json").read_text())[remote.name]
    study, before = remote.study, ParseDict(expected["study"], pb.Study())
    # Another machine may round otherwise and say so, but the stored search itself must load.
    assert not any("snapshot" in notice for notice in study.notices)
    study.ClearField("notices")
    for message in study, before:  # which recovery may set to the end of the history
        message.best.ClearField("improve_time")
        message.best.ClearField("improve_evaluations")
    assert study == before
    history = [ParseDict(row, pb.Evaluation()) for row in expected["history"]]
    assert remote.history() == history
    leased = [ParseDict(candidate, pb.Candidate()) for candidate in expected["leased"]]
    assert set(remote.tell(*map(loaded, leased))) == {"accepted"}
    while candidates := remote.ask(4):
        remote.tell(*map(loaded, candidates))
    assert sorted(ids(remote.history())) == list(
        range(-before.progress.added, before.progress.budget)
    )
    assert remote.progress.stop_reason == pb.STOP_REASON_BUDGET


@pytest.mark.parametrize("release", RELEASES)
def test_a_store_in_mid_run(release, tmp_path):
    shutil.copy(STORED / release / "studies.db", tmp_path)
    with running(tmp_path) as remote:
        for name in "bracket", "wing":
            check_and_finish(remote.other(name), release)


@pytest.mark.parametrize("release", RELEASES)
def test_an_export_in_mid_run(release, remote):
    check_and_finish(remote.load((STORED / release / "bracket.msgpack").read_bytes()), release)
