"""`swarm pause`: stop handing out work."""

import click

from swarm_cli import target as targets
from swarm_client.words import count, plain


@click.command()
@targets.options
def command(target: targets.Target) -> None:
    """Hand out no more work until `swarm resume`.

    Evaluations that are running finish and count. Workers wait.
    """
    with target.open() as study:
        study.pause()
        status = study.status()
    running = f" {count(status.leased, 'evaluation')} will still finish." if status.leased else ""
    click.echo(f"{plain(status.name)} is paused until `swarm resume`.{running}")
