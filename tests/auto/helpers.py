import numpy as np

import swarm


def box(dimension):
    return [(-5, 5)] * dimension


def ellipsoid(dimension, condition=1e4, seed=0):
    """Shifted and rotated, with minimum 0."""
    rng = np.random.default_rng(seed)
    centre = rng.uniform(-3, 3, dimension)
    rotation = np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]
    weights = np.geomspace(1, condition, dimension)
    return lambda x: float(weights @ (rotation @ (x - centre)) ** 2)


def rastrigin(dimension, seed=0):
    centre = np.random.default_rng(seed).uniform(-3, 3, dimension)
    return lambda x: float(np.sum((x - centre) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - centre))))


def run(optimizer, f):
    """To the end with one evaluator. Returns the candidates."""
    history = []
    while not optimizer.done:
        (candidate,) = optimizer.ask(1)
        optimizer.tell([candidate.id], [f(candidate.x)])
        history.append(candidate)
    return history


def needed(f, space, algorithm="auto", target=1e-8, budget=3000, **arguments):
    """The evaluations that it takes to reach the target, which it must."""
    optimizer = swarm.Optimizer(space, algorithm, budget=budget, target=target, seed=1, **arguments)
    run(optimizer, f)
    assert optimizer.stop_reason == "target", optimizer.best
    return optimizer.evaluations
