"""Brings the plant to rest wherever it is, with the forces that the host commands."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.control.trial.regulator import DESIGN_STEPS, Regulator
from cfcontroller.game.riccati import backward_pass
from cfcontroller.plan.rig_model import RigModel

_GENTLY = 0.075  # slowly enough for a late command to do no harm


class Park(Regulator):
    """u = -K z, the gain that brings every state to rest gently.

    It asks for no place. So it ends with no force, in a state that stays put after STOP.
    """

    def __init__(self, rig: RigModel, begins: int) -> None:
        super().__init__("park", rig, begins)

    def _design(self, F: Array, G: Array) -> Array:
        return resting_gain(self.rig, F, G, _GENTLY, DESIGN_STEPS)


def resting_gain(rig: RigModel, F: Array, G: Array, firmness: Array | float, steps: int) -> Array:
    """The LQ gain that weighs how much x changes in each of so many steps, and the forces.

    A small `firmness` takes about twice that share off the motion each step. Each state may have
    its own.
    """
    x, scales = rig.model.x, rig.config.scales
    weight = (firmness / np.where(scales.response > 0, scales.response, np.inf))[:, None]
    change_by_z, change_by_u = weight * (F - np.eye(len(F)))[x], weight * G[x]
    R = np.diag(scales.input[rig.commanded] ** -2.0) + change_by_u.T @ change_by_u
    Q, N = change_by_z.T @ change_by_z, change_by_z.T @ change_by_u
    return backward_pass(np.zeros_like(F), [F] * steps, G, Q, R, N)[0].K
