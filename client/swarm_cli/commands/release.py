"""`swarm release`: hand candidates back."""

import click

from swarm.errors import InputError
from swarm_cli import target as targets
from swarm_cli.commands.ask import BY_HAND
from swarm_client.words import count


@click.command()
@targets.options
@click.argument("tickets", metavar="[CANDIDATE]...", nargs=-1)
@click.option("--worker", metavar="NAME", help="All that this worker holds; see `swarm status`.")
@click.option("--all", "everything", is_flag=True, help="All that anyone holds.")
def command(
    target: targets.Target, tickets: tuple[str, ...], worker: str | None, everything: bool
) -> None:
    """Hand candidates back, to be offered again.

    CANDIDATE is a ticket or an id. With none, it is all that `swarm ask` took. This counts as no
    failure, and a result that comes all the same is still welcome.
    """
    if everything and (tickets or worker):
        raise InputError("--all needs no candidates and no --worker")
    if not (tickets or worker or everything):
        worker = BY_HAND
    with target.remote() as remote:
        released = remote.release(tickets=tickets, worker=worker, all=everything)
        held = remote.status().leased
    others = f" Workers still hold {held:,}." if held else ""
    click.echo(f"Released {count(len(released), 'candidate')}.{others}")
    if missed := [t for t in tickets if t.partition(":")[0] not in map(str, released)]:
        raise InputError(
            f"not under a lease{' of that worker' if worker else ''}: {', '.join(missed)}"
        )
