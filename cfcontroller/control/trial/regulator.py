"""What parking and holding share: one constant gain, on all the inputs that the host commands."""

from abc import abstractmethod

from cfcontroller.common.arrays import Array, Index, Mask, transform
from cfcontroller.model.rollout import rollout
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.law import Law

DESIGN_STEPS = 200  # a finite recursion has an answer even where the stationary equation has none


class Regulator(Law):
    """u = -gain z, clipped."""

    def __init__(self, name: str, rig: RigModel, begins: int) -> None:
        """`begins` is the rig's step, on which the gains of a Player 2 on the rig depend."""
        super().__init__(name, rig)
        model = rig.model
        self._F, self._G = model.F, model.G[:, rig.commanded]
        if not rig.hosted:
            self._F = model.F + model.G[:, model.u2_command] @ rig.player2_gain(begins)
        self._range = rig.limits.acting
        self.gain = self._design(self._F, self._G)

    @abstractmethod
    def _design(self, F: Array, G: Array) -> Array:
        """The gain for z[k+1] = F z[k] + G u[k]."""

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        def dynamics(_: int, z: Array, u: Array) -> Array:
            return transform(self._F, z) + transform(self._G, u)

        def policy(_: int, z: Array) -> Array:
            return self._range.clip(-transform(self.gain, z))

        return rollout(dynamics, policy, z, range(self.rig.lookahead)).u.swapaxes(0, 1)
