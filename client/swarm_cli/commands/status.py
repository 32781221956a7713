"""`swarm status`: how a study is doing, or a list of studies."""

import json
import logging
from dataclasses import asdict
from typing import Any

import click

from swarm.errors import SwarmError
from swarm_cli import nearby, overview, screen
from swarm_cli import target as targets
from swarm_client import Status
from swarm_client.report import glance
from swarm_client.report.export import finite
from swarm_client.report.view import View

log = logging.getLogger(__name__)


@click.command()
@targets.optional
@click.option("--json", "as_json", is_flag=True, help="For programs.")
def command(target: targets.Target, as_json: bool) -> None:
    """Show progress, the best design, the evaluators and the failures.

    Without STUDY, list the studies of --server, or those in this folder.
    """
    if target.study is not None:
        with target.open() as study:
            view = View.of_latest(study, target.running)
        if as_json:
            click.echo(json.dumps(_summary(view.status, view.served) | _details(view), indent=2))
        else:
            screen.show(overview.study(view, target.file.data if target.file else None))
        return
    found = _on_server(target) if target.server else _in_this_folder(target)
    if as_json:
        click.echo(json.dumps([_summary(status, served) for _, status, served in found], indent=2))
    elif found:
        screen.show(overview.studies(found))
    else:
        click.echo("There are no studies.")


def _on_server(target: targets.Target) -> list[tuple[str, Status, bool]]:
    with target.connect() as client:
        return [(status.name, status, target.running) for status in client.studies()]


def _in_this_folder(target: targets.Target) -> list[tuple[str, Status, bool]]:
    found = []
    for one in nearby.study_files(target):
        try:
            with one.open() as study:
                found.append((str(one.study), study.status(), one.running))
        except SwarmError as error:
            log.warning("%s is left out: %s", one.study, error)
    return found


def _summary(status: Status, served: bool) -> dict[str, Any]:
    keys = "name state stop_reason evaluations failed added pending leased budget target notices"
    best = status.best and {
        "value": status.best.value,
        "params": status.best.params,
        "outputs": finite(status.best.outputs),
        "feasible": status.best.feasible,
        "count": status.best.count,
        "id": status.best.id,
        "improve_time": status.improve_time,
        "improve_evaluations": status.improve_evaluations,
    }
    return {key: getattr(status, key) for key in keys.split()} | {"served": served, "best": best}


def _details(view: View) -> dict[str, Any]:
    return {
        "seconds_left": glance.seconds_left(view),
        "leases": [asdict(lease) for lease in view.status.leases],
        "failures": [asdict(group) for group in view.status.failures],
    }
