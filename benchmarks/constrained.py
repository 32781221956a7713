"""`auto` on classic constrained designs: `python -m benchmarks.constrained`.

Counts the evaluations until a feasible design is within 1% of the best known value, and until
one is within 0.01%.
"""

import math
import statistics

import swarm
from benchmarks import trials
from benchmarks.designs import DESIGNS, Design, named

BUDGET = 5000
SEEDS = range(101, 126)
TOLERANCES = (0.01, 0.0001)


def evaluations_needed(design: Design, seed: int, tolerances: tuple[float, ...]) -> list[float]:
    """For each tolerance, the widest first; inf if the budget was not enough."""
    space = named(design.parameters)
    names = [f"g{j}" for j in range(design.constraints)]
    constraints = dict.fromkeys(names, (None, 0.0))
    optimizer = swarm.Optimizer(space, budget=BUDGET, seed=seed, constraints=constraints)
    needed: list[float] = []
    while not optimizer.done and len(needed) < len(tolerances):
        batch = optimizer.ask(1)
        value, limits = design.evaluate(batch.x[0])
        optimizer.tell(batch.ids, [value], outputs=[dict(zip(names, limits, strict=True))])
        if max(limits) <= 0:
            met = sum(value <= design.best * (1 + tolerance) for tolerance in tolerances)
            needed += [optimizer.evaluations] * (met - len(needed))
    return needed + [math.inf] * (len(tolerances) - len(needed))


def main() -> None:
    rows = {}
    for name, design in DESIGNS.items():
        runs = [evaluations_needed(design, seed, TOLERANCES) for seed in SEEDS]
        rows[name] = [f"{design.best:.6g}"]
        for counts in zip(*runs, strict=True):
            solved = sum(count < math.inf for count in counts)
            rows[name] += [f"{solved} of {len(counts)}", f"{statistics.median(counts):,.0f}"]
    columns = [c for t in TOLERANCES for c in (f"Runs within {100 * t:g}%", "Median evaluations")]
    trials.print_table(["Best known", *columns], rows)


if __name__ == "__main__":
    main()
