"""Minimizing a quadratic g·s + s·Bs/2: within a box, within a ball, and within both."""

import numpy as np

from swarm.arrays import Mask, Matrix, Vector
from swarm.local.nested import length


def newton_step(b: Matrix, g: Vector, low: Vector, high: Vector) -> Vector:
    """The s in [low, high], a box around 0, that minimizes the quadratic for a positive B.

    An active-set method: go towards the minimum over the free coordinates, fix those that meet a
    bound, and free those that the model pulls back inside. Every pass lowers the model.
    """
    s = np.zeros_like(g)
    fixed = (low == high) | blocked(g, low, high)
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


def blocked(g: Vector, low: Vector, high: Vector) -> Mask:
    """The coordinates that stand on a bound, with the way downhill beyond it."""
    stuck: Mask = ((low == 0) & (g > 0)) | ((high == 0) & (g < 0))
    return stuck


def ball_shift(eigenvalues: Vector, g: Vector, radius: float) -> float:
    """The least sigma that makes B + sigma I positive and its Newton step no longer than `radius`.

    `g` is in the basis of B's eigenvectors, the lowest first. Newton's method on 1/|s|, which
    comes from below without fail (Moré and Sorensen, 1983).
    """
    size = float(np.abs(eigenvalues).max() + np.abs(g).max() / radius)
    sigma = max(-eigenvalues[0], 0.0) + 1e-12 * size + 1e-300
    sigma = max(sigma, float((np.abs(g) / radius - eigenvalues).max()))
    for _ in range(20):
        s = g / (eigenvalues + sigma)
        if (reach := length(s)) <= 1.01 * radius:
            break
        sigma += (reach / radius - 1) / (((s / reach) ** 2 / (eigenvalues + sigma)).sum())
    return float(sigma)


def bounded_step(
    b: Matrix, g: Vector, metric: Matrix, radius: float, low: Vector, high: Vector
) -> Vector:
    """A step in [low, high] with |metric s| about `radius` at most, for any symmetric B.

    The ball fixes the shift that makes the quadratic convex, and the box then decides the step.
    """
    s = np.zeros_like(g)
    free = np.flatnonzero(~blocked(g, low, high))
    if free.size:
        b, g = b[np.ix_(free, free)], g[free]
        root = np.asarray(np.linalg.qr(metric[:, free], mode="r"))
        back = np.linalg.inv(root)
        eigenvalues, vectors = np.linalg.eigh(back.T @ b @ back)
        sigma = ball_shift(eigenvalues, g @ back @ vectors, radius)
        factor = (root.T @ vectors) * np.sqrt(eigenvalues + sigma)
        s[free] = newton_step(gram(factor), g, low[free], high[free])
    return s


def gram(factor: Matrix) -> Matrix:
    """J Jᵀ, with its diagonal raised by enough that rounding cannot leave it singular."""
    matrix = factor @ factor.T
    np.fill_diagonal(matrix, matrix.diagonal() * (1 + 1e-13) + 1e-300)
    return matrix
