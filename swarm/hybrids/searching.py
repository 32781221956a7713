"""A swarm whose personal bests are improved by local search: "individual learning".

Algorithm 2 of Montes de Oca, Stützle, Van den Enden and Dorigo, "Incremental Social Learning in
Particle Swarms" (2010). A search changes a particle's personal best, never its position.
"""

from dataclasses import KW_ONLY, field
from typing import Literal

import numpy as np

from swarm.arrays import Indices
from swarm.codec import state
from swarm.crew import Crew, Stage
from swarm.local import search
from swarm.local.search import LocalSearch
from swarm.machine import Algorithm, Evaluate, Machine, Offer, Region, Results, spawn
from swarm.options import Options, option
from swarm.swarms.flight import Asynchronous, FlightOptions, Synchronous
from swarm.swarms.motion import Swarm
from swarm.swarms.sizing import Sizing


@state("method-options", frozen=True)
class MethodOptions(Options):
    local_search: str = option("powell", "The local search, by its name as an algorithm.")

    def __post_init__(self) -> None:
        super().__post_init__()
        search.find(self.local_search)


@state("search-options", frozen=True)
class SearchOptions(MethodOptions, FlightOptions):
    search_from: Literal["flagged", "all"] = option(
        "flagged", "Personal bests to search from: those where no search has converged, or all."
    )


def most_searches(region: Region) -> int:
    """How many searches may run at once. Each may hold a few d by d matrices."""
    return max(1, 2**23 // region.dimension**2)


def joined(first: Offer, second: Offer) -> Offer:
    if not (first.keys and second.keys):
        return first if first.keys else second
    points = np.concatenate([first.points, second.points])
    return Offer(first.keys + second.keys, points, first.sources + second.sources)


def fly_and_search(swarm: Swarm, sizing: Sizing, options: SearchOptions) -> Algorithm:
    search.find(options.local_search).check(swarm.region)
    kind = SearchingAsynchronously if options.asynchronous else Searching
    return kind(swarm, sizing, options)


def _flagged(swarm: Swarm, rows: Indices, options: SearchOptions) -> list[int]:
    """Those of these rows that are to be searched from, the oldest particle first."""
    particles = swarm.particles
    wanted = ~particles.searched[rows] | (options.search_from == "all")
    rows = rows[wanted & (particles.f[rows] < np.inf)]
    return list(map(int, rows[particles.names[rows].argsort()]))


def _start(swarm: Swarm, row: int, options: SearchOptions) -> LocalSearch:
    x, f = swarm.particles.p[row].copy(), float(swarm.particles.f[row])
    return search.find(options.local_search).start(x, f, swarm.region, spawn(swarm.rng))


def _finish(swarm: Swarm, row: int, finished: Machine) -> None:
    assert isinstance(finished, LocalSearch)
    swarm.particles.refine(row, *finished.best, searched=finished.converged)


@state("searching")
class Searching(Synchronous):
    """Before the swarm moves, all its flagged bests are searched from, side by side."""

    options: SearchOptions
    _: KW_ONLY
    due: list[int] = field(default_factory=list)
    """Rows whose searches come before the next move."""

    def plan(self) -> Stage:
        if not self.due:
            return super().plan()
        n = most_searches(self.swarm.region)
        rows, self.due = self.due[:n], self.due[n:]
        self.rows = np.array(rows, np.int64)
        return [(_start(self.swarm, row, self.options), self.options.local_search) for row in rows]

    def collect(self, machines: list[Machine]) -> None:
        particles = self.swarm.particles
        if isinstance(machines[0], Evaluate):
            super().collect(machines)
            if not particles.newcomers.size:
                self.due = _flagged(self.swarm, particles.everyone, self.options)
        else:
            for row, finished in zip(self.rows.tolist(), machines, strict=True):
                _finish(self.swarm, row, finished)


@state("searching-asynchronously")
class SearchingAsynchronously(Asynchronous):
    """A flagged particle searches as soon as its result is in, and joins the queue after that.

    Searches are served before moves. Their keys are the crew's, negated.
    """

    options: SearchOptions
    _: KW_ONLY
    crew: Crew = field(default_factory=Crew)
    searchers: dict[int, int] = field(default_factory=dict)
    """The name of each lane's particle."""

    def ask(self, n: int | None) -> Offer:
        searches = self.crew.ask(n)
        moves = super().ask(None if n is None else n - len(searches.keys))
        return joined(searches._replace(keys=[-key for key in searches.keys]), moves)

    def tell(self, keys: list[int], results: Results) -> None:
        signed = np.array(keys, np.int64)
        searched = signed < 0
        finished = self.crew.tell((-signed[searched]).tolist(), results.values[searched])
        for lane, machine in finished.items():
            name = np.array([self.searchers.pop(lane)], np.int64)
            if name in self.swarm.particles.names:
                rows = self.swarm.particles.find(name)
                _finish(self.swarm, int(rows[0]), machine)
                super().land(rows)
        if not searched.all():
            moves = Results(*(column[~searched] for column in results))
            super().tell(signed[~searched].tolist(), moves)

    def land(self, rows: Indices) -> None:
        room = most_searches(self.swarm.region) - len(self.searchers)
        for row in _flagged(self.swarm, rows, self.options)[:room]:
            machine = _start(self.swarm, row, self.options)
            if not machine.done:
                lane = self.crew.start(machine, self.options.local_search)
                self.searchers[lane] = int(self.swarm.particles.names[row])
                rows = rows[rows != row]
        super().land(rows)
