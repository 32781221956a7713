"""The Swarm server. docs/server.md describes it, and `host` is the place to start reading."""

from swarm_server.database import FolderInUseError
from swarm_server.server import Server, serve

__all__ = ["FolderInUseError", "Server", "serve"]
