"""Brings the plant to rest wherever it is, with the forces that the host commands."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.control.trial.regulator import DESIGN_STEPS, Regulator
from cfcontroller.game.riccati import backward_pass
from cfcontroller.plan.rig_model import RigModel

# Motion dies away at about twice this share a step: slowly enough for a late command to do no harm.
_BRAKING = 0.075


class Park(Regulator):
    """u = -K z, the LQ gain that weighs how much x changes in a step, and the forces.

    It asks for no place. So it ends with no force, in a state that stays put after STOP.
    """

    def __init__(self, rig: RigModel, begins: int) -> None:
        super().__init__("park", rig, begins)

    def _design(self, F: Array, G: Array) -> Array:
        x, scales = self.rig.model.x, self.rig.config.scales
        weight = _BRAKING / np.where(scales.response > 0, scales.response, np.inf)[:, None]
        change_by_z, change_by_u = weight * (F - np.eye(len(F)))[x], weight * G[x]
        R = np.diag(scales.input[self.rig.commanded] ** -2.0) + change_by_u.T @ change_by_u
        Q, N = change_by_z.T @ change_by_z, change_by_z.T @ change_by_u
        return backward_pass(np.zeros_like(F), [F] * DESIGN_STEPS, G, Q, R, N)[0].K
