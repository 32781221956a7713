"""`swarm dashboard`: the report's page, live."""

import contextlib
import socket
from dataclasses import replace

import click

from swarm.errors import InputError
from swarm_cli import nearby, signals
from swarm_cli import target as targets

_PATIENCE = 2.0
"""Seconds to wait for a server that is away. The page says so, and asks again."""


@click.command()
@targets.optional
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="By default any free one.")
def command(target: targets.Target, port: int) -> None:
    """Watch a study in the browser, live and read-only.

    Without STUDY, show the studies of --server, or the one in this folder. The page is served on
    loopback, and only to those who have the link that this command prints.
    """
    from swarm_cli.pages import Pages
    from swarm_client.report.dashboard import Dashboard

    if target.study is None and target.server is None:
        target = _only(nearby.study_files(target))
    if target.retry_for is None:
        target = replace(target, retry_for=_PATIENCE)
    pages = Pages(target)
    pages(None)  # a wrong name, address or token is an error here, not a page
    with signals.interruptible(), Dashboard(pages, port) as dashboard:
        tunnel = f"ssh -L {dashboard.server_port}:127.0.0.1:{dashboard.server_port}"
        click.echo(dashboard.url)
        click.echo(
            "Open that link, and keep it to yourself. Ctrl-C stops the dashboard.\n"
            f"From another machine, first run: {tunnel} {socket.gethostname()}",
            err=True,
        )
        with contextlib.suppress(KeyboardInterrupt):
            dashboard.serve_forever()


def _only(found: list[targets.Target]) -> targets.Target:
    if len(found) > 1:
        raise InputError(f"name one of {', '.join(str(target.study) for target in found)}")
    return found[0]
