"""Small studies on disk, for the tests of this folder."""

import json
import textwrap
import time

import psutil

from swarm_client import studyfile

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def write(folder, files):
    """Text is dedented, and a file that starts with #! is made executable."""
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        data = content if isinstance(content, bytes) else textwrap.dedent(content).encode()
        path.write_bytes(data)
        if data.startswith(b"#!"):
            path.chmod(0o755)


def load(folder, toml, files=None):
    write(folder, {"study.toml": toml, **(files or {})})
    return studyfile.load(folder / "study.toml")


def simulator(folder, command, more="", files=None, parameters="x = [0, 10]"):
    """`more` goes on under [simulator]. A command that is one string is run by sh."""
    words = ["sh", "-c", command] if isinstance(command, str) else command
    toml = f"[parameters]\n{parameters}\n[simulator]\ncommand = {json.dumps(words)}\n"
    return load(folder, toml + textwrap.dedent(more), files).require_simulator()


def outcome(folder, command, more="", files=None):
    return simulator(folder, command, more, files).run({"x": 1.5}, "0").outcome


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
