"""Device, world and link faults together, as a sequence of events on the rig's own clock.

There is no real clock here, so tests can run a whole rig exactly and without waiting.
"""

import math
import secrets
from collections.abc import Callable
from typing import NamedTuple

from cfcontroller.protocol import messages as wire
from cfcontroller.protocol.framing import Deframer, frame
from cfcontroller.protocol.messages import EMERGENCY, RUNNING, WRAP
from firmware_sim.channel import Channel, Packet
from firmware_sim.conditions import Conditions
from firmware_sim.device import Device, Forces, Specification
from firmware_sim.world import World, force_in_effect, is_continuous

_INFO_EVERY = 200_000_000  # ns
_FLOAT32 = 3.4e38
_BOOT_TEXT = b"ets Jul 29 2019 12:21:46\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n\xff\xfe"


class Stretch(NamedTuple):
    """A time for which Player 1's forces stayed the same."""

    length: int  # ns
    u1: Forces


class PeriodForces:
    """The forces of Player 1 that acted in one period, in their order."""

    def __init__(self, now: int, u1: Forces) -> None:
        self.began = self._since = now
        self._u1 = u1
        self._stretches: list[Stretch] = []

    def change(self, now: int, u1: Forces) -> None:
        if u1 != self._u1:
            self.end(now)
            self._u1 = u1

    def end(self, now: int) -> None:
        """End the present stretch. The results below need the period's last one ended too."""
        if now > self._since:
            self._stretches.append(Stretch(now - self._since, self._u1))
        self._since = now

    def earlier(self) -> list[float] | None:
        """STATE's `earlier`: the microseconds until the last change, and the mean until then."""
        before = self._stretches[:-1]
        microseconds = sum(stretch.length for stretch in before) // 1000
        return [microseconds, *_mean(before, power=1)] if microseconds else None

    def mean(self, power: int = 1, through: Callable[[Forces], Forces] = list) -> Forces:
        """Of each force, or of its square, weighted by time. Each first goes `through` this."""
        stretches = self._stretches or [Stretch(1, self._u1)]
        return _mean([Stretch(length, through(u1)) for length, u1 in stretches], power)


def _mean(stretches: list[Stretch], power: int) -> Forces:
    total = sum(stretch.length for stretch in stretches)
    return [
        sum(stretch.length / total * stretch.u1[i] ** power for stretch in stretches)
        for i in range(len(stretches[0].u1))
    ]


