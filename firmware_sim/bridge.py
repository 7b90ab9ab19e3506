"""Makes a rig out of two Python functions, with the simulator's clock, timeout and limits."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from cfcontroller.arrays import floats
from cfcontroller.config import Config, load_config
from cfcontroller.protocol.messages import EMERGENCY, FAILED, IDLE, TRIPPED
from cfcontroller.service.signals import catching
from firmware_sim.conditions import Conditions
from firmware_sim.device import Forces, Specification
from firmware_sim.ports import open_port, open_zmq
from firmware_sim.rig import Rig
from firmware_sim.runner import Runner
from firmware_sim.world import Reading

__all__ = ["run_bridge"]
Read = Callable[[], tuple[ArrayLike, ArrayLike | None]]
Write = Callable[[Forces, Forces], object]


def run_bridge(
    config: Config | str | Path,
    read: Read,
    write: Write,
    *,
    zmq: Sequence[str] = ("tcp://127.0.0.1:5555", "tcp://127.0.0.1:5556"),
    serial: str | None = None,
    baud: int = 115200,
    emergency_stop: Callable[[], bool] = lambda: False,
    keys: str | Path | None = None,
    insecure_bind: bool = False,
) -> None:
    """Serve as the rig until a signal comes. Call it from the main thread.

    `read()` returns (y, u2), with None for an unknown u2. `write(u1, u2_command)` sets the forces;
    it is called with zeros first, last, and on every fault.
    """
    config = config if isinstance(config, Config) else load_config(config)
    game, hardware = config.game, Hardware(config, read, write, emergency_stop)
    specification = Specification.of(config)
    if serial is None:
        link = open_zmq(zmq[0], zmq[1], Path(keys) if keys else None, insecure_bind)
    else:
        link = open_port(serial, baud)
    with catching() as stop, closing(link):
        try:
            rig = Rig(specification, hardware, Conditions(), framed=link.framed)
            print(link.name, flush=True)
            Runner(rig, link, None, lambda: bool(stop.signal)).run(pausable=False)
        finally:
            write([0.0] * game.m1, [0.0] * game.m2)


class Hardware:
    def __init__(self, config: Config, read: Read, write: Write, estop: Callable[[], bool]) -> None:
        self._read, self._write, self._estop, self._m2 = read, write, estop, config.game.m2
        self._limits = config.state_limit[list(config.measured)].tolist()
        self._calibration = config.calibration
        self._u2: Forces | None = None
        self._written: object = None

    def read(self, now: float, starting: bool) -> Reading:
        reading: Any = self._read()
        if not (isinstance(reading, tuple) and len(reading) == 2):
            raise ValueError("read() must return (y, u2), with None for an unknown u2")
        y, self._u2 = floats(reading[0]), None if reading[1] is None else floats(reading[1])
        if len(y) != len(self._limits) or (self._u2 is not None and len(self._u2) != self._m2):
            raise ValueError(
                f"read() must return {len(self._limits)} measurements (sensors.measure) and "
                f"{self._m2} forces of Player 2; it returned {reading!r:.200}"
            )
        if self._estop():
            return Reading(y, EMERGENCY)
        if not all(map(math.isfinite, y + (self._u2 or []))):
            return Reading(y, FAILED)
        si = self._calibration.to_si(y) if self._calibration else y
        beyond = any(abs(value) > limit for value, limit in zip(si, self._limits, strict=True))
        return Reading(y, TRIPPED if beyond else IDLE)

    def begin(self, step: int | None, u2_command: Forces | None) -> Forces | None:
        self._written = None  # write once a period at least, for drives with a watchdog
        return self._u2

    def apply(self, now: float, u1: Forces, u2_command: Forces | None, running: bool) -> None:
        forces = u1, u2_command or [0.0] * self._m2
        if forces != self._written:
            self._written = forces
            self._write(list(forces[0]), list(forces[1]))
