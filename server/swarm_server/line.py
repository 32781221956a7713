"""Asks that wait for work. They are served in order, in the commit that brings the work."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

from swarm_server.records import Pending
from swarm_server.study import Study, Want


@dataclass(slots=True, eq=False)
class Waiter:
    want: Want
    seconds: float
    """How long it will wait."""
    return_if_blocking: bool
    answer: asyncio.Future[list[Pending] | None]
    """None if the wait was broken off; cancelled if the caller has gone. The line only reads it."""


class Line:
    def __init__(self) -> None:
        self._waiters: dict[str, Waiter] = {}
        """By request id."""
        self._answers: list[tuple[Waiter, list[Pending]]] = []

    def join(self, study: Study, waiter: Waiter) -> None:
        """Serve an Ask at once, or keep it. A repeated request takes its forerunner's place."""
        if forerunner := self._waiters.get(waiter.want.request_id):
            self._answers.append((forerunner, []))
        self._waiters[waiter.want.request_id] = waiter
        if not self._serve(study, waiter) and not waiter.seconds:
            self.leave(waiter)

    def leave(self, waiter: Waiter) -> None:
        """Answer a waiter with nothing, unless it has been answered."""
        if self._waiters.get(waiter.want.request_id) is waiter:
            self._answer(waiter, [])

    def dismiss(self, chosen: Callable[[Waiter], bool]) -> None:
        for waiter in [waiter for waiter in self._waiters.values() if chosen(waiter)]:
            self._answer(waiter, [])

    def serve(self, study: Study) -> None:
        """Answer all who can now be answered."""
        while self._waiters and self._serve(study, next(iter(self._waiters.values()))):
            pass
        if self._waiters and (holder := study.pool.sole_holder) is not None:
            self.dismiss(lambda waiter: waiter.want.worker == holder and waiter.return_if_blocking)

    def take_answers(self) -> list[tuple[Waiter, list[Pending]]]:
        """The answers since the last call. They may be sent once their leases are on disk."""
        answers, self._answers = self._answers, []
        return answers

    def _serve(self, study: Study, waiter: Waiter) -> bool:
        candidates = [] if waiter.answer.cancelled() else study.ask(waiter.want)
        if candidates is not None:
            self._answer(waiter, candidates)
        return candidates is not None

    def _answer(self, waiter: Waiter, candidates: list[Pending]) -> None:
        del self._waiters[waiter.want.request_id]
        self._answers.append((waiter, candidates))
