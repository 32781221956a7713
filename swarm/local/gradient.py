"""A gradient by finite differences along given directions, all asked for in one round."""

import numpy as np

from swarm.arrays import Mask, Matrix, Points, Vector
from swarm.codec import state
from swarm.local.gauge import rises
from swarm.machine import Machine, clip

LONGEST = 0.2
"""The longest probe of a real coordinate."""


@state("probes")
class Probes:
    """Orthonormal directions, and how to difference along each."""

    directions: Matrix
    """One a row. Direction j is axis j for a coordinate that is discrete or near a bound."""
    lengths: Vector
    curvatures: Vector
    """As the model expects them. They take the second-order error out of a one-sided difference."""
    discrete: Mask


@state("gradient")
class Gradient(Machine):
    """Probes each direction ahead, and also behind if it is `central` or the probe ahead fails.

    The tables have a row for each direction, and a column for ahead and one for behind.
    """

    x: Vector
    f: float
    unit: float
    probes: Probes
    insistent: bool
    """Whether a real probe that finds no change is made longer, as a discrete one always is."""
    steps: Matrix
    heights: Matrix
    """In units above `f`; NaN where not known."""
    wanted: Mask

    @classmethod
    def at(
        cls,
        x: Vector,
        f: float,
        unit: float,
        probes: Probes,
        *,
        central: bool,
        insistent: bool,
    ) -> "Gradient":
        steps = np.outer(probes.lengths, [1.0, -1.0])
        wanted = np.column_stack([np.ones(len(x), np.bool_), probes.discrete | central])
        unknown = np.full(steps.shape, np.nan)
        gradient = cls(x, f, unit, probes, insistent, steps, unknown, wanted)
        gradient._keep_inside()
        return gradient

    @property
    def done(self) -> bool:
        return not self.wanted.any()

    def ask(self) -> Points:
        rows = np.nonzero(self.wanted)[0]
        return clip(self.x + self.steps[self.wanted][:, None] * self.probes.directions[rows])

    def tell(self, points: Points, values: Vector) -> None:
        told = self.wanted
        self.heights[told] = rises(values, self.f, self.unit)
        failed = told & (self.heights == np.inf)
        longest = np.where(self.probes.discrete, 2.0, LONGEST * self.insistent)[:, None]
        tied = told & (self.heights == 0) & (np.abs(self.steps) < longest)
        longer = self.steps * np.where(self.probes.discrete, 2.0, 16.0)[:, None]
        longer = np.minimum(np.maximum(longer, -longest), longest)
        tied &= self._fits(longer)
        self.steps[tied] = longer[tied]
        self.wanted = tied | (failed[:, ::-1] & np.isnan(self.heights) & self._fits(self.steps))

    @property
    def value(self) -> Vector:
        """The gradient, in units. It has no part that would lead straight into a failure."""
        known = np.isfinite(self.heights)
        secants = np.where(known, self.heights, 0.0) / self.steps
        one_sided = np.where(known, secants - self.steps * self.probes.curvatures[:, None] / 2, 0.0)
        ahead, behind = self.steps.T
        two_sided = (secants[:, 1] * ahead - secants[:, 0] * behind) / (ahead - behind)
        slopes = np.where(known.all(axis=1), two_sided, one_sided.sum(axis=1))
        walled = (self.heights == np.inf) & (slopes[:, None] * self.steps < 0)
        return np.where(walled.any(axis=1), 0.0, slopes) @ self.probes.directions

    @property
    def settled(self) -> Mask:
        """The discrete coordinates that neither neighbour improves."""
        return self.probes.discrete & ~(self.heights < 0).any(axis=1)

    @property
    def clear(self) -> bool:
        """Whether no real probe failed, or found no change and so may have been too short."""
        heights = self.heights[~self.probes.discrete]
        return not ((heights == 0) | (heights == np.inf)).any()

    def _keep_inside(self) -> None:
        """Probe behind instead of outside the cube."""
        fits = self._fits(self.steps)
        self.wanted[:, 1] |= ~fits[:, 0]
        self.wanted &= fits

    def _fits(self, steps: Matrix) -> Mask:
        """Only axis probes can leave the cube, so the diagonal of the directions tells."""
        return np.abs(self.x[:, None] + steps * self.probes.directions.diagonal()[:, None]) <= 1
