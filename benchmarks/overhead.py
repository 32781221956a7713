"""Swarm's own cost, beside pyswarms and SciPy: `python -m benchmarks.overhead`.

Times are CPU times, the medians of repeats that take turns with the peer's.
"""

import contextlib
import gc
import sys
import tempfile
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import psutil
import scipy.optimize

import swarm
from benchmarks.functions import FUNCTIONS, rosenbrock, sphere
from swarm.arrays import Vector

REPEATS = 31


class Row(NamedTuple):
    case: str
    ours: str
    peer: str
    bar: str
    met: bool


def seconds_each(*jobs: Callable[[], int]) -> list[float]:
    """For each job, the CPU time for one of the steps that it says it took."""

    def timed(job: Callable[[], int]) -> float:
        start = time.process_time()
        steps = job()
        return (time.process_time() - start) / steps

    return list(np.median([[timed(job) for job in jobs] for _ in range(REPEATS)], axis=0))


def against(case: str, peer: str, limit: float, *jobs: Callable[[], int]) -> Row:
    ours, theirs = (1e6 * seconds for seconds in seconds_each(*jobs))
    return Row(
        case,
        f"{ours:.2f} µs",
        f"{peer} {theirs:.2f} µs",
        f"ratio {ours / theirs:.2f}, at most {limit:g}",
        ours <= limit * theirs,
    )


def pso_against_pyswarms(particles: int = 100, dimension: int = 100, iterations: int = 500) -> Row:
    bounds = FUNCTIONS["sphere"].bounds(dimension)

    def ours() -> int:
        options, budget = {"particles": particles}, particles * iterations
        result = swarm.minimize(
            sphere, bounds, "pso", options=options, budget=budget, seed=1, vectorized=True
        )
        return int(result.nfev)

    def theirs() -> int:
        from pyswarms.single import GlobalBestPSO

        constricted = {"w": 0.729, "c1": 0.729 * 2.05, "c2": 0.729 * 2.05}
        peer = GlobalBestPSO(particles, dimension, constricted, bounds=tuple(np.transpose(bounds)))
        peer.optimize(sphere, iterations, verbose=False)
        return particles * iterations

    case = f"An evaluation of `pso`: {particles} particles, {dimension}-D Sphere, vectorized"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # it writes a log
        return against(case, "pyswarms", 1, ours, theirs)


def powell_against_scipy(dimension: int = 30, budget: int = 10_000) -> Row:
    bounds = FUNCTIONS["rosenbrock"].bounds(dimension)
    x0 = np.random.default_rng(1).uniform(*bounds[0], dimension)

    def f(x: Vector) -> float:
        return float(rosenbrock(x))

    def ours() -> int:
        return int(swarm.minimize(f, bounds, "rls", x0=x0, budget=budget, seed=1).nfev)

    def theirs() -> int:
        peer = scipy.optimize.minimize(
            f, x0, method="Powell", bounds=bounds, options={"maxfev": budget}
        )
        return int(peer.nfev)

    case = f"An evaluation of `rls` (Powell) through `minimize`: {dimension}-D Rosenbrock"
    return against(case, "SciPy", 2, ours, theirs)


def save_and_load(particles: int = 1000, dimension: int = 100) -> Row:
    """In mid-generation, with the whole swarm pending, when the state is at its largest."""
    bounds = FUNCTIONS["sphere"].bounds(dimension)
    optimizer = swarm.Optimizer(bounds, "pso", options={"particles": particles}, seed=1)
    first = optimizer.ask()
    optimizer.tell(first.ids, sphere(first.x))
    optimizer.ask()

    def round_trip() -> int:
        swarm.Optimizer.from_bytes(optimizer.to_bytes())
        return 1

    (seconds,) = seconds_each(round_trip)
    case = f"`to_bytes` and `from_bytes`: {particles:,} particles, {dimension}-D, all pending"
    size = len(optimizer.to_bytes()) / 1e6
    return Row(case, f"{1e3 * seconds:.0f} ms for {size:.1f} MB", "", "under 50 ms", seconds < 0.05)


def memory(algorithm: str, dimension: int = 10, evaluations: int = 1_000_000) -> Row:
    """From a tenth of the way, when everything has been allocated once, to the end."""
    f = FUNCTIONS["rastrigin"].shifted(dimension, np.random.default_rng(1))
    optimizer = swarm.Optimizer(f.bounds(dimension), algorithm, seed=1)
    resident = []
    for optimizer.budget in (evaluations // 10, evaluations):
        while batch := optimizer.ask(100):
            optimizer.tell(batch.ids, f(batch.x))
        gc.collect()
        resident.append(psutil.Process().memory_info().rss / 1e6)
    growth = resident[1] - resident[0]
    case = f"Memory of `{algorithm}` from {evaluations // 10:,} to {evaluations:,} evaluations"
    return Row(case, f"{growth:+.1f} MB", "", "under 1 MB", growth < 1)


def main() -> int:
    flat = [memory("pso"), memory("rls")]  # first, or a leak could hide in memory that others freed
    rows = [pso_against_pyswarms(), powell_against_scipy(), save_and_load(), *flat]
    print("| Case | Swarm | Peer | Bar | Met |\n|---|---|---|---|---|")
    for *cells, met in rows:
        print(f"| {' | '.join(cells)} | {'yes' if met else '**no**'} |")
    return int(not all(row.met for row in rows))


if __name__ == "__main__":
    sys.exit(main())
