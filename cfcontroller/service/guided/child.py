"""The service's end of the process that carries out one step. No call here waits for it.

Each way, a message is a pickled (kind, content). cli/guided/parent.py is the other end.
"""

import pickle
import subprocess
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from cfcontroller import system
from cfcontroller.link.connection import Connection
from cfcontroller.link.loan import Heard, Loan
from cfcontroller.service.guided.orders import Order
from cfcontroller.service.keeper import giving_way
from cfcontroller.sinks.pipe import command_to_run

_PROGRAM = "cfcontroller.cli.guided"
_BACKLOG = 400  # batches of samples for a child that does not read
Message = tuple[str, Any]


class Child:
    """With a connection, it may drive the rig until `stop`."""

    def __init__(self, order: Order, connection: Connection | None) -> None:
        with giving_way():  # at the loop's real-time priority, a fit would starve the loop
            self._process = system.processes.start(
                command_to_run(_PROGRAM), stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
        self._outbox: SimpleQueue[Message | None] = SimpleQueue()
        self._inbox: deque[Message] = deque()
        self._loan = Loan(connection, self._forward) if connection else None
        self._told_of_break = False
        self.tell("order", order)
        for work in (self._write, self._read):
            threading.Thread(target=work, daemon=True).start()

    @property
    def has_the_rig(self) -> bool:
        return bool(self._loan and self._loan.in_use)

    def tell(self, kind: str, content: object = None) -> None:
        self._outbox.put((kind, content))

    def news(self) -> Iterator[Message]:
        """What it has said since the last call. The last of all is ("ended", None)."""
        if self._loan and self._loan.broken and not self._told_of_break:
            self._told_of_break = True
            self.tell("broken")
        while self._inbox:
            yield self._inbox.popleft()

    def stop(self) -> None:
        """It can command no more force, whether or not it listens."""
        if self._loan:
            self._loan.recall()
        self.tell("stop")

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        """One that is still writing its results goes on by itself."""
        if self._loan:
            self._loan.end()
        self._outbox.put(None)

    def _forward(self, heard: Heard) -> None:
        if self._outbox.qsize() < _BACKLOG:
            self.tell("heard", heard)

    def _write(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            while message := self._outbox.get():
                pipe.write(pickle.dumps(message))
                pipe.flush()

    def _read(self) -> None:
        assert self._process.stdout
        try:
            with suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout as pipe:
                while True:
                    self._take(*pickle.load(pipe))
        finally:
            self._inbox.append(("ended", None))
        self._process.wait()

    def _take(self, kind: str, content: Any) -> None:
        """A command goes to the rig from this thread, without waiting for the loop's next turn."""
        if kind == "send" and self._loan:
            self._loan.pass_on(content)
        elif kind == "in-use" and self._loan:
            self._loan.in_use = content
        else:
            self._inbox.append((kind, content))
