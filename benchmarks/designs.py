"""Classic constrained designs, with the best values that are known for them.

The formulas are the usual ones from Arora (spring), Rao (welded beam), Golinski (speed reducer)
and Sandgren (pressure vessel). Each returns its objective and constraints that are met at or
below zero, scaled by their limits.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from swarm import Integer, Real
from swarm.arrays import Vector


class Design(NamedTuple):
    parameters: list[Real | Integer]
    evaluate: Callable[[Vector], tuple[float, list[float]]]
    best: float

    @property
    def constraints(self) -> int:
        """How many it has."""
        return len(self.evaluate(np.array([p.high for p in self.parameters], dtype=float))[1])


def named(parameters: list[Real | Integer]) -> dict[str, Real | Integer]:
    """The parameters as a space."""
    return {f"x{i}": parameter for i, parameter in enumerate(parameters)}


def spring(x: Vector) -> tuple[float, list[float]]:
    wire, coil, turns = x.tolist()
    gap = (coil - wire) * wire**3 or 1e-12
    return (turns + 2) * coil * wire**2, [
        1 - coil**3 * turns / (71785 * wire**4),
        (4 * coil**2 - wire * coil) / (12566 * gap) + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def welded_beam(x: Vector) -> tuple[float, list[float]]:
    weld, length, height, width = x.tolist()
    load, span, young, shear = 6000, 14, 30e6, 12e6
    direct = load / (math.sqrt(2) * weld * length)
    radius = math.hypot(length, weld + height) / 2
    polar = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    torsion = load * (span + length / 2) * radius / polar
    stress = math.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    buckling = 4.013 * young * height * width**3 / (6 * span**2)
    buckling *= 1 - height / (2 * span) * math.sqrt(young / (4 * shear))
    bar = 0.04811 * height * width * (span + length)
    return 1.10471 * weld**2 * length + bar, [
        stress / 13600 - 1,
        6 * load * span / (width * height**2) / 30000 - 1,
        weld - width,
        (0.10471 * weld**2 + bar) / 5 - 1,
        0.125 - weld,
        4 * load * span**3 / (young * height**3 * width) / 0.25 - 1,
        1 - buckling / load,
    ]


def speed_reducer(x: Vector) -> tuple[float, list[float]]:
    face, module, teeth, l1, l2, d1, d2 = x.tolist()
    weight = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += -1.508 * face * (d1**2 + d2**2) + 7.4777 * (d1**3 + d2**3)
    return weight + 0.7854 * (l1 * d1**2 + l2 * d2**2), [
        27 / (face * module**2 * teeth) - 1,
        397.5 / (face * module**2 * teeth**2) - 1,
        1.93 * l1**3 / (module * teeth * d1**4) - 1,
        1.93 * l2**3 / (module * teeth * d2**4) - 1,
        math.sqrt((745 * l1 / (module * teeth)) ** 2 + 16.9e6) / (110 * d1**3) - 1,
        math.sqrt((745 * l2 / (module * teeth)) ** 2 + 157.5e6) / (85 * d2**3) - 1,
        module * teeth / 40 - 1,
        5 * module / face - 1,
        face / (12 * module) - 1,
        (1.5 * d1 + 1.9) / l1 - 1,
        (1.1 * d2 + 1.9) / l2 - 1,
    ]


def pressure_vessel(x: Vector) -> tuple[float, list[float]]:
    """The shell and the heads come in sixteenths of an inch."""
    shell, head, radius, length = (x * [0.0625, 0.0625, 1, 1]).tolist()
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return cost + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius, [
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1 - math.pi * radius**2 * (length + 4 / 3 * radius) / 1_296_000,
    ]


DESIGNS = {
    "spring": Design([Real(0.05, 2), Real(0.25, 1.3), Real(2, 15)], spring, 0.012665232788),
    "welded beam": Design(
        [Real(0.1, 2), Real(0.1, 10), Real(0.1, 10), Real(0.1, 2)], welded_beam, 1.724852308597
    ),
    "speed reducer": Design(
        [
            Real(2.6, 3.6),
            Real(0.7, 0.8),
            Integer(17, 28),
            Real(7.3, 8.3),
            Real(7.3, 8.3),
            Real(2.9, 3.9),
            Real(5, 5.5),
        ],
        speed_reducer,
        2994.471066147,
    ),
    "pressure vessel": Design(
        [Integer(1, 99), Integer(1, 99), Real(10, 200), Real(10, 200)],
        pressure_vessel,
        6059.714335048,
    ),
}
