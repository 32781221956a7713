"""Finite differences on values that are printed short, inputs that are rounded, and real noise."""

import numpy as np
import pytest

from swarm.local.gradient import Gradient, Probes
from swarm.local.noise import Noise
from tests.local.driving import drive, run, valley

gradient_searches = pytest.mark.parametrize("name", ["bfgs", "trust"])


def six_digits(value):
    return float(f"{value:.5e}")


def heard(f, x, reach):
    noise = drive(Noise(x, f(x), np.full(len(x), reach)), f).search
    return noise.level * noise.spread


@pytest.mark.parametrize(
    ("spoil", "deviation"),
    [
        (lambda f, rng: lambda x: f(x) + 1e-3 * rng.normal(), 1e-3),
        (lambda f, rng: lambda x: round(f(x), 4), 1e-4 / 12**0.5),
        (lambda f, rng: lambda x: round(f(x), 2), 1e-2 / 12**0.5),  # flat on the first stretch
    ],
)
def test_the_measured_noise_is_the_true_one(spoil, deviation):
    rng = np.random.default_rng(0)
    f = spoil(valley(3, 10), rng)
    levels = [heard(f, rng.uniform(-1, 1, 3), 4e-4) for _ in range(100)]
    assert np.sqrt(np.mean(np.square(levels))) == pytest.approx(deviation, rel=0.25)


def test_a_smooth_function_has_only_roundoff():
    assert heard(lambda x: float(np.exp(x.sum())), np.zeros(2), 1e-4) < 1e-15


def gradient(f, x):
    x = np.array(x)
    probes = Probes(np.eye(2), np.full(2, 1e-3), np.array([2.0, 0.0]), np.zeros(2, bool))
    machine = Gradient.at(x, f(x), 1.0, probes, central=np.zeros(2, bool), insistent=True)
    return drive(machine, f).search.value()


@pytest.mark.parametrize("x", [[0.3, 0.2], [1.0, -1.0]])
def test_a_known_curvature_makes_one_sided_differences_exact(x):
    g, walled = gradient(lambda x: x[0] ** 2 + 3 * x[1], x)
    np.testing.assert_allclose(g, [2 * x[0], 3], rtol=1e-9)
    assert not walled.any()


def test_a_wall_is_told_from_a_stray_failure():
    g, walled = gradient(lambda x: np.inf if x[1] > 0 else -x[1], [0.0, 0.0])
    assert (g[1], walled.tolist()) == (0, [False, True])
    g, walled = gradient(lambda x: np.inf if x[1] == 1e-3 else -x[1], [0.0, 0.0])
    assert (g[1], walled.tolist()) == (pytest.approx(-1), [False, False])


def test_six_digits_cost_bfgs_little_even_in_a_narrow_valley():
    f = valley(8, 1e6)
    exact = run("bfgs", f, np.zeros(8), target=1e-10)
    printed = run("bfgs", lambda x: six_digits(f(x)), np.zeros(8), target=1e-10)
    assert printed.f <= 1e-10
    assert printed.evaluations <= 2 * exact.evaluations


@pytest.mark.parametrize("name", ["bfgs", "trust", "quadratic"])
def test_it_typically_ends_within_two_units_of_the_last_printed_digit(name):
    f, starts = valley(5, 1e3), np.random.default_rng(0).uniform(-0.5, 0.5, (7, 5))
    ended = [run(name, lambda x: six_digits(1 + f(x)), x0, limit=1000) for x0 in starts]
    assert all(each.search.done for each in ended)
    assert np.median([f(each.x) for each in ended]) < 2e-5


@pytest.mark.parametrize("name", ["bfgs", "trust", "quadratic"])
def test_it_makes_progress_when_a_template_rounds_the_inputs(name):
    f = valley(4, 10)
    ended = run(name, lambda x: f(np.round(x, 3)), np.zeros(4), limit=1000)
    assert ended.search.done
    np.testing.assert_allclose(ended.x, f.centre, atol=5e-3)


@gradient_searches
@pytest.mark.parametrize("start", [0.02, 0.33, 0.91, -0.28])
def test_one_coarsely_rounded_input_is_not_left_behind(name, start):
    def f(x):
        return (x[0] - 0.3) ** 2 + (round(x[1], 1) + 0.7) ** 2

    assert run(name, f, [0.0, start]).f < 1e-10


@gradient_searches
def test_an_offset_costs_only_the_digits_that_it_takes(name):
    f = valley(5, 100)
    assert f(run(name, lambda x: f(x) - 1e9, np.zeros(5)).x) < 1e-5


@gradient_searches
def test_with_real_noise_it_ends_near_the_minimum(name):
    f, rng = valley(4, 10), np.random.default_rng(0)
    ended = run(name, lambda x: f(x) + 1e-5 * rng.normal(), np.zeros(4), limit=1000)
    assert ended.search.done
    assert f(ended.x) < 3e-4
