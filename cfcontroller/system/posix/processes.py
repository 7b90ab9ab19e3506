"""Child processes on Linux and macOS."""

import os
import select
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from cfcontroller.system.interface import Pipes

assert sys.platform != "win32"

_PIPE_BYTES = 1 << 18


def start(command: list[str], *, draws: bool = False, **options: Any) -> "subprocess.Popen[Any]":
    return subprocess.Popen(command, start_new_session=True, **options)


def pipes(child: "subprocess.Popen[bytes]") -> Pipes:
    return _NonBlockingPipes(child)


class _NonBlockingPipes:
    def __init__(self, child: "subprocess.Popen[bytes]") -> None:
        assert child.stdin and child.stdout
        self._input, self._output = child.stdin, child.stdout
        for end in (self._input, self._output):
            os.set_blocking(end.fileno(), False)
        if sys.platform == "linux":
            import fcntl  # here, as the offline commands do without it

            with suppress(OSError):
                fcntl.fcntl(self._input, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def write(self, data: bytearray) -> int:
        try:
            return os.write(self._input.fileno(), data)
        except BlockingIOError:
            return 0

    def await_room(self, seconds: float) -> None:
        select.select([], [self._input], [], seconds)

    def read(self, wait: float) -> bytes:
        if wait:
            select.select([self._output], [], [], wait)
        try:
            return os.read(self._output.fileno(), 1 << 16)
        except BlockingIOError:
            return b""

    def end_input(self) -> None:
        self._input.close()

    def close(self) -> None:
        self._output.close()


def confine(cpu_seconds: int, more_bytes: int) -> None:
    with suppress(ImportError, OSError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_CPU, (cpu_seconds,) * 2)
        if sys.platform == "linux":
            pages = int(Path("/proc/self/statm").read_bytes().split()[0])
            most = pages * resource.getpagesize() + more_bytes
            resource.setrlimit(resource.RLIMIT_AS, (most,) * 2)


def write_unicode() -> None:
    """The locale says how, and Python takes UTF-8 where there is none."""


def has_screen() -> bool:
    named = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    return named or sys.platform == "darwin"
