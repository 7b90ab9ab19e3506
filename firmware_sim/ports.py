"""The rig's end of a link: a new pty, a serial port that exists, or bound ZeroMQ sockets."""

import os
import tty
from pathlib import Path

from cfcontroller.common.errors import InputError
from cfcontroller.link.base import Link
from cfcontroller.link.ports import open_serial
from cfcontroller.link.stream import StreamLink
from cfcontroller.link.zeromq import RigLink


def open_pty(alias: Path | None = None) -> Link:
    """With `alias`, a symlink gives the pty a name that stays the same from start to start."""
    master, slave = os.openpty()
    tty.setraw(slave)  # or it would echo; holding it open lets hosts come and go
    name = os.ttyname(slave)
    if alias:
        # A killed simulator leaves its link dangling, or pointing at this very pty.
        if alias.is_symlink() and (not alias.exists() or os.readlink(alias) == name):
            alias.unlink()
        try:
            alias.symlink_to(name)
        except OSError as error:
            raise InputError(
                f"Cannot make {alias}: {error.strerror}. Remove it or choose another. To use a pty "
                "that exists, give its path under /dev/pts."
            ) from None

    def release() -> None:
        os.close(master)
        os.close(slave)
        if alias:
            alias.unlink()

    return StreamLink(str(alias or name), master, release)


def open_port(name: str, baud: int) -> Link:
    """No name, or a path that is free, makes a pty. A device, such as a null modem, is opened."""
    path = Path(name)
    ours = path.is_symlink() and os.readlink(path).startswith("/dev/pts/")
    if name and not ours and ("://" in name or path.is_char_device()):
        return open_serial(name, baud)
    return open_pty(path if name else None)


def open_zmq(state: str, command: str | None, keys: Path | None, insecure: bool) -> Link:
    link = RigLink(state, command, keys=keys, insecure=insecure)
    link.name = " ".join(link.endpoints)  # with the ports that any wildcards became
    return link
