"""A worker's shift at a study file's simulator: what `swarm run` and `swarm work` share."""

import dataclasses
import functools
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import click

from swarm import limits
from swarm_cli import progress
from swarm_cli.quantities import duration, whole
from swarm_client.remote import Remote
from swarm_client.worker.evaluator import Evaluator
from swarm_client.worker.loop import BrokenWorkerError, Limits, Worker
from swarm_client.worker.spool import Spool

if TYPE_CHECKING:
    from swarm_client.studyfile import StudyFile

log = logging.getLogger(__name__)

_ENDINGS = {
    "max_time": "Stopping: there is no time for another evaluation.",
    "max_evaluations": "Stopping: --max-evaluations is reached.",
    "idle_timeout": "Stopping: there was no work for as long as --idle-timeout.",
}


@dataclass(frozen=True)
class Shift:
    workers: int | None
    lease: float | None
    limits: Limits
    began: float = field(default_factory=time.monotonic)

    def slots(self, file: "StudyFile") -> int:
        return file.workers or 1 if self.workers is None else self.workers

    def worker(
        self, remote: Remote, file: "StudyFile", evaluator: Evaluator, name: str | None = None
    ) -> Worker:
        bounds = self.limits
        if bounds.max_time is not None:  # a batch job's clock ran while we waited for the server
            left = bounds.max_time - (time.monotonic() - self.began)
            bounds = dataclasses.replace(bounds, max_time=max(left, 0.0))
        return Worker(remote, evaluator, bounds, Spool(file.data / "spool"), name, self.lease)


def work(worker: Worker, remote: Remote) -> None:
    """Run a worker in view, and say why it stopped if the study goes on."""
    try:
        with progress.showing(remote):
            ending = worker.run()
    except BrokenWorkerError as error:
        raise BrokenWorkerError(
            f"{error}\n`swarm check` shows one run in full, and `swarm retry` offers failed points "
            "again.\nIf so many failures are to be expected, raise --max-failures (0 for no limit)."
        ) from None
    if ending in _ENDINGS:
        log.info(_ENDINGS[ending])


def options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options of a shift, and passes them on as one, `shift`."""

    @click.option(
        "--workers",
        type=whole(0, limits.WORKERS),
        help="Simulators at a time.  [default: the file's `workers`, or 1]",
    )
    @click.option(
        "--max-time",
        type=duration,
        help="Stop after so long, and begin no evaluation that would probably not end by then.",
    )
    @click.option("--max-evaluations", type=whole(0), help="Stop after so many here.")
    @click.option("--idle-timeout", type=duration, help="Stop after so long without work.")
    @click.option(
        "--max-failures",
        type=whole(0),
        help="After so many failures in a row, stop unless the best point still succeeds here; 0 "
        "for never.  [default: 20, or 3 a parameter if that is more]",
    )
    @click.option(
        "--lease",
        type=duration,
        help="How long after this process dies others get its candidates.  [default: 60s]",
    )
    @functools.wraps(function)
    def command(workers: int | None, lease: float | None, **arguments: Any) -> Any:
        bounds = Limits(**{f.name: arguments.pop(f.name) for f in dataclasses.fields(Limits)})
        return function(shift=Shift(workers, lease, bounds), **arguments)

    return command