class Rig:
    def __init__(
        self,
        specification: Specification,
        world: World,
        conditions: Conditions,
        *,
        framed: bool,
        side_framed: bool | None = None,
    ) -> None:
        """`side_framed` is None unless u2 travels on a link of its own."""
        self._spec, self.world, self.conditions = specification, world, conditions
        self._framed, self._side_framed = framed, side_framed
        self.period = period = round(specification.period * 1e9)
        self._out = Channel(conditions, conditions.sample_delay, period, framed)
        self._in = Channel(conditions, conditions.delay, period, framed)
        self._frames = Deframer()
        self.now = self.next_tick = self._info_at = self._released_at = 0
        self._moments = {"reboot": conditions.reboot_at, "estop": conditions.estop_at}
        self._moments["unplug"] = conditions.unplug_at
        self.unplugged = False
        self.on_tick: Callable[[], None] = lambda: None
        self._continuous = is_continuous(world)
        self._acting = PeriodForces(0, [0.0] * specification.m1)
        # Of the period that ended last. None under a slew limit, whose force is never steady.
        self.acted: PeriodForces | None = None
        self._reseed("idle")
        self._boot(round((conditions.wrap_after or 0) * 1e9))

    def _reseed(self, phase: str) -> None:
        self._out.reseed(f"{self.conditions.seed} {phase} out")
        self._in.reseed(f"{self.conditions.seed} {phase} in")

    def _boot(self, wrap_after: int = 0) -> None:
        self.device = Device(self._spec, secrets.randbits(32), -(wrap_after // self.period) % WRAP)
        self._epoch, self._info_at = self.next_tick + wrap_after, 0
        self._up_at, self._greet = self.next_tick, self.conditions.boot_text
        self._apply()

    @property
    def next_event(self) -> int:
        return min(self.next_tick, self._in.next_due, self._out.next_due)

    def receive(self, payload: bytes, now: int) -> None:
        self._in.put(Packet(frame(payload) if self._framed else payload), max(now, self.now))

    def stall(self, periods: int, *, paused: bool) -> None:
        """The process was not run for whole periods. Its counters keep real time either way."""
        self.device.skip(periods, paused=paused)
        if paused:
            self._epoch -= periods * self.period
        else:
            self.next_tick += periods * self.period

    def step(self) -> list[Packet]:
        """Handle the next event, and return what leaves the rig."""
        self.now = self.next_event
        if self.now == self.next_tick:  # first, so that a command one period late is late
            return self._tick()
        if self.now == self._out.next_due:
            return [self._out.take()]
        data = self._in.take().data
        if self.now >= self._up_at:
            for payload in self._frames.feed(data) if self._framed else [data]:
                self.device.receive(wire.decode(payload))
            self._apply()
        return []

    def _apply(self) -> None:
        self._u1, u2_command = self.device.forces()
        self.world.apply(self.now / 1e9, self._u1, u2_command, self.device.mode == RUNNING)
        self._acting.change(self.now, force_in_effect(self.world, self._u1))

    def _end_period(self) -> list[float] | None:
        """Note what acted, and return STATE's `earlier`."""
        ended, u1 = self._acting, force_in_effect(self.world, self._u1)
        self._acting = PeriodForces(self.now, u1)
        stalled = self.now - ended.began > self.period
        if stalled or not self._continuous:  # one force acted throughout
            ended = PeriodForces(self.now, u1)
        ended.end(self.now)
        self.acted = None if self.conditions.slew_limit else ended
        return self.acted.earlier() if self.acted and self.device.mode == RUNNING else None

    def _due(self, what: str) -> bool:
        moment, device = self._moments[what], self.device
        if (
            moment is None
            or device.mode != RUNNING
            or (device.step + 1) * self.period < moment * 1e9 - 1
        ):
            return False
        self._moments[what] = None
        return True

    def _tick(self) -> list[Packet]:
        self.next_tick += self.period
        earlier = self._end_period()
        self.unplugged = self._due("unplug")
        if self.unplugged or self._due("reboot"):
            self.next_tick += math.ceil(self.conditions.boot_time * 1e9 / self.period) * self.period
            self._boot()
            self.on_tick()
            return []
        if self._due("estop"):
            self._released_at = self.now + round((self.conditions.estop_for or 0) * 1e9) + 1
        device = self.device
        if device.starting:
            self._reseed("run")
        asked = self._u1
        reading = self.world.read(self.now / 1e9, device.starting)
        device.advance(EMERGENCY if self.now < self._released_at else reading.hazard)
        step = device.step if device.mode == RUNNING else None
        u2 = self.world.begin(step, device.forces()[1])
        self._apply()
        self.on_tick()
        return self._report(step, reading.y, reading.u1 or asked, u2, earlier)

    def _report(
        self,
        step: int | None,
        y: list[float] | None,
        u1: Forces,
        u2: Forces | None,
        earlier: list[float] | None,
    ) -> list[Packet]:
        device, side = self.device, []
        if self._greet:
            self._greet = False
            self._out.put(Packet(_BOOT_TEXT), self.now)
        if step is None and self.now + self.period > self._info_at:
            self._info_at = self.now + _INFO_EVERY
            self._out.put(Packet(_encoded(device.info, self._framed)), self.now)
        if self._side_framed is not None:
            if u2 is not None and step is not None:
                report = wire.Telemetry(device.run, step, _single(u2))
                side.append(Packet(_encoded(report, self._side_framed), side=True))
            u2 = None
        if y is not None and (step or 0) % self.conditions.keep_every == 0:
            t_us = (self.now - self._epoch) // 1000 % WRAP
            counters = device.seq, t_us, device.mode, device.run, device.step
            state = wire.State(*counters, _single(y), u1, u2 and _single(u2), earlier)
            self._out.put(Packet(_encoded(state, self._framed), step), self.now)
        return side


def _single(values: list[float]) -> list[float]:
    """As a float32 would hold them; packing a larger number raises instead."""
    return [value * math.inf if abs(value) > _FLOAT32 else value for value in values]


def _encoded(message: wire.Message, framed: bool) -> bytes:
    return frame(wire.encode(message, single=True)) if framed else wire.encode(message)
