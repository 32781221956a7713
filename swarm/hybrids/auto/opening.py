"""The first look at a problem: do its parameters interact?"""

import numpy as np

from swarm.arrays import Points, Vector
from swarm.codec import state
from swarm.hybrids.auto.search import Round, Search
from swarm.machine import Region, clip


@state("auto.opening")
class Opening(Search):
    """The corners of a rectangle: a point, one half of its coordinates moved, the other, and both.

    If the two moves' effects add up, the objective is likely a sum over its parameters.
    """

    corners: Points
    values: list[float]

    @classmethod
    def at(
        cls, x: Vector, value: float | None, region: Region, rng: np.random.Generator
    ) -> "Opening":
        d = len(x)
        step = np.maximum(0.1 * region.width * rng.uniform(0.5, 1, d), region.grain)
        step *= rng.choice([-1.0, 1.0], d)
        step = np.where(np.abs(x + step) <= 1, step, -step)
        half = rng.permutation(d) % 2
        corners = clip(x + np.array([0 * step, half * step, (1 - half) * step, step]))
        return cls(corners[:: 1 if d > 1 else 3].copy(), [] if value is None else [value])

    @property
    def done(self) -> bool:
        return len(self.values) == len(self.corners)

    @property
    def additive(self) -> bool:
        if len(self.values) < 4:
            return True
        base, one, other, both = self.values
        error = abs((both - one) - (other - base))
        return error < 3e-4 * (abs(one - base) + abs(other - base))

    def ask(self, width: int) -> Points:
        return self.corners[len(self.values) :]

    def tell(self, results: Round) -> None:
        self.values += results.values.tolist()
