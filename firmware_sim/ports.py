"""The rig's end of a link: a new pty, a serial port that exists, or bound ZeroMQ sockets."""

from pathlib import Path

from cfcontroller import system
from cfcontroller.link.base import Link
from cfcontroller.link.ports import open_serial
from cfcontroller.link.stream import StreamLink
from cfcontroller.link.zeromq import RigLink


def open_pty(alias: Path | None = None) -> Link:
    """With `alias`, a symlink gives the pty a name that stays the same from start to start."""
    return StreamLink(*system.ports.open_pty(alias))


def open_port(name: str, baud: int) -> Link:
    """No name, or a path that is free, makes a pty. A device, such as a null modem, is opened."""
    if name and ("://" in name or not system.ports.wants_pty(name)):
        return open_serial(name, baud)
    return open_pty(Path(name) if name else None)


def open_zmq(state: str, command: str | None, keys: Path | None, insecure: bool) -> Link:
    link = RigLink(state, command, keys=keys, insecure=insecure)
    link.name = " ".join(link.endpoints)  # with the ports that any wildcards became
    return link
