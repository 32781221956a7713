"""Candidates, as `ask` hands them out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import overload

from swarm.arrays import Points, Vector
from swarm.space import Space, Value


@dataclass(frozen=True, eq=False)
class Candidate:
    """One point to evaluate."""

    id: int
    x: Vector
    """In the user's units, a choice as its index."""
    params: dict[str, Value]
    source: str
    """The search that proposed it, in a word for people."""


@dataclass(eq=False, slots=True)
class Batch:
    """Some candidates: whole as `ids` and the n by d array `x`, or one by one by iterating."""

    space: Space = field(repr=False)
    ids: list[int]
    x: Points
    sources: list[str] = field(repr=False)

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, index: int) -> Candidate: ...
    @overload
    def __getitem__(self, index: slice) -> "Batch": ...
    def __getitem__(self, index: int | slice) -> "Candidate | Batch":
        if isinstance(index, slice):
            return Batch(self.space, self.ids[index], self.x[index], self.sources[index])
        x = self.x[index]
        return Candidate(self.ids[index], x, self.space.params(x), self.sources[index])

    def __iter__(self) -> Iterator[Candidate]:
        return (self[index] for index in range(len(self)))
