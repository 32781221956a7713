"""When failures are the machine's fault and not the points'.

A long run of failures proves nothing, since a search may stay in a bad corner of the box. So it
only blows the fuse: the worker takes no more work and tries a point that is known to succeed.
"""

import itertools

from swarm_client.words import plain
from swarm_client.worker.evaluator import Trial

_STDERR_LINES = 10


def default_rating(parameters: int) -> int:
    """More failures than a search spends on a first look around one bad point."""
    return max(20, 3 * parameters)


class Fuse:
    """It blows at `rating` failures in a row, or never if that is 0.

    The row is in the order in which evaluations began. Failures are often far quicker than
    successes, so in the order of finishing a sound worker with many slots sees nothing but failures
    at first. In the order of beginning, the evaluations that still run stand between them.
    """

    def __init__(self, rating: int) -> None:
        self._rating = rating
        self._failed: dict[int, bool] = {}
        """By id, for all that began after the latest one to succeed."""
        self.suspects: list[int] = []
        """The row of failures that blew it. Empty while it holds."""

    def began(self, id: int) -> None:
        self.forget(id)
        if self._rating:
            self._failed[id] = False

    def forget(self, id: int) -> None:
        self._failed.pop(id, None)

    def finished(self, id: int, failed: bool) -> None:
        if id not in self._failed:
            return
        if failed:
            self._failed[id] = True
        else:  # The machine was sound when this began. That says nothing of what began later.
            for cleared in [*itertools.takewhile(lambda other: other != id, self._failed), id]:
                del self._failed[cleared]
        rows = itertools.groupby(self._failed, key=self._failed.__getitem__)
        longest = max((list(ids) for bad, ids in rows if bad), key=len, default=[])
        self.suspects = longest if len(longest) >= self._rating else []

    def replace(self) -> None:
        """The machine proved sound. The proof cost an evaluation, so the next is due later."""
        self._rating *= 2
        self._failed.clear()
        self.suspects = []


def evidence(trial: Trial) -> str:
    """A failure's reason and the end of its standard error, as indented lines."""
    lines = [f"  {line}" for line in (trial.outcome.error or "").splitlines()[:_STDERR_LINES]]
    if stderr := trial.stderr.strip().splitlines()[-_STDERR_LINES:]:
        lines += ["Its standard error ended with:", *(f"  {line}" for line in stderr)]
    return "\n".join(plain(line, 1_000) for line in lines)
