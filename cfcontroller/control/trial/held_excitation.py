"""The forces of `cfcontroller excite` on an unstable plant: the hold, plus the tones."""

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask
from cfcontroller.control.laws.excitation import Excitation
from cfcontroller.control.trial.hold import Hold
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel


class HeldExcitation(Excitation):
    """u[k] = plan.excitation[k] - K z, clipped, with the gain that holds an unstable plant."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._hold = Hold(self.rig, gently=False)

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        tones = super().forces(k, z, tau_index, asked)
        return self._hold.predict(z, range(self.rig.lookahead), tones).u.swapaxes(0, 1)


def holding_gain(plan: Plan) -> Array:
    """That K, with a row for each of [u1; u2]. An input that the host does not send has zeros."""
    rig = RigModel.of(plan)
    gain = np.zeros_like(rig.model.G.T)
    gain[rig.commanded] = Hold(rig).gain
    return gain
