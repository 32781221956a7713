"""`auto` beside `ipsols` on the papers' functions in 100-D: `python -m benchmarks.large`."""

import statistics
import time

import numpy as np

import swarm
from benchmarks import trials
from benchmarks.functions import FUNCTIONS

DIMENSION = 100
BUDGET = 10_000
SEEDS = range(101, 104)
SOLVED = 1e-8
"""Values below this count as equal, and end a run."""


def run(algorithm: str, name: str, seed: int) -> tuple[float, float]:
    """The least value, and the CPU milliseconds for each evaluation."""
    function = FUNCTIONS[name]
    f, bounds = function.shifted(DIMENSION, np.random.default_rng(seed)), function.bounds(DIMENSION)
    start = time.process_time()
    result = swarm.minimize(f, bounds, algorithm, budget=BUDGET, target=SOLVED, seed=seed)
    return max(result.fun, SOLVED), 1000 * (time.process_time() - start) / result.nfev


def main() -> None:
    rows = {}
    for name in FUNCTIONS:
        ours, costs = zip(*(run("auto", name, seed) for seed in SEEDS), strict=True)
        theirs = [run("ipsols", name, seed)[0] for seed in SEEDS]
        medians = statistics.median(ours), statistics.median(theirs)
        rows[name] = ["solved" if value == SOLVED else f"{value:.3g}" for value in medians]
        rows[name].append(f"{statistics.mean(costs):.2f}")
    trials.print_table(["auto", "ipsols", "auto's CPU ms an evaluation"], rows)


if __name__ == "__main__":
    main()
