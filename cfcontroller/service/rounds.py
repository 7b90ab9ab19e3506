"""Short open-loop runs that are not recorded: the rounds of `doctor --move` and `excite`."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from cfcontroller.common.errors import RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Record, Tick
from cfcontroller.control.choice import choose_law
from cfcontroller.io.console import note
from cfcontroller.link.base import Address
from cfcontroller.plan import Plan
from cfcontroller.service.loop import Loop, stopping_the_rig
from cfcontroller.service.outputs import Outputs, stop_findings
from cfcontroller.service.signals import StopRequest
from cfcontroller.service.single_run import Request, make_run

Play = Callable[[Plan], list[Tick]]  # plays a round, and raises RigFault unless it was completed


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

        def play(plan: Plan) -> list[Tick]:
            nonlocal reset
            self._ticks = []
            make_run(loop, Request(choose_law(plan, None), reset=reset, wait=wait))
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

    def stop_findings(self) -> Iterator[Finding]:
        """A warning if the rig did not confirm the last round's STOP."""
        return stop_findings(self.loop.outputs.last_run)

    def _watch(self, records: list[Record]) -> None:
        for topic, message in records:
            if topic == "tick":
                self._ticks.append(message)
            elif topic == "guide":
                note(message["text"])
