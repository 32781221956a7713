"""Values as a model sees them: as rises above a base, in a unit that the objective itself gave.

That makes a search independent of the objective's scale and offset, and keeps squares finite.
"""

import numpy as np

from swarm.arrays import Vector

EPSILON = 2.0**-52
CLIFF = 1e30
"""A rise of this many units is no slope but a wall, and counts as a failure."""


def rises(values: Vector, base: float, unit: float) -> Vector:
    """(values - base) / unit for a finite base: +inf up a cliff, and -CLIFF down one."""
    change, limit = values - base, CLIFF * unit
    return np.where(change < limit, np.minimum(np.maximum(change, -limit), limit) / unit, np.inf)


def rise(value: float, base: float, unit: float) -> float:
    """`rises` for one value."""
    change = (value - base) / unit
    return max(change, -CLIFF) if change < CLIFF else np.inf


def fell_off_cliff(before: float, after: float) -> bool:
    """Whether `after` would be lost in the rounding of `before`, so that no model holds both."""
    return abs(after) < 1e-24 * abs(before) and after != 0
