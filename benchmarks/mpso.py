"""`mpso` on the 24 BBOB functions, beside the paper's success rates: `python -m benchmarks.mpso`.

Tables 2, 3, 5 and 6 of Voglis et al. (2013), the pool of all five searches. A run succeeds when it
comes within 1e-8 of the optimum.
"""

import argparse
import sys
from typing import NamedTuple

import swarm
from benchmarks.bbob import FUNCTIONS, height
from benchmarks.peers import BOUND
from benchmarks.trials import print_table

PUBLISHED = {
    (2, "static"): 1.00,
    (2, "adaptive"): 1.00,
    (3, "static"): 1.00,
    (3, "adaptive"): 1.00,
    (5, "static"): 0.96,
    (5, "adaptive"): 0.95,
}
"""With 500,000 evaluations a parameter, and 15 runs a function."""


class Run(NamedTuple):
    function: int
    evaluations: int
    solved: bool


def run(function: int, dimension: int, instance: int, scheme: str, budget: int) -> Run:
    result = swarm.minimize(
        height(function, dimension, instance),
        [(-BOUND, BOUND)] * dimension,
        "mpso",
        options={"adaptive": scheme == "adaptive"},
        seed=100 * instance + function,
        budget=budget,
        target=1e-8,
    )
    return Run(function, result.nfev, result.fun <= 1e-8)


def cells(runs: list[Run], budget: int) -> list[str]:
    """The success rate with a tenth of the budget and with all, and the functions that missed."""
    early = sum(run.solved and run.evaluations <= budget / 10 for run in runs)
    solved = sum(run.solved for run in runs)
    missed = sorted({run.function for run in runs if not run.solved})
    return [
        f"{early / len(runs):.2f}",
        f"{solved / len(runs):.2f} ({solved} of {len(runs)})",
        ", ".join(map(str, missed)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=30_000, help="evaluations a parameter")
    parser.add_argument("--instances", type=int, default=3)
    args = parser.parse_args()
    rows = {}
    for (dimension, scheme), published in PUBLISHED.items():
        budget = args.budget * dimension
        runs = [
            run(function, dimension, instance, scheme, budget)
            for function in FUNCTIONS
            for instance in range(1, args.instances + 1)
        ]
        rows[f"{dimension}-D, {scheme}"] = row = [f"{published:.2f}", *cells(runs, budget)]
        print(dimension, scheme, *row, file=sys.stderr)
    budgets = [f"{n:,} a parameter" for n in (args.budget // 10, args.budget)]
    print_table(["Published, 500,000 a parameter", *budgets, "Functions with a miss"], rows)


if __name__ == "__main__":
    main()
