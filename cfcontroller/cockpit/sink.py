"""The server as the loop sees it: one more sink for its records."""

import asyncio
import os
import threading
from pathlib import Path
from typing import Any

from cfcontroller.cockpit.server import Server
from cfcontroller.common.errors import InputError
from cfcontroller.common.topics import Record
from cfcontroller.sinks import worker


class Cockpit:
    """Runs the server's event loop in a thread, and hands it each batch."""

    def __init__(self, port: int, token: str, socket: Path, recordings: Path | None) -> None:
        self._events = asyncio.new_event_loop()
        self._server = Server(token, socket, recordings)
        try:
            self.greeting = {"port": self._events.run_until_complete(self._server.start(port))}
        except OSError as error:
            self._events.close()  # left to the collector, it may print a traceback
            raise InputError(
                f"--web: cannot listen on port {port}: {os.strerror(error.errno or 0)}. Choose "
                "another, or 0 for any free one."
            ) from None
        threading.Thread(target=self._events.run_forever, daemon=True).start()

    def handle(self, records: list[Record]) -> None:
        """Waits its turn, so that a busy server has the loop drop batches, and hoards none."""
        if records:
            asyncio.run_coroutine_threadsafe(self._server.take(records), self._events).result()

    def close(self) -> None:
        """The process ends with this, which closes every page's socket."""


def _make(kind: str, settings: dict[str, Any]) -> Cockpit:
    return Cockpit(**settings)


def main() -> None:
    worker.main(_make)
