"""The default algorithm."""

from dataclasses import field

import numpy as np

from swarm import catalog
from swarm.arrays import Points, Vector
from swarm.codec import state
from swarm.crew import Crew
from swarm.local import cma_es
from swarm.machine import Algorithm, Evaluate, Offer, Results, Task, spawn
from swarm.options import Options


@state("auto.options", frozen=True)
class AutoOptions(Options):
    """There is nothing to set."""


@state("auto")
class Auto(Algorithm):
    task: Task
    rng: np.random.Generator
    lead: tuple[Vector, float]
    crew: Crew = field(default_factory=Crew)

    def ask(self, n: int | None) -> Offer:
        if not self.crew.started:
            self.crew.start(Evaluate(self.lead[0][None]), "start")
        offers = [self.crew.ask(n)]
        while (missing := (n or int(not self.crew.lanes)) - sum(len(o.keys) for o in offers)) > 0:
            options = cma_es.CmaOptions(surrogate=missing == 1)
            search = cma_es.start(*self.lead, self.task.region, options, spawn(self.rng))
            offers.append(self.crew.ask(missing, [self.crew.start(search, "cma-es")]))
        offers = [o for o in offers if o.keys] or offers
        return Offer(
            [key for o in offers for key in o.keys],
            np.concatenate([o.points for o in offers]),
            [source for o in offers for source in o.sources],
        )

    def tell(self, keys: list[int], results: Results) -> None:
        self.crew.tell(keys, results.values)

    def add(self, points: Points, results: Results) -> None:
        if results.values.min(initial=np.inf) < self.lead[1]:
            self.lead = points[results.values.argmin()].copy(), float(results.values.min())


@catalog.register(
    "auto",
    AutoOptions,
    summary="The default: searches share the budget by their progress, and no evaluator waits",
    paper="Montes de Oca et al. 2011; Voglis et al. 2013",
)
def build(task: Task, options: AutoOptions, rng: np.random.Generator) -> Auto:
    return Auto(task, rng, (task.region.centre if task.start is None else task.start, np.inf))
