"""A BFGS estimate of the Hessian, and the steps and probes that follow from it."""

import numpy as np

from swarm.arrays import Matrix, Vector
from swarm.codec import state
from swarm.local.gradient import LONGEST, Probes
from swarm.local.nested import RESOLUTION


@state("hessian")
class Hessian:
    """B = J Jᵀ, kept as its factor J so that rounding cannot make it indefinite."""

    factor: Matrix
    typical: float
    """The curvature along recent steps. Probes take no direction to be flatter than this."""

    @classmethod
    def isotropic(cls, dimension: int, curvature: float) -> "Hessian":
        return cls(np.sqrt(curvature) * np.eye(dimension), curvature)

    @property
    def matrix(self) -> Matrix:
        matrix = self.factor @ self.factor.T
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + 1e-13) + 1e-30 * self.typical)
        return matrix

    def update(self, s: Vector, y: Vector) -> None:
        """Make B s = y, by the BFGS formula for the factor.

        The formula mends too small a B at once and too large a B slowly. So where the curvature
        is less than expected, all of B is first scaled down to it (Al-Baali, 1998).
        """
        v = s @ self.factor
        expected, found = float(v @ v), float(s @ y)
        if not found > 1e-12 * expected > 0:
            self.factor = self.factor / 2
            return
        ratio = np.sqrt(found / expected)
        factor, v = min(ratio, 1.0) * self.factor, ratio * v
        self.factor = factor + np.outer(y - factor @ v, v / found)
        self.typical = min(found / float(s @ s), 4 * self.typical)

    def probes(self, x: Vector, grain: Vector, energy: float) -> Probes:
        """Probes along the eigenvectors, each so long that curvature adds `energy` to its rise.

        Along these, the errors of noise and of truncation cost the same whatever the condition
        of the problem. Along the axes, they would drown the slope of a narrow valley's floor.
        """
        matrix = self.matrix
        directions, curvatures = np.eye(len(x)), matrix.diagonal().copy()
        longest = min(np.sqrt(2 * energy / self.typical), LONGEST)
        inner = np.flatnonzero((grain == 0) & (np.abs(x) < 1 - longest - 10 * RESOLUTION))
        if len(inner) > 1:
            block = np.ix_(inner, inner)
            curvatures[inner], vectors = np.linalg.eigh(matrix[block])
            directions[block] = vectors.T
        lengths = np.minimum(np.sqrt(2 * energy / np.maximum(curvatures, self.typical)), longest)
        lengths = np.where(grain > 0, grain, np.maximum(lengths, 10 * RESOLUTION))
        return Probes(directions, lengths, curvatures, grain > 0)


def newton_step(b: Matrix, g: Vector, low: Vector, high: Vector) -> Vector:
    """The s in [low, high], a box around 0, that minimizes g·s + s·Bs/2 for a positive B.

    An active-set method: go towards the minimum over the free coordinates, fix those that meet a
    bound, and free those that the model pulls back inside. Every pass lowers the model.
    """
    s = np.zeros_like(g)
    fixed = (low == high) | ((low == 0) & (g > 0)) | ((high == 0) & (g < 0))
    for _ in range(min(3 * len(g) + 3, 100)):
        free = np.flatnonzero(~fixed)
        move = np.zeros_like(g)
        move[free] = np.linalg.solve(b[np.ix_(free, free)], -(g + b @ s)[free])
        clipped = np.minimum(np.maximum(s + move, low), high)
        outside = clipped != s + move
        if outside.any():
            shares = np.where(outside, (clipped - s) / np.where(outside, move, 1.0), 1.0)
            first = shares == shares.min()
            short = np.where(first, clipped, s + shares.min() * move)
            if clipped @ (g + b @ clipped / 2) < short @ (g + b @ short / 2):
                s, fixed = clipped, fixed | outside
            else:
                s, fixed = short, fixed | first
            continue
        s, slope = clipped, g + b @ clipped
        pulled = fixed & (((s > low) & (slope > 0)) | ((s < high) & (slope < 0)))
        if not pulled.any():
            break
        fixed &= ~pulled
    return s
