"""What every link offers, and where one leads."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from cfcontroller import system
from cfcontroller.common.errors import RigFault


class Link(Protocol):
    """No call blocks for longer than it is told to. A broken link raises RigFault."""

    name: str
    framed: bool  # a serial byte stream, which carries float32
    unsent: int  # messages that the peer would not take

    @property
    def dropped(self) -> int:
        """Frames or messages that arrived damaged, too long or in several parts."""

    def receive(self, wait: float) -> list[bytes]:
        """The payloads that have arrived, a bounded number. May return none before `wait` s."""

    def send(self, payload: bytes) -> None: ...

    def write(self, data: bytes) -> None:
        """Send bytes as they are, with no framing."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Address:
    serial: str | None = None
    baud: int = 115200
    zmq: tuple[str, str] | None = None
    telemetry: str | None = None
    keys: Path | None = None
    borrowed: Link | None = None  # the way there, if another process keeps the port open

    @property
    def has_baud_rate(self) -> bool:
        """Whether bytes take their time by `baud`: on a serial device, but on no pty or socket."""
        return bool(self.serial and system.ports.has_baud_rate(self.serial))

    def __str__(self) -> str:
        return self.serial or " ".join(self.zmq or ())


def unplugged(name: str, why: object) -> RigFault:
    return RigFault(
        "unplugged",
        f"The link {name} broke ({why}). The cable is out, or the rig lost power or exited.",
        "Reconnect it; a name under /dev/serial/by-id survives replugging.",
    )
