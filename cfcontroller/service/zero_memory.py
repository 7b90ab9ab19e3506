"""Remembers where the carts were left, since a board without home switches takes that for zero.

Opening its port reboots such a board, so the memory must outlast the process. It is a small file.
"""

import json
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.io.files import atomic_write, read_text
from cfcontroller.session.known_rig import KnownRig

UNSEEN = "the carts at an unknown place"
_OFF_CENTRE = 0.002  # metres
_MOST_RIGS = 16
_MOST_BYTES = 1 << 16


class Sighting(NamedTuple):
    """A board as it was last heard."""

    port: str
    fingerprint: int
    boot: int
    off_centre: str  # the carts that were, in words; empty if none


def sighting(config: Config, port: str | None, rig: KnownRig) -> Sighting | None:
    """None unless it is a board, with a cart that has no home switch."""
    if not (config.board and port and rig.info and rig.info.fingerprint and rig.state):
        return None
    carts = config.board.carts
    if all(cart.home for cart in carts):
        return None
    at_boot = config.calibration.to_si([0.0] * len(carts)) if config.calibration else (0.0, 0.0)
    places = []
    for index, (cart, reading) in enumerate(zip(carts, rig.state.y, strict=False)):
        distance = reading - at_boot[index]
        if not (cart.home or abs(distance) <= _OFF_CENTRE):
            place = f"{distance * 1e3:+.1f} mm" if math.isfinite(distance) else "an unknown place"
            places.append(f"cart {index + 1} at {place}")
    return Sighting(port, rig.info.fingerprint, rig.info.boot, " and ".join(places))


def left_off_centre(now: Sighting) -> Iterator[Finding]:
    """For when the port is closed."""
    if now.off_centre:
        yield Finding(
            "off-centre",
            f"The run ended off centre, with {now.off_centre}. The next command reboots the board, "
            "which takes wherever the carts then stand for zero.",
            "Put the carts back on their marks first, or fit home switches.",
        )


def moved_zero(now: Sighting) -> Iterator[Finding]:
    """For when a run is about to start."""
    known = _recall()
    same_board = [old for old in known if old.port == now.port]
    same_board += [old for old in known if old.fingerprint == now.fingerprint]  # it was replugged
    if same_board and (last := same_board[0]).off_centre and last.boot != now.boot:
        yield Finding(
            "moved-zero",
            f"The last run on {last.port} ended off centre, with {last.off_centre}, and the board "
            "has rebooted since. Unless the carts were put back first, its zero, its travel limit "
            "and the costs are off.",
            "Put the carts on their marks before each command, or fit home switches.",
        )


def remember(now: Sighting) -> None:
    """A memory that cannot be written is no reason to fail a run."""
    others = [old for old in _recall() if old.port != now.port]
    with suppress(InputError, OSError, RuntimeError):
        _file().parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(_file(), replace=True) as file:
            file.write(json.dumps([now, *others][:_MOST_RIGS]).encode())


def _recall() -> list[Sighting]:
    """The newest first."""
    try:
        return [Sighting(*entry) for entry in json.loads(read_text(_file(), _MOST_BYTES))]
    except (InputError, ValueError, TypeError, RuntimeError):
        return []


def _file() -> Path:
    folder = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(folder, "cfcontroller", "last-positions.json")
