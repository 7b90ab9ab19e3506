"""Serial ports and ptys on Linux and macOS, as file descriptors that never block."""

import os
import select
import sys
import termios
import time
import tty
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import serial
from serial.tools.list_ports import comports

from cfcontroller.common.errors import InputError
from cfcontroller.system.interface import DRAIN, Channel, LatencyTimer
from cfcontroller.system.posix import exclusive

assert sys.platform != "win32"

HAS_PTY = True
_USB_SERIAL = Path("/sys/bus/usb-serial/devices")
_BY_ID = Path("/dev/serial/by-id")


def is_device(name: str) -> bool:
    return name.startswith("/dev/")


def exists(name: str) -> bool:
    return os.path.exists(name)


def has_baud_rate(name: str) -> bool:
    device = Path(name).resolve()
    return device.name.startswith(("tty", "cu.")) and not str(device).startswith(exclusive.PTYS)


def is_permitted(name: str) -> bool | None:
    return os.access(name, os.R_OK | os.W_OK)


def listed() -> dict[str, str]:
    stable = {str(link.resolve()): str(link) for link in _BY_ID.glob("*")}
    return {stable.get(port.device, port.device): port.description for port in sorted(comports())}


def latency_timer(name: str, usb_serial: Path | None) -> LatencyTimer | None:
    timer = (usb_serial or _USB_SERIAL) / Path(name).resolve().name / "latency_timer"
    if not timer.exists():
        return None
    return LatencyTimer(
        int(timer.read_bytes()),
        f"Run `echo 1 | sudo tee {timer}`. The udev rule of deploy/install.sh makes it last; "
        "`cfcontroller unpack udev` writes it out.",
    )


def open_port(name: str, baud: int) -> serial.Serial:
    try:
        return serial.serial_for_url(name, baudrate=baud, timeout=0.02, exclusive=True)
    except termios.error as error:  # which is no OSError
        raise OSError(str(error)) from None


def channel(port: serial.Serial) -> Channel | None:
    try:
        fd = port.fileno()
    except OSError:
        return None
    claim = exclusive.ExclusiveUse(fd)
    return _Descriptor(fd, lambda: _close(port, claim))


def _close(port: serial.Serial, claim: exclusive.ExclusiveUse) -> None:
    """Closing waits up to 30 s for output that cannot leave, so discard that first."""
    try:
        deadline = time.monotonic() + DRAIN
        while port.out_waiting:
            if time.monotonic() > deadline:
                port.reset_output_buffer()
                break
            time.sleep(0.002)
    finally:
        claim.release()
        port.close()


def wants_pty(name: str) -> bool:
    path = Path(name)
    ours = path.is_symlink() and os.readlink(path).startswith(exclusive.PTYS)
    return ours or not path.is_char_device()


def open_pty(alias: Path | None) -> tuple[str, Channel]:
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
                f"that exists, give its path under {Path(name).parent}."
            ) from None

    def release() -> None:
        os.close(master)
        os.close(slave)
        if alias:
            alias.unlink()

    return str(alias or name), _Descriptor(master, release)


class _Descriptor:
    """A terminal device as a Channel."""

    def __init__(self, fd: int, release: Callable[[], object]) -> None:
        self._fd, self._fds, self._release = fd, [fd], release
        os.set_blocking(fd, False)

    def read(self, size: int, wait: float) -> bytes:
        if not select.select(self._fds, (), (), wait)[0]:
            return b""
        try:
            data = os.read(self._fd, size)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError(0, "end of data")
        return data

    def write(self, data: bytes) -> int:
        try:
            return os.write(self._fd, data)
        except BlockingIOError:
            return 0

    def discard_output(self) -> bool:
        try:
            termios.tcflush(self._fd, termios.TCOFLUSH)
        except termios.error:
            return False
        return True

    def close(self) -> None:
        with suppress(termios.error):
            self._release()
