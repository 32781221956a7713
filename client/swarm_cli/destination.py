"""Where `--output` goes: a file is replaced whole or not at all."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

import click

from swarm.errors import InputError
from swarm_cli.target import Target

STANDARD_OUTPUT = Path("-")
TYPE = click.Path(dir_okay=False, allow_dash=True, readable=False, path_type=Path)


@contextlib.contextmanager
def writing(path: Path, target: Target) -> Iterator[BinaryIO]:
    if path == STANDARD_OUTPUT:
        with click.open_file("-", "wb") as stream:
            yield cast(BinaryIO, stream)
            stream.flush()
    elif path.exists() and not path.is_file():  # a pipe or a device
        with path.open("wb") as stream:
            yield stream
    else:
        _check(path, target)
        with _replacing(path.resolve()) as file:
            yield file


def _check(path: Path, target: Target) -> None:
    real = path.resolve()
    if not real.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    is_study_file = target.file is not None and real == target.file.path.resolve()
    if is_study_file or real.name.startswith("studies.db"):
        raise InputError(f"{path} holds the study itself: choose another --output")


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        if error.filename not in (None, str(draft)):
            raise
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
