"""Drives a rig over real links, on the wall clock or in lockstep."""

import time
from collections.abc import Callable

from cfcontroller.link.base import Link
from cfcontroller.protocol import messages as wire
from firmware_sim.channel import Packet
from firmware_sim.rig import Rig

PATIENCE = 10.0  # seconds that lockstep waits before it takes the host for dead
WAIT = 0.02  # the longest that a request to end goes unnoticed
_LONG_PERIOD = 20_000_000  # ns; in lockstep, an idle rig does not wait out a longer one
_IDLE_PERIOD = 15_000_000  # ns of wall time that it takes instead


class Runner:
    def __init__(
        self,
        rig: Rig,
        link: Link,
        side: Link | None,
        ending: Callable[[], bool],
        clock: Callable[[], int] | None = None,
    ) -> None:
        """`clock` tells the time in nanoseconds."""
        self._wall = clock or time.perf_counter_ns
        self._rig, self._link, self._side, self._ending = rig, link, side, ending
        self._rate = 1 / (1 + rig.conditions.clock_skew)
        self._origin = self._wall() * self._rate
        self._answered, self._abandoned = -1, 0
        self._too_old = 0

    def _clock(self) -> int:
        return round(self._wall() * self._rate - self._origin)

    def run(self, *, lockstep: bool = False, pausable: bool = True) -> None:
        rig = self._rig
        self._hurry(lockstep)
        while not rig.unplugged and not self._ending():
            if lockstep and self._in_step():
                self._hurry(lockstep)
                self._lockstep()
            else:
                self._answered = -1
                self._wall_clock(pausable)
                if lockstep:
                    self._wait_for_slow_host()

    def _in_step(self) -> bool:
        """Whether a run is on whose host still answers."""
        device = self._rig.device
        return device.mode == wire.RUNNING and device.run != self._abandoned

    def _hurry(self, lockstep: bool) -> None:
        if lockstep and self._rig.period > _LONG_PERIOD:
            self._pace(_IDLE_PERIOD)

    def _wait_for_slow_host(self) -> None:
        """Hurry half as much, if a START or a RESET has come too late."""
        rig = self._rig
        if rig.period > _LONG_PERIOD and rig.device.too_old > self._too_old:
            self._pace(min(2 * rig.period / self._rate, rig.period))
        self._too_old = rig.device.too_old

    def _pace(self, wall_period: float) -> None:
        """From now on, a period takes so many nanoseconds of wall time."""
        now, self._rate = self._clock(), self._rig.period / wall_period
        self._origin = self._wall() * self._rate - now

    def _wall_clock(self, pausable: bool) -> None:
        rig = self._rig
        wait = (rig.next_event - self._clock()) / self._rate / 1e9
        payloads = self._link.receive(min(max(wait, 0), WAIT))
        for payload in payloads:
            # If this process woke late, what waited for it had come in time.
            rig.receive(payload, min(self._clock(), rig.next_tick - 1))
        if wait > 0 and not payloads:
            return  # look once more before the tick
        now = self._clock()
        if (behind := (now - rig.next_tick) // rig.period) > 0:  # skip, never burst
            rig.stall(behind, paused=pausable)
            self._origin += behind * rig.period * pausable
            now -= behind * rig.period * pausable
        while rig.next_event <= now:
            starting = rig.device.starting
            self._send(rig.step())
            if starting and rig.device.mode == wire.RUNNING:
                break  # lockstep must see step 0 leave

    def _lockstep(self) -> None:
        for packet in self._send(self._rig.step()):
            if packet.step is not None and packet.step > self._answered:
                self._await_answer(packet.step)
        self._origin = self._wall() * self._rate - self._rig.now

    def _await_answer(self, step: int) -> None:
        rig, deadline = self._rig, time.monotonic() + PATIENCE
        while self._answered < step and not self._ending():
            for payload in self._link.receive(WAIT):
                message = wire.decode(payload)
                if isinstance(message, wire.Command | wire.Stop):
                    rig.receive(payload, rig.now)
                    if isinstance(message, wire.Stop) or message[:2] == (rig.device.run, step):
                        self._answered = step
            if self._answered < step and time.monotonic() > deadline:
                self._abandoned = rig.device.run  # time moves again, so the rig times out
                return

    def _send(self, packets: list[Packet]) -> list[Packet]:
        for packet in packets:
            (self._side if packet.side and self._side else self._link).write(packet.data)
        return packets
