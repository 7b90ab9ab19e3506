"""Lending an open link to another process. To close and reopen a port would reboot an Arduino.

    rig <--> Connection, Loan (the owner) <--pipes--> BorrowedLink (the borrower)

The owner stays in between, so it can stop the rig whatever the borrower does.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from threading import Condition
from typing import NamedTuple

from cfcontroller.common.errors import RigFault
from cfcontroller.link.base import unplugged
from cfcontroller.link.connection import Connection
from cfcontroller.protocol.messages import STOP

_BACKLOG = 400  # payloads that nobody has read; more push the oldest out


class Heard(NamedTuple):
    """What came from the rig at one time, with the counts of the owner's link."""

    payloads: list[bytes]
    dropped: int
    unsent: int


class Loan:
    """The owner's end. `pass_on` may be called from any thread."""

    def __init__(self, connection: Connection, tell: Callable[[Heard], None]) -> None:
        self._connection = connection
        self._tell = tell
        self._recalled = False
        self.in_use = False  # the borrower has opened it, and not closed it yet
        connection.on_receive = self._hear

    @property
    def broken(self) -> bool:
        return self._connection.closed

    def _hear(self) -> None:
        """The log has Player 2's telemetry too, after the sample that it belongs to."""
        link = self._connection.link
        payloads = [payload for sent, payload in self._connection.take_log() if not sent]
        if payloads and self.in_use:
            self._tell(Heard(payloads, link.dropped, link.unsent))

    def pass_on(self, payload: bytes) -> None:
        """Send the borrower's message. The owner's next read finds a link that has broken."""
        connection = self._connection
        with connection.sending, suppress(RigFault):
            if not connection.closed:
                connection.link.send(connection.pack((STOP,)) if self._recalled else payload)

    def recall(self) -> None:
        """From now on, whatever the borrower sends reaches the rig as STOP."""
        self._recalled = True

    def end(self) -> None:
        self.recall()
        self._connection.on_receive = None


class BorrowedLink:
    """The borrower's end, which is a Link. A thread that reads from the owner calls `hear`."""

    def __init__(self, name: str, tell: Callable[[str, object], None], *, framed: bool) -> None:
        self.name, self.framed = name, framed
        self.dropped = self.unsent = 0
        self._tell = tell
        self._waiting: deque[bytes] = deque(maxlen=_BACKLOG)
        self._news = Condition()
        self._in_use = False
        self._why_broken = ""

    def hear(self, heard: Heard) -> None:
        with self._news:
            self._waiting.extend(heard.payloads)
            self.dropped, self.unsent = heard.dropped, heard.unsent
            self._news.notify()

    def break_off(self, why: str) -> None:
        self._why_broken = why

    def receive(self, wait: float) -> list[bytes]:
        self._use()
        with self._news:
            self._news.wait_for(lambda: self._waiting, wait)
            payloads = list(self._waiting)
            self._waiting.clear()
        return payloads

    def send(self, payload: bytes) -> None:
        self._use()
        self._tell("send", payload)

    write = send

    def _use(self) -> None:
        """As with a port, nothing piles up before the first use."""
        if self._why_broken:
            raise unplugged(self.name, self._why_broken)
        if not self._in_use:
            self._in_use = True
            self._tell("in-use", True)

    def close(self) -> None:
        self._in_use = False
        self._tell("in-use", False)
