"""What the rest of the code may ask of an operating system."""

import socket
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from subprocess import Popen
from typing import IO, TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    from serial import Serial

DRAIN = 0.2  # seconds that closing a port waits for the last STOP to leave


class Channel(Protocol):
    """Bytes to and from a device. No call waits longer than it is told. A break raises OSError."""

    def read(self, size: int, wait: float) -> bytes:
        """What has come, or else the first to come within `wait` seconds. It may be nothing."""

    def write(self, data: bytes) -> int:
        """Returns how many bytes there was room for."""

    def discard_output(self) -> bool:
        """Drop what has not left yet. False if that cannot be done."""

    def close(self) -> None: ...


class LatencyTimer(NamedTuple):
    """For how long an FTDI adapter collects bytes before it passes them on."""

    milliseconds: int
    remedy: str


class Ports(Protocol):
    """Serial ports. Only `open_port` opens one, since that reboots an Arduino."""

    HAS_PTY: bool

    def is_device(self, name: str) -> bool:
        """Whether the name has the form of a device's, such as /dev/ttyACM0 or COM3."""

    def exists(self, name: str) -> bool: ...

    def has_baud_rate(self, name: str) -> bool:
        """True of a serial device, but of no pty or URL."""

    def is_permitted(self, name: str) -> bool | None:
        """Whether this user may open it. None where ports have no permissions."""

    def listed(self) -> dict[str, str]:
        """Each port's description, under a name that survives replugging if it has one."""

    def latency_timer(self, name: str, usb_serial: Path | None) -> LatencyTimer | None:
        """None unless it is an FTDI adapter. `usb_serial` stands in for Linux's list of them."""

    def open_port(self, name: str, baud: int) -> "Serial":
        """A device or a pyserial URL. The errno of its OSError tells absent, busy and forbidden."""

    def channel(self, port: "Serial") -> Channel | None:
        """The open device, for this program alone. None for a URL that has no device."""

    def wants_pty(self, name: str) -> bool:
        """Whether a rig that is given this name makes a pty, rather than open a device."""

    def open_pty(self, alias: Path | None) -> tuple[str, Channel]:
        """A new pty's name, and the rig's end. Raises InputError where there are none."""


class Pipes(Protocol):
    """A child's standard input and output. No call waits longer than it is told."""

    def write(self, data: bytearray) -> int:
        """Returns how many bytes there was room for. Raises OSError if the child has died."""

    def await_room(self, seconds: float) -> None: ...

    def read(self, wait: float) -> bytes: ...

    def end_input(self) -> None: ...

    def close(self) -> None: ...


class Processes(Protocol):
    """Child processes, and this one's streams."""

    def start(self, command: list[str], *, draws: bool = False, **options: Any) -> Popen[Any]:
        """A child that Ctrl-C and a closed terminal do not reach. `options` are Popen's.

        One that `draws` on our terminal may end when that closes.
        """

    def pipes(self, child: Popen[bytes]) -> Pipes: ...

    def confine(self, cpu_seconds: int, more_bytes: int) -> None:
        """Limit this process's time, and its memory beyond what it has, where that can be done."""

    def write_unicode(self) -> None:
        """Make standard output and error take any text, even if they lead to a file."""

    def has_screen(self) -> bool:
        """Whether a browser could be opened."""


class Signals(Protocol):
    """How the user, or the system, asks a program to end."""

    STOPPING: tuple[int, ...]

    def closing_as_a_signal(self) -> AbstractContextManager[object]:
        """Within this, a terminal that closes sends one of STOPPING, and leaves time to stop."""

    def ignore(self) -> None:
        """For a worker, which must outlast the signal that ends its parent."""

    def interrupt_main_thread(self, number: int) -> None:
        """Have it run its signal handler now, even if it is asleep."""


class Scheduling(Protocol):
    """Clocks and priorities. `pin`, `set_priority` and `lock_memory` need HAS_REAL_TIME."""

    HAS_REAL_TIME: bool
    HAS_COARSE_TIMER: bool  # waits end on a tick, which `fine_timer` asks to shorten

    def elapsed_ns(self) -> int:
        """A fine clock that goes on while the PC is suspended, as the motors do."""

    def fine_timer(self) -> AbstractContextManager[object]:
        """Within this, a wait should end within a millisecond of its time."""

    def give_way(self) -> None:
        """Let any other thread that is ready have this core."""

    def lower_priority(self, niceness: int) -> None: ...

    def normal_priority(self) -> AbstractContextManager[object]:
        """Within this, the calling thread has no real-time priority."""

    def pin(self, cpu: int) -> bool:
        """Returns whether it was permitted, as the next two do."""

    def set_priority(self, priority: int) -> bool: ...

    def lock_memory(self) -> bool: ...


class Listener(NamedTuple):
    """A socket that is bound, for a service's operator."""

    socket: socket.socket
    secret: bytes  # what each request must begin with; empty if the system guards the socket
    remove: Callable[[], object]  # takes its name away


class Sockets(Protocol):
    """Sockets on this PC that are named by a path."""

    HAS_SOCKET_FILES: bool  # as ipc:// and systemd need

    def own_folder(self) -> Path:
        """A folder for the operator's socket, which only this user can enter."""

    def claim(self, path: Path) -> None:
        """Make way for a new socket. Raises InputError if a live one, or a file, is there."""

    def bind(self, path: Path, *, group: bool) -> Listener:
        """For this user alone, or with `group` for the user's group too."""

    def connect(self, path: Path, seconds: float) -> tuple[socket.socket, bytes]:
        """The socket and the listener's secret. Another user's raises PermissionError."""

    def datagram_socket(self) -> socket.socket | None:
        """One that can send to a path, or None without HAS_SOCKET_FILES."""


class Files(Protocol):
    """Names, permissions and locks."""

    def flaw_in_name(self, path: Path) -> str | None:
        """Why a new file cannot have this name, or None if it can."""

    def copy_permissions(self, path: Path, file: IO[bytes]) -> None: ...

    def replace(self, new: Path, old: Path) -> None:
        """Move `new` into the place of `old`, whole or not at all."""

    def lock_folder(self, path: Path) -> Callable[[], object]:
        """Returns what unlocks it, as the process's end does. BlockingIOError if it is locked."""
