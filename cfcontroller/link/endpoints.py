"""Which ZeroMQ endpoints may be bound."""

import ipaddress
from pathlib import Path

from cfcontroller import system
from cfcontroller.common.errors import InputError


def is_endpoint(name: str) -> bool:
    return name.startswith(("tcp://", "ipc://"))


def check_endpoint(endpoint: str) -> None:
    if not is_endpoint(endpoint):
        raise InputError(
            f"{endpoint!r} is no ZeroMQ endpoint. Expected tcp://127.0.0.1:5555 or ipc:///path."
        )
    if endpoint.startswith("ipc://") and not system.sockets.HAS_SOCKET_FILES:
        raise InputError(f"{endpoint}: this system has no ipc://. Use tcp://127.0.0.1:PORT.")


def is_local(endpoint: str) -> bool:
    host = endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return endpoint.startswith("ipc://") or host in ("localhost", "lo")


def check_bind(endpoint: str, *, keyed: bool, insecure: bool) -> None:
    check_endpoint(endpoint)
    if not (is_local(endpoint) or keyed or insecure):
        raise InputError(
            f"Anyone on the network could reach {endpoint}. Bind tcp://127.0.0.1:PORT, use keys "
            "where the command takes --keys, or pass --insecure-bind."
        )
    if endpoint.startswith("ipc://") and not endpoint.startswith("ipc://@"):
        # ZeroMQ would delete whatever is there, even a live socket.
        system.sockets.claim(Path(endpoint.removeprefix("ipc://")))
