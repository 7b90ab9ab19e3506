"""The law that brings the plant to rest as quickly as it can, after a state limit has tripped."""

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask, transform
from cfcontroller.control.trial.coasting import Coasting
from cfcontroller.control.trial.park import resting_gain
from cfcontroller.control.trial.regulator import Regulator
from cfcontroller.model.ranges import Range
from cfcontroller.plan.rig_model import RigModel

LONGEST = 60  # steps
_FIRMLY = 0.5
_FORESIGHT = 8  # steps after any delay; with many more it would speed up, to balance a pole
# Shares of the top speed of coasting from the trip.
_NEGLIGIBLE = 0.03
_AT_REST = 0.1
_WORTH_IT = 0.75  # braking must get below it


class Brake(Regulator):
    """Parking's gain, made firm, on the states that do not fall after STOP anyway."""

    def __init__(self, rig: RigModel) -> None:
        self._coasting = Coasting(rig.config)
        super().__init__("brake", rig, rig.steady_step)
        self._begins = 0
        self._at_rest = 0.0  # a speed
        self._bearable: Array = np.zeros(0)  # the impacts that are no worse than coasting's
        self._no_force = rig.limits.clip(-rig.limits.u_op)

    def _design(self, F: Array, G: Array) -> Array:
        drives = self.rig.config.game.drives
        steps = _FORESIGHT + max(drives.delay1, drives.delay2)
        return resting_gain(self.rig, F, G, np.where(self._coasting.kept, _FIRMLY, 0.0), steps)

    def plan(self, step: int, z: Array, motors: Mask) -> int:
        """How many steps it may brake for, from z with these motors. 0 if STOP is the better way.

        It must slow the plant down. And wherever an end stop is, no impact may be harder than one
        that coasting is sure of. That can fail: stopping one cart may sling the other, and a drive
        that lags or that the rig commands pushes on until STOP.
        """
        coasting, x = self._coasting, self.rig.model.x
        self._begins = step
        if not motors.all():
            self.gain = self._design(self._F, self._G * motors)
        self._range = Range(*(np.where(motors, s, self._no_force) for s in self.rig.limits.acting))
        path = self.predict(z, range(LONGEST)).z[:, x]
        speeds = coasting.top_speed(path)
        self._at_rest = _AT_REST * speeds[0]
        self._bearable = np.maximum(coasting.impacts(path[:1]).at_least(), _NEGLIGIBLE * speeds[0])
        rests = speeds <= _NEGLIGIBLE * speeds[0]
        steps = int(rests.argmax() if rests.any() else speeds.argmin())
        if speeds[steps] < _WORTH_IT * speeds[0] and self._is_bearable(path[: steps + 1]):
            return LONGEST if rests.any() else steps
        return 0

    def is_done(self, z: Array) -> bool:
        """Whether the plant would stay as good as at rest after STOP."""
        x = z[self.rig.model.x]
        return bool(self._coasting.top_speed(x) <= self._at_rest) and self._is_bearable(x[None])

    def _is_bearable(self, driven: Array) -> bool:
        return bool((self._coasting.impacts(driven).hardest <= self._bearable).all())

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        """If the host dies, the rig holds the last entry. A force there would reverse a cart."""
        ahead = super().forces(k, z, tau_index, asked)
        ahead[:, -1] = self._no_force
        return ahead

    def _next(self, k: int, z: Array, u: Array) -> Array:
        return transform(self._transition_at(self._begins + k), z) + transform(self._G, u)
