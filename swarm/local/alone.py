"""A local search as an algorithm of its own."""

import numpy as np

from swarm.arrays import Points, Vector
from swarm.catalog import Builder
from swarm.codec import state
from swarm.crew import Stage, Staged
from swarm.local import search
from swarm.local.search import LocalSearch, Method
from swarm.machine import Algorithm, Evaluate, Machine, Task, spawn
from swarm.options import Options


@state("alone")
class Alone(Staged):
    method: str
    options: Options
    task: Task
    rng: np.random.Generator
    lead: tuple[Vector, float] | None = None
    searched: bool = False

    def plan(self) -> Stage:
        region, start = self.task.region, self.task.start
        if self.lead is None:
            return [(Evaluate((region.centre if start is None else start)[None]), "start")]
        if self.searched:
            return []
        starter = search.find(self.method).starter
        return [(starter(*self.lead, region, self.options, spawn(self.rng)), self.method)]

    def collect(self, machines: list[Machine]) -> None:
        match machines[0]:
            case Evaluate() as first:
                self.lead = first.points[0], float(first.result[0])
            case LocalSearch() as finished:
                self.lead, self.searched = finished.best, True

    def learn(self, points: Points, values: Vector) -> None:
        if self.lead is None or values[0] < self.lead[1]:
            self.lead, self.searched = (points[0], float(values[0])), False


def builder(method: Method) -> Builder:
    def build(task: Task, options: Options, rng: np.random.Generator) -> Algorithm:
        method.check(task.region)
        return Alone(method.name, options, task, rng)

    return build
