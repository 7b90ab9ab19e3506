"""A PUB and a SUB socket as one link. The rig binds them and the host connects."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import zmq
from zmq.backend import zmq_poll
from zmq.utils.monitor import recv_monitor_message

from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.link import keys as curve
from cfcontroller.link.base import unplugged
from cfcontroller.link.endpoints import check_bind, check_endpoint
from cfcontroller.link.keys import Context, Socket
from cfcontroller.protocol.messages import MAX_PAYLOAD

_QUEUE = 100
_MOST_MESSAGES = 4 * _QUEUE  # then the tick goes ahead, so a flood cannot starve it
_MAX_MESSAGE = 1 << 20  # ZeroMQ hangs up past this; it bounds the queue's memory
_LINGER_MS = 200  # long enough for the last STOP
_REDIAL = 0.25  # seconds for ZeroMQ to reconnect by itself
# Plain integers and the backend's own calls: pyzmq's Python layer is slow on a cold cache.
_MORE, _POLLIN, _NOBLOCK = int(zmq.RCVMORE), int(zmq.POLLIN), int(zmq.NOBLOCK)
_Backend = zmq.backend.Socket


class ZmqLink:
    framed = False

    def __init__(self, name: str) -> None:
        self.name, self.dropped, self.unsent = name, 0, 0
        self.context: Context = zmq.Context()
        self.sub: Socket | None = None
        self.pub: Socket | None = None
        self._wait_ms, self._in_parts = -1, False
        self._on_close: Callable[[], None] = lambda: None

    def _socket(self, kind: int) -> Socket:
        socket = self.context.socket(kind)
        socket.linger, socket.maxmsgsize = _LINGER_MS * (kind == zmq.PUB), _MAX_MESSAGE
        socket.rcvhwm = socket.sndhwm = _QUEUE
        if kind == zmq.SUB:
            socket.subscribe(b"")
        else:
            socket.immediate = True  # commands must not queue up for a rig that is away
        return socket

    def receive(self, wait: float) -> list[bytes]:
        sub = self.sub
        payloads: list[bytes] = []
        assert sub is not None
        if (wait_ms := int(wait * 1000)) != self._wait_ms:
            sub.rcvtimeo = self._wait_ms = wait_ms
        try:
            for _ in range(_MOST_MESSAGES):
                part = _Backend.recv(sub)
                waiting = zmq_poll([(sub, _POLLIN)], 0)
                more = bool(waiting and _Backend.get(sub, _MORE))
                if more or self._in_parts or len(part) > MAX_PAYLOAD:
                    self.dropped += not more
                    self._in_parts = more
                else:
                    payloads.append(part)
                if not waiting:
                    break
        except zmq.Again:
            if not payloads:
                self._quiet(wait - wait_ms / 1000)
        return payloads

    def _quiet(self, left: float) -> None:
        time.sleep(max(left, 0))  # ZeroMQ waits whole milliseconds only

    def send(self, payload: bytes) -> None:
        _Backend.send(self.pub, payload, _NOBLOCK)  # type: ignore[arg-type]  # a PUB drops; it never blocks

    write = send

    def close(self) -> None:
        if not self.context.closed:
            self._on_close()
            self.context.destroy()


class HostLink(ZmqLink):
    """With no command endpoint it only listens, as for telemetry."""

    def __init__(self, state: str, command: str | None, keys: Path | None) -> None:
        super().__init__(state)
        self._keys, self._lost_at = keys, 0.0
        try:
            if command is not None:
                self.pub = self._connect(self._socket(zmq.PUB), command)
            self.sub = self._socket(zmq.SUB)
            self._monitor = self.sub.get_monitor_socket(
                zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
            )
            self._connect(self.sub, state)
        except BaseException:
            self.close()
            raise
        self._joined = False

    def _connect(self, socket: Socket, endpoint: str) -> Socket:
        check_endpoint(endpoint)
        if self._keys:
            curve.secure_host(socket, self._keys)
        socket.ipv6 = "[" in endpoint
        try:
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise InputError(
                f"Cannot connect to {endpoint}: {error.strerror}. Expected tcp://HOST:PORT."
            ) from None
        return socket

    def _quiet(self, left: float) -> None:
        """Find out why. After one oversized message a SUB hangs up and never redials."""
        with suppress(zmq.Again):
            for _ in range(_QUEUE):
                event = recv_monitor_message(self._monitor, _NOBLOCK)["event"]
                if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                    self._joined, self._lost_at = True, 0.0
                elif event == zmq.EVENT_CONNECT_RETRIED and self._joined:
                    raise unplugged(self.name, "the peer closed the connection")
                elif event == zmq.EVENT_DISCONNECTED:
                    self._lost_at = time.perf_counter()
        redial_at = self._lost_at + _REDIAL * (not self._joined) + 0.01
        if self._lost_at and time.perf_counter() > redial_at:
            assert self.sub is not None
            self.dropped += self._joined
            self._lost_at = 0.0
            with suppress(zmq.ZMQError):
                self.sub.disconnect(self.name)
            self.sub.connect(self.name)
        super()._quiet(left)


class RigLink(ZmqLink):
    """With no command endpoint it only publishes."""

    def __init__(
        self, state: str, command: str | None, *, keys: Path | None = None, insecure: bool = False
    ) -> None:
        super().__init__(state)
        self._keys, self._insecure = keys, insecure
        self.endpoints: list[str] = []
        try:
            if keys:
                self._on_close = curve.admit_allowed(self.context, keys)
            self.pub = self._bind(zmq.PUB, state)
            if command is not None:
                self.sub = self._bind(zmq.SUB, command)
        except BaseException:
            self.close()
            raise

    def _bind(self, kind: int, endpoint: str) -> Socket:
        check_bind(endpoint, keyed=bool(self._keys), insecure=self._insecure)
        socket = self._socket(kind)
        socket.ipv6 = "[" in endpoint
        if self._keys:
            curve.secure_rig(socket, self._keys)
        try:
            socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            socket.close()
            raise RigFault(
                "no-port",
                f"Cannot bind {endpoint}: {error.strerror}. Another program may hold it.",
                "Stop that one, or choose another endpoint.",
            ) from None
        self.endpoints.append(socket.getsockopt_string(zmq.LAST_ENDPOINT))
        return socket
