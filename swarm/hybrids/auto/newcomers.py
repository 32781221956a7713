"""How each kind of search starts, from what the others have found."""

import math
from dataclasses import field

import numpy as np

from swarm.arrays import Indices, Vector
from swarm.codec import state
from swarm.hybrids.auto.breeding import Breeding
from swarm.hybrids.auto.opening import Opening
from swarm.hybrids.auto.scan import Scan
from swarm.hybrids.auto.search import BLOCK, Sample
from swarm.hybrids.auto.sqp import Sqp
from swarm.local import surrogate
from swarm.local.evolution import Evolution, default_population
from swarm.local.gaussian import Gaussian
from swarm.machine import Region, clip, spawn

_GENERATION_NUMBERS = 2**20
"""The most that a generation holds."""
_CONVERGENCE = 20
"""The generations for each parameter that a run needs on a rugged objective."""


@state("auto.newcomers")
class Newcomers:
    region: Region
    rng: np.random.Generator
    population: int = 0
    """That of the latest CMA-ES run."""
    origins: list[Vector] = field(default_factory=list)
    """Where the latest runs from elsewhere began."""

    def opening(self, start: Vector | None, lead: Sample | None) -> Opening:
        if lead is not None and (start is None or np.array_equal(start, lead.x)):
            return Opening.at(lead.x, lead.value, self.region, self.rng)
        return Opening.at(
            self.region.centre if start is None else start, None, self.region, self.rng
        )

    def scan(self, lead: Sample, additive: bool) -> Scan:
        return Scan.start(lead, self.region.grain, additive, spawn(self.rng))

    def descent(self, lead: Sample) -> Sqp:
        free = self._some(np.arange(self.region.dimension))
        return Sqp(lead, free, self.region.grain[free], 30, spawn(self.rng)).begin()

    def restart(self, lead: Sample | None) -> Sqp:
        """A descent from elsewhere. Most give up early; a few are patient, for curved valleys."""
        grain = self.region.grain
        if lead is not None and grain.any() and self.rng.random() < 0.7:
            x, free = self._neighbour(lead.x), self._some(np.flatnonzero(grain == 0))
        else:
            x, free = self._elsewhere(lead, following=0.3), self._some(np.arange(len(grain)))
        optimism = 3 / (1 - self.rng.random()) ** 2
        unknown = Sample(x, math.inf, np.empty(0))
        return Sqp(unknown, free, grain[free], optimism, spawn(self.rng)).begin()

    def breeding(self, lead: Sample | None, left: int | None, width: int) -> Breeding:
        """CMA-ES with twice the last population, or as large as the budget lets converge."""
        d = self.region.dimension
        least = default_population(d)
        first = not self.population
        most = max(least, _GENERATION_NUMBERS // d)
        population = 2 * self.population or (4 * least if left else least)
        if left:
            population = min(population, left // (_CONVERGENCE * d))
        self.population = min(max(population, least), most)
        population = min(max(self.population, 3 * width // 4), most)
        mean = lead.x if first and lead is not None else self._elsewhere(lead, following=1)
        step = 0.15 if first else 0.2
        gaussian = Gaussian.around(
            mean, np.maximum(step * self.region.width, self.region.grain / 2)
        )
        grain, unknown, modelled = self.region.grain, (mean.copy(), math.inf), d <= surrogate.LIMIT
        return Breeding(Evolution(gaussian, population, grain, spawn(self.rng), unknown, modelled))

    def _elsewhere(self, lead: Sample | None, following: float) -> Vector:
        """Of a few random points off the faces, the farthest from the lead and from earlier starts.

        With a chance of `following` it then moves a random part of the way to the lead, as
        newcomers do in Montes de Oca et al. (2011), Eq. 4.
        """
        points = 0.15 * self.region.centre + 0.85 * self.region.sample(self.rng, 4)
        known = np.array([self.region.centre if lead is None else lead.x, *self.origins])
        x = points[np.linalg.norm(points[:, None] - known, axis=2).min(axis=1).argmax()].copy()
        self.origins = [*self.origins[-31:], x.copy()]
        if lead is not None and self.rng.random() < following:
            x += self.rng.random() * (lead.x - x)
        return clip(x)

    def _neighbour(self, x: Vector) -> Vector:
        """`x` with a few of its discrete coordinates moved by a few grains."""
        discrete = self.rng.permutation(np.flatnonzero(self.region.grain))[
            : self.rng.geometric(0.5)
        ]
        steps = self.region.grain[discrete] * self.rng.geometric(0.7, len(discrete))
        steps *= self.rng.choice([-1, 1], len(discrete))
        moved = x.copy()
        moved[discrete] += np.where(np.abs(x[discrete] + steps) <= 1, steps, -steps)
        return clip(moved)

    def _some(self, coordinates: Indices) -> Indices:
        if len(coordinates) <= BLOCK:
            return coordinates
        return np.sort(self.rng.choice(coordinates, BLOCK, replace=False))
