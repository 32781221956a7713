"""The canonical particle swarm.

Eqs. 1 and 2 of Montes de Oca, Stützle, Van den Enden and Dorigo, "Incremental Social Learning in
Particle Swarms" (2010). The size and the first velocities are those of Iqbal and Montes de Oca
(2006).
"""

import numpy as np

from swarm import catalog
from swarm.arrays import Indices, Matrix, Points
from swarm.codec import state
from swarm.machine import Algorithm, Task
from swarm.swarms.constriction import ConstrictionOptions, constricted, limited
from swarm.swarms.flight import FlightOptions, fly
from swarm.swarms.motion import Swarm, Topology, stop_at_walls, topology_option
from swarm.swarms.particles import Particles
from swarm.swarms.sizing import Fixed


@state("pso-options", frozen=True)
class PsoOptions(FlightOptions, ConstrictionOptions):
    topology: Topology = topology_option()


@state("pso")
class Canonical(Swarm):
    options: PsoOptions

    @classmethod
    def launch(cls, task: Task, options: PsoOptions, rng: np.random.Generator) -> "Canonical":
        particles = Particles.launch(task, options.particles, rng, options.initial_speed)
        return cls(particles, task.region, rng, options)

    def velocity(self, rows: Indices) -> Matrix:
        guides = self.guides(rows, self.options.topology)
        return limited(self, constricted(self, rows, guides, self.options), self.options)

    def step(self, rows: Indices) -> tuple[Points, Matrix]:
        v = self.velocity(rows)
        return stop_at_walls(self.particles.x[rows] + v, v)


@catalog.register(
    "pso",
    PsoOptions,
    summary="The canonical particle swarm: a baseline that keeps many evaluators busy.",
    paper="Clerc and Kennedy (2002), as in Iqbal and Montes de Oca (2006)",
)
def pso(task: Task, options: PsoOptions, rng: np.random.Generator) -> Algorithm:
    return fly(Canonical.launch(task, options, rng), Fixed(), options)
