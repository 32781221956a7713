"""The contract of `ask`, `tell` and their companions."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds

import swarm
from tests.core.support import bumpy, finish, reloaded


def pso(**arguments):
    return swarm.Optimizer([(-5, 5)] * 2, "pso", **{"seed": 1} | arguments)


@pytest.mark.parametrize(
    "space", [Bounds([0, 1], [2, 3]), np.array([[0, 2], [1, 3]]), zip([0, 1], [2, 3], strict=True)]
)
def test_other_forms_of_a_box(space):
    expected = swarm.Optimizer([(0, 2), (1, 3)], "pso", seed=1).ask().x
    assert np.array_equal(swarm.Optimizer(space, "pso", seed=1).ask().x, expected)


def test_a_drawn_seed_is_reported_and_repeats_the_run():
    first = pso(seed=None)
    assert np.array_equal(first.ask().x, pso(seed=first.seed).ask().x)
    assert len({pso(seed=None).seed for _ in range(3)}) > 1


def test_the_init_option_sets_where_the_swarm_starts():
    x = pso(options={"init": [(1, 2), (-5, -4)]}).ask().x
    assert ((x >= [1, -5]) & (x <= [2, -4])).all()


def test_each_value_of_an_integer_or_choice_is_as_likely_as_any_other():
    space = [swarm.Integer(1, 4), swarm.Choice([True, 1, "1", 2.5])]
    opt = swarm.Optimizer(space, "pso", options={"particles": 4000}, noisy=True, seed=1)
    for column in opt.ask().x.T:
        assert np.unique(column, return_counts=True)[1] == pytest.approx([1000] * 4, rel=0.1)


def test_pending_candidates_count_against_the_budget():
    opt = pso(budget=5)
    assert (len(opt.ask(3)), len(opt.ask(3)), len(opt.ask(3)), opt.done) == (3, 2, 0, False)
    opt.tell(opt.pending.ids, range(5))
    assert (opt.done, opt.stop_reason, opt.evaluations) == (True, "budget", 5)


def test_released_candidates_come_again_first_and_can_still_be_told():
    opt = pso()
    batch = opt.ask(3)
    opt.release([2, 0])
    assert opt.pending.ids == [1]
    opt.tell(2, 1.0)
    again = opt.ask(2)
    assert again.ids == [0, 3]
    assert np.array_equal(again.x[0], batch.x[0])


def test_a_repeat_is_ignored():
    opt = pso()
    opt.ask(2)
    opt.tell([0, 0], [2.0, 1.0])
    opt.tell(0, -1.0)
    assert (opt.evaluations, opt.best.value) == (1, 2.0)


@pytest.mark.parametrize(
    ("ids", "values", "outputs", "words"),
    [
        ([0, 9], [1, 2], {"g": [0, 0]}, "id 9"),
        ([0, 1.5], [1, 2], {"g": [0, 0]}, "whole numbers"),
        ([0, 1], [1], {"g": [0, 0]}, "1 values for 2"),
        ([0, 1], [[1, 2], [3, 4]], {"g": [0, 0]}, "one objective"),
        ([0, 1], [1, "2"], {"g": [0, 0]}, "expected a number"),
        ([0, 1], [1, 2], {"G": [0, 0]}, "lacks the constrained output 'g'. It has 'G'"),
        ([0, 1], [1, 2], {"g": [0]}, "1 values of 'g' for 2"),
        ([0, 1], [1, 2], None, "lacks the constrained output 'g'"),
    ],
)
def test_a_wrong_tell_changes_nothing(ids, values, outputs, words):
    opt = pso(constraints={"g": (None, 0)})
    opt.ask(2)
    before = opt.to_bytes()
    with pytest.raises(swarm.InputError, match=words):
        opt.tell(ids, values, outputs=outputs)
    assert opt.to_bytes() == before


@pytest.mark.parametrize("maximize", [False, True])
def test_a_failure_counts_and_is_never_the_best(maximize):
    opt = pso(maximize=maximize)
    opt.tell(opt.ask(4).ids, [None, math.nan, math.inf, -math.inf], errors="it crashed")
    assert (opt.evaluations, opt.failed, opt.best) == (4, 4, None)
    opt.tell(opt.ask(2).ids, np.array([1, 2], dtype=np.float32))
    assert opt.best.value == (2 if maximize else 1)


def test_feasible_beats_infeasible_and_less_violation_beats_more():
    opt = pso(constraints={"stress": (10, 250)})
    for value, stress, best in [
        (0, 900, 0),
        (5, 260, 5),
        (1, 2, 5),
        (1e300, 250, 1e300),
        (9, 10, 9),
    ]:
        opt.tell(opt.ask(1).ids, [value], outputs={"stress": [stress], "mass": [3]})
        assert opt.best.value == best
    assert (opt.best.feasible, opt.best.outputs) == (True, {"stress": 10, "mass": 3})
    opt.tell(opt.ask(1).ids[0], -1, outputs={"stress": math.nan})
    assert (opt.failed, opt.best.value) == (1, 9)


def test_the_target_ends_a_run_with_candidates_still_out():
    opt = pso(target=3, maximize=True)
    opt.tell(opt.ask(5).ids[:2], [1, 3])
    assert (opt.stop_reason, len(opt.ask(1))) == ("target", 0)
    opt.target = 4
    assert len(opt.ask(1)) == 1


def test_a_raised_budget_goes_on_from_where_the_run_ended():
    opt = pso(budget=50)
    first = finish(opt, bumpy, n=None)
    opt = reloaded(opt)
    opt.budget = 80
    second = finish(opt, bumpy, n=None)
    assert len(second) == 30
    assert np.array_equal([*first, *second], finish(pso(budget=80), bumpy))


def test_changing_a_batch_or_the_best_does_not_change_the_search():
    opt, twin = pso(), pso()
    opt.ask().x[:] = 0
    twin.ask()
    for each in (opt, twin):
        each.tell(range(40), range(40))
    opt.best.x[:] = 0
    assert opt.to_bytes() == twin.to_bytes()


def test_added_points_by_name_and_one_outside_the_box():
    opt = swarm.Optimizer({"gap": (0, 1), "metal": swarm.Choice(["tin", "gold"])})
    opt.add({"gap": 0.5, "metal": "gold"}, 2.0)
    with pytest.raises(swarm.InputError, match="'gap' must be at most"):
        opt.add([[0.2, 0], [1.5, 0]], [0.0, 0.0])
    assert opt.best.params == {"gap": 0.5, "metal": "gold"}


def test_adopted_candidates_take_budget_and_count_for_the_best():
    opt = pso(budget=3)
    opt.adopt([4, 7], [[1, 1], [2, 2]])
    assert opt.ask().ids == [8]
    opt.tell([7, 8, 4], [-1, 0, 0])
    assert (opt.done, opt.best.id, opt.best.x.tolist()) == (True, 7, [2, 2])


def test_pickling_goes_through_the_checkpoint():
    opt = pso()
    opt.ask(3)
    assert pickle.loads(pickle.dumps(opt)).to_bytes() == opt.to_bytes()


@pytest.mark.parametrize(
    ("space", "x0", "expected"),
    [
        ([(0, 1)], np.array(0.3), [0.3]),
        ([(0, 1)], np.float32(0.5), [0.5]),
        ([swarm.Choice(["tin", "gold"]), (0, 1)], ("gold", 0.2), [1, 0.2]),
        ({"a": (0, 4), "b": (0, 1)}, {"b": 0.2}, [2, 0.2]),
    ],
)
def test_other_forms_of_a_start_point(space, x0, expected):
    assert swarm.Optimizer(space, x0=x0).ask(1).x.tolist() == [expected]


def test_a_slice_of_a_batch_is_a_batch():
    batch = pso().ask(5)
    assert (batch[3:].ids, batch[3:][0].params) == ([3, 4], batch[3].params)


def test_a_path_in_place_of_bytes_is_refused():
    with pytest.raises(swarm.InputError, match="load takes a path"):
        swarm.Optimizer.from_bytes("run.msgpack")
