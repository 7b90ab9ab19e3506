"""Opening a serial port or a pyserial URL."""

import errno
import socket
import termios
import threading
import time
from contextlib import suppress

import serial

from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.link.exclusive import ExclusiveUse
from cfcontroller.link.stream import StreamLink
from cfcontroller.link.urls import check_url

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
_DRAIN = 0.2  # seconds for the last STOP to leave


def open_serial(name: str, baud: int) -> StreamLink:
    check_url(name)
    try:
        port = serial.serial_for_url(name, baudrate=baud, timeout=0.02, exclusive=True)
    except (OSError, termios.error) as error:
        problem, remedy = _PROBLEMS.get(
            getattr(error, "errno", None) or 0,
            (f"did not open ({error})", "Check that it is the rig's port and that the rig is on."),
        )
        raise RigFault("no-port", f"The serial port {name} {problem}.", remedy) from None
    except (ValueError, OverflowError, KeyError) as error:
        raise InputError(
            f"Cannot use {name} at {baud} baud: {error}. Give a device such as /dev/ttyACM0 or a "
            "URL such as socket://host:port, and a baud rate that it supports."
        ) from None
    with suppress(ValueError, AttributeError, NotImplementedError):
        port.set_low_latency_mode(True)  # FTDI adapters batch for 16 ms otherwise
    if isinstance(tcp := getattr(port, "_socket", None), socket.socket):
        tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    try:
        fd = port.fileno()
    except OSError:  # rfc2217:// and loop:// have no descriptor
        return _pumped(name, port)
    claim = ExclusiveUse(fd)
    return StreamLink(name, fd, lambda: _close(port, claim))


def _close(port: serial.Serial, claim: ExclusiveUse) -> None:
    """Closing waits up to 30 s for output that cannot leave, so discard that first."""
    try:
        deadline = time.monotonic() + _DRAIN
        while getattr(port, "out_waiting", 0):
            if time.monotonic() > deadline:
                port.reset_output_buffer()
                break
            time.sleep(0.002)
    finally:
        claim.release()
        port.close()


def _pumped(name: str, port: serial.Serial) -> StreamLink:
    """Two threads make the blocking calls, and the loop sees a socket."""
    ours, theirs = socket.socketpair()
    ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)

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
        writer.join(_DRAIN)
        port.close()
        theirs.close()

    return StreamLink(name, ours.fileno(), release)
