"""What a release stored opens, whole, and goes on."""

import pytest

import swarm
from tests.core.store_checkpoints import STORED, cases, tell, told
from tests.core.support import bumpy

FILES = sorted(STORED.glob("*/*.msgpack"))


def test_every_algorithm_has_a_stored_checkpoint():
    assert {path.stem for path in FILES} >= {name for name, _ in cases()}


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_checkpoint_opens_and_goes_on(path):
    opt = swarm.Optimizer.load(path, release=False)
    before = opt.best
    assert (opt.evaluations, opt.budget, opt.seed) == (told(path.stem), 1000, 1)
    assert before.value == pytest.approx(bumpy(before.x))
    pending = opt.pending
    opt.release()
    assert opt.ask(len(pending)).ids == pending.ids != []
    opt.budget = 400
    while not opt.done:
        for candidate in opt.pending:
            tell(opt, candidate)
        opt.ask(4)
    assert opt.evaluations == 400 or opt.stop_reason == "converged"
    assert opt.best.feasible
    assert opt.best.value <= before.value or not before.feasible
