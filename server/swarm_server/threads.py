"""Threads for what would hold up the event loop: algorithms, the disk, large messages.

Every Ask and Tell makes this trip, and `run_in_executor` would be a tenth of its cost. Here the
loop does all the bookkeeping, so the trip is one queue there and one callback back.
"""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, TypeAlias, TypeVar, TypeVarTuple

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

Then: TypeAlias = Callable[[Any, Exception | None], None]
"""Gets the work's result, or its error."""
_Errand: TypeAlias = tuple[Callable[[], Any], Then]
_Inbox: TypeAlias = SimpleQueue[_Errand | None]

MOST = 256
"""So many studies may be in a slow step before the next has to wait. Threads start on demand."""


class Threads:
    """Call it from the event loop."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._count = 0
        self._idle: list[_Inbox] = []
        self._backlog: deque[_Errand] = deque()
        self._all_idle = asyncio.Event()

    def start(self, work: Callable[[], Any], then: Then) -> None:
        """Do `work` on a thread, and `then` on the loop."""
        if not self._idle and self._count < MOST:
            self._add_thread()
        if self._idle:
            self._idle.pop().put((work, then))
        else:
            self._backlog.append((work, then))

    async def run(self, work: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """The work's result. A caller that is cancelled still waits, and can then clean up."""
        future: asyncio.Future[T] = self._loop.create_future()
        self.start(lambda: work(*arguments), lambda result, error: resolve(future, result, error))
        try:
            return await asyncio.shield(future)
        except asyncio.CancelledError:
            await asyncio.gather(future, return_exceptions=True)
            raise

    async def close(self) -> None:
        """Let all work end, and then the threads."""
        while len(self._idle) < self._count:
            self._all_idle.clear()
            await self._all_idle.wait()
        while self._idle:
            self._idle.pop().put(None)

    def _add_thread(self) -> None:
        inbox: _Inbox = SimpleQueue()
        try:
            threading.Thread(target=self._serve, args=[inbox], name="swarm", daemon=True).start()
        except RuntimeError:  # login nodes allow a user few threads: make do with those we have
            if not self._count:
                raise
        else:
            self._count += 1
            self._idle.append(inbox)

    def _serve(self, inbox: _Inbox) -> None:
        for work, then in iter(inbox.get, None):
            try:
                self._loop.call_soon_threadsafe(self._finish, inbox, then, work(), None)
            except Exception as error:
                self._loop.call_soon_threadsafe(self._finish, inbox, then, None, error)
            del work, then  # an idle thread must not keep a large request alive

    def _finish(self, inbox: _Inbox, then: Then, result: Any, error: Exception | None) -> None:
        if self._backlog:
            inbox.put(self._backlog.popleft())
        else:
            self._idle.append(inbox)
            if len(self._idle) == self._count:
                self._all_idle.set()
        then(result, error)


def resolve(future: asyncio.Future[T] | None, result: T, error: Exception | None = None) -> None:
    """Answer whoever awaits the future, if anyone still does."""
    if future is None or future.done():
        return
    if error:
        future.set_exception(error)
    else:
        future.set_result(result)
