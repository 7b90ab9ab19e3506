"""The stage that keeps every force within limits.force."""

import numpy as np

from cfcontroller.common.arrays import some
from cfcontroller.safety.faults import fault
from cfcontroller.step.record import Alarm, Step
from cfcontroller.step.stage import Stage


class ForceLimit(Stage):
    """Clips the command, and ends a run whose force is not finite."""

    def answer(self, step: Step) -> None:
        limits, forces = self.rig.limits, step.command.forces
        if limits.acting.holds(forces):
            return
        # Checked before clipping, which would turn an infinite force into the largest one.
        diverged = step.asked & ~np.isfinite(forces).all(axis=(1, 2))
        if some(diverged):
            step.stop(Alarm(diverged, fault("diverged").finding))
        step.command = step.command._replace(forces=limits.clip(forces))
