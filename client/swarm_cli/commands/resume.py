"""`swarm resume`: undo `swarm pause`."""

import click

from swarm_cli import overview
from swarm_cli import target as targets
from swarm_client.words import plain


@click.command()
@targets.options
def command(target: targets.Target) -> None:
    """Hand out work again after `swarm pause`."""
    with target.open() as study:
        paused = study.status().paused
        study.resume()
        outlook = overview.outlook(study.status(), target.running)
    click.echo(f"{plain(study.name)} {'is no longer' if paused else 'was not'} paused. {outlook}")
