"""The messages of wire protocol version 1, and their msgpack form. See docs/protocol.md."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import msgpack

VERSION = 1
MAX_PAYLOAD = 4096
INFO, STATE, START, COMMAND, STOP, RESET, TELEMETRY = range(1, 8)
IDLE, RUNNING, TIMED_OUT, TRIPPED, EMERGENCY, FAILED = range(6)
SKIPPED_1, SKIPPED_2, TOO_FAST = range(112, 115)  # a board has lost count of its encoders
HOMING = range(116, 120)  # the first, plus 1 while cart 1 has yet to home, and 2 for cart 2
WRAP = 1 << 32


class Info(NamedTuple):
    version: int
    boot: int
    period_us: int
    ny: int
    m1: int
    m2: int
    fingerprint: int | None = None  # Optional: of the configuration that a board was flashed from


class State(NamedTuple):
    seq: int
    t_us: int
    mode: int
    run: int
    step: int
    y: list[float]
    u1: list[float]
    u2: list[float] | None
    # Optional: [microseconds, m1 forces]. The last period began with these, for that long.
    earlier: list[float] | None = None


class Start(NamedTuple):
    run: int
    seq: int
    timeout: int
    u1_ahead: list[float]
    u2_ahead: list[float] | None


class Command(NamedTuple):
    run: int
    step: int
    u1_ahead: list[float]
    u2_ahead: list[float] | None


class Stop(NamedTuple):
    pass


class Reset(NamedTuple):
    seq: int


class Telemetry(NamedTuple):
    run: int
    step: int
    u2: list[float]


Message = Info | State | Start | Command | Stop | Reset | Telemetry
Outgoing = Sequence[Any]  # [type, fields...], as it is packed
_REAL = {int, float}  # by exact type, so that no boolean passes


def _whole(value: Any) -> int:
    if type(value) is not int or not 0 <= value < WRAP:
        raise ValueError
    return value


def _reals(values: Any) -> list[float]:
    if type(values) is not list or not _REAL.issuperset(map(type, values)):
        raise ValueError
    return list(map(float, values))


def _reals_or_nil(values: Any) -> list[float] | None:
    return None if values is None else _reals(values)


def _if_any(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """For a trailing element, which another rig may use for something else."""

    def read_or_ignore(value: Any) -> Any:
        try:
            return read(value)
        except ValueError:
            return None

    return read_or_ignore


def _extension(code: int, data: bytes) -> bytes:
    """msgpack's own hook refuses some codes, even in a trailing element that we ignore."""
    return data


_LAYOUTS: dict[int, tuple[Any, tuple[Callable[[Any], Any], ...]]] = {
    INFO: (Info, (*(_whole,) * 6, _if_any(_whole))),
    STATE: (State, (*(_whole,) * 5, _reals, _reals, _reals_or_nil, _if_any(_reals))),
    START: (Start, (_whole, _whole, _whole, _reals, _reals_or_nil)),
    COMMAND: (Command, (_whole, _whole, _reals, _reals_or_nil)),
    STOP: (Stop, ()),
    RESET: (Reset, (_whole,)),
    TELEMETRY: (Telemetry, (_whole, _whole, _reals)),
}
_TYPES = {layout[0]: kind for kind, layout in _LAYOUTS.items()}


def decode(payload: bytes) -> Message | None:
    """The message, or None for garbage and unknown types. Never raises."""
    try:
        items = msgpack.unpackb(payload, strict_map_key=False, raw=True, ext_hook=_extension)
        if type(items) is not list or type(items[0]) is not int or len(payload) > MAX_PAYLOAD:
            return None
        kind, fields = _LAYOUTS[items[0]]
        message: Message = kind(*(read(v) for read, v in zip(fields, items[1:], strict=False)))
    except (ValueError, TypeError, LookupError, msgpack.UnpackException):
        return None
    return message


def packer(*, single: bool) -> Callable[[Sequence[Any]], bytes]:
    """Packs [type, fields...]. Serial senders use `single` precision."""
    pack: Callable[[Sequence[Any]], bytes] = msgpack.Packer(use_single_float=single).pack
    return pack


def encode(message: Message, *, single: bool = False) -> bytes:
    items = [_TYPES[type(message)], *message]
    if isinstance(message, Info | State) and items[-1] is None:
        del items[-1]
    return packer(single=single)(items)


def is_fault(mode: int) -> bool:
    """Whether a rig in this mode has latched. Homing ends by itself."""
    return mode > RUNNING and mode not in HOMING


def ahead(seq: int, of: int) -> int:
    """How far one wrapping counter is past another; negative if it is behind."""
    return (seq - of + WRAP // 2) % WRAP - WRAP // 2
