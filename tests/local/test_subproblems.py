"""The pure functions under the model-based searches, against independent solutions."""

import numpy as np
import pytest
import scipy.optimize

from swarm.local.hessian import Hessian
from swarm.local.interpolation import Interpolation
from swarm.local.iterate import Steps
from swarm.local.subproblems import ball_shift, bounded_step, newton_step
from swarm.local.trust import dogleg


@pytest.fixture(params=range(10))
def rng(request):
    return np.random.default_rng(request.param)


def box(rng, n):
    x = np.clip(rng.uniform(-1.5, 1.5, n), -1, 1)
    return -1 - x, 1 - x


def test_the_newton_step_is_the_minimum_in_the_box(rng):
    a, target, (low, high) = rng.normal(size=(7, 7)), 3 * rng.normal(size=7), box(rng, 7)
    expected = scipy.optimize.lsq_linear(a, target, (low, high), method="bvls").x
    np.testing.assert_allclose(newton_step(a.T @ a, -a.T @ target, low, high), expected, atol=1e-8)


def test_the_shifted_step_beats_every_other_in_the_ball(rng):
    eigenvalues, g = np.sort(rng.normal(size=3)), rng.normal(size=3)
    s = -g / (eigenvalues + ball_shift(eigenvalues, g, 0.7))
    others = rng.normal(size=(2000, 3))
    others *= 0.7 * rng.random((2000, 1)) ** 0.2 / np.linalg.norm(others, axis=1, keepdims=True)
    assert np.linalg.norm(s) <= 0.707
    assert g @ s + eigenvalues @ s**2 / 2 <= (others @ g + others**2 @ eigenvalues / 2).min()


def test_a_bounded_step_goes_downhill_inside_the_box(rng):
    b, g, metric, (low, high) = rng.normal(size=(5, 5)), rng.normal(size=5), np.eye(5), box(rng, 5)
    s = bounded_step(b + b.T, g, metric, 0.5, low, high)
    assert (low <= s).all() and (s <= high).all()
    assert g @ s + s @ b @ s < 0


def test_the_dogleg_ends_on_the_radius_inside_the_box(rng):
    factor, g, (low, high) = rng.normal(size=(5, 5)), rng.normal(size=5), box(rng, 5)
    steps = Steps(g, low, high, newton_step(factor @ factor.T, g, low, high))
    radius = 0.6 * np.linalg.norm(steps.newton)
    s = dogleg(steps, factor, radius)
    assert np.linalg.norm(s) == pytest.approx(radius)
    assert (low - 1e-15 <= s).all() and (s <= high + 1e-15).all()
    assert g @ s + np.sum((s @ factor) ** 2) / 2 < 0


def test_the_bfgs_update_meets_the_secant_equation(rng):
    hessian, a = Hessian.isotropic(4, 3.0), rng.normal(size=(4, 4))
    for s in rng.normal(size=(5, 4)):
        hessian.update(s, a @ a.T @ s)
        np.testing.assert_allclose(hessian.matrix @ s, a @ a.T @ s, atol=1e-9)
    hessian.update(s, -s)
    assert np.linalg.eigvalsh(hessian.matrix).min() > 0


def test_a_full_set_of_points_gives_the_quadratic_itself(rng):
    z, g, b = rng.normal(size=(10, 3)), rng.normal(size=3), rng.normal(size=(3, 3))
    z[0] = 0
    slope, hessian = Interpolation(z).fit(z @ g + np.sum(z @ b * z, axis=1))
    np.testing.assert_allclose(slope, g, atol=1e-5)
    np.testing.assert_allclose(hessian, b + b.T, atol=1e-5)
