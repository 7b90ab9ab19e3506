"""What stands in for a Unix socket: a loopback port, which any user can reach, and a secret.

The file at the socket's path holds both, and only its owner can read it. The listener keeps that
file open. So one that can be written to is left over, and its port may be a stranger's by now.
"""

import os
import re
import secrets
import socket
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from cfcontroller.common.errors import InputError
from cfcontroller.system.interface import Listener
from cfcontroller.system.windows import private_file

assert sys.platform == "win32"

HAS_SOCKET_FILES = False
_LOOPBACK = "127.0.0.1"
_CONTENTS = re.compile(rb"cfcontroller (?P<port>\d{1,5}) (?P<secret>[0-9a-f]{64})")
_MOST_BYTES = 100


def own_folder() -> Path:
    folder = Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "cfcontroller"
    folder.mkdir(exist_ok=True)
    return folder


def claim(path: Path) -> None:
    if not path.exists():
        return
    if path.is_file() and _is_held(path):
        raise InputError(f"{path} is in use. Stop the program that holds it, or choose another.")
    if not (path.is_file() and _contents(path)):
        raise InputError(f"{path} exists and is not a socket. Choose another path.")
    path.unlink()


def bind(path: Path, *, group: bool) -> Listener:
    if group:
        raise InputError(
            "--socket-group does not work on Windows. Leave it out, and run ctl as the same user."
        )
    secret = secrets.token_hex(32).encode()
    with ExitStack() as on_failure:
        listener = on_failure.enter_context(socket.socket())
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
        listener.bind((_LOOPBACK, 0))
        file = on_failure.enter_context(private_file.create(path))
        file.write(b"cfcontroller %d %s" % (listener.getsockname()[1], secret))
        on_failure.pop_all()

    def remove() -> None:
        file.close()
        with suppress(OSError):  # ctl is reading it; the next service removes it
            path.unlink()

    return Listener(listener, secret, remove)


def connect(path: Path, seconds: float) -> tuple[socket.socket, bytes]:
    found = _contents(path)
    if not (found and _is_held(path)):
        raise ConnectionRefusedError
    return socket.create_connection((_LOOPBACK, int(found["port"])), seconds), found["secret"]


def datagram_socket() -> socket.socket | None:
    return None


def _contents(path: Path) -> re.Match[bytes] | None:
    with path.open("rb") as file:
        return _CONTENTS.fullmatch(file.read(_MOST_BYTES))


def _is_held(path: Path) -> bool:
    try:
        path.open("r+b").close()
    except PermissionError:
        return True
    return False
