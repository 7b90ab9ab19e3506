"""The operator's local socket: one line of JSON each way. File permissions are its guard."""

import json
import os
import select
import socket
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.link.endpoints import claim_socket_path

SYSTEM_SOCKET = Path("/run/cfcontroller/control.sock")
_MAX_REQUEST = 8192
_MAX_CLIENTS = 16
PATIENCE = 10.0  # seconds that `ask` waits for a reply
Json = dict[str, Any]


def own_socket() -> Path:
    """In a folder that only this user can enter."""
    base = os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir()
    folder = Path(base) / f"cfcontroller-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if (status := folder.lstat()).st_uid != os.getuid() or status.st_mode & 0o077:
        raise InputError(f"{folder} is open to other users. Remove it, or give --socket.")
    return folder / "control.sock"


class OperatorSocket:
    def __init__(self, path: Path, *, group: bool) -> None:
        claim_socket_path(path)
        self._path, self._clients = path, dict[socket.socket, bytes]()
        self._listener = socket.socket(socket.AF_UNIX)
        before = os.umask(0o117 if group else 0o177)  # no moment with wider permissions
        try:
            self._listener.bind(str(path))
        except OSError as error:
            raise InputError(f"Cannot listen on {path}: {error}. Give another --socket.") from None
        finally:
            os.umask(before)
        self._listener.listen(_MAX_CLIENTS)
        self._listener.setblocking(False)

    def poll(self, answer: Callable[[Json], Json]) -> None:
        """Never waits, and does a bounded amount of work."""
        for ready in select.select([self._listener, *self._clients], [], [], 0)[0]:
            with suppress(OSError):
                if ready is self._listener:
                    client = self._listener.accept()[0]
                    client.setblocking(False)
                    self._clients[client] = b""
                else:
                    self._serve(ready, answer)
        if len(self._clients) > _MAX_CLIENTS:  # idle clients must not lock out a stop
            oldest = next(iter(self._clients))
            del self._clients[oldest]
            oldest.close()

    def _serve(self, client: socket.socket, answer: Callable[[Json], Json]) -> None:
        text, more = self._clients.pop(client), b""
        with suppress(OSError):
            more = client.recv(_MAX_REQUEST)
        text += more
        may_become_a_request = text.lstrip()[:1] in (b"", b"{") and len(text) < _MAX_REQUEST
        if more and b"\n" not in text and may_become_a_request:
            self._clients[client] = text
            return
        with client:
            request = None
            with suppress(ValueError, RecursionError):
                request = json.loads(text)
            reply = answer(request if isinstance(request, dict) else {})
            client.send(json.dumps(reply).encode() + b"\n")

    def close(self) -> None:
        for open_socket in (self._listener, *self._clients):
            open_socket.close()
        self._path.unlink(missing_ok=True)


def ask(path: Path, request: Json) -> Json:
    """Send one request to a service, and return its reply."""
    line = json.dumps(request).encode() + b"\n"
    if len(line) > _MAX_REQUEST:
        raise InputError(
            f"The request is over {_MAX_REQUEST} bytes. Make it shorter, or put it in the file."
        )
    try:
        with socket.socket(socket.AF_UNIX) as client:
            client.settimeout(PATIENCE)
            client.connect(str(path))
            client.sendall(line)
            reply: Json = json.loads(client.makefile("rb").readline(1 << 16))
            return reply
    except PermissionError:
        remedy = "Run as the service's user, or join its group"
    except TimeoutError:
        remedy = "It is there but stuck, perhaps in a law that hangs. Ctrl-C or SIGTERM ends it"
    except (OSError, ValueError):
        remedy = "Start `cfcontroller serve`, or give its --socket"
    raise RigFault("no-service", f"No service answers you on {path}.", f"{remedy}.")


def await_status(path: Path, done: Callable[[Json], bool], seconds: float) -> Json:
    deadline = time.monotonic() + seconds
    while not done(status := ask(path, {"command": "status"})) and time.monotonic() < deadline:
        time.sleep(0.03)
    return status
