"""Short open-loop runs that are not recorded: the rounds of `doctor --move` and `excite`."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from cfcontroller.common.errors import RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Record, Tick
from cfcontroller.control.choice import choose_law
from cfcontroller.link.base import Address
from cfcontroller.plan import Plan
from cfcontroller.service.loop import Loop, stopping_the_rig
from cfcontroller.service.outputs import Outputs, stop_findings
from cfcontroller.service.signals import StopRequest
from cfcontroller.service.single_run import Request, make_run

Play = Callable[[Plan], list[Tick]]  # plays a round, and raises RigFault unless it was completed


class Rounds:
    """A loop whose runs leave only their ticks. Whoever makes it hangs its link up."""

    def __init__(self, plan: Plan, address: Address, lockstep: bool, stop: StopRequest) -> None:
        self._records: list[Record] = []  # of the present round
        outputs = Outputs(plan, None, self._records.extend, lockstep)
        self.loop = Loop(plan.config, address, lockstep, outputs, stop)

    @contextmanager
    def playing(self, *, reset: bool = False, wait: float = 10.0) -> Iterator[Play]:
        """A block in which to play rounds. Every way out of it stops the rig."""
        loop = self.loop

        def play(plan: Plan) -> list[Tick]:
            nonlocal reset
            self._records.clear()
            loop.connect()
            make_run(loop, Request(choose_law(plan, None), reset=reset, wait=wait))
            reset = False  # a fault that a round causes must stay
            if loop.session.fault:
                raise loop.session.fault
            if loop.stop.cause:
                raise RigFault(loop.stop.cause, "", "Run it again.")
            return [message for topic, message in self._records if topic == "tick"]

        with closing(loop.outputs), stopping_the_rig(loop):
            yield play

    def stop_findings(self) -> Iterator[Finding]:
        """A warning if the rig did not confirm the last round's STOP."""
        return stop_findings(self.loop.outputs.last_run)
