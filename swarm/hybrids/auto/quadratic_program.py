"""The subproblem of `sqp`: a convex quadratic under linear inequalities."""

import numpy as np

from swarm.arrays import Matrix, Vector


def solve(Z: Matrix, g: Vector, A: Matrix, b: Vector) -> tuple[Vector, Vector] | None:
    """The p with A p <= b that minimizes g·p + p·Bp/2, where B⁻¹ = Z Zᵀ, and its multipliers.

    None if there is no such p. With p = newton + Z w this asks for the shortest w in a polyhedron,
    whose dual is non-negative least squares (Lawson and Hanson 1974, chapter 23).
    """
    from scipy.optimize import nnls  # slow to import, and every command loads this module

    newton = -Z @ (g @ Z)
    slack = b - A @ newton
    if (slack >= 0).all():
        return newton, np.zeros(len(b))
    G = A @ Z
    norms = np.sqrt((G * G).sum(axis=1))
    if (slack[norms == 0] < 0).any():
        return None
    norms[norms == 0] = np.inf
    distances = slack / norms
    scale = -distances.min()
    E = -np.vstack([G.T / norms, distances / scale])
    last = np.eye(1, len(E), len(E) - 1)[0]
    try:
        u, _ = nnls(E, last, maxiter=10 * len(b))
    except (RuntimeError, ValueError):  # out of iterations, or a singular system
        return None
    residual = E @ u - last
    if residual[-1] > -1e-12:
        return None
    scale /= -residual[-1]
    return newton + Z @ residual[:-1] * scale, u * scale / norms
