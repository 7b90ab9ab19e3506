"""Notices a cart whose reading stands still although the forces should move it.

Near rest the forces are too small for the response monitor, and a frozen encoder looks exactly like
a cart that sticks. So this cannot stop a run. It warns when the configured friction is no excuse.
"""

import numpy as np

from cfcontroller.common.arrays import some, transform
from cfcontroller.common.findings import Finding
from cfcontroller.model.friction import DryFriction
from cfcontroller.step.record import Alarm, Step
from cfcontroller.step.stage import Monitor, Setup

_FEWEST_STEPS = 25
_FRICTIONS = 2.5  # times plant.dry_friction, which may hold a cart
_NOTICEABLE = 0.002  # metres that the rest of the force must be able to move it


class StandstillMonitor(Monitor):
    """Sums the net force on each axis for as long as its position's reading stays the same."""

    stops_run = False

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        """Not where a constant force is expected, since that can hold a cart against any push."""
        config = setup.rig.config
        watched = set(config.plant.positions) & set(config.measured)
        expected = config.settings.control.reject_disturbance
        return setup.reporting and setup.rig.player2_plays and bool(watched) and not expected

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        config = self.rig.config
        self._axes = axes = [axis for axis in config.plant.axes if axis.position in config.measured]
        self._readings = np.array([config.measured.index(axis.position) for axis in axes])
        self._inputs = np.array([axis.input for axis in axes])
        self._passive_of_x = DryFriction(config.game, config.dry_friction).passive_of_x
        self._held = _FRICTIONS * config.dry_friction[self._inputs]
        self._metres_per_newton = np.array([config.game.period**2 / 2 / axis.mass for axis in axes])
        self._value = np.full(len(axes), np.nan)
        self._since = np.zeros(len(axes), int)
        self._impulse = np.zeros(len(axes))  # the sum of the net force since then

    def check(self, step: Step) -> Alarm | None:
        if not step.arrived[0]:
            return None
        reading = step.y[0, self._readings]
        still = reading == self._value
        self._value, self._since[~still], self._impulse[~still] = reading, step.number, 0.0
        if not some(still):
            return None
        model = self.rig.model
        z = step.estimate.state[0, : model.size]
        net = model.acting(z, step.applied[0]) + transform(self._passive_of_x, z[model.x])
        self._impulse += still * net[self._inputs]
        steps = step.number - self._since
        force = np.abs(self._impulse) / np.maximum(steps, 1)
        travel = (force - self._held) * self._metres_per_newton * steps**2
        stuck = (steps >= _FEWEST_STEPS) & (travel > _NOTICEABLE)
        if not some(stuck):
            return None
        found = (
            f"From step {self._since[i]}, the reading of {self._axes[i].name} stood still under "
            f"{force[i]:.2g} N."
            for i in np.flatnonzero(stuck)
        )
        finding = Finding(
            "standstill",
            f"{' '.join(found)} Its encoder may have frozen while the cart moved on, or the cart "
            "is blocked, and the costs may then mean nothing.",
            "If it merely sticks, set plant.dry_friction.",
        )
        return Alarm(step.arrived, finding)
