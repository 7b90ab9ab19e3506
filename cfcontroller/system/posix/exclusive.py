"""Keeps other programs off an open serial port, where they would steal samples.

pyserial's lock is only advisory, and serial monitors ignore it. After TIOCEXCL the kernel refuses
to open the port, to anyone but root.
"""

import fcntl
import os
import subprocess
import sys
import termios
from contextlib import suppress

assert sys.platform != "win32"

PTYS = ("/dev/pts/", "/dev/ttys")  # how their names begin on Linux, and on macOS
_UNLOCK_AT_END_OF_INPUT = (
    "import fcntl, os, sys, termios; os.read(0, 1); fcntl.ioctl(int(sys.argv[1]), termios.TIOCNXCL)"
)


class ExclusiveUse:
    """A claim on a terminal device, which ends with `release` or with this process."""

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._janitor: subprocess.Popen[bytes] | None = None
        with suppress(OSError):  # not a terminal; the advisory lock still holds
            # A device forgets the claim at its last close. A pty's other end keeps it open, so
            # there a small process waits to end the claim, should this one be killed.
            if os.ttyname(fd).startswith(PTYS):
                self._janitor = subprocess.Popen(
                    [sys.executable, "-I", "-S", "-c", _UNLOCK_AT_END_OF_INPUT, str(fd)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    pass_fds=[fd],
                    start_new_session=True,
                )
            fcntl.ioctl(fd, termios.TIOCEXCL)

    def release(self) -> None:
        with suppress(OSError):  # it was unplugged
            fcntl.ioctl(self._fd, termios.TIOCNXCL)
        if self._janitor:
            with self._janitor:
                self._janitor.kill()
