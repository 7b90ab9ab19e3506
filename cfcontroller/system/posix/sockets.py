"""Unix sockets. A socket's file permissions say who may connect."""

import os
import socket
import sys
import tempfile
from pathlib import Path

from cfcontroller.common.errors import InputError
from cfcontroller.system.interface import Listener

assert sys.platform != "win32"

HAS_SOCKET_FILES = True


def own_folder() -> Path:
    base = os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir()
    folder = Path(base) / f"cfcontroller-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if (status := folder.lstat()).st_uid != os.getuid() or status.st_mode & 0o077:
        raise InputError(f"{folder} is open to other users. Remove it, or give --socket.")
    return folder


def claim(path: Path) -> None:
    if path.is_socket():
        try:
            connect(path, 1)[0].close()
        except ConnectionRefusedError:
            path.unlink()
            return
        except OSError:
            pass
        raise InputError(f"{path} is in use. Stop the program that holds it, or choose another.")
    if path.exists():
        raise InputError(f"{path} exists and is not a socket. Choose another path.")


def bind(path: Path, *, group: bool) -> Listener:
    listener = socket.socket(socket.AF_UNIX)
    before = os.umask(0o117 if group else 0o177)  # no moment with wider permissions
    try:
        listener.bind(str(path))
    except OSError:
        listener.close()
        raise
    finally:
        os.umask(before)
    return Listener(listener, b"", lambda: path.unlink(missing_ok=True))


def connect(path: Path, seconds: float) -> tuple[socket.socket, bytes]:
    client = socket.socket(socket.AF_UNIX)
    client.settimeout(seconds)
    try:
        client.connect(str(path))
    except OSError:
        client.close()
        raise
    return client, b""


def datagram_socket() -> socket.socket | None:
    return socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
