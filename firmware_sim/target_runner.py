"""Drives a rig whose clock is a real-time target's datagrams."""

import time
from collections.abc import Callable

from cfcontroller.link.base import Link
from firmware_sim.plants.target import Target
from firmware_sim.rig import Rig
from firmware_sim.runner import WAIT, Runner
from firmware_sim.simulated import SimulatedWorld

_SLOW_TARGET = 5.0  # seconds of silence that are allowed at the start, and in lockstep


class TargetRunner(Runner):
    def __init__(
        self,
        rig: Rig,
        link: Link,
        side: Link | None,
        ending: Callable[[], bool],
        target: Target,
        timeout: float,
    ) -> None:
        """`timeout`: the seconds of silence after which a target has failed."""
        super().__init__(rig, link, side, ending)
        assert isinstance(rig.world, SimulatedWorld)
        self._world, self._target, self._timeout = rig.world, target, timeout

    def run(self, *, lockstep: bool = False, pausable: bool = True) -> None:
        rig, target = self._rig, self._target
        patience = max(self._timeout, _SLOW_TARGET if lockstep else 0.0)
        give_up_at = time.perf_counter() + max(patience, _SLOW_TARGET)
        self._hurry(lockstep)
        while not rig.unplugged and not self._ending():
            if target.receive(WAIT):
                self._period(lockstep)
                target.answer(self._world.commit())
                give_up_at = time.perf_counter() + patience
            elif time.perf_counter() > give_up_at:
                self._world.complain(target.give_up())
                give_up_at = time.perf_counter() + min(rig.period / 1e9, 1.0)
                if rig.device.mode or rig.device.starting:  # so that the host hears of the fault
                    self._period(lockstep=False)
            else:
                self._listen(0.0)

    def _period(self, lockstep: bool) -> None:
        """One tick, and all that comes before the next."""
        rig, began = self._rig, time.perf_counter()
        self._listen(0.0)
        next_tick = rig.next_tick
        while rig.next_tick == next_tick or rig.next_event < rig.next_tick:
            if lockstep and (rig.device.starting or self._in_step()):
                self._hurry(lockstep)
                self._lockstep()
            else:
                self._answered = -1
                self._send(rig.step())
        if lockstep and not self._in_step():  # unpaced, it would tick too fast for any START
            until = began + rig.period / self._rate / 1e9
            while (left := until - time.perf_counter()) > 0 and not self._ending():
                self._listen(min(left, WAIT))
            self._wait_for_slow_host()

    def _listen(self, wait: float) -> None:
        """Take what the host has sent, within the present period."""
        rig = self._rig
        for payload in self._link.receive(wait):
            rig.receive(payload, rig.now)
        while rig.next_event < rig.next_tick:
            self._send(rig.step())
