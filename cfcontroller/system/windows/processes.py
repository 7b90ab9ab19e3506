"""Child processes on Windows, whose pipes always block. So threads do the waiting."""

import io
import os
import subprocess
import sys
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

from cfcontroller.system.interface import Pipes

assert sys.platform == "win32"

_MOST_WRITTEN = 1 << 18  # bytes that the writing thread takes at once


def start(command: list[str], *, draws: bool = False, **options: Any) -> subprocess.Popen[Any]:
    if draws:
        flags = subprocess.CREATE_NEW_PROCESS_GROUP
        return subprocess.Popen(command, creationflags=flags, **options)
    # A console that closes ends every process on it, so the child gets a hidden one of its own.
    # It cannot write to ours from there, so we pass its errors on.
    relayed = "stderr" not in options
    options.setdefault("stderr", subprocess.PIPE)
    child = subprocess.Popen(command, creationflags=subprocess.CREATE_NO_WINDOW, **options)
    if relayed and child.stderr:
        errors = open(os.dup(child.stderr.fileno()), "rb", buffering=0)  # noqa: SIM115
        child.stderr.close()
        threading.Thread(target=_relay, args=(errors,), daemon=True).start()
    return child


def _relay(errors: IO[bytes]) -> None:
    with errors:
        while said := errors.read(4096):
            with suppress(OSError):
                os.write(2, said)  # not sys.stderr, whose lock must be free when Python ends


def pipes(child: subprocess.Popen[bytes]) -> Pipes:
    return _ThreadedPipes(child)


class _ThreadedPipes:
    """Each thread closes its own pipe, since closing would wait for a call that is blocked."""

    def __init__(self, child: subprocess.Popen[bytes]) -> None:
        self._to_write: SimpleQueue[bytes] = SimpleQueue()  # an empty one ends the input
        self._arrived: SimpleQueue[bytes] = SimpleQueue()
        self._has_room = threading.Event()
        self._has_room.set()
        self._broken = False
        self._child = child
        self._reader = threading.Thread(target=self._read_all, args=(child.stdout,), daemon=True)
        self._reader.start()
        threading.Thread(target=self._write_all, args=(child.stdin,), daemon=True).start()

    def _write_all(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while data := self._to_write.get():
                while data:
                    data = data[os.write(pipe.fileno(), data) :]
                self._has_room.set()
        self._broken = True
        self._has_room.set()

    def _read_all(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while data := os.read(pipe.fileno(), 1 << 16):
                self._arrived.put(data)
        self._arrived.put(b"")  # wakes whoever waits

    def write(self, data: bytearray) -> int:
        if self._broken:
            raise BrokenPipeError
        if not (data and self._has_room.is_set()):
            return 0
        self._has_room.clear()
        self._to_write.put(taken := bytes(data[:_MOST_WRITTEN]))
        return len(taken)

    def await_room(self, seconds: float) -> None:
        if not self._broken:
            self._has_room.wait(seconds)

    def read(self, wait: float) -> bytes:
        if self._child.returncode is not None:
            self._reader.join(1.0)  # its last words may still be in the pipe
        data = b""
        with suppress(Empty):
            data += self._arrived.get(timeout=wait)
            while True:
                data += self._arrived.get_nowait()
        return data

    def end_input(self) -> None:
        self._to_write.put(b"")

    def close(self) -> None:
        """The reading thread ends with the child."""


def confine(cpu_seconds: int, more_bytes: int) -> None:
    """Only the parent's timeout holds here."""


def write_unicode() -> None:
    # A console takes Unicode anyway. A file or a pipe would get the code page, such as cp1252.
    encoding = None if os.environ.get("PYTHONIOENCODING") else "utf-8"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def has_screen() -> bool:
    return True
