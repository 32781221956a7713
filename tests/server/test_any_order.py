"""Calls at random, against a model of the history; then a crash, and one with a damaged journal."""

import random

import pytest

import swarm
from swarm_proto.v1 import study_pb2 as pb
from tests.server.harness import outcome, result, running, sphere, sql

PROBLEMS = [
    {"algorithm": "auto"},
    {"algorithm": "pso", "noisy": True, "options": {"particles": 4}},
    {"algorithm": "ipsols", "space": {name: swarm.Integer(-5, 5) for name in "abc"}},
]


class Player:
    def __init__(self, remote, seed):
        self.remote, self.chance = remote, random.Random(seed)
        self.seen, self.values = {}, {}

    def ask(self):
        worker = self.chance.choice("ab")
        for candidate in self.remote.ask(self.chance.randint(1, 4), worker=worker):
            assert self.seen.setdefault(candidate.id, candidate) == candidate
            assert not self.values.get(candidate.id)

    def tell(self):
        recent = list(self.seen.values())[-6:]
        chosen = self.chance.choices(recent, k=self.chance.randint(1, 4)) if recent else []
        results = [
            result(c, error="x") if self.chance.random() < 0.4 else result(c) for c in chosen
        ]
        self.remote.tell(*results)
        for candidate, told in zip(chosen, results, strict=True):
            self.values[candidate.id] = self.values.get(candidate.id) or told.values[:]

    def add(self):
        x = [self.chance.randint(-5, 5) for _ in range(3)]
        rows = [pb.Evaluation(x=x, values=[sphere(x)])]
        self.values[self.remote.AddEvaluations(evaluations=rows).ids[0]] = [sphere(x)]

    def release(self):
        self.remote.Release(worker=self.chance.choice("ab"))

    def retry(self):
        self.remote.Retry()

    def rebudget(self):
        self.remote.UpdateStudy(budget=len(self.seen) + self.chance.randint(1, 20))

    def play(self, moves):
        kinds = self.ask, self.tell, self.add, self.release, self.retry, self.rebudget
        for move in self.chance.choices(kinds, [6, 8, 1, 1, 1, 1], k=moves):
            move()

    def check(self, remote):
        assert {row.id: row.values[:] for row in remote.history()} == self.values
        own, progress = [v for id, v in self.values.items() if id >= 0], remote.progress
        assert (progress.evaluations, progress.failed) == (len(own), own.count([]))
        assert progress.added == len(self.values) - len(own)
        assert len(self.seen) <= progress.budget


@pytest.mark.parametrize("seed", range(3))
def test_any_calls_in_any_order(tmp_path, crash, rare_snapshots, seed):
    with running(tmp_path / "data") as remote:
        player = Player(remote.create(budget=20, **PROBLEMS[seed % len(PROBLEMS)]), seed)
        player.play(25)
    with running(tmp_path / "data") as player.remote:
        player.play(45)
        player.check(player.remote)
        sound, spoiled = crash(), crash()
        expected = outcome(player.remote)
    with running(sound) as remote:
        player.check(remote)
        assert outcome(remote) == expected
    steps = sql(spoiled, "SELECT step FROM journal")
    sql(spoiled, "UPDATE journal SET call = x'00' WHERE step = ?", *player.chance.choice(steps))
    sql(spoiled, "DELETE FROM snapshots")
    with running(spoiled) as remote:
        player.check(remote)
        assert len(remote.study.notices) == 2
        progress = outcome(remote)[1]
        assert progress.evaluations == progress.budget
