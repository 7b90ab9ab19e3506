"""One direction of a bad link, in nanoseconds of the rig's time."""

import heapq
import itertools
from random import Random
from typing import NamedTuple

from firmware_sim.conditions import Conditions

NEVER = 1 << 80
_IN_FLIGHT = 10_000


class Packet(NamedTuple):
    data: bytes
    step: int | None = None  # set on a run's sample that arrives intact
    side: bool = False  # for the telemetry link


class Channel:
    def __init__(self, conditions: Conditions, delay: float, period: int, framed: bool) -> None:
        self._faults, self._delay, self._period, self._framed = conditions, delay, period, framed
        self._queue: list[tuple[int, int, Packet]] = []
        self._order = itertools.count()
        self._last = self._wire_free = 0
        self.reseed("")

    def reseed(self, seed: str) -> None:
        self._random, self._losing = Random(seed), False

    @property
    def next_due(self) -> int:
        return self._queue[0][0] if self._queue else NEVER

    def take(self) -> Packet:
        return heapq.heappop(self._queue)[2]

    def put(self, packet: Packet, now: int) -> None:
        faults, draw = self._faults, self._random.random
        if faults.pace:
            if self._wire_free > now + 10 * self._period:  # the sender's buffer is full
                return
            bits = 10 * len(packet.data)  # with a start and a stop bit
            now = self._wire_free = max(now, self._wire_free) + bits * 10**9 // faults.pace
        if self._lost() or len(self._queue) >= _IN_FLIGHT:
            return
        if draw() < faults.bit_flip:
            packet = Packet(self._damaged(packet.data))
        due = max(now + round((self._delay + draw() * faults.jitter) * 1e9), self._last)
        if draw() < faults.reorder:
            due += 3 * self._period // 2
        else:
            self._last = due
        for _ in range(1 + (draw() < faults.duplicate)):
            heapq.heappush(self._queue, (due, next(self._order), packet))

    def _lost(self) -> bool:
        """Gilbert's two states, with the long-run share and the mean burst that were asked for."""
        loss, burst = self._faults.loss, self._faults.burst
        if burst == 1 or loss == 1:
            chance = loss
        else:
            chance = 1 - 1 / burst if self._losing else loss / (1 - loss) / burst
        self._losing = self._random.random() < chance
        return self._losing

    def _damaged(self, data: bytes) -> bytes:
        if not self._framed:  # ZeroMQ has no CRC of its own and relies on TCP's, so no bit flips
            return data[: self._random.randrange(max(len(data), 1))]
        at, bit = divmod(self._random.randrange(8 * len(data)), 8)
        return data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]
