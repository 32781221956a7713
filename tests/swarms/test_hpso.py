import numpy as np
import pytest

import swarm
from benchmarks.functions import rastrigin
from benchmarks.papers import hpso
from tests.swarms.helpers import bowl, drive, optimizer, points


def path(offset, **options):
    """The first points on a problem that is moved, with its start, within a box far larger."""
    options |= {"init": [(offset - 5, offset + 5)] * 4, "particles": 10, "window": 2}
    opt = swarm.Optimizer([(-1e4, 1e4)] * 4, "hpso", options=options, seed=1)
    return points(drive(opt, lambda x: rastrigin(x - offset), 200, n=None)) - offset


def test_only_the_published_rule_depends_on_where_the_origin_is():
    assert np.allclose(path(0), path(20))
    assert not np.allclose(path(0, as_published=True), path(20, as_published=True), atol=1)


def test_the_published_success_on_rastrigin_is_gone_after_a_shift():
    assert np.median(hpso.measure("dynamic", "rastrigin", 3, as_published=True)) < 1
    assert hpso.measure("dynamic", "rastrigin", 2, as_published=True, shift=0.8).min() > 20


def test_the_published_rule_evaluates_particles_at_rest_and_the_default_does_not():
    def distinct(**options):
        opt = optimizer("hpso", pool=["cognitive", "social"], dynamic=False, **options)
        return len(np.unique(points(drive(opt, bowl, 100, n=1)), axis=0))

    assert distinct(as_published=True) < 90
    assert distinct() == 100


@pytest.mark.parametrize(("pool", "kept"), [("barebones", 0), ("modified-barebones", 0.5)])
def test_modified_barebones_keeps_half_the_coordinates_of_its_best(pool, kept):
    opt = optimizer("hpso", 400, pool=pool, particles=2)
    first = opt.ask()
    opt.tell(first.ids, [2, 1])
    assert np.mean(opt.ask().x[0] == first.x[0]) == pytest.approx(kept, abs=0.1)


@pytest.mark.parametrize(("dynamic", "changes"), [(True, [2, 5, 8]), (False, [])])
def test_behaviours_are_drawn_again_after_a_window_without_gain(dynamic, changes):
    opt = optimizer("hpso", dynamic=dynamic, window=3, as_published=True)
    behaviours, seen = opt._driver.algorithm.swarm.behaviours, []
    for _ in range(10):
        drive(opt, lambda x: 1.0, 1, n=None)
        seen.append(behaviours.copy())
    assert np.flatnonzero(np.diff(seen, axis=0).any(axis=1)).tolist() == changes
