"""`swarm work`: simulators for a study whose server is another process."""

import contextlib
import math

import click

from swarm.errors import InputError
from swarm_cli import hosting, registration, signals, summary
from swarm_cli import shift as shifts
from swarm_cli import target as targets
from swarm_cli.shift import Shift
from swarm_client.connection import Connection, Deadline
from swarm_client.leases import FAREWELL
from swarm_client.words import count
from swarm_client.worker.simulators import SimulatorEvaluator

_SERVER_START = 20.0
"""Seconds to wait for a server that has never answered: it may have been started alongside."""


@click.command()
@shifts.options
@targets.options
def command(target: targets.Target, shift: Shift) -> None:
    """Run a study file's simulator for a server.

    Without --server, it finds the server of `swarm run` or `swarm serve` through the data folder
    beside the file. It creates the study if that is new, and ends when the study is finished.
    """
    if (file := target.file) is None:
        raise InputError(
            f"give the study file, which says what to run, not the name {target.study!r}"
        )
    if shift.workers == 0:
        raise InputError("--workers must be at least 1")
    with contextlib.suppress(OSError):  # with --server it can do without
        hosting.make_folder(file.data)
    simulator = file.require_simulator()
    max_time = shift.limits.max_time
    until = Deadline(math.inf if max_time is None else max_time + FAREWELL)
    line = Connection(target.locator(), target.retry_for, _SERVER_START, until)
    with (
        signals.interruptible(),
        contextlib.closing(line),
        targets.explaining_loopback(file.data),
    ):
        remote = registration.register(line, file)
        registration.compare_simulator(remote, simulator, adopt=False)
        slots = shift.slots(file)
        click.echo(summary.opening(remote.status(), f"{slots} at a time here"), err=True)
        with contextlib.closing(SimulatorEvaluator(simulator, file.data, slots)) as evaluator:
            worker = shift.worker(remote, file, evaluator)
            try:
                shifts.work(worker, remote)
            finally:
                done = count(worker.evaluations, "evaluation")
                click.echo(f"This worker made {done}, of which {worker.failures:,} failed.")
