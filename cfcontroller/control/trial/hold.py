"""Keeps the plant at its operating point, which an unstable one leaves by itself."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.control.trial import start
from cfcontroller.control.trial.regulator import DESIGN_STEPS, Regulator
from cfcontroller.game.riccati import backward_pass
from cfcontroller.plan.rig_model import RigModel

_GENTLE = 0.25  # of an input's room, so that a plant far from x_op does not overshoot its limits
_FAR = 30.0  # default tolerances of a state, which cost as much as half of an input's room


class Hold(Regulator):
    """u = -K z, the LQ gain that weighs each state and each input by the room that it has.

    That is Bryson's rule. It needs none of the game's weights, which may leave a state free.
    """

    def __init__(self, rig: RigModel, begins: int = 0, *, gently: bool = True) -> None:
        super().__init__("hold", rig, begins)
        config = rig.config
        if gently and config.op.u.any() and not config.unstable:  # u_op alone gets it there
            gentle = np.maximum(_GENTLE * self._range.nearest, config.scales.input[rig.commanded])
            self._range = self._range.within(gentle)

    def _design(self, F: Array, G: Array) -> Array:
        rig, x = self.rig, self.rig.model.x
        Q = np.zeros_like(F)
        Q[x, x] = np.diag((_FAR * start.default_tolerance(rig.config)) ** -2.0)
        R = np.diag((rig.limits.acting.half_width / 2) ** -2.0)
        return backward_pass(Q, [F] * DESIGN_STEPS, G, Q, R)[0].K
