"""The motors' forces in a single run, as the commands and the telemetry give them."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.record import Step


class MotorForces:
    """The estimator's u2 will not do for a check, since it takes up a part of any missing force."""

    def __init__(self, rig: RigModel, start: Step) -> None:
        self._rig = rig
        self._telemetry = rig.config.settings.sensors.telemetry
        self._z = start.estimate.state[0, : rig.model.size].copy()  # for its actuators' part
        self._before = start

    def up_to(self, step: Step) -> Array:
        """The mean [u1; u2] over the period that this step ended. Give it every step in turn."""
        rig, before, commands = self._rig, self._before, step.applied[0]
        self._before = step
        # An approach and parking may drive the motor itself, with no lag in software.
        model = rig.outside_game.model if rig.on_motor(before.tau_index) else rig.model
        if not (rig.hosted or self._telemetry):  # Player 2 is taken to play as planned
            seen = before.estimate.state[0, : model.size]
            commands = np.append(commands, rig.player2_command(max(before.number, 0), seen))
        forces = model.acting(self._z, commands)
        if self._telemetry:
            self._z = step.estimate.state[0, : model.size].copy()
            if step.u2_measured is not None and not rig.hosted:  # it may not play as planned
                self._z[model.u2] = step.u2_measured[0]
        elif step.number:
            self._z[model.x] = 0.0  # unused, and it could grow without bound
            self._z = model.predict(self._z, commands)
        return forces
