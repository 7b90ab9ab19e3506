"""The stage that makes up for the motors' dead bands."""

import numpy as np

from cfcontroller.model.actuators import across_dead_band, through_dead_band
from cfcontroller.step.record import Step
from cfcontroller.step.stage import Setup, Stage


class DeadBand(Stage):
    """Adds the dead band to what is sent, and takes it off what the rig reports."""

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        return bool(setup.rig.limits.dead_band.any())

    def read(self, step: Step) -> None:
        if step.u1_reported is not None:
            limits, u1 = self.rig.limits, self.rig.model.u1
            u_op = limits.u_op[u1]
            acted = through_dead_band(step.u1_reported + u_op, limits.dead_band[u1]) - u_op
            np.copyto(step.applied[:, u1], acted, where=step.arrived[:, None])

    def answer(self, step: Step) -> None:
        limits, forces = self.rig.limits, step.command.forces.copy()
        sent = across_dead_band(
            step.sent.forces + limits.u_op, limits.dead_band
        )  # the band is about 0
        # The smallest forces stay within the band. The estimator must know that they do not act.
        acting = through_dead_band(sent, limits.dead_band) - limits.u_op
        straight = slice(None if step.motors is None else -step.motors.shape[-1])
        small = np.abs(forces + limits.u_op) < limits.dead_band
        np.copyto(forces[..., straight], acting[..., straight], where=small[..., straight])
        step.command = step.command._replace(forces=forces)
        step.motors = limits.sent.clip(sent - limits.u_op)
