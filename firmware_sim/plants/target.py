"""A real-time target behind UDP, as the simulated world's plant."""

import ipaddress
import select
import socket
from contextlib import suppress

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from firmware_sim.actuators import Push
from firmware_sim.physics import Coupling
from firmware_sim.plants.base import PlantFailure
from firmware_sim.plants.measured import MeasuredPlant

_DOUBLE = np.dtype("<f8")


class Target(MeasuredPlant):
    """It moves by itself. Each of its datagrams is a tick, which gets one datagram in answer."""

    continuous = False

    def __init__(self, config: Config, listen_port: str, address: str) -> None:
        super().__init__(config)
        host, _, port = address.rpartition(":")
        self.name, self._port = f"The target at {address}", _port(listen_port)
        if not host:
            raise InputError(f"--udp: expected HOST:PORT, such as 127.0.0.1:25001, not {address!r}")
        try:
            self._peer = socket.gethostbyname(host), _port(port)
        except (OSError, UnicodeError):
            raise InputError(f"--udp: {host!r} is unknown. Give its IPv4 address.") from None
        local = ipaddress.ip_address(self._peer[0]).is_loopback
        if local and self._peer[1] == self._port:
            raise InputError("--udp: it would answer itself. Give the target another port.")
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind(("127.0.0.1" if local else "", self._port))
        except OSError as error:
            self._socket.close()
            raise InputError(
                f"--udp: cannot listen on port {self._port}: {error.strerror}. Choose another."
            ) from None
        self._socket.setblocking(False)
        self._datagram: bytes | None = None  # None while it is silent

    def receive(self, wait: float) -> bool:
        """Whether a datagram came from the target. Those of other hosts are dropped."""
        if select.select([self._socket], [], [], wait)[0]:
            with suppress(OSError):
                data, sender = self._socket.recvfrom(1 << 16)
                if sender[0] == self._peer[0]:
                    self._datagram = data
                    return True
        return False

    def answer(self, u: Array) -> None:
        with suppress(OSError):  # a target that is gone shows as silence
            self._socket.sendto(u.astype(_DOUBLE).tobytes(), self._peer)

    def give_up(self) -> PlantFailure:
        """Take it for silent, and zero its inputs in case it still listens."""
        self._datagram = None
        self.answer(np.zeros(len(self._config.op.u)))
        return self._silence()

    def close(self) -> None:
        self.give_up()
        self._socket.close()

    def _silence(self) -> PlantFailure:
        return PlantFailure(
            f"{self.name} is silent. Check that it runs, and sends to port {self._port} of this PC."
        )

    def restart(self) -> None:
        """Only its own operator can."""

    def move(self, push: Push, seconds: float, coupling: Coupling) -> None:
        """It had these forces in its last answer."""

    def sample(self) -> None:
        data, count = self._datagram, self._config.ny
        if data is None:
            raise self._silence()
        if len(data) != count * _DOUBLE.itemsize:
            raise PlantFailure(
                f"{self.name} sent {len(data)} bytes. Send {count * _DOUBLE.itemsize}: the "
                f"{count} measurements of [sensors] as little-endian doubles, with no header."
            )
        readings = np.frombuffer(data, _DOUBLE).astype(float)
        if not np.isfinite(readings).all():
            raise PlantFailure(
                f"{self.name} sent a measurement that is not finite. Check whether its model "
                "diverged, and that it sends little-endian doubles."
            )
        self._take(readings)


def _port(text: str) -> int:
    if not (text.isdecimal() and len(text) < 6 and 0 < int(text) < 1 << 16):
        raise InputError(f"--udp: expected a port from 1 to 65535, not {text[:40]!r}")
    return int(text)
