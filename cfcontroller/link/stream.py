"""Frames over a file descriptor: a serial port, a pty or a socket.

pyserial's own read and write can overshoot their timeouts or spin on a full buffer, so it only
opens the port.
"""

import os
import select
import termios
from collections.abc import Callable
from contextlib import suppress

from cfcontroller.link.base import unplugged
from cfcontroller.protocol.framing import Deframer, frame

_READ = 4096
_MOST_READS = 8  # then the tick goes ahead, so a flood cannot starve it


class StreamLink:
    framed = True

    def __init__(self, name: str, fd: int, release: Callable[[], object]) -> None:
        self.name, self.unsent = name, 0
        self._fd, self._fds, self._release = fd, [fd], release
        self._frames, self._open = Deframer(), True
        os.set_blocking(fd, False)

    @property
    def dropped(self) -> int:
        return self._frames.dropped

    def receive(self, wait: float) -> list[bytes]:
        payloads: list[bytes] = []
        try:
            for _ in range(_MOST_READS):
                if not select.select(self._fds, (), (), wait)[0]:
                    break
                data = os.read(self._fd, _READ)
                if not data:
                    raise OSError(0, "end of data")
                payloads += self._frames.feed(data)
                if len(data) < _READ // 4:  # a short read emptied the buffer
                    break
                wait = 0
        except BlockingIOError:
            pass
        except OSError as error:
            if not payloads:  # otherwise the next call reports it
                raise unplugged(self.name, error.strerror) from None
        return payloads

    def send(self, payload: bytes) -> None:
        self.write(frame(payload))

    def write(self, data: bytes) -> None:
        if not self._open:  # its descriptor may be another file's by now
            raise unplugged(self.name, "it was closed")
        try:
            if os.write(self._fd, data) == len(data):
                return
        except BlockingIOError:
            pass
        except OSError as error:
            raise unplugged(self.name, error.strerror) from None
        # The peer has stopped reading. What waits is stale, and must not hold up a STOP.
        self.unsent += 1
        with suppress(termios.error, OSError):  # the next call finds a link that broke just now
            termios.tcflush(self._fd, termios.TCOFLUSH)
            os.write(self._fd, data)

    def close(self) -> None:
        if self._open:
            self._open = False
            with suppress(OSError, termios.error):
                self._release()
