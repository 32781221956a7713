"""The canonical swarm with local search, in each of its three sizings.

Montes de Oca, Van den Enden and Stützle, "Incremental Particle Swarm-Guided Local Search for
Continuous Optimization" (2008), and Montes de Oca, Stützle, Van den Enden and Dorigo, "Incremental
Social Learning in Particle Swarms" (2010). Their algorithms differ in two choices:

                    `fly`   `fly_and_search`
    `Fixed`         pso     psols
    `Incremental`   ipso    ipsols
    `Efficient`     epus    epusls
"""

import numpy as np

from swarm import catalog
from swarm.codec import state
from swarm.hybrids.searching import SearchOptions, fly_and_search
from swarm.machine import Algorithm, Task
from swarm.swarms.constriction import speed_option
from swarm.swarms.epus import Efficient, EpusOptions
from swarm.swarms.ipso import Incremental, IpsoOptions
from swarm.swarms.motion import size_option
from swarm.swarms.pso import Canonical, PsoOptions
from swarm.swarms.sizing import Fixed

PAPER = "Montes de Oca, Stützle, Van den Enden and Dorigo (2010)"


@state("psols-options", frozen=True)
class PsolsOptions(SearchOptions, PsoOptions):
    particles: int = size_option(10)
    initial_speed: float = speed_option(0.0)


@state("ipsols-options", frozen=True)
class IpsolsOptions(SearchOptions, IpsoOptions):
    pass


@state("epusls-options", frozen=True)
class EpuslsOptions(SearchOptions, EpusOptions):
    pass


@catalog.register(
    "psols",
    PsolsOptions,
    summary="A fixed swarm of local searches, which can all run at once.",
    paper=PAPER,
)
def psols(task: Task, options: PsolsOptions, rng: np.random.Generator) -> Algorithm:
    return fly_and_search(Canonical.launch(task, options, rng), Fixed(), options)


@catalog.register(
    "ipsols",
    IpsolsOptions,
    summary="One local search, then a growing swarm of them; strong with many parameters.",
    paper=PAPER,
)
def ipsols(task: Task, options: IpsolsOptions, rng: np.random.Generator) -> Algorithm:
    return fly_and_search(Canonical.launch(task, options, rng), Incremental(options), options)


@catalog.register(
    "epusls",
    EpuslsOptions,
    summary="A swarm of local searches that grows only when it makes no progress.",
    paper=PAPER,
)
def epusls(task: Task, options: EpuslsOptions, rng: np.random.Generator) -> Algorithm:
    return fly_and_search(Canonical.launch(task, options, rng), Efficient(options), options)
