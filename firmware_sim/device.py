"""The rig's state machine, as docs/protocol.md gives it. It has the last word on every force."""

import math
from dataclasses import dataclass

from cfcontroller.config import Config
from cfcontroller.config.schema import MAX_LOOKAHEAD
from cfcontroller.protocol import messages as wire
from cfcontroller.protocol.messages import IDLE, RUNNING, TIMED_OUT, WRAP, Message

Forces = list[float]
Ends = tuple[float, float]  # the least and the greatest


@dataclass(frozen=True)
class Specification:
    period: float
    ny: int
    m1: int
    m2: int
    force_limit: float  # Player 1's
    force_limit2: float | None = None  # Player 2's, if it differs
    max_timeout: int = 0xFFFF  # periods; caps the timeout that a host asks for
    ranges: tuple[Ends, ...] = ()  # for each of [u1; u2], in place of the two force limits

    @classmethod
    def of(cls, config: Config) -> "Specification":
        game, limits = config.game, config.force_limits
        sizes = config.ny, game.m1, game.m2
        ranges = tuple(zip(*(side.tolist() for side in config.input_range), strict=True))
        return cls(game.period, *sizes, *limits, config.timeout_periods, ranges)

    def ends(self) -> tuple[Ends, ...]:
        """What each of [u1; u2] is clipped to in a run."""
        limits = [self.force_limit] * self.m1 + [self.force_limit2 or self.force_limit] * self.m2
        return self.ranges or tuple((-limit, limit) for limit in limits)


class Device:
    def __init__(self, specification: Specification, boot: int, seq: int = 0) -> None:
        self._spec, self.seq = specification, seq
        period_us = round(specification.period * 1e6)
        sizes = specification.ny, specification.m1, specification.m2
        self.info = wire.Info(wire.VERSION, boot, period_us, *sizes)
        self.mode, self.run, self.step = IDLE, 0, 0
        self._timeout = max(100_000 // period_us, 2)  # until a START sets it
        self.starting = False
        self.too_old = 0  # how many STARTs and RESETs it has refused for their age
        self._ends = specification.ends()
        self._hazard = IDLE
        self._held_step = 0
        self._u1: Forces = []
        self._u2: Forces | None = None

    def forces(self) -> tuple[Forces, Forces | None]:
        """Player 1's force now, and Player 2's command if the host sends it."""
        if self.mode != RUNNING:
            return [0.0] * self._spec.m1, None
        m1 = self._spec.m1
        u1 = self._entry(self._u1, self._ends[:m1])
        if not self._u2:
            return u1, None
        return u1, self._entry(self._u2, self._ends[m1:])

    def _entry(self, ahead: Forces, ends: tuple[Ends, ...]) -> Forces:
        size = len(ends)
        at = min((self.step - self._held_step) * size, len(ahead) - size)
        return [min(max(ahead[at + i], low), high) for i, (low, high) in enumerate(ends)]

    def advance(self, hazard: int = IDLE) -> None:
        """A period has ended. `hazard` is the fault mode that the sensors call for, if any."""
        self.seq, self._hazard = (self.seq + 1) % WRAP, hazard
        if self.mode == RUNNING:
            self.step += 1
        elif self.starting:
            self.mode = RUNNING
        self.starting = False
        if hazard and self.mode <= RUNNING:
            self.mode = hazard
        elif self.mode == RUNNING and self.step - self._held_step > self._timeout:
            self.mode = TIMED_OUT

    def skip(self, periods: int, *, paused: bool) -> None:
        """Periods went by with no tick. A simulated world pauses for them; a real one does not."""
        self.seq = (self.seq + periods) % WRAP
        if not paused and self.mode == RUNNING:
            self.step += periods

    def receive(self, message: Message | None) -> None:
        match message:
            case wire.Stop():
                self.starting = False
                self.mode = IDLE if self.mode == RUNNING else self.mode
            case wire.Reset(seq) if self.mode > RUNNING and self._fresh(seq, self._timeout):
                self.mode = self.mode if self._hazard else IDLE
            case wire.Start(run, seq, timeout, u1, u2) if self.mode == IDLE:
                # A repeat before the run begins carries newer forces.
                new = (run == self.run) if self.starting else (run != self.run)
                sound = 0 < run <= 0xFFFF and 0 < timeout <= 0xFFFF
                timeout = min(timeout, self._spec.max_timeout)
                if new and sound and self._fresh(seq, timeout) and self._hold(0, u1, u2):
                    self.run, self.step, self._timeout, self.starting = run, 0, timeout, True
            case wire.Command(run, step, u1, u2) if self.mode == RUNNING and run == self.run:
                if self._held_step <= step <= self.step:
                    self._hold(step, u1, u2)

    def _fresh(self, seq: int, periods: int) -> bool:
        fresh = (self.seq - seq) % WRAP <= periods
        self.too_old += not fresh
        return fresh

    def _hold(self, step: int, u1: Forces, u2: Forces | None) -> bool:
        valid = _usable(u1, self._spec.m1) and (u2 is None or _usable(u2, self._spec.m2))
        if valid:
            self._held_step, self._u1, self._u2 = step, u1, u2
        return valid


def _usable(ahead: Forces, size: int) -> bool:
    whole = 0 < len(ahead) <= MAX_LOOKAHEAD * size and len(ahead) % size == 0
    return whole and all(map(math.isfinite, ahead))
