"""COM ports, with overlapped I/O, so that neither a read nor a write can hold up the loop."""

import _winapi
import ctypes
import errno
import itertools
import re
import sys
import time
import winreg
from collections import deque
from contextlib import suppress
from ctypes.wintypes import DWORD
from pathlib import Path

import serial

from cfcontroller.common.errors import InputError
from cfcontroller.system.interface import DRAIN, Channel, LatencyTimer
from cfcontroller.system.windows import api

assert sys.platform == "win32"

HAS_PTY = False
_DEVICES = "\\\\.\\"  # the prefix that any device's name may have
_PORTS = r"HARDWARE\DEVICEMAP\SERIALCOMM"
_FTDI_ADAPTERS = r"SYSTEM\CurrentControlSet\Enum\FTDIBUS"
_MOST_UNSENT = 4096  # bytes, as in a tty's buffer
_SLOW_DRIVER_MS = 50  # past its timeout, a read is cancelled
_MAXDWORD = 0xFFFFFFFF
# pyserial gives the cause only as text. A port that is open elsewhere denies access.
_CAUSES = {"FileNotFoundError": errno.ENOENT, "PermissionError": errno.EBUSY}


def is_device(name: str) -> bool:
    return bool(re.fullmatch(r"COM\d+", name, re.IGNORECASE)) or name.startswith(_DEVICES)


def exists(name: str) -> bool:
    target = ctypes.create_unicode_buffer(1024)
    return bool(api.QueryDosDevice(name.removeprefix(_DEVICES), target, len(target)))


def has_baud_rate(name: str) -> bool:
    return is_device(name)


def is_permitted(name: str) -> bool | None:
    return None


def listed() -> dict[str, str]:
    """The registry has them all, even virtual ones that pyserial's search misses."""
    ports = {}
    with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, _PORTS) as key:
        for index in itertools.count():  # EnumValue raises after the last
            driver, name, _ = winreg.EnumValue(key, index)
            ports[name] = driver
    with suppress(AttributeError, OSError):  # Wine lacks a call that the search needs
        from serial.tools.list_ports import comports

        ports |= {port.device: port.description for port in comports()}
    return ports


def latency_timer(name: str, usb_serial: Path | None) -> LatencyTimer | None:
    remedy = (
        f"In Device Manager, open {name}, Port Settings, Advanced. Set Latency Timer to 1, and "
        "replug the adapter."
    )
    with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, _FTDI_ADAPTERS) as adapters:
        for index in itertools.count():  # EnumKey raises after the last
            settings = rf"{winreg.EnumKey(adapters, index)}\0000\Device Parameters"
            with suppress(OSError), winreg.OpenKey(adapters, settings) as key:
                if winreg.QueryValueEx(key, "PortName")[0] == name.removeprefix(_DEVICES).upper():
                    return LatencyTimer(winreg.QueryValueEx(key, "LatencyTimer")[0], remedy)
    return None


def open_port(name: str, baud: int) -> serial.Serial:
    try:
        return serial.serial_for_url(name, baudrate=baud, timeout=0.02)
    except serial.SerialException as error:
        for cause, number in _CAUSES.items():
            if cause in str(error):
                raise OSError(number, str(error)) from None
        raise


def channel(port: serial.Serial) -> Channel | None:
    handle = getattr(port, "_port_handle", None)
    return _ComPort(port, handle) if handle else None


def wants_pty(name: str) -> bool:
    return not is_device(name)


def open_pty(alias: Path | None) -> tuple[str, Channel]:
    raise InputError(
        "Windows has no pty. Give --zmq tcp://127.0.0.1:5555 tcp://127.0.0.1:5556, or one end of "
        "a null modem, such as --serial COM5."
    )


class _ComPort:
    """An open COM port as a Channel. Windows lets only one program open it."""

    def __init__(self, port: serial.Serial, handle: int) -> None:
        self._port, self._handle = port, handle
        self._wait_ms = -1
        self._writes: deque[tuple[_winapi.Overlapped, int]] = deque()  # under way, with their sizes

    def read(self, size: int, wait: float) -> bytes:
        if (wait_ms := int(wait * 1000)) != self._wait_ms:
            self._set_read_timeout(wait_ms)
        if wait and not wait_ms:
            time.sleep(wait)  # the driver waits whole milliseconds only
        reading, _ = _winapi.ReadFile(self._handle, size, overlapped=True)
        if not _is_done(reading, wait_ms + _SLOW_DRIVER_MS):
            reading.cancel()
        reading.GetOverlappedResult(True)
        return reading.getbuffer() or b""

    def _set_read_timeout(self, wait_ms: int) -> None:
        """These values mean: return what is there, or else the first byte to come in that time."""
        timeouts = (DWORD * 5)(_MAXDWORD, _MAXDWORD if wait_ms else 0, wait_ms, 0, 0)
        api.require(api.SetCommTimeouts(self._handle, timeouts))
        self._wait_ms = wait_ms

    def write(self, data: bytes) -> int:
        while self._writes and _is_done(self._writes[0][0], 0):
            self._writes.popleft()[0].GetOverlappedResult(False)  # raises if it failed
        if sum(size for _, size in self._writes) > _MOST_UNSENT:
            return 0
        writing, _ = _winapi.WriteFile(self._handle, data, overlapped=True)
        self._writes.append((writing, len(data)))
        return len(data)

    def discard_output(self) -> bool:
        self._port.reset_output_buffer()  # which aborts the writes under way
        # Each stays listed until the driver has let go of it, but no longer takes room.
        self._writes = deque((writing, 0) for writing, _ in self._writes)
        return True

    def close(self) -> None:
        try:
            if self._writes and not _is_done(self._writes[-1][0], round(DRAIN * 1000)):
                self.discard_output()
            self._writes.clear()
        finally:
            self._port.close()


def _is_done(operation: _winapi.Overlapped, wait_ms: int) -> bool:
    return _winapi.WaitForSingleObject(operation.event, wait_ms) == _winapi.WAIT_OBJECT_0
