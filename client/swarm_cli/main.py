"""The entry point: finds the subcommand, and turns an expected error into one message."""

import errno
import importlib
import logging
import os
import pkgutil
import signal
import sys
from typing import Any

import click

from swarm_cli import commands


class _Subcommands(click.Group):
    """Imports a subcommand only when it is wanted. `import_.py` holds `swarm import`."""

    @staticmethod
    def _modules() -> dict[str, str]:
        names = (module.name for module in pkgutil.iter_modules(commands.__path__))
        return {name.rstrip("_"): name for name in names if not name.startswith("_")}

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(self._modules())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        from swarm.errors import suggest

        modules = self._modules()
        if cmd_name not in modules:
            if ctx.resilient_parsing:
                return None
            ctx.fail(f"There is no command {cmd_name!r}. {suggest(cmd_name, sorted(modules))}")
        command: click.Command = importlib.import_module(
            f"{commands.__name__}.{modules[cmd_name]}"
        ).command
        command.name = cmd_name
        return command

    def invoke(self, ctx: click.Context) -> Any:
        from swarm.errors import SwarmError

        try:
            return super().invoke(ctx)
        except SwarmError as error:
            raise click.ClickException(str(error)) from error
        except OSError as error:
            if error.errno == errno.EPIPE:  # `swarm export | head`: click ends quietly
                raise
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}") from error
        except KeyboardInterrupt as interrupt:
            ctx.exit(128 + getattr(interrupt, "signal", signal.SIGINT))


class _Messages(logging.Handler):
    """Prints the packages' log as plain sentences, to whatever standard error is at that moment:
    a progress bar replaces it, so that messages appear above the bar."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        try:
            print(prefix + self.format(record), file=sys.stderr, flush=True)
        except OSError:  # the terminal has gone, which is no reason to stop working
            self.handleError(record)


_MESSAGES = _Messages()


@click.group(cls=_Subcommands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="swarm-asktell", message="swarm %(version)s")
def cli() -> None:
    """Find good parameters for a slow simulator.

    Start with `swarm init`, then `swarm check` and `swarm run`. Kill anything at any moment: no
    acknowledged result is lost, and the same command goes on from where it stood.
    """
    for package in ("swarm_cli", "swarm_client", "swarm_server"):
        logger = logging.getLogger(package)
        logger.setLevel(logging.INFO)
        logger.addHandler(_MESSAGES)


def main() -> None:
    # gRPC's C core logs what we report in words. It reads this when it is first imported.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    cli(prog_name="swarm")
