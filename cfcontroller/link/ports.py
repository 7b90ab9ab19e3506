"""Opening a serial port or a pyserial URL."""

import errno
import socket
import threading
from contextlib import suppress
from typing import Any, cast

import serial
from serial.urlhandler import protocol_socket

from cfcontroller import system
from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.link.stream import SocketChannel, StreamLink
from cfcontroller.link.urls import check_url
from cfcontroller.system.interface import DRAIN

# What is wrong with the port, and the remedy.
_PROBLEMS = {
    errno.ENOENT: ("does not exist", "Plug the rig in; `cfcontroller doctor` lists the ports."),
    errno.EACCES: (
        "is not yours to use",
        "Join its group (`sudo usermod -aG dialout $USER`) and log in again.",
    ),
    errno.EBUSY: ("is busy", "Close the other controller or serial monitor that holds it."),
}
_PROBLEMS |= {errno.EPERM: _PROBLEMS[errno.EACCES], errno.EAGAIN: _PROBLEMS[errno.EBUSY]}


def open_serial(name: str, baud: int) -> StreamLink:
    check_url(name)
    try:
        port = system.ports.open_port(name, baud)
    except OSError as error:
        problem, remedy = _PROBLEMS.get(
            error.errno or 0,
            (f"did not open ({error})", "Check that it is the rig's port and that the rig is on."),
        )
        raise RigFault("no-port", f"The serial port {name} {problem}.", remedy) from None
    except (ValueError, OverflowError, KeyError) as error:
        raise InputError(
            f"Cannot use {name} at {baud} baud: {error}. Give a device such as /dev/ttyACM0 or a "
            "URL such as socket://host:port, and a baud rate that it supports."
        ) from None
    with suppress(ValueError, AttributeError, NotImplementedError):
        # FTDI adapters batch for 16 ms otherwise. Only Linux has this call.
        cast(Any, port).set_low_latency_mode(True)
    if isinstance(tcp := getattr(port, "_socket", None), socket.socket):
        _send_at_once(tcp)
        if isinstance(port, protocol_socket.Serial):
            return StreamLink(name, SocketChannel(tcp, port.close))
    return StreamLink(name, system.ports.channel(port) or _pumped(port))


def _send_at_once(connected: socket.socket) -> None:
    with suppress(OSError):  # it is not TCP
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _pumped(port: serial.Serial) -> SocketChannel:
    """For rfc2217:// and loop://. Two threads make the blocking calls; the loop sees a socket."""
    ours, theirs = socket.socketpair()
    ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    _send_at_once(ours)
    _send_at_once(theirs)

    def read() -> None:
        with suppress(Exception):  # whatever ends the port, the loop learns of it as end of data
            while True:
                theirs.sendall(port.read(1) + port.read(port.in_waiting))
        with suppress(OSError):
            theirs.shutdown(socket.SHUT_WR)

    def write() -> None:
        with suppress(Exception):
            while data := theirs.recv(4096):
                port.write(data)

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    threading.Thread(target=read, daemon=True).start()

    def release() -> None:
        ours.close()
        writer.join(DRAIN)
        port.close()
        theirs.close()

    return SocketChannel(ours, release)
