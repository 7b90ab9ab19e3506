"""A loop that has its process to itself, as on the command line.

Only here are signal handlers, the collector and the scheduling priority changed.
"""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field

from cfcontroller.control.laws.own import in_users_code
from cfcontroller.io.console import only_our_output
from cfcontroller.link.base import Address
from cfcontroller.plan import Plan
from cfcontroller.recording.destination import Destination
from cfcontroller.service.collector import Collector
from cfcontroller.service.loop import Loop, stopping_the_rig
from cfcontroller.service.outputs import Outputs
from cfcontroller.service.realtime import Realtime
from cfcontroller.service.signals import Interrupted, catching
from cfcontroller.sinks.views import Viewing, Views


@dataclass(frozen=True)
class LoopOptions:
    """What the flags of `run`, `excite` and `serve` ask for."""

    address: Address
    destination: Destination | None = None
    viewing: Viewing = field(default_factory=Viewing)
    realtime: Realtime = field(default_factory=Realtime)
    lockstep: bool = False


@contextmanager
def running(plan: Plan, options: LoopOptions) -> Iterator[Loop]:
    """A loop with its workers. However the block ends, the rig is stopped first."""
    with ExitStack() as stack:
        stop = stack.enter_context(catching(in_users_code))
        stack.enter_context(only_our_output())
        views = stack.enter_context(closing(Views(options.viewing)))
        outputs = Outputs(plan, options.destination, views.put, options.lockstep)
        stack.callback(outputs.close)
        collector = stack.enter_context(closing(Collector()))
        loop = Loop(plan.config, options.address, options.lockstep, outputs, stop, collector)
        stack.callback(loop.hang_up)
        for refusal in options.realtime.apply():
            outputs.report(refusal, lasting=True)
        with suppress(Interrupted), stopping_the_rig(loop):  # a law may hang as it loads, too
            yield loop
        for finding in loop.leave():
            outputs.add_to_last_run(finding)
