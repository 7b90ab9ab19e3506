"""Makes a rig out of two Python functions, with the simulator's clock, timeout and limits."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from cfcontroller import system
from cfcontroller.common.arrays import floats
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config, load_config
from cfcontroller.io.console import note
from cfcontroller.protocol.messages import EMERGENCY, FAILED, IDLE, TIMED_OUT, TRIPPED
from cfcontroller.service.signals import Interrupted, catching
from firmware_sim.conditions import Conditions
from firmware_sim.device import Forces, Specification
from firmware_sim.ports import open_port, open_zmq
from firmware_sim.rig import Rig
from firmware_sim.runner import PATIENCE, Runner
from firmware_sim.watchdog import Watchdog, Write, elapsed_ns
from firmware_sim.world import Reading

__all__ = ["run_bridge"]
Read = Callable[[], tuple[ArrayLike, ArrayLike | None]]
_NO_PLAYER_2 = Finding(
    "bridge-lacks-player2",
    'with control.player2 = "rig", write() gets only zeros for motor 2, since a bridge has no '
    "controller for Player 2.",
    'Set player2 = "host", unless your own code drives that motor.',
)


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
    lockstep: bool = False,
) -> None:
    """Serve as the rig until a signal comes. Call it from the main thread.

    `read()` returns (y, u2), with None for an unknown u2. `write(u1, u2_command)` sets the forces;
    it is called with zeros first, last, and on every fault. While `read` blocks, the zeros come
    from another thread. `lockstep` waits for each command, and is only for a simulation that
    moves on by a period in each `read`.
    """
    config = config if isinstance(config, Config) else load_config(config)
    watchdog = Watchdog(config, write, PATIENCE if lockstep else 0.0)
    hardware = Hardware(
        config,
        lambda: watchdog.call(read),
        watchdog.write,
        lambda: watchdog.call(emergency_stop),
        watchdog.feed,
    )
    if not config.host_runs_player2:
        hardware.warn_of_player2()
    specification = Specification.of(config)
    if serial is None:
        link = open_zmq(zmq[0], zmq[1], Path(keys) if keys else None, insecure_bind)
    else:
        link = open_port(serial, baud)
    with (
        catching(watchdog.is_blocked) as stop,
        system.scheduling.fine_timer(),
        closing(link),
        watchdog.watching(),
        suppress(Interrupted),
    ):
        rig = Rig(specification, hardware, Conditions(), framed=link.framed)
        print(link.name, flush=True)
        runner = Runner(rig, link, None, lambda: bool(stop.signal), elapsed_ns)
        runner.run(lockstep=lockstep, pausable=lockstep)


class Hardware:
    """The user's functions as the rig's world. It turns their readings into faults."""

    continuous = True

    def __init__(
        self,
        config: Config,
        read: Read,
        write: Write,
        estop: Callable[[], bool],
        feed_watchdog: Callable[[], bool] = lambda: False,
    ) -> None:
        """`feed_watchdog()` says whether the loop stood still for longer than the timeout."""
        self._read, self._write, self._estop, self._m2 = read, write, estop, config.game.m2
        self._limits = list(zip(*(side.tolist() for side in config.output_range), strict=True))
        self._calibration = config.calibration
        self._u2: Forces | None = None
        self._written: object = None
        self._feed_watchdog = feed_watchdog
        self._running = self._warned = False

    def warn_of_player2(self) -> None:
        """Say, once, that nothing commands motor 2."""
        if not self._warned:
            self._warned = True
            note(f"warning: {_NO_PLAYER_2}")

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
        pressed = self._estop()
        stood_still = self._feed_watchdog()
        if pressed:
            return Reading(y, EMERGENCY)
        if not all(map(math.isfinite, y + (self._u2 or []))):
            return Reading(y, FAILED)
        si = self._calibration.to_si(y) if self._calibration else y
        if any(
            not low <= value <= high for value, (low, high) in zip(si, self._limits, strict=True)
        ):
            return Reading(y, TRIPPED)
        return Reading(y, TIMED_OUT if stood_still and (self._running or starting) else IDLE)

    def begin(self, step: int | None, u2_command: Forces | None) -> Forces | None:
        self._written = None  # write once a period at least, for drives with a watchdog
        return self._u2

    def apply(self, now: float, u1: Forces, u2_command: Forces | None, running: bool) -> None:
        self._running = running
        forces = u1, u2_command or [0.0] * self._m2
        if forces != self._written:
            self._written = forces
            self._write(list(forces[0]), list(forces[1]))
        if running and u2_command is None:  # the host's configuration may differ from ours
            self.warn_of_player2()
