"""`swarm retry`: give failed points another go."""

import click

from swarm_cli import target as targets
from swarm_cli.quantities import whole
from swarm_client.words import count


@click.command()
@targets.options
@click.argument("ids", metavar="[ID]...", nargs=-1, type=whole(0))
def command(target: targets.Target, ids: tuple[int, ...]) -> None:
    """Offer failed points again, by default all of them.

    They cost no budget, and come before any new point. A success replaces the failure.
    """
    with target.remote() as remote:
        offered = remote.retry(ids)
        failed = remote.status().failed
    if offered:
        who = "Workers will take them" if target.running else "`swarm run` evaluates them"
        click.echo(f"{count(len(offered), 'failed point')} put on offer again. {who} next.")
    else:
        click.echo("The failed points are on offer already." if failed else "Nothing has failed.")
