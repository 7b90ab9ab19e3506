"""Short open-loop runs that are not recorded: the rounds of `doctor --move` and `excite`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Protocol

import numpy as np

from cfcontroller.common.errors import RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Record, Tick
from cfcontroller.control.laws.excitation import Excitation
from cfcontroller.io.console import note
from cfcontroller.link.base import Address
from cfcontroller.model.ranges import Range
from cfcontroller.plan import Plan
from cfcontroller.service.loop import Loop, stopping_the_rig
from cfcontroller.service.outputs import Outputs, stop_findings
from cfcontroller.service.signals import StopRequest
from cfcontroller.service.single_run import await_rig
from cfcontroller.session.host import HostState


class Play(Protocol):
    """Plays a round, and raises RigFault if that fails. A reading outside `guard` just ends it."""

    def __call__(self, plan: Plan, guard: Range | None = None, /) -> list[Tick]: ...


class Rounds:
    """A loop whose runs leave only their ticks. Whoever makes it hangs its link up.

    `findings` are what the loop had to say of the rig and the link, the first of each code.
    """

    def __init__(self, plan: Plan, address: Address, lockstep: bool, stop: StopRequest) -> None:
        self._ticks: list[Tick] = []  # of the present round
        self.findings: dict[str, Finding] = {}
        self.loop = Loop(
            plan.config, address, lockstep, Outputs(plan, None, self._watch, lockstep), stop
        )

    @contextmanager
    def playing(self, *, reset: bool = False, wait: float = 10.0) -> Iterator[Play]:
        """A block in which to play rounds. Every way out of it stops the rig."""
        loop = self.loop

        def play(plan: Plan, guard: Range | None = None) -> list[Tick]:
            nonlocal reset
            self._ticks = []
            await_rig(loop, wait, reset=reset)
            if not loop.stop.cause:
                loop.start(Excitation(plan), None)
            while loop.session.run:
                loop.turn()
                if guard and self._reads_outside(guard):
                    loop.halt("operator")
            reset = False  # a fault that a round causes must stay
            self.findings = loop.outputs.reported | self.findings
            if loop.session.fault:
                raise loop.session.fault
            if loop.stop.cause:
                raise RigFault(loop.stop.cause, "", "Run it again.")
            return self._ticks

        with closing(loop.outputs), stopping_the_rig(loop):
            loop.connect_afresh()
            yield play

    def _reads_outside(self, guard: Range) -> bool:
        session = self.loop.session
        sample = session.rig.state if session.state is HostState.RUNNING else None
        return sample is not None and not guard.holds(np.array(sample.y))

    def stop_findings(self) -> Iterator[Finding]:
        """A warning if the rig did not confirm the last round's STOP."""
        return stop_findings(self.loop.outputs.last_run)

    def _watch(self, records: list[Record]) -> None:
        for topic, message in records:
            if topic == "tick":
                self._ticks.append(message)
            elif topic == "guide":
                note(message["text"])
