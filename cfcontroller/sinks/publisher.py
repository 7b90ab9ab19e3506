"""The sink that publishes ticks as PlotJuggler's ZeroMQ source reads them."""

import msgpack
import zmq

from cfcontroller.common.errors import InputError
from cfcontroller.common.topics import Record
from cfcontroller.link.endpoints import check_bind


class Publisher:
    def __init__(self, endpoint: str, insecure: bool) -> None:
        check_bind(endpoint, keyed=False, insecure=insecure)
        self._socket: zmq.Socket[bytes] = zmq.Context().socket(zmq.PUB)
        self._socket.linger, self._socket.maxmsgsize = 500, 1 << 16
        self._socket.ipv6 = "[" in endpoint
        try:
            self._socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            raise InputError(
                f"--live: cannot bind {endpoint}: {error.strerror}. Choose another endpoint."
            ) from None

    def handle(self, records: list[Record]) -> None:
        for topic, tick in records:
            if topic == "tick":
                # A third part with the time makes PlotJuggler 3.10 to 3.17 lose ticks.
                self._socket.send_multipart([b"cfcontroller", msgpack.packb(tick)])

    def close(self) -> None:
        self._socket.close()
        self._socket.context.term()
