"""The optimizers that the search benchmarks compare, each behind the same two interfaces.

A `Solver` minimizes over [-5, 5]^d until the objective raises. One that converges starts at the
centre and restarts from random points. A `Service` is asked and told by many evaluators.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np
import scipy.optimize

import swarm
from swarm.arrays import Vector

BOUND = 5.0

Objective = Callable[[Vector], float]
Solver = Callable[[Objective, int, int, int], None]
"""`(f, dimension, budget, seed)`"""


class Service(Protocol):
    def ask(self) -> tuple[Any, Vector] | None:
        """A ticket and its point, or None while it must wait."""

    def tell(self, ticket: Any, value: float) -> None: ...


def _box(dimension: int) -> list[tuple[float, float]]:
    return [(-BOUND, BOUND)] * dimension


def starts(dimension: int, seed: int) -> Iterator[Vector]:
    rng = np.random.default_rng(seed)
    yield np.zeros(dimension)
    while True:
        yield rng.uniform(-0.8 * BOUND, 0.8 * BOUND, dimension)


def ours(algorithm: str, space: Mapping[str, swarm.Real | swarm.Integer] | None = None) -> Solver:
    """One of our algorithms, on the usual box or on a problem's own `space`."""

    def solve(f: Objective, dimension: int, budget: int, seed: int) -> None:
        optimizer = swarm.Optimizer(space or _box(dimension), algorithm, budget=budget, seed=seed)
        while not optimizer.done:
            batch = optimizer.ask(1)
            optimizer.tell(batch.ids, [f(x) for x in batch.x])

    return solve


def scipy_method(method: str, **options: float) -> Solver:
    def solve(f: Objective, dimension: int, budget: int, seed: int) -> None:
        for x0 in starts(dimension, seed):
            settings = {"maxiter": budget, **options}
            scipy.optimize.minimize(f, x0, method=method, bounds=_box(dimension), options=settings)

    return solve


def bobyqa(f: Objective, dimension: int, budget: int, seed: int) -> None:
    """NLopt may call again after an exception, which is therefore held back until it returns."""
    import nlopt

    search = nlopt.opt(nlopt.LN_BOBYQA, dimension)
    raised: list[Exception] = []

    def objective(x: Vector, gradient: Vector) -> float:
        try:
            return 0.0 if raised else f(x)
        except Exception as error:
            raised.append(error)
            search.force_stop()
            return 0.0

    search.set_lower_bounds(-BOUND)
    search.set_upper_bounds(BOUND)
    search.set_min_objective(objective)
    search.set_xtol_abs(1e-10)
    for x0 in starts(dimension, seed):
        with contextlib.suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
            search.optimize(x0)
        if raised:
            raise raised[0]


def _strategy(x0: Vector, population: int, seed: int) -> Any:
    import cma

    settings = {"bounds": [-BOUND, BOUND], "popsize": population, "seed": seed + 1, "verbose": -9}
    return cma.CMAEvolutionStrategy(x0, 0.4 * BOUND, settings)


def pycma(*, surrogate: bool) -> Solver:
    """IPOP-CMA-ES, or lq-CMA-ES as `cma.fmin_lq_surr2` runs it."""

    def solve(f: Objective, dimension: int, budget: int, seed: int) -> None:
        from cma.fitness_models import SurrogatePopulation

        for restart, x0 in enumerate(starts(dimension, seed)):
            population = (4 + int(3 * np.log(dimension))) * 2**restart
            strategy = _strategy(x0, population, seed + restart)
            model = SurrogatePopulation(f)
            while not strategy.stop():
                points = strategy.ask()
                strategy.tell(points, model(points) if surrogate else [f(x) for x in points])
                if surrogate:
                    strategy.inject([model.model.xopt])

    return solve


def ngopt(f: Objective, dimension: int, budget: int, seed: int) -> None:
    service = NgOptService(dimension, budget, 1, seed)
    while True:
        ticket, x = service.ask()
        service.tell(ticket, f(x))


class AutoService:
    def __init__(self, dimension: int, budget: int, workers: int, seed: int) -> None:
        self.optimizer = swarm.Optimizer(_box(dimension), workers=workers, seed=seed)

    def ask(self) -> tuple[Any, Vector] | None:
        batch = self.optimizer.ask(1)
        return (batch.ids[0], batch.x[0]) if len(batch) else None

    def tell(self, ticket: Any, value: float) -> None:
        self.optimizer.tell([ticket], [value])


class NgOptService:
    def __init__(self, dimension: int, budget: int, workers: int, seed: int) -> None:
        import nevergrad

        space = nevergrad.p.Array(shape=(dimension,), lower=-BOUND, upper=BOUND)
        space.random_state = np.random.RandomState(seed)
        self.optimizer = nevergrad.optimizers.NGOpt(space, budget=budget, num_workers=workers)

    def ask(self) -> tuple[Any, Vector]:
        candidate = self.optimizer.ask()
        return candidate, candidate.value

    def tell(self, ticket: Any, value: float) -> None:
        self.optimizer.tell(ticket, value)


class PycmaService:
    """Generations of one point for each evaluator."""

    def __init__(self, dimension: int, budget: int, workers: int, seed: int) -> None:
        self.strategy = _strategy(np.zeros(dimension), workers, seed)
        self._breed()

    def _breed(self) -> None:
        self.points = self.strategy.ask()
        self.rows = itertools.count()
        self.values: dict[int, float] = {}

    def ask(self) -> tuple[Any, Vector] | None:
        row = next(self.rows)
        return (row, self.points[row]) if row < len(self.points) else None

    def tell(self, ticket: Any, value: float) -> None:
        self.values[ticket] = value
        if len(self.values) == len(self.points):
            self.strategy.tell(self.points, [self.values[row] for row in sorted(self.values)])
            self._breed()


SOLVERS: dict[str, Solver] = {
    "auto": ours("auto"),
    "cma-es": ours("cma-es"),
    "SciPy SLSQP": scipy_method("SLSQP", ftol=1e-14),
    "SciPy L-BFGS-B": scipy_method("L-BFGS-B", ftol=1e-14, gtol=1e-12),
    "SciPy Powell": scipy_method("Powell", ftol=1e-12, xtol=1e-6),
    "NLopt BOBYQA": bobyqa,
    "pycma IPOP": pycma(surrogate=False),
    "pycma lq": pycma(surrogate=True),
    "Nevergrad NGOpt": ngopt,
}

SERVICES: dict[str, Callable[[int, int, int, int], Service]] = {
    "auto": AutoService,
    "pycma IPOP": PycmaService,
    "Nevergrad NGOpt": NgOptService,
}
