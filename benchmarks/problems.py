"""Small engineering problems, each with a trouble that BBOB lacks.

Each gives its height above the best known value, in percent of that value or of a typical one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.designs import DESIGNS, Design
from swarm import Integer, Real
from swarm.arrays import Vector


class Problem(NamedTuple):
    parameters: list[Real | Integer]
    height: Callable[[Vector], float]


def penalized(design: Design, weight: float = 100) -> Problem:
    """The way in which people hand constraints to an optimizer that has none."""

    def height(x: Vector) -> float:
        value, constraints = design.evaluate(x)
        return 100 * (value / design.best - 1 + weight * sum(max(c, 0) for c in constraints))

    return Problem(design.parameters, height)


_TIMES = np.linspace(0, 1, 30)


def ringing(x: Vector) -> float:
    """Fit a decay and a damped oscillation, whose parameters differ greatly in effect."""

    def signal(a: float, b: float, c: float, d: float, e: float, f: float) -> Vector:
        return a * np.exp(-b * _TIMES) + c * np.exp(-d * _TIMES) * np.cos(e * _TIMES + f)

    return 100 * float(np.mean((signal(*x) - signal(3, 7, 0.8, 2, 11, 0.6)) ** 2))


_FREQUENCIES = np.logspace(-1, 0.7, 40)


def ladder(x: Vector) -> float:
    """The worst error, in decibels, of an LC ladder against a fifth-order Butterworth filter."""
    s = 1j * _FREQUENCIES
    voltage = current = np.ones_like(s)
    for k, part in enumerate(x):
        if k % 2:
            voltage = voltage + s * part * current
        else:
            current = current + s * part * voltage
    gain = np.abs(2 / (voltage + current)) ** 2
    return float(np.abs(10 * np.log10(gain * (1 + _FREQUENCIES**10))).max())


_WAVENUMBERS = 2 * np.pi / np.linspace(400, 800, 20)


def _reflectance(thicknesses: Vector) -> Vector:
    admittance = np.full(len(_WAVENUMBERS), 1.52 + 0j)
    for layer, thickness in enumerate(thicknesses):
        index = 1.38 if layer % 2 else 2.3
        turn = 1j * np.tan(_WAVENUMBERS * index * thickness)
        admittance = index * (admittance + index * turn) / (index + admittance * turn)
    return np.abs((1 - admittance) / (1 + admittance)) ** 2


_SPECTRUM = _reflectance(np.array([35.0, 160, 70, 45, 120, 95]))


def coating(x: Vector) -> float:
    """Six optical layers for a given spectrum: smooth, with many minima."""
    return 1000 * float(np.mean((_reflectance(x) - _SPECTRUM) ** 2))


def cluster(x: Vector) -> float:
    """The Lennard-Jones energy of five atoms, which is huge where two of them meet."""
    atoms = np.concatenate([np.zeros(3), x]).reshape(5, 3)
    first, second = np.triu_indices(5, 1)
    inverse = (((atoms[first] - atoms[second]) ** 2).sum(axis=1) + 1e-12) ** -3
    return 100 * (1 + 4 * float((inverse**2 - inverse).sum()) / 9.103852415708)


def membrane(x: Vector) -> float:
    """A quadratic energy whose minimum presses a third of its twelve nodes against their bounds."""
    rest = np.clip(1.25 * np.sin(np.linspace(0.3, 6, 12)), -1, 1)
    stretch = np.diff(x - rest, prepend=0, append=0)
    pressure = np.where(np.abs(rest) == 1, -rest, 0)
    return float(np.logspace(0, 3, 13) @ stretch**2 + 10 * pressure @ (x - rest))


def crashing(x: Vector) -> float:
    """A curved valley that runs along a region where the simulator fails."""
    if x.sum() > 6.2 or x[0] < -1:
        return np.inf
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def gears(x: Vector) -> float:
    """Four tooth counts for a ratio of 1 to 6.931."""
    return 100 * (abs(6.931 * x[0] * x[1] / (x[2] * x[3]) - 1) - 1.139060218e-5)


def stock(x: Vector) -> float:
    """Four whole and four real sizes that all interact."""
    errors = (x - [3, 11, 6, 17, 0.3, -0.7, 0.1, 0.55]) * [0.2, 0.1, 0.2, 0.1, 1, 1, 1, 1]
    return 10 * float((np.cumsum(errors) ** 2).sum())


PROBLEMS = {
    "spring, penalty": penalized(DESIGNS["spring"]),
    "welded beam, penalty": penalized(DESIGNS["welded beam"]),
    "speed reducer, penalty": penalized(DESIGNS["speed reducer"]),
    "pressure vessel, penalty": penalized(DESIGNS["pressure vessel"]),
    "curve fit": Problem(
        [Real(0, 100), Real(0, 50), Real(0, 10), Real(0, 20), Real(1, 30), Real(-3, 3)], ringing
    ),
    "minimax filter": Problem([Real(0.1, 5)] * 5, ladder),
    "optical coating": Problem([Real(10, 200)] * 6, coating),
    "atom cluster": Problem([Real(-2, 2)] * 12, cluster),
    "optimum on bounds": Problem([Real(-1, 1)] * 12, membrane),
    "failing region": Problem([Real(-2, 2)] * 6, crashing),
    "gear train": Problem([Integer(12, 60)] * 4, gears),
    "mixed sizes": Problem([Integer(1, 20)] * 4 + [Real(-1, 1)] * 4, stock),
}
