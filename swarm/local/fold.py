"""A smooth map from all of space onto the cube, for a search that has no notion of bounds.

It is the identity but for a margin, in which it slows down along a parabola to touch the bound and
then turns back. A minimum on a bound thereby becomes an ordinary smooth one.
"""

import numpy as np

from swarm.arrays import Points

_MARGIN = 0.05
_TURN = 1 + _MARGIN


def fold(y: Points) -> Points:
    if np.abs(y).max() <= 1 - _MARGIN:
        return y.copy()
    mirrored = _TURN - np.abs((y + _TURN) % (4 * _TURN) - 2 * _TURN)
    y = np.where(np.abs(y) <= _TURN, y, mirrored)
    slowed = 1 - (_TURN - np.abs(y)) ** 2 / (4 * _MARGIN)
    return np.where(np.abs(y) <= 1 - _MARGIN, y, np.copysign(slowed, y))


def unfold(x: Points) -> Points:
    """The points nearest to the origin that fold onto these points of the cube."""
    hastened = _TURN - np.sqrt(4 * _MARGIN * (1 - np.abs(x)))
    return np.where(np.abs(x) <= 1 - _MARGIN, x, np.copysign(hastened, x))
