"""The host's end of the protocol: messages in and out, with Player 2's telemetry merged in."""

import threading
import time
from collections import deque
from collections.abc import Callable

from cfcontroller.common.errors import RigFault
from cfcontroller.link.base import Address, Link
from cfcontroller.link.endpoints import is_endpoint
from cfcontroller.protocol.messages import RUNNING, Info, Outgoing, State, Telemetry, decode, packer

_LOG = 512  # raw messages kept until the loop collects them; a flood pushes the rest out
_REPORTS = 64
_LONGEST_DISCARD = 2.0  # seconds
OpenPort = Callable[[str, int], Link]  # from a serial port's name and baud rate


def open_link(
    name: str, command: str | None, address: Address, open_port: OpenPort | None = None
) -> Link:
    if (address.zmq and command is not None) or (is_endpoint(name) and name == address.telemetry):
        from cfcontroller.link.zeromq import HostLink

        return HostLink(name, command, address.keys)
    from cfcontroller.link.ports import open_serial

    return (open_port or open_serial)(name, address.baud)


class Connection:
    """The rig's link, and any second link that carries Player 2's telemetry."""

    def __init__(
        self,
        address: Address,
        telemetry_wait: float,
        lockstep: bool = False,
        open_port: OpenPort | None = None,
    ) -> None:
        self._open_port = open_port
        self._address, self._side_wait, self._lockstep = address, telemetry_wait, lockstep
        state, command = address.zmq or (address.serial or "", None)
        self.link = address.borrowed or open_link(state, command, address, open_port)
        self.side: Link | None = None
        self.side_fault: RigFault | None = None
        self.pack = packer(single=self.link.framed)
        self._reports: dict[tuple[int, int], list[float]] = {}
        self._reporting = True
        self._garbage = 0
        self.log: deque[tuple[bool, bytes]] = deque(maxlen=_LOG)  # (sent, payload)
        self.arrived = 0.0
        # For a Loan, which hears all that comes, and sends from a thread of its own.
        self.on_receive: Callable[[], None] | None = None
        self.sending = threading.Lock()
        self.closed = False

    @property
    def garbage(self) -> int:
        return self._garbage + self.link.dropped + (self.side.dropped if self.side else 0)

    def open_side(self) -> None:
        if self._address.telemetry and self.side is None and not self._address.borrowed:
            self.side = open_link(self._address.telemetry, None, self._address, self._open_port)

    def send(self, message: Outgoing) -> None:
        payload = self.pack(message)
        with self.sending:
            self.link.send(payload)
        self.log.append((True, payload))

    def take_log(self) -> list[tuple[bool, bytes]]:
        """The raw payloads since the last call, each with whether we sent it."""
        payloads = list(self.log)
        self.log.clear()
        return payloads

    def discard_backlog(self, quiet: float) -> None:
        """Read until nothing has come for `quiet` seconds, or for a bounded time."""
        deadline = time.perf_counter() + _LONGEST_DISCARD
        for link in filter(None, (self.link, self.side)):
            while link.receive(quiet) and time.perf_counter() < deadline:
                pass

    def receive(self, wait: float) -> list[Info | State]:
        """The messages that are waiting, or the first to come within `wait` seconds."""
        payloads = self.link.receive(wait)
        self.arrived = time.perf_counter()
        messages = self._decoded(payloads)
        if self.side or self._reports:
            self._merge(messages)
        if self.on_receive:
            self.on_receive()
        return messages

    def _decoded(self, payloads: list[bytes]) -> list[Info | State]:
        messages: list[Info | State] = []
        for payload in payloads:
            self.log.append((False, payload))
            message = decode(payload)
            if type(message) is State or type(message) is Info:
                messages.append(message)
            elif type(message) is Telemetry:
                self._reports[message.run, message.step] = message.u2
                if len(self._reports) > _REPORTS:
                    del self._reports[next(iter(self._reports))]
            else:
                self._garbage += 1
        return messages

    def _merge(self, messages: list[Info | State]) -> None:
        lacking = [
            (i, message)
            for i, message in enumerate(messages)
            if isinstance(message, State) and message.u2 is None and message.mode == RUNNING
        ]
        newest = (lacking[-1][1].run, lacking[-1][1].step) if lacking else None
        self._listen(newest)
        for i, state in lacking:
            messages[i] = state._replace(u2=self._reports.pop((state.run, state.step), None))

    def _listen(self, wanted: tuple[int, int] | None) -> None:
        """Read the second link, waiting a little for the report that belongs to a sample."""
        wait = 1.0 if self._lockstep and self._reporting else self._side_wait
        deadline, wait = self.arrived + wait, 0.0
        while self.side and wait >= 0:
            try:
                self._garbage += len(self._decoded(self.side.receive(wait)))
            except RigFault as fault:  # the estimator carries on without it
                self._garbage += self.side.dropped
                # pyserial sleeps for 0.3 s as it closes a URL, and the rig would time out.
                threading.Thread(target=self.side.close, daemon=True).start()
                self.side, self.side_fault = None, fault
            if wanted is None or wanted in self._reports:
                break
            wait = deadline - time.perf_counter()
        if wanted:
            self._reporting = wanted in self._reports

    def close(self) -> None:
        with self.sending:
            self.closed = True
            self.link.close()
        if self.side:
            self.side.close()
