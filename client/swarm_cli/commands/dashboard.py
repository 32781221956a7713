"""`swarm dashboard`: the report's page, live."""

import contextlib
import socket
import time
from dataclasses import replace
from pathlib import Path

import click

from swarm.errors import InputError
from swarm_cli import nearby, signals
from swarm_cli import target as targets
from swarm_client.report.view import View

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


class Pages:
    """Connects anew for each page, so that it never keeps `swarm run` out of a stopped study."""

    def __init__(self, target: targets.Target) -> None:
        self._target = target
        self._view: View | None = None
        self._stamp: object = None

    def __call__(self, linked: str | None) -> str:
        from swarm_client.report import page

        # A dashboard for one study shows no other, whatever the link says.
        name = linked if self._target.study is None else self._target.name
        if name is not None:
            return page.study(self._look(name), live=True)
        with self._target.connect() as client:
            return page.studies(client.studies(), self._target.running)

    def _look(self, name: str) -> View:
        view = self._view
        if view and view.status.name == name and not view.served and self._stamp == self._files():
            return replace(view, now=time.time())
        with self._target.connect() as client:
            self._view = View.of(client.study(name), self._target.running, earlier=view)
        self._stamp = None if self._view.served else self._files()
        return self._view

    def _files(self) -> object:
        """Changes when anyone opens a stopped study's data folder."""
        file, server = self._target.file, self._target.server
        folder = file.data if file and server is None else Path(str(server))
        return {path.name: path.stat().st_mtime_ns for path in [folder, *folder.glob("studies.*")]}
