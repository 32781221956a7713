"""`auto` beside its peers on engineering problems: `python -m benchmarks.engineering`.

Our algorithms are told which parameters are whole and which evaluations failed. The peers cannot
be: they get a box that is rounded for them, and a large value for a failure.
"""

import argparse
import functools

import numpy as np

import swarm
from benchmarks import peers, trials
from benchmarks.designs import named
from benchmarks.problems import PROBLEMS, Problem
from benchmarks.trials import Trial
from swarm.arrays import Vector

SOLVERS = ["auto", "cma-es", "SciPy SLSQP", "SciPy Powell", "NLopt BOBYQA", "pycma lq"]
BUDGET, EARLY = 1000, 200
SEEDS = range(101, 106)
FAILED = 1e10


def on_box(problem: Problem) -> peers.Objective:
    low, high = np.array([(p.low, p.high) for p in problem.parameters], dtype=float).T
    whole = np.array([isinstance(p, swarm.Integer) for p in problem.parameters])

    def height(u: Vector) -> float:
        x = low - whole / 2 + (high - low + whole) * (u / peers.BOUND + 1) / 2
        return min(problem.height(np.clip(np.where(whole, np.round(x), x), low, high)), FAILED)

    return height


def run(solver: str, problem: Problem) -> list[Trial]:
    if solver in swarm.algorithms():
        solve, f = peers.ours(solver, named(problem.parameters)), problem.height
    else:
        solve, f = peers.SOLVERS[solver], on_box(problem)
    return [trials.sequential(solve, f, len(problem.parameters), BUDGET, seed) for seed in SEEDS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=peers.SOLVERS, default=SOLVERS)
    solvers = parser.parse_args().solvers
    cells = {
        name: [trials.cached(s, name, functools.partial(run, s, problem)) for s in solvers]
        for name, problem in PROBLEMS.items()
    }
    rows = {
        f"{name} ({len(PROBLEMS[name].parameters)})": [
            f"{trials.score(c, BUDGET):.2f}" for c in row
        ]
        for name, row in cells.items()
    }
    for by in (BUDGET, EARLY):
        means = np.mean(
            [[trials.score(cell, by) for cell in row] for row in cells.values()], axis=0
        )
        rows[f"Mean at {by:,}"] = [f"{mean:.3f}" for mean in means]
    trials.print_table(solvers, rows)


if __name__ == "__main__":
    main()
