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
            u1 = self.rig.model.u1
            acted = through_dead_band(step.u1_reported, self.rig.limits.dead_band[u1])
            np.copyto(step.applied[:, u1], acted, where=step.arrived[:, None])

    def answer(self, step: Step) -> None:
        limits, forces = self.rig.limits, step.command.forces.copy()
        sent = across_dead_band(step.sent.forces, limits.dead_band)
        # The smallest forces stay within the band. The estimator must know that they do not act.
        acting = through_dead_band(sent, limits.dead_band)
        straight = slice(None if step.motors is None else -step.motors.shape[-1])
        small = np.abs(forces) < limits.dead_band
        np.copyto(forces[..., straight], acting[..., straight], where=small[..., straight])
        step.command = step.command._replace(forces=forces)
        step.motors = np.minimum(np.maximum(sent, -limits.most_sent), limits.most_sent)
