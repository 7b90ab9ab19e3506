"""Frames over a stream of bytes: a serial port, a pty or a socket.

pyserial's own read and write can overshoot their timeouts or spin on a full buffer, so it only
opens the port.
"""

import select
import socket
from collections.abc import Callable
from contextlib import suppress

from cfcontroller.link.base import unplugged
from cfcontroller.protocol.framing import Deframer, frame
from cfcontroller.system.interface import Channel

_READ = 4096
_MOST_READS = 8  # then the tick goes ahead, so a flood cannot starve it


class StreamLink:
    framed = True

    def __init__(self, name: str, channel: Channel) -> None:
        self.name, self.unsent = name, 0
        self._channel = channel
        self._frames, self._open = Deframer(), True

    @property
    def dropped(self) -> int:
        return self._frames.dropped

    def receive(self, wait: float) -> list[bytes]:
        payloads: list[bytes] = []
        try:
            for _ in range(_MOST_READS):
                if not (data := self._channel.read(_READ, wait)):
                    break
                payloads += self._frames.feed(data)
                if len(data) < _READ // 4:  # a short read emptied the buffer
                    break
                wait = 0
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
            if self._channel.write(data) == len(data):
                return
        except OSError as error:
            raise unplugged(self.name, error.strerror) from None
        # The peer has stopped reading. What waits is stale, and must not hold up a STOP.
        self.unsent += 1
        with suppress(OSError):  # the next call finds a link that broke just now
            if self._channel.discard_output():
                self._channel.write(data)

    def close(self) -> None:
        if self._open:
            self._open = False
            with suppress(OSError):
                self._channel.close()


class SocketChannel:
    """A connected socket as a Channel."""

    def __init__(self, connected: socket.socket, release: Callable[[], object]) -> None:
        self._socket, self._release = connected, release
        connected.setblocking(False)

    def read(self, size: int, wait: float) -> bytes:
        if self._socket.fileno() < 0:
            raise OSError(0, "it was closed")
        if not select.select([self._socket], (), (), wait)[0]:
            return b""
        try:
            data = self._socket.recv(size)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError(0, "end of data")
        return data

    def write(self, data: bytes) -> int:
        try:
            return self._socket.send(data)
        except BlockingIOError:
            return 0

    def discard_output(self) -> bool:
        return False

    def close(self) -> None:
        self._release()
