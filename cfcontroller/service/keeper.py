"""Holds the plant between two trials, while the study closes one and prepares the next.

That work takes up to a second, which an unstable plant cannot wait for. So a thread answers the
rig meanwhile. To the rig, the whole study is one run:

    trial 1 ... park | keeper | hold, approach, game, park | keeper | ... | STOP
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from cfcontroller import system
from cfcontroller.common.errors import RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.control.laws.off import Off
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.service.loop import Loop, stopping_the_rig
from cfcontroller.service.outputs import Outputs, stop_findings
from cfcontroller.session.run import Run

_SWITCH_INTERVAL = 2e-4  # seconds; Python's own 5 ms would be added to every wake-up


class Keeper:
    """For one pause. Make it before the trial, `take_over` after it, then `give_to` or `stop`."""

    def __init__(self, plan: Plan, trials: Loop) -> None:
        """`trials` is the loop that plays them."""
        self._trials = trials
        outputs = Outputs(plan, None, lambda records: None, trials.lockstep)
        self._loop = Loop(plan.config, trials.address, trials.lockstep, outputs, trials.stop)
        self._run = self._loop.session.prepare_to_hold(Off(RigModel.of(plan)))
        self._thread = threading.Thread(target=self._hold, name="keeper")
        self._stopping = False
        self._defect: RigFault | None = None
        self._while_holding = ExitStack()

    def take_over(self) -> None:
        """From the trial that has just ended."""
        self._loop.take_over(self._run, self._trials)
        self._thread.start()
        self._while_holding.enter_context(giving_way())

    def check(self) -> None:
        """Raises if holding has ended in a fault."""
        if error := self._defect or self._loop.session.fault:
            message = f"While the plant was held between two trials: {error.finding.message}"
            braking = self._run.controller.braking
            for finding in braking.outcome() if braking else []:
                message += f" {finding.message}"
            raise RigFault(error.cause, message, error.finding.remedy)

    def give_to(self, run: Run) -> bool:
        """Have the trials' loop go on with this run. False if a signal has stopped the rig."""
        self._run.end_with_next_sample()
        self._join()
        self.check()
        if not self._loop.session.passing_on:
            return False
        self._trials.take_over(run, self._loop)
        return True

    def stop(self) -> None:
        """Send STOP. Raises if holding had failed, or else if the rig does not confirm it."""
        self._stopping = True
        self._join()
        self._loop.halt("operator")
        self.check()
        for finding in self.stop_findings():
            raise RigFault(finding.code, finding.message, finding.remedy)

    def stop_findings(self) -> Iterator[Finding]:
        """After `stop`: a warning if the rig did not confirm it."""
        return stop_findings(self._loop.session.result)

    def _join(self) -> None:
        if self._thread.is_alive():
            self._thread.join()
        self._while_holding.close()

    def _hold(self) -> None:
        loop = self._loop
        try:
            while loop.session.run and not loop.session.passing_on and not self._stopping:
                loop.turn()
        except Exception as error:
            try:
                with stopping_the_rig(loop):
                    raise error
            except RigFault as defect:
                self._defect = defect


@contextmanager
def giving_way() -> Iterator[None]:
    """Let other threads interrupt this one. At a real-time priority, they never could."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    try:
        with system.scheduling.normal_priority():
            yield
    finally:
        sys.setswitchinterval(interval)
