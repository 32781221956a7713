"""`swarm report`: the pictures, as one file."""

import re
from pathlib import Path

import click

from swarm_cli import destination
from swarm_cli import target as targets
from swarm_client.report.view import View
from swarm_client.words import count


@click.command()
@targets.options
@click.option(
    "--output", "-o", type=destination.TYPE, help="By default the study's name with .html."
)
def command(target: targets.Target, output: Path | None) -> None:
    """Draw a study in one HTML file that works offline."""
    from swarm_client.report import page

    output = output or _named_after(target.name)
    with destination.writing(output, target) as file:
        with target.open() as study:
            view = View.of(study, target.running)
        file.write(page.study(view).encode())
    if output != destination.STANDARD_OUTPUT:
        click.echo(f"Wrote {output}, with {count(len(view.rows), 'result')}.", err=True)


def _named_after(study: str) -> Path:
    """A study's name may hold anything, and never becomes a path as it is."""
    stem = re.sub(r"[^\w-]+", "-", study)[:60].strip("-")
    return Path(f"{stem or 'report'}.html")
