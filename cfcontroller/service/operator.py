"""The operator's local socket: one line of JSON each way. It admits only its owner."""

import hmac
import json
import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cfcontroller import system
from cfcontroller.common.errors import InputError, RigFault

SYSTEM_SOCKET = Path("/run/cfcontroller/control.sock")
_MAX_REQUEST = 8192
_MAX_CLIENTS = 16
_MAX_DEPTH = 16  # lists and objects within each other; Python recurses into each
_TOO_DEEP = f"The request is nested over {_MAX_DEPTH} deep. Give plain values, or lists of them."
PATIENCE = 10.0  # seconds that `ask` waits for a reply
Json = dict[str, Any]


def own_socket() -> Path:
    """In a folder that only this user can enter."""
    return system.sockets.own_folder() / "control.sock"


class OperatorSocket:
    def __init__(self, path: Path, *, group: bool) -> None:
        system.sockets.claim(path)
        self._clients = dict[socket.socket, bytes]()
        try:
            self._listener, self._secret, self._remove = system.sockets.bind(path, group=group)
        except OSError as error:
            raise InputError(f"Cannot listen on {path}: {error}. Give another --socket.") from None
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
        secret, line = text[: len(self._secret)], text[len(self._secret) :]
        may_become_a_request = line.lstrip()[:1] in (b"", b"{") and len(line) < _MAX_REQUEST
        if more and b"\n" not in text and may_become_a_request:
            self._clients[client] = text
            return
        with client:
            if hmac.compare_digest(secret, self._secret):
                client.send(json.dumps(_reply(line, answer)).encode() + b"\n")

    def close(self) -> None:
        for open_socket in (self._listener, *self._clients):
            open_socket.close()
        self._remove()


def _reply(line: bytes, answer: Callable[[Json], Json]) -> Json:
    """What is no request is put as an empty one, which gets a refusal with the status."""
    try:
        request = json.loads(line)
    except ValueError:
        return answer({})
    except RecursionError:
        return answer({}) | {"error": _TOO_DEEP}
    if _is_too_deep(request):
        return answer({}) | {"error": _TOO_DEEP}
    return answer(request if isinstance(request, dict) else {})


def _is_too_deep(value: object, room: int = _MAX_DEPTH) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return room == 0 or any(_is_too_deep(item, room - 1) for item in items)


def ask(path: Path, request: Json) -> Json:
    """Send one request to a service, and return its reply."""
    if _is_too_deep(request):
        raise InputError(_TOO_DEEP)
    line = json.dumps(request).encode() + b"\n"
    if len(line) > _MAX_REQUEST:
        raise InputError(
            f"The request is over {_MAX_REQUEST} bytes. Make it shorter, or put it in the file."
        )
    try:
        client, secret = system.sockets.connect(path, PATIENCE)
        with client:
            client.sendall(secret + line)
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
