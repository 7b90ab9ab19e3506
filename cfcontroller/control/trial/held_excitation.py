"""The forces of `cfcontroller excite` on an unstable plant: the hold, plus the tones."""

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask, transform
from cfcontroller.control.laws.excitation import Excitation
from cfcontroller.control.trial.hold import Hold
from cfcontroller.model.rollout import rollout
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel


class HeldExcitation(Excitation):
    """u[k] = plan.excitation[k] - K z, clipped, with the gain that holds an unstable plant."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._gain = Hold(self.rig).gain

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        rig, added = self.rig, super().forces(k, z, tau_index, asked)
        F, G = rig.model.F, rig.model.G[:, rig.commanded]

        def dynamics(_: int, z: Array, u: Array) -> Array:
            return transform(F, z) + transform(G, u)

        def policy(ahead: int, z: Array) -> Array:
            return rig.limits.clip(added[:, ahead] - transform(self._gain, z))

        return rollout(dynamics, policy, z, range(rig.lookahead)).u.swapaxes(0, 1)


def holding_gain(plan: Plan) -> Array:
    """That K, with a row for each of [u1; u2]. An input that the host does not send has zeros."""
    rig = RigModel.of(plan)
    gain = np.zeros_like(rig.model.G.T)
    gain[rig.commanded] = Hold(rig).gain
    return gain
