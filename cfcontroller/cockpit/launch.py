"""Starts the cockpit's server beside a service."""

import secrets
from pathlib import Path
from typing import NamedTuple

from cfcontroller.sinks.pipe import WorkerPipe

_QUEUE_BYTES = 4 << 20


class Launched(NamedTuple):
    pipe: WorkerPipe  # takes the loop's records, and never makes it wait
    link: str


def launch(port: int, operator_socket: Path, recordings: Path | None) -> Launched:
    """Raises InputError if the port is taken. The token goes by the pipe, where `ps` cannot see."""
    token = secrets.token_urlsafe(24)
    settings = {"port": port, "token": token, "socket": operator_socket, "recordings": recordings}
    pipe = WorkerPipe("cockpit", _QUEUE_BYTES, module=f"{__package__}.sink", **settings)
    return Launched(pipe, f"http://127.0.0.1:{pipe.greeting['port']}/?token={token}")
