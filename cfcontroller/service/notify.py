"""systemd's readiness notice and watchdog. Without systemd it does nothing."""

import os
from contextlib import suppress

from cfcontroller import system


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = system.sockets.datagram_socket() if address else None
        if self._socket:
            self._socket.setblocking(False)
        watchdog = os.environ.get("WATCHDOG_USEC", "")
        self._interval = int(watchdog) / 3e6 if watchdog.isdecimal() else None
        self._due, self._status = 0.0, ""

    def send(self, text: str) -> None:
        if self._socket:
            with suppress(OSError):
                self._socket.sendto(text.encode(), self._address)

    def alive(self, status: str, now: float) -> None:
        """Called by the loop itself, so that a hung loop starves the watchdog."""
        if status != self._status:
            self._status = status
            self.send(f"STATUS={status}")
        if self._interval and now >= self._due:
            self._due = now + self._interval
            self.send("WATCHDOG=1")

    def close(self) -> None:
        self.send("STOPPING=1")
        if self._socket:
            self._socket.close()
